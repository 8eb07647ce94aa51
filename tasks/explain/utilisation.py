"""How much of each machine, resource, fleet and supply a plan uses, and whether any period uses it up."""

import numpy as np
import polars as pl

from ...schemas.declare import in_force_at
from ...schemas.plan import Plan
from ..model.batches import OUTPUT
from ..naming import Names
from ..timescales import Timeline
from ..timescales.clock import hours_between

KEY = ["kind", "entity", "product"]
_FULL = 1 - 1e-6
_PAYS_OVERTIME = ("profit", "cost", "service")


def list_use(timeline: Timeline, plan: Plan) -> pl.DataFrame:
    """By `KEY`: `used`, `available`, whether it is ever `full`, and the dearest overtime: `price`, `worth_at`."""
    case = timeline.case
    horizon = (case.settings.end - case.settings.start).total_seconds() / 3600
    owned = pl.concat(case[table].select("vehicle", "count") for table in ("fleet", "vehicle_arrivals"))
    standing = pl.col("opening") - pl.col("departures")
    stood = standing * hours_between(pl.col("start"), pl.col("end"))
    capacity = pl.col("capacity").fill_null(np.inf)
    sides = [
        _side("fleet", owned, "vehicle", pl.col("count") * horizon, pl.col("count") * horizon, pl.lit(False)),
        _side("fleet", plan["vehicles"], "vehicle", -stood, pl.lit(0.0), (standing == 0) & (pl.col("departures") > 0)),
        _side("supplier", plan["purchases"], "supplier", pl.col("quantity"), capacity),
        _resources(timeline, plan),
    ]
    machines = case["machines"].filter(~pl.col("picking"))
    if Names(case.tables).short_form:  # its machines are made up, and only a source's capacity limits one
        machines = machines.join(case["outputs"].filter(pl.col("rate_per_hour").is_finite()), "machine", "semi")
    if machines.height:
        periods = _machine_periods(timeline, machines, plan)
        sides.append(_side("machine", periods, "machine", pl.col("busy"), pl.col("open_hours")))
    totals = pl.concat(sides).group_by(KEY).agg(pl.col("used", "available").sum().round(9), pl.any("full"))
    totals = totals.with_columns(pl.when(pl.col("available").is_finite()).then("available"))
    return totals.join(_dearest_overtime(timeline, plan), KEY, "left", nulls_equal=True)


def named(kind: str, entity: str) -> list[pl.Expr]:
    product = pl.col("product") if kind == "supplier" else pl.lit(None, pl.String)
    return [pl.lit(kind).alias("kind"), pl.col(entity).alias("entity"), product.alias("product")]


def _side(
    kind: str, periods: pl.DataFrame, entity: str, used: pl.Expr, available: pl.Expr, full: pl.Expr | None = None
) -> pl.DataFrame:
    if full is None:
        full = (available > 0) & (used >= _FULL * available)
    figures = {"used": used.cast(pl.Float64), "available": available.cast(pl.Float64), "full": full}
    return periods.with_columns(*named(kind, entity), **figures).select(*KEY, *figures)


def _resources(timeline: Timeline, plan: Plan) -> pl.DataFrame:
    """Hours that are too few for another setup and a whole unit are as good as none."""
    uses = timeline.case["resource_use"].join(timeline.case["products"].select("product", "whole_units"), "product")
    least = pl.col("hours_per_batch") + pl.col("hours_per_unit") * pl.col("whole_units")
    setups = uses.group_by("resource").agg(setup=least.max())
    load = plan["resource_load"].join(setups, "resource", "left")
    full = (pl.col("available") > 0) & (pl.col("used") + pl.col("setup").fill_null(0) >= _FULL * pl.col("available"))
    return _side("resource", load, "resource", pl.col("used"), pl.col("available"), full)


def _machine_periods(timeline: Timeline, machines: pl.DataFrame, plan: Plan) -> pl.DataFrame:
    """Each with its `open_hours`, and those that it is `busy`."""
    case = timeline.case
    periods = timeline.over_periods(machines.select("machine", "scale", "calendar"))
    periods = timeline.with_open_hours(periods, "machine").select("machine", "start", "open_hours")
    batches = plan["production"].select(*OUTPUT, "start", "quantity")
    for table, key, column in (("outputs", OUTPUT, "rate_per_hour"), ("modes", OUTPUT[:2], "shared_capacity")):
        batches = batches.join(case[table].select(*key, column, "valid_from", "valid_to"), key)
        batches = batches.filter(in_force_at(pl.col("start"))).drop("valid_from", "valid_to")
    running = batches.with_columns(hours=pl.col("quantity") / pl.col("rate_per_hour")).group_by("machine", "start")
    running = running.agg(running=pl.when(pl.first("shared_capacity")).then(pl.sum("hours")).otherwise(pl.max("hours")))
    periods = periods.join(running, ["machine", "start"], "left").with_columns(busy=pl.col("running").fill_null(0))
    phases = plan["schedule"].filter(pl.col("phase") != "run").select("machine", "start", changes_until="end")
    if phases.is_empty():
        return periods
    periods = periods.sort("start").join_asof(phases.sort("start"), on="start", by="machine", check_sortedness=False)
    changing = pl.col("start") < pl.col("changes_until")
    return periods.with_columns(busy=pl.when(changing).then("open_hours").otherwise("busy"))


def _dearest_overtime(timeline: Timeline, plan: Plan) -> pl.DataFrame:
    case = timeline.case
    terms = case["resources"].select("resource", "valid_from", "valid_to", price="overtime_cost")
    paid = plan["resource_load"].filter(pl.col("overtime") > 1e-7).join(terms, "resource")
    paid = paid.filter(in_force_at(pl.col("start")), pl.col("price") > 0, case.settings.objective in _PAYS_OVERTIME)
    dearest = paid.sort("price", "start", descending=[True, False]).unique("resource", keep="first")
    return dearest.with_columns(named("resource", "resource")).select(*KEY, "price", worth_at="start")
