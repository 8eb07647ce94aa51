"""The rank `change`: the orders of the steady zone that differ from the previous plan's."""

import numpy as np
import polars as pl

from ....schemas.case import Case
from ....schemas.declare import INSTANT
from ....schemas.duration import Duration
from ...timescales import Timeline
from ...timescales.clock import as_times, later
from ..algebra import exact_sum, no_terms, term, var
from ..builder import Builder
from ..declare import NO_LIMIT, BigM, Constraint
from .firm import is_pick

SOURCE = ["machine", "lane", "product"]
_ORDER = [*SOURCE, "start"]
_LEAST_WASTE = 0.25
"""Of an order. To hold less than this for a while is better than to ask the supplier for another quantity."""

RAISED = Constraint(
    "order_raised", _ORDER, "order ≤ the previous quantity + big_m × raised", NO_LIMIT, big_m=BigM("raised")
)
LOWERED = Constraint("order_lowered", _ORDER, "order ≥ the previous quantity × (1 − lowered − wasted)", NO_LIMIT)
WASTED = Constraint(
    "order_wasted",
    _ORDER,
    "if wasted: Σ order within steady_zone from then ≤ the zone's previous orders from then on − ¼ of this one",
    NO_LIMIT,
)
CHANGES_UP = Constraint("changes_up", SOURCE, "changes ≥ Σ raised", NO_LIMIT)
CHANGES_DOWN = Constraint("changes_down", SOURCE, "changes ≥ Σ lowered", NO_LIMIT)


def has_previous_orders(case: Case) -> bool:
    return any(case[table]["order_id"].count() for table in ("previous_batches", "previous_shipments"))


def is_steadied(case: Case) -> bool:
    return case.settings.objective == "service" and has_previous_orders(case)


def list_previous_orders(timeline: Timeline) -> pl.DataFrame:
    """By source and the `start` of their period. One that was due to start before the plan has no `period`.

    One that `is_steady` is waste if all that is released from its own release `until` then is at most its `claim`.
    """
    case = timeline.case
    batches = case["previous_batches"].join(case["machines"].select("machine", "scale"), on="machine", how="left")
    loads = case["previous_shipments"].join(case["lanes"].select("lane", "scale").unique(), on="lane", how="left")
    rows = pl.concat([batches, loads.rename({"departs_at": "start"})], how="diagonal").drop_nulls("order_id")
    rows = rows.select(*_ORDER, "scale", "quantity", released_at=pl.coalesce("released_at", "start")).with_row_index()
    periods = (
        timeline.locate(rows.drop_nulls("scale"), "start").drop("start").join(timeline.periods, ["scale", "period"])
    )
    rows = rows.join(periods.select("index", "period", _start="start"), on="index", how="left")
    rows = rows.with_columns(start=pl.coalesce("_start", "start"))
    orders = rows.group_by(_ORDER).agg(pl.first("period"), pl.min("released_at"), exact_sum("quantity"))
    orders = orders.sort(*SOURCE, "released_at", "start")
    settings = case.settings
    releases, which = np.unique(orders["released_at"].dt.epoch("us").to_numpy(), return_inverse=True)
    until = as_times(later(releases, Duration.parse(settings.steady_zone), settings.timezone)[which])
    orders = orders.with_columns(until=until, is_steady=in_steady_zone(timeline))
    claim = (pl.col("quantity") * pl.col("is_steady")).cum_sum(reverse=True).over(SOURCE)
    return orders.with_columns(claim=claim - _LEAST_WASTE * pl.col("quantity"))


def in_steady_zone(timeline: Timeline) -> pl.Expr:
    return pl.col("released_at").cast(INSTANT) < timeline.after_start(timeline.case.settings.steady_zone)


def add_steadiness(builder: Builder, timeline: Timeline, orders: pl.DataFrame) -> pl.DataFrame:
    """`orders` are the new ones. Returns the terms of the rank."""
    if not is_steadied(timeline.case):
        return no_terms([])
    previous = list_previous_orders(timeline).filter("is_steady")
    orders = orders.filter(~is_pick(timeline.case)).select(*_ORDER, "order", "released_at", "big_m")
    binary = {"upper": 1.0, "integer": True}
    near = orders.filter(in_steady_zone(timeline)).group_by(_ORDER).agg(pl.max("big_m"))
    near = near.join(previous.select(*_ORDER, "quantity"), on=_ORDER, how="left", nulls_equal=True)
    near = builder.variables("raised", near.with_columns(pl.col("quantity").fill_null(0)), _ORDER, slack=True, **binary)
    previous = builder.variables("wasted", previous, _ORDER, **binary)
    previous = builder.variables("lowered", previous, _ORDER, slack=True, **binary)
    sources = pl.concat(rows[SOURCE] for rows in (near, previous)).unique()
    sources = builder.variables("changes", sources, SOURCE, integer=True, slack=True)

    order = var(orders, "order")
    lowered = var(previous, "lowered")
    builder.constrain(RAISED, near, order <= var(near, "raised") * "big_m" + "quantity")
    builder.constrain(LOWERED, previous, order + (lowered + var(previous, "wasted")) * "quantity" >= "quantity")
    others = orders.select(*SOURCE, "order", "big_m", later="released_at")
    following = previous.join(others, on=SOURCE, nulls_equal=True)
    following = following.filter(pl.col("later").is_between("released_at", "until"))
    limited = following.group_by(_ORDER).agg(pl.first("wasted", "claim"), pl.max("big_m"))
    within = var(following, "order") + var(limited, "wasted") * "big_m"
    builder.constrain(WASTED, limited, within <= pl.col("claim") + pl.col("big_m"))
    builder.constrain(CHANGES_UP, sources, var(sources, "changes") >= var(near, "raised"))
    builder.constrain(CHANGES_DOWN, sources, var(sources, "changes") >= lowered)
    return term(sources, "changes")
