"""Orders that ship complete. All their lines wait until one period, outside the queues of their classes."""

import polars as pl

from ...timescales import Timeline
from ...timescales.demand import with_places
from ..algebra import exact_sum, var
from ..builder import Builder
from ..declare import NO_LIMIT, Constraint
from .market import demand_in_periods
from .pricing import HOLDER

_ORDER = ["reference", "period"]

STAYS_COMPLETE = Constraint("stays_complete", _ORDER, "incomplete[k] ≤ incomplete[k−1]", NO_LIMIT)


def list_lines(timeline: Timeline) -> pl.DataFrame:
    """By `reference`, market, product and the `place` of their class. `row` and the period `due` are their order's."""
    rows = with_places(timeline.case["demand"].filter("ship_complete"), timeline.classes)
    rows = demand_in_periods(timeline, rows).with_columns(pl.col("row").min().over("reference"))
    key = ["reference", *HOLDER, "place"]
    return rows.group_by(key).agg(pl.first("row", "scale"), exact_sum("quantity"), due=pl.first("period")).sort(key)


def add_complete_orders(builder: Builder, timeline: Timeline) -> pl.DataFrame:
    """Each line in each `period` from when it is due, with the variable that says whether it is still `incomplete`."""
    if not timeline.case["demand"]["ship_complete"].any():
        return pl.DataFrame()
    lines = list_lines(timeline)
    orders = timeline.over_periods(lines.select("reference", "scale", "due").unique())
    orders = orders.filter(pl.col("period") >= pl.col("due")).drop("start")
    orders = builder.variables("incomplete", orders, _ORDER, upper=1.0, integer=True)
    incomplete = var(orders, "incomplete")
    later = orders.filter(pl.col("period") > pl.col("due"))
    builder.constrain(STAYS_COMPLETE, later, incomplete <= incomplete.previous())
    return lines.join(orders.drop("scale", "due"), on="reference")


def delivery_dates(timeline: Timeline, delivered: pl.DataFrame) -> pl.DataFrame:
    """The rows of `order_dates`, from the `period` of each `reference` that is delivered."""
    orders = list_lines(timeline).select("reference", "row", "scale", "due").unique()
    orders = orders.join(delivered, on="reference", how="left").filter(pl.col("period").ne_missing(pl.col("due")))
    return orders.join(timeline.periods, on=["scale", "period"], how="left").select(
        pl.lit("complete_order").alias("kind"), "row", "reference", holder=pl.lit(None, pl.String), planned_at="start"
    )
