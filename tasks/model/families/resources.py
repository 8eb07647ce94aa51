"""The hours that batches take of shared resources, with overtime and the setups that groups share."""

import polars as pl

from ....schemas.declare import INSTANT
from ...timescales import Timeline, in_force
from ...timescales.mappings import NO_DELAY
from ..algebra import no_rows, no_terms, plus, sum_of, term, times, var
from ..batches import BATCH, held_periods, of_batches
from ..builder import Builder
from ..declare import NO_LIMIT, OPEN_DAYS, Constraint, Limit, where
from ..hours import USE, spread
from ..movement import mapped, movement

RESOURCE = ["resource", "period"]
_GROUP = ["resource", "setup_group", "period"]
_SETUP = [*_GROUP, "step", "switch"]

RESOURCE_HOURS = Constraint(
    "resource_hours",
    RESOURCE,
    "⟨hours_per_unit × batch + hours_per_batch × orders⟩ + Σ shared_setup ≤ hours_per_day × open ÷ 24 + overtime",
    [Limit("resources.hours_per_day", "resource_capacity", "resource", per_unit=OPEN_DAYS)],
)
OVERTIME = Constraint(
    "overtime_limit",
    RESOURCE,
    "overtime ≤ max_overtime_per_day × the days on which it is open",
    [
        Limit(
            "resources.max_overtime_per_day",
            "resource_capacity",
            "resource",
            rows=where("sells_overtime"),
            per_unit=pl.col("open_days"),
        )
    ],
)
SHARED_SETUP = Constraint(
    "shared_setup", _SETUP, "shared_setup ≥ ⟨hours_per_batch × making⟩, for each batch of the group", NO_LIMIT
)


def list_resource_periods(timeline: Timeline) -> pl.DataFrame:
    """Each resource in each period, with the hours that are `available`, and how far it `sells_overtime`."""
    resources = timeline.case["resources"]
    if resources.is_empty():
        hours = dict.fromkeys(("hours", "open_hours", "available", "open_days", "most_overtime"), pl.Float64)
        moments = {"period": pl.Int64, "start": INSTANT, "end": INSTANT, "last": pl.Boolean}
        return no_rows(resources.drop("valid_from", "valid_to"), **moments, **hours, sells_overtime=pl.Boolean)
    holders = resources.select("resource", "scale", "calendar")
    periods = timeline.with_open_hours(timeline.over_periods(holders.unique()), "resource")
    periods = in_force(periods, resources, ["resource"], keep=True)
    limited = holders.filter(resources["max_overtime_per_day"].is_finite()).unique()
    days = pl.Series([timeline.open_days("resource", *row).tolist() for row in limited.rows()], dtype=pl.List(float))
    days = limited.select("resource", open_days=days).with_columns(period=pl.int_ranges(pl.col("open_days").list.len()))
    periods = periods.join(days.explode("open_days", "period"), on=RESOURCE, how="left", maintain_order="left")
    sells = pl.col("overtime_cost").is_not_null() & (pl.col("open_hours") > 0)
    return periods.with_columns(
        available=pl.col("hours_per_day").fill_null(0) * pl.col("open_hours") / 24,
        sells_overtime=sells,
        most_overtime=pl.when(sells)
        .then(pl.col("max_overtime_per_day") * pl.col("open_days").fill_null(1))
        .otherwise(0),
    )


def add_resources(builder: Builder, timeline: Timeline, work: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The resources' periods, and the terms of the hours that are used in them."""
    periods = list_resource_periods(timeline)
    if periods.is_empty():
        return periods.with_columns(overtime=pl.lit(None, pl.Int64)), no_terms(RESOURCE)
    columns = [*BATCH, "start", "scale", "calendar", "lead_time", "spread_hours", "span", "open_hours"]
    work = work.select(*columns, "batch", "size", "making", "more")
    uses = of_batches(work, timeline.case["resource_use"], *USE)
    alone = uses.filter(pl.col("setup_group").is_null())
    hours = [
        term(uses, "batch", pl.col("hours_per_unit") * pl.col("size")),
        *(term(alone, orders, "hours_per_batch") for orders in ("making", "more")),
    ]
    used = _by_period(timeline, pl.concat(hours), periods)
    setups = term(uses.drop_nulls("setup_group"), "making", "hours_per_batch")
    if setups.height:
        setups = _by_period(timeline, setups, periods).with_columns(switch="variable")
        groups = builder.variables("shared_setup", setups.select(_GROUP).unique(), _GROUP, slack=True)
        each = setups.select(_SETUP).unique().join(groups, on=_GROUP)
        builder.constrain(SHARED_SETUP, each, var(each, "shared_setup") >= setups)
        used = plus(RESOURCE, used, term(groups, "shared_setup"))
    periods = builder.variables("overtime", periods, RESOURCE, where=pl.col("sells_overtime"), slack=True, public=True)
    overtime = var(periods, "overtime")
    builder.constrain(RESOURCE_HOURS, periods, sum_of(used) <= overtime + "available")
    limited = periods.filter("sells_overtime", pl.col("most_overtime").is_finite())
    builder.constrain(OVERTIME, limited, overtime <= "most_overtime")
    builder.pay("overtime", "resource", term(periods, "overtime", "overtime_cost"))
    return periods, used


def _by_period(timeline: Timeline, hours: pl.DataFrame, periods: pl.DataFrame) -> pl.DataFrame:
    """From terms of the batches' periods to those of the resources'."""
    key = [*_GROUP, "step"]
    own = _over_held_periods(timeline, hours.filter(~pl.col("spread_hours")))
    names = {name: name for name in ("resource", "setup_group", "step")}
    parts = [mapped(timeline, [movement(own, pl.lit("cm"), pl.lit(NO_DELAY), **names)], periods, ["resource"])]
    if hours["spread_hours"].any():
        parts.append(times(spread(timeline, hours.filter("spread_hours")), "share"))
    return plus(key, *parts)


def _over_held_periods(timeline: Timeline, hours: pl.DataFrame) -> pl.DataFrame:
    """A batch that holds several periods splits its hours as the machine's open time is split."""
    long = pl.col("span") > 1
    if hours.filter(long).is_empty():
        return hours
    held = held_periods(hours.filter(long)).rename({"open_hours": "all_hours"}).drop("start")
    held = held.join(timeline.over_periods(held.select("scale").unique()), on=["scale", "period"])
    held = times(timeline.with_open_hours(held, "machine"), pl.col("open_hours") / pl.col("all_hours"))
    return pl.concat([hours.filter(~long), held.select(hours.columns)])
