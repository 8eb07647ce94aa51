"""The demand of each market period: orders consume the forecast, and overdue orders are due at once."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache

import numpy as np

from .arrays import NO_TIME, Columns, Floats, Ints, bools, column, distinct, floats, ints, totals
from .forecasts import Dated, Forecast, spans_of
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
        is_shipped = bools(each[2] == "shipped" for each in keys)[key]
        # A forecast that rolling forward has carried is backlog, and simply adds.
        is_forecast = bools(each[2] == "forecast" for each in keys)[key] & (column(self._frame, "row") >= 0)
        whole = Pieces(np.arange(len(time)), market, np.ones(len(time)), time, until)
        parts = [whole[~is_forecast & ~is_shipped], self._overdue(whole[is_order & (time < view.start)])]
        if is_forecast.any():
            has_scale = bools(row.forecast_scale for row in view.steady("markets"))[market]
            consumes = is_order | is_shipped
            parts.append(self._net_by_periods(whole[is_forecast & has_scale], whole[consumes & has_scale]))
            parts.append(self._net_by_spans(whole[is_forecast & ~has_scale], whole[consumes & ~has_scale]))
        self.cell, self.pieces = _cut(grid, Pieces.joined(parts))

    def _overdue(self, orders: Pieces) -> Pieces:
        start = self._view.start
        share = np.minimum((start - orders.time) / (np.maximum(orders.until, orders.time + 1) - orders.time), 1.0)
        return Pieces(orders.row, orders.market, share, np.full(len(share), start), np.full(len(share), NO_TIME))

    def _net_by_spans(self, forecasts: Pieces, orders: Pieces) -> Pieces:
        view = self._view
        zone = view.settings.timezone
        markets = view.steady("markets")
        steps = {} if view.settings.common_scale else {row.scale: row.step for row in view.inputs["time_scales"]}
        consumed = self._consumed_earlier().tolist()
        forecasts = forecasts[np.argsort(forecasts.market, kind="stable")]
        ordered = self._by_market(orders)
        ends = []
        shares = []
        for market, rows in self._by_market(forecasts).items():
            terms = markets[market]
            spans = spans_of(rows, steps.get(terms.scale, "1d"), zone)
            ends += (end for _, end in spans)
            if market not in ordered and not consumed[market]:
                shares += [1.0] * len(spans)
                continue
            forecast = Forecast(spans, (quantity for *_, quantity in rows), zone)
            forecast.consume(ordered.get(market, ()), terms.consume_backward, terms.consume_forward)
            forecast.take_off(consumed[market], view.start)
            shares += map(forecast.share_left, spans)
        end = ints(ends)
        begun = (forecasts.until <= forecasts.time) & (forecasts.time < view.start) & (view.start < end)
        forecasts.share = floats(shares) * np.where(begun, (end - view.start) / (end - forecasts.time), 1.0)
        forecasts.time = np.where(begun, view.start, forecasts.time)
        return forecasts

    def _by_market(self, pieces: Pieces) -> dict[int, list[Dated]]:
        rows = defaultdict(list)
        columns = (pieces.market, pieces.time, pieces.until, column(self._frame, "quantity")[pieces.row])
        for market, time, until, quantity in zip(*(each.tolist() for each in columns), strict=True):
            rows[market].append((time, until, quantity))
        return rows

    def _consumed_earlier(self) -> Floats:
        view = self._view
        return view.terms["markets"][view.grids["markets"].first].values("forecast_consumed")

    def _net_by_periods(self, forecasts: Pieces, orders: Pieces) -> Pieces:
        if not len(forecasts.row):
            return forecasts
        view = self._view
        named_scale = cache(view.named_scale)
        markets = zip(view.scales["markets"].items(), view.steady("markets"), strict=True)
        scales = {key: named_scale(row.forecast_scale) if row.forecast_scale else own for (key, own), row in markets}
        buckets = Grid(scales, view.start, view.end)
        quantity = column(self._frame, "quantity")
        bucket, orders = _cut(buckets, orders)
        ordered = totals(bucket, quantity[orders.row] * orders.share, buckets.size)
        ordered[buckets.first] += self._consumed_earlier()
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
