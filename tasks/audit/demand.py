"""The demand of each market period: orders consume the forecast, and overdue orders are due at once."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from .arrays import NO_TIME, Bools, Columns, Floats, Ints, bools, column, distinct, floats, ints, totals
from .grid import Grid
from .view import CaseView

Class = tuple[str, int | None]
"""A kind, `order` or `forecast`, and a priority."""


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
        self._keys, self._key = distinct(self._frame, "market", "product", "kind", "priority")
        market = grid.numbers(key[:2] for key in self._keys)[self._key]
        time = column(self._frame, "start")
        until = column(self._frame, "end")
        is_order = bools(key[2] == "order" for key in self._keys)[self._key]
        self.is_forecast = bools(key[2] == "forecast" for key in self._keys)[self._key]
        whole = Pieces(np.arange(len(time)), market, np.ones(len(time)), time, until)
        parts = [whole[~self.is_forecast], self._overdue(whole[is_order & (time < view.start)])]
        if self.is_forecast.any():
            parts.append(self._net_forecasts(whole[self.is_forecast], whole[is_order]))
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

    def classes(self) -> tuple[list[Class], Ints]:
        """In the order in which they are served, and the number of each piece's. The first is always one of orders."""
        of_key = [("forecast" if kind == "forecast" else "order", priority) for _, _, kind, priority in self._keys]
        found = {of_key[key] for key in np.unique(self._key[self.pieces.row])}
        if not any(kind == "order" for kind, _ in found):
            found.add(("order", None))
        classes = sorted(found, key=lambda each: (each[0] == "forecast", each[1] is None, each[1]))
        number = {each: rank for rank, each in enumerate(classes)}
        return classes, ints(number.get(each, -1) for each in of_key)[self._key[self.pieces.row]]

    def unmet(self, pieces: Bools, delivered: Floats) -> Floats:
        """Of these pieces and the opening backlog at the end of each cell, if all deliveries serve them first."""
        view = self._view
        grid = view.grids["markets"]
        short = totals(self.cell, self.amounts("quantity") * pieces, grid.size) * view.terms["markets"].exists
        short[grid.first] += opening_backlogs(view)
        short -= delivered
        so_far = grid.running(np.add, short)
        waiting = so_far - np.minimum(grid.running(np.minimum, so_far), 0)
        return np.where(grid.where(row.backorders for row in view.steady("markets")), waiting, np.maximum(short, 0))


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
