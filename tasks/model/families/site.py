"""Limits on all stocks of a site together: shared storage and cross-docks."""

import polars as pl

from ...timescales import Timeline, in_force
from ..algebra import term, times
from ..builder import Builder
from .fleet import PARKING, Fleets
from .stock import STOCK, Stocks

SLICE = ["node", "start"]


def add_storage(builder: Builder, timeline: Timeline, stocks: Stocks) -> None:
    """Σ closing × space_per_unit ≤ capacity in each slice."""
    storage = timeline.case["storage"]
    if storage.is_empty():
        return
    slices = _slices(stocks.periods.join(storage, on="node", how="semi"))
    levels = _around(timeline, slices, stocks.periods, "product").join(stocks.closing_with("space_per_unit"), on=STOCK)
    rows = in_force(slices, storage, ["node"], keep=True).with_columns(pl.col("capacity").fill_null(0))
    builder.constrain("storage_capacity", rows, SLICE, [times(levels, "space_per_unit")], upper="capacity")


def add_cross_docks(builder: Builder, timeline: Timeline, stocks: Stocks, fleets: Fleets) -> pl.DataFrame:
    """closing = Σ on_board; Σ on_board / capacity ≤ parked in each compartment; Σ parked ≤ vehicles there."""
    docks, modes = timeline.case["nodes"].filter("cross_dock"), timeline.case["vehicle_modes"]
    at_docks = [periods.join(docks, on="node", how="semi") for periods in (stocks.periods, fleets.periods)]
    slices = _slices(*at_docks)
    goods, vehicles = (
        _around(timeline, slices, at_docks[0], "product"),
        _around(timeline, slices, at_docks[1], "vehicle"),
    )
    loads = goods.drop("period").join(vehicles.select(*SLICE, "vehicle"), on=SLICE)
    loads = loads.join(modes.select("vehicle", "mode", "product").unique(), on=["vehicle", "product"])
    hold = [*SLICE, "vehicle", "mode"]
    loads = builder.variables("on_board", in_force(loads, modes, ["vehicle", "mode", "product"]), [*hold, "product"])
    parked = builder.variables("parked", loads.select(hold).unique(), hold, integer=True)
    stored = [goods.join(stocks.closing, on=STOCK), term(loads, "on_board", -1)]
    builder.constrain("dock_stock", goods, [*SLICE, "product"], stored, equals=0)
    compartments = loads.select(*hold, "compartment").unique().join(parked, on=hold)
    room = [term(loads, "on_board", 1 / pl.col("capacity")), term(compartments, "parked", -1)]
    builder.constrain("dock_capacity", compartments, [*hold, "compartment"], room, upper=0)
    present = [vehicles.join(fleets.closing, on=PARKING), term(parked, "parked", -1)]
    builder.constrain("dock_vehicles", vehicles, [*SLICE, "vehicle"], present, lower=0)
    return loads


def _slices(*periods: pl.DataFrame) -> pl.DataFrame:
    spans = pl.concat(each.select(*SLICE, "end") for each in periods).group_by(SLICE).agg(pl.max("end")).sort(SLICE)
    return spans.with_columns(end=pl.col("start").shift(-1).over("node").fill_null(pl.col("end")))


def _around(timeline: Timeline, slices: pl.DataFrame, periods: pl.DataFrame, holder: str) -> pl.DataFrame:
    """Each slice with each holder at its site, and that holder's `period` around it."""
    return timeline.locate(slices.join(periods.select("node", holder, "scale").unique(), on="node"), "start")
