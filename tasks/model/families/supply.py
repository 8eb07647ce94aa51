"""Purchases: what is loaded at suppliers."""

import math
from dataclasses import dataclass

import polars as pl

from ...timescales import Timeline, in_force
from ..algebra import times
from ..builder import Builder
from ..movement import mapped

SUPPLY = ["supplier", "product", "period"]


@dataclass(frozen=True)
class Supplies:
    periods: pl.DataFrame
    bought: pl.DataFrame


def list_supply_periods(timeline: Timeline) -> pl.DataFrame:
    supplies = timeline.case["supplies"]
    periods = timeline.over_periods(supplies.select("supplier", "product", "scale", "calendar").unique())
    periods = in_force(timeline.with_open_hours(periods, "supplier"), supplies, ["supplier", "product"], keep=True)
    capacity = pl.when(pl.col("open_hours") > 0).then(pl.col("capacity_per_day") * pl.col("open_hours") / 24)
    return periods.with_columns(capacity=capacity.fill_null(0))


def add_supplies(builder: Builder, timeline: Timeline, periods: pl.DataFrame, loaded: pl.DataFrame) -> Supplies:
    """Σ loaded ≤ capacity_per_day × open hours / 24."""
    bought = mapped(timeline, [loaded.rename({"node": "supplier"})], periods, ["supplier", "product"])
    builder.constrain(
        "supply_capacity", periods.filter(pl.col("capacity") < math.inf), SUPPLY, [bought], upper="capacity"
    )
    builder.pay(
        "purchase", "supplier", times(bought.join(periods.select(*SUPPLY, "unit_cost"), on=SUPPLY), "unit_cost")
    )
    return Supplies(periods, bought)
