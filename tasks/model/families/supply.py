"""Purchases: what is loaded at suppliers."""

import math
from dataclasses import dataclass

import polars as pl

from ...timescales import Timeline, in_force
from ..algebra import sum_of, times
from ..builder import Builder
from ..declare import OPEN_DAYS, Constraint, Limit
from ..movement import mapped

SUPPLY = ["supplier", "product", "period"]


SUPPLY_CAPACITY = Constraint(
    "supply_capacity",
    SUPPLY,
    "⟨shipment⟩ ≤ capacity_per_day × open ÷ 24",
    [Limit("supplies.capacity_per_day", "supplier_limit", "supplier", product="product", per_unit=OPEN_DAYS)],
)


@dataclass(frozen=True)
class Supplies:
    periods: pl.DataFrame
    bought: pl.DataFrame
    paid: pl.DataFrame


def list_supply_periods(timeline: Timeline) -> pl.DataFrame:
    supplies = timeline.case["supplies"]
    periods = timeline.over_periods(supplies.select("supplier", "product", "scale", "calendar").unique())
    periods = in_force(timeline.with_open_hours(periods, "supplier"), supplies, ["supplier", "product"], keep=True)
    capacity = pl.when(pl.col("open_hours") > 0).then(pl.col("capacity_per_day") * pl.col("open_hours") / 24)
    return periods.with_columns(capacity=capacity.fill_null(0))


def add_supplies(builder: Builder, timeline: Timeline, periods: pl.DataFrame, loaded: pl.DataFrame) -> Supplies:
    bought = mapped(timeline, [loaded.rename({"node": "supplier"})], periods, ["supplier", "product"])
    builder.constrain(SUPPLY_CAPACITY, periods.filter(pl.col("capacity") < math.inf), sum_of(bought) <= "capacity")
    paid = times(bought.join(periods.select(*SUPPLY, "unit_cost"), on=SUPPLY), "unit_cost")
    builder.pay("purchase", "supplier", paid)
    return Supplies(periods, bought, paid)
