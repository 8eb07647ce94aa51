"""Orders that could be dropped or made smaller without breaking a rule or worsening a rank."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints, totals
from ..checks import noise
from ..play import Played
from ..stocks import safety_targets, safety_windows
from .edits import Edit, picked_stocks
from .order_book import Moves, OrderBook, order_fault

_ROUNDS = 40  # one for each level of the recipes; in a cycle of recipes the cuts only get ever smaller
_ROUNDING = 1e-12


@dataclass
class _Effect:
    """How a stock's `cells` change for each unit that an order loses. `margin` is what lies above the safety target."""

    stock: int
    cells: slice
    closing: Floats
    kept: Floats
    margin: Floats


def needless_orders(played: Played, keep: Collection[str]) -> Iterator[Edit]:
    """The earliest first, and of those the least preferred.

    An order that is cut frees its components, whose own orders are then looked at again.
    """
    cutter = _Cutter(played, OrderBook(played, keep))
    stocks = np.ones(len(played.replay.grids["stocks"].keys), np.bool_)
    for _ in range(_ROUNDS):
        suspects = cutter.suspects(stocks)
        stocks[:] = False
        for order in suspects.tolist():
            if edit := cutter.cut(order, stocks):
                yield edit
        if not stocks.any():
            return


class _Cutter:
    """Keeps the levels of all stocks up to date while orders are cut."""

    def __init__(self, played: Played, book: OrderBook) -> None:
        self._played = played
        self._book = book
        replay = played.replay
        settings = replay.settings
        levels = played.levels
        self._grid = replay.grids["stocks"]
        self._term = cache(replay.terms["stocks"].values)
        self._service = settings.objective == "service"
        counted = {settings.objective, *settings.then_by, *settings.floors}
        self._measures = ["cost", *counted & {"average_stock", "target_distance"}]
        self._waives = self._service and not settings.floors.keys() & {"cost", "profit"}
        self._closing = levels.closing.copy()
        self._kept = levels.kept.copy()
        self._margin = levels.guarded - safety_targets(replay, levels.outflow)
        self._space = played.storage.capacity - played.storage.used if played.storage else np.zeros(0)
        # A pick goes with the work that it is for.
        self._capacity = np.where(picked_stocks(played)[self._grid.key], np.inf, self._term("capacity"))
        self._pools: set[int] = set()
        # Of goods that expire, only those can go that are never issued.
        lots = levels.lots[levels.lots.order >= 0]
        self._unused = book.quantity.copy()
        lots = lots[book.free[lots.order] & (lots.quantity > 0)]
        np.minimum.at(self._unused, lots.order, book.quantity[lots.order] * lots.unused / lots.quantity)
        lots = lots[lots.scrapped_in >= 0]
        rate = lots.quantity / book.quantity[lots.order]
        self._scrap = Moves(lots.order, lots.scrapped_in, -rate, lots.first > lots.scrapped_in)

    def suspects(self, stocks: Bools) -> Ints:
        """The orders into these stocks whose goods are never all needed, by enough for a smaller size."""
        book = self._book
        grid = self._grid
        terms = book.terms
        spare = np.minimum(self._kept, self._margin) if self._service else self._kept
        spare = grid.running(np.minimum, spare, backward=True)
        moves = book.arrivals
        stock = grid.key[moves.cell]
        cell = np.minimum(moves.cell + moves.late, grid.last[stock])
        limited = (cell == moves.cell + moves.late) & ~book.perishable[stock]
        most = self._unused.copy()
        np.minimum.at(most, moves.order[limited], spare[cell[limited]] / moves.rate[limited])
        slack = noise(book.quantity)
        new = book.quantity - terms.firm
        shrinks = (most > np.maximum(terms.step - slack, slack)) & (new > terms.least + slack)
        concerned = np.bincount(moves.order, stocks[stock], len(most)) > 0
        orders = np.flatnonzero(concerned & (new > 0) & (shrinks | (most >= new - slack)))
        return orders[np.lexsort((-book.preference[orders], book.time[orders]))]

    def cut(self, order: int, risen: Bools) -> Edit | None:
        """To its cheapest size that is no worse in any rank. Marks the stocks that have `risen`."""
        book = self._book
        quantity = float(book.quantity[order])
        if book.terms.pool[order] in self._pools:
            return None
        effects = []
        most = float(self._unused[order])
        for effect in self._effects(order):
            effects.append(effect)
            most = min(most, self._within_limits(effect))
            if book.smallest(order, most) == quantity:
                return None
        space = self._space_taken(effects)
        most = min(most, _most(self._space, -space))
        cuts = [most, min(most, *map(self._without_penalty, effects))]
        cuts += [quantity - size for size in (book.terms.previous[order], *(size for size, _ in book.breaks(order)))]
        sizes = sorted({book.smallest(order, cut) for cut in cuts if 0 < cut <= most} - {quantity})
        options = [(*losses, size) for size in sizes if (losses := self._losses(order, effects, size))]
        if not options:
            return None
        _, waived, size = min(options, key=lambda option: option[0])
        self._apply(order, effects, quantity - size, risen)
        self._space -= space * (quantity - size)
        message = f"{size:.10g} of its {quantity:.10g} would do" if size else f"none of its {quantity:.10g} are needed"
        return Edit(*order_fault(self._played, order, "order.needless", message), {order: size}, waived=waived)

    @cached_property
    def _moves(self) -> tuple[Moves, Bools, Ints]:
        """All of them by order, whether each is an issue, and where each order's begin."""
        book = self._book
        moves = Moves.joined([book.arrivals, self._scrap, book.issues])
        rows = np.argsort(moves.order, kind="stable")
        edges = np.searchsorted(moves.order[rows], np.arange(len(book.quantity) + 1))
        return moves[rows], rows >= len(rows) - len(book.issues.order), edges

    @cached_property
    def _days(self) -> Floats:
        return self._grid.days

    @cached_property
    def _windows(self) -> Ints:
        return safety_windows(self._played.replay)

    def _effects(self, order: int) -> Iterator[_Effect]:
        """First on the stocks that it fills."""
        moves, is_issue, edges = self._moves
        by_stock = defaultdict(list)
        for row in range(edges[order], edges[order + 1]):
            by_stock[int(self._grid.key[moves.cell[row]])].append(row)
        for stock, rows in by_stock.items():
            cells = self._grid.span(stock)
            closing, kept, issued = np.zeros((3, cells.stop - cells.start))
            for row in rows:
                period = moves.cell[row] - cells.start
                closing[period:] -= moves.rate[row]
                kept[period + moves.late[row] :] -= moves.rate[row]
                issued[period:] += moves.rate[row] * is_issue[row]
            target = issued[self._windows[cells] - cells.start] - issued
            margin = np.where(self._term("use_on_arrival")[cells] > 0, kept, closing) - target
            yield _Effect(stock, cells, closing, kept, margin)

    def _within_limits(self, effect: _Effect) -> float:
        cells = effect.cells
        closing = self._closing[cells]
        return min(
            _most(self._kept[cells], effect.kept),
            _most(closing[-1:] - self._term("final_min")[cells][-1:], effect.closing[-1:]),
            _most(self._capacity[cells] - closing, -effect.closing),
            _most(self._margin[cells], effect.margin * self._service),
        )

    def _without_penalty(self, effect: _Effect) -> float:
        """The cut up to which the stock comes no further below its safety stock or its target."""
        cells = effect.cells
        above = np.nan_to_num(self._closing[cells] - self._term("target_stock", np.nan)[cells], nan=np.inf)
        return min(_most(self._margin[cells], effect.margin), _most(above, effect.closing))

    def _space_taken(self, effects: list[_Effect]) -> Floats:
        """In each slice of the sites' storage, for each unit that the order loses."""
        taken = np.zeros(len(self._space))
        if storage := self._played.storage:
            sites = storage.slices.numbers(self._grid.keys[effect.stock][0] for effect in effects)
            for site, effect in zip(sites.tolist(), effects, strict=True):
                if site >= 0:
                    slices = storage.slices.span(site)
                    times = storage.slices.start[slices]
                    period = np.searchsorted(self._grid.start[effect.cells], times, "right") - 1
                    taken[slices] += (effect.closing * self._term("space_per_unit")[effect.cells])[period]
        return taken

    @cached_property
    def _expiry_costs(self) -> Floats:
        """What each unit that an order loses adds to them, if all components that can expire then do."""
        book = self._book
        issues = book.issues[book.perishable[self._grid.key[book.issues.cell]]]
        cost = self._term("expiry_cost")
        saved, added = (
            totals(each.order, -each.rate * cost[each.cell], len(book.free)) for each in (self._scrap, issues)
        )
        return added - saved

    def _losses(self, order: int, effects: list[_Effect], size: float) -> tuple[float, float] | None:
        """The change in cost, and the holding cost that is waived beside it. Nothing if a rank would be worse."""
        book = self._book
        quantity = float(book.quantity[order])
        cut = quantity - size
        parts = {name: [] for name in ("cost", "average_stock", "target_distance")}
        parts["cost"] += [book.cost(order, size), -book.cost(order, quantity), cut * self._expiry_costs[order]]
        waived = 0.0
        for effect in effects:
            cells = effect.cells
            days = self._days[cells]
            held = cut * effect.closing * days
            holding = held * self._term("holding_cost_per_day")[cells]
            excused = np.maximum(holding, 0).sum() if self._waives and order < book.batches else 0.0
            margin = self._margin[cells]
            short = (np.minimum(margin, 0) - np.minimum(margin + cut * effect.margin, 0)) * days
            above = self._closing[cells] - self._term("target_stock", np.nan)[cells]
            off_target = np.nan_to_num(abs(above + cut * effect.closing) - abs(above)) * days
            waived += excused
            parts["cost"] += [holding.sum() - excused, short @ self._term("safety_penalty_per_day")[cells]]
            parts["cost"].append(off_target @ self._term("target_penalty_per_day")[cells])
            parts["average_stock"].append(held.sum())
            parts["target_distance"].append(off_target.sum())
        if any(sum(parts[name]) > _ROUNDING * sum(map(abs, parts[name])) for name in self._measures):
            return None
        return sum(parts["cost"]), waived

    def _apply(self, order: int, effects: list[_Effect], cut: float, risen: Bools) -> None:
        book = self._book
        book.quantity[order] -= cut
        self._unused[order] -= cut
        if book.terms.pool[order] >= 0:
            self._pools.add(int(book.terms.pool[order]))
        for effect in effects:
            # Freed goods that may expire are not counted on.
            rise = 0.0 if book.perishable[effect.stock] else np.inf
            self._closing[effect.cells] += cut * effect.closing
            self._kept[effect.cells] += np.minimum(cut * effect.kept, rise)
            self._margin[effect.cells] += np.minimum(cut * effect.margin, rise)
            risen[effect.stock] |= effect.kept.max() > 0


def _most(room: Floats, change: Floats) -> float:
    """How often `change` can be added before any of `room` falls below 0, or further below."""
    falls = change < 0
    return float((np.maximum(room[falls], 0) / -change[falls]).min(initial=np.inf))
