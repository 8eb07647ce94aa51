"""Limits on all stocks of a site together: shared storage and cross-docks."""

import polars as pl

from ...solve.problem import Floats
from ...timescales import Timeline, in_force
from ..algebra import no_rows, sum_of, var
from ..builder import Builder
from ..declare import HAS_ROW, NO_LIMIT, Built, Constraint, Limit
from .fleet import PARKING, Fleets
from .stock import STOCK, Stocks

SLICE = ["node", "start"]
_HOLD = [*SLICE, "vehicle", "mode"]


def _with_node_rows(model: Built, rows: pl.DataFrame, _: Floats) -> pl.DataFrame:
    return rows.join(model.case["nodes"].select("node", "row"), "node", maintain_order="left")


STORAGE_CAPACITY = Constraint(
    "storage_capacity",
    SLICE,
    "Σ space_per_unit × closing ≤ capacity",
    [Limit("storage.capacity", "storage", "node", per_unit=HAS_ROW)],
)
DOCK_STOCK = Constraint(
    "dock_stock",
    [*SLICE, "product"],
    "closing = Σ on_board, over vehicles and modes",
    [Limit("nodes.cross_dock", "storage", "node", rows=_with_node_rows)],
)
DOCK_CAPACITY = Constraint(
    "dock_capacity", [*_HOLD, "compartment"], "Σ on_board ÷ capacity ≤ parked, in each compartment", NO_LIMIT
)
DOCK_VEHICLES = Constraint("dock_vehicles", [*SLICE, "vehicle"], "Σ parked ≤ the fleet's closing count", NO_LIMIT)


def add_storage(builder: Builder, timeline: Timeline, stocks: Stocks) -> None:
    storage = timeline.case["storage"]
    if storage.is_empty():
        return
    slices = _slices(stocks.periods.join(storage, on="node", how="semi"))
    levels = _around(timeline, slices, stocks.periods, "product").join(stocks.closing_with("space_per_unit"), on=STOCK)
    rows = in_force(slices, storage, ["node"], keep=True).with_columns(pl.col("capacity").fill_null(0))
    builder.constrain(STORAGE_CAPACITY, rows, sum_of(levels) * "space_per_unit" <= "capacity")


def add_cross_docks(builder: Builder, timeline: Timeline, stocks: Stocks, fleets: Fleets) -> pl.DataFrame:
    """Returns the loads of the vehicles that wait there."""
    docks = timeline.case["nodes"].filter("cross_dock")
    modes = timeline.case["vehicle_modes"]
    if docks.is_empty():
        return no_rows(stocks.periods[[*SLICE, "end", "product"]], vehicle=pl.String, mode=pl.String, on_board=pl.Int64)
    at_docks = [periods.join(docks, on="node", how="semi") for periods in (stocks.periods, fleets.periods)]
    slices = _slices(*at_docks)
    goods = _around(timeline, slices, at_docks[0], "product")
    vehicles = _around(timeline, slices, at_docks[1], "vehicle")
    loads = goods.drop("period").join(vehicles.select(*SLICE, "vehicle"), on=SLICE)
    loads = loads.join(modes.select("vehicle", "mode", "product").unique(), on=["vehicle", "product"])
    loads = builder.variables(
        "on_board", in_force(loads, modes, ["vehicle", "mode", "product"]), [*_HOLD, "product"], role="decision"
    )
    parked = builder.variables("parked", loads.select(_HOLD).unique(), _HOLD, integer=True, role="decision")
    on_board = var(loads, "on_board")
    builder.constrain(DOCK_STOCK, goods, sum_of(goods.join(stocks.closing, on=STOCK)) == on_board)
    holds = loads.select(*_HOLD, "compartment").unique().join(parked, on=_HOLD)
    builder.constrain(DOCK_CAPACITY, holds, on_board * (1 / pl.col("capacity")) <= var(holds, "parked"))
    present = sum_of(vehicles.join(fleets.closing, on=PARKING))
    builder.constrain(DOCK_VEHICLES, vehicles, present >= var(parked, "parked"))
    return loads


def _slices(*periods: pl.DataFrame) -> pl.DataFrame:
    spans = pl.concat(each.select(*SLICE, "end") for each in periods).group_by(SLICE).agg(pl.max("end")).sort(SLICE)
    return spans.with_columns(end=pl.col("start").shift(-1).over("node").fill_null(pl.col("end")))


def _around(timeline: Timeline, slices: pl.DataFrame, periods: pl.DataFrame, holder: str) -> pl.DataFrame:
    """Each slice with each holder at its site, and that holder's `period` around it."""
    return timeline.locate(slices.join(periods.select("node", holder, "scale").unique(), on="node"), "start")
