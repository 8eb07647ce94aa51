"""Purchases: what is loaded at suppliers."""

import math
from dataclasses import dataclass

import polars as pl

from ...timescales import Timeline, in_force
from ..algebra import exact_sum, sum_of, times
from ..builder import Builder
from ..declare import HAS_ROW, OPEN_DAYS, Constraint, Limit
from ..movement import mapped
from .firm import planned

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
    supplies = timeline.case["supplies"].drop("order_unit", "order_unit_size")
    periods = timeline.over_periods(supplies.select("supplier", "product", "scale", "calendar").unique())
    periods = in_force(timeline.with_open_hours(periods, "supplier"), supplies, ["supplier", "product"], keep=True)
    capacity = pl.when(pl.col("open_hours") > 0).then(pl.col("capacity_per_day") * pl.col("open_hours") / 24)
    return _with_room_for_firm_loads(timeline, periods.with_columns(capacity=capacity.fill_null(0)))


def _with_room_for_firm_loads(timeline: Timeline, periods: pl.DataFrame) -> pl.DataFrame:
    """Under `service`, a firm purchase has the buyer's word that the supplier will load it."""
    case = timeline.case
    if case.settings.objective != "service" or case["firm_shipments"].is_empty():
        return periods
    lanes = case["lanes"].filter(kind="carrier").select("lane", supplier="origin").unique()
    loads = planned(timeline, "firm_shipments").select("lane", "product", "start", "quantity").join(lanes, on="lane")
    loads = timeline.locate(loads.join(case["supplies"].select(*SUPPLY[:2], "scale").unique(), on=SUPPLY[:2]), "start")
    periods = periods.join(loads.group_by(SUPPLY).agg(firm=exact_sum("quantity")), on=SUPPLY, how="left")
    return periods.with_columns(capacity=pl.max_horizontal("capacity", pl.when(HAS_ROW).then("firm"))).drop("firm")


def add_supplies(builder: Builder, timeline: Timeline, periods: pl.DataFrame, loaded: pl.DataFrame) -> Supplies:
    bought = mapped(timeline, [loaded.rename({"node": "supplier"})], periods, ["supplier", "product"])
    builder.constrain(SUPPLY_CAPACITY, periods.filter(pl.col("capacity") < math.inf), sum_of(bought) <= "capacity")
    paid = times(bought.join(periods.select(*SUPPLY, "unit_cost"), on=SUPPLY), "unit_cost")
    builder.pay("purchase", "supplier", paid)
    return Supplies(periods, bought, paid)
