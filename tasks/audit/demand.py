"""The demand of each market period: orders consume the forecast, and overdue orders are due at once."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from .arrays import NO_TIME, Columns, Floats, Ints, bools, column, distinct, floats, totals
from .grid import Grid
from .view import CaseView


@dataclass
class Pieces(Columns):
    """Parts of the rows of `demand`, each due at a market at `time`, or evenly from then."""

    row: Ints
    market: Ints
    share: Floats
    time: Ints
    until: Ints


class Demand:
    """Its `pieces` lie in one `cell` each, and simply add up. What orders consume is off the forecasts' shares."""

    def __init__(self, view: CaseView) -> None:
        self._view = view
        self._frame = view.case["demand"]
        grid = view.grids["markets"]
        keys, key = distinct(self._frame, "market", "product", "kind")
        market = grid.numbers(each[:2] for each in keys)[key]
        time = column(self._frame, "start")
        until = column(self._frame, "end")
        is_order = bools(each[2] == "order" for each in keys)[key]
        # A forecast that rolling forward has carried is backlog, and simply adds.
        is_forecast = bools(each[2] == "forecast" for each in keys)[key] & (column(self._frame, "row") >= 0)
        whole = Pieces(np.arange(len(time)), market, np.ones(len(time)), time, until)
        parts = [whole[~is_forecast], self._overdue(whole[is_order & (time < view.start)])]
        if is_forecast.any():
            parts.append(self._net_forecasts(whole[is_forecast], whole[is_order]))
        self.cell, self.pieces = _cut(grid, Pieces.joined(parts))

    def _overdue(self, orders: Pieces) -> Pieces:
        start = self._view.start
        share = np.minimum((start - orders.time) / (np.maximum(orders.until, orders.time + 1) - orders.time), 1.0)
        return Pieces(orders.row, orders.market, share, np.full(len(share), start), np.full(len(share), NO_TIME))

    def _net_forecasts(self, forecasts: Pieces, orders: Pieces) -> Pieces:
        view = self._view
        named_scale = cache(view.named_scale)
        markets = zip(view.scales["markets"].items(), view.steady("markets"), strict=True)
        scales = {key: named_scale(row.forecast_scale) if row.forecast_scale else own for (key, own), row in markets}
        buckets = Grid(scales, view.start, view.end)
        quantity = column(self._frame, "quantity")
        bucket, orders = _cut(buckets, orders)
        ordered = totals(bucket, quantity[orders.row] * orders.share, buckets.size)
        ordered[buckets.first] += view.terms["markets"][view.grids["markets"].first].values("forecast_consumed")
        bucket, forecasts = _cut(buckets, forecasts[quantity[forecasts.row] > 0])
        forecast = totals(bucket, quantity[forecasts.row] * forecasts.share, buckets.size)
        forecasts.share *= np.clip(1 - ordered[bucket] / forecast[bucket], 0, 1)
        return forecasts

    def amounts(self, name: str) -> Floats:
        """A column of `demand`, for each piece."""
        return column(self._frame, name)[self.pieces.row] * self.pieces.share

    def total(self, name: str) -> Floats:
        """The same for each cell."""
        return totals(self.cell, self.amounts(name), self._view.grids["markets"].size)


def _cut(grid: Grid, whole: Pieces) -> tuple[Ints, Pieces]:
    """At the boundaries of a grid of markets. Returns each piece's cell, and the pieces."""
    part, cell, share = grid.shares(whole.market, whole.time, whole.until)
    pieces = whole[part]
    pieces.share *= share
    pieces.time = np.maximum(pieces.time, grid.start[cell])
    pieces.until = np.minimum(pieces.until, grid.end[cell])
    return cell, pieces


def opening_backlogs(view: CaseView) -> Floats:
    """By market."""
    grid = view.grids["markets"]
    listed = view.inputs["open_orders"]
    market = grid.numbers((row.market, row.product) for row in listed)
    in_orders = totals(market, floats(row.quantity for row in listed), len(grid.keys))
    given = view.terms["markets"][grid.first].values("opening_backlog")
    return np.maximum(given, in_orders) * bools(row.backorders for row in view.steady("markets"))
