"""Customers who wait for goods that lie in stock, and that no firm order and no class up to their own needs.

The stock is shared out again, class by class. Work that serves only later classes or safety stock gives way.
A stock's *room* is what can leave it in each period, and then what can be missing from its last closing level.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, totals
from ..checks import noise, rounded, violation
from ..classes import Classes
from ..markets import waits_to_end
from ..play import Played
from .edits import Edit, market_sizes
from .order_book import Moves, OrderBook
from .routes import Route, Routes

Shares = dict[Route, Floats]
"""What each route delivers, with a row for each class of its market and a column for each slot."""

_DEPTH = 50  # levels of recipes


class _Move(NamedTuple):
    """A unit of an `order` adds `rate` to a stock's room, from a `period` on."""

    order: int
    period: int
    rate: float


def waiting_customers(played: Played, keep: Collection[str]) -> Iterator[Edit]:
    """An edit that would touch the same stock or market as an earlier one is left for the next time."""
    classes = Classes(played.replay, played.demand, played.tables["sales"], played.complete)
    if not len(classes.unserved_markets()):
        return
    # Goods that lie in stock for a complete order cannot go without its other lines.
    markets = played.replay.grids["markets"].keys
    keep = {*keep, *(markets[market][1] for market in played.complete.market.tolist())}
    routes = Routes(played, keep)
    sharer = _Sharer(played, classes, routes, keep)
    touched = set()
    for stock in routes.suspects.tolist():
        if ("stock", stock) not in touched and (found := sharer.serve(stock)):
            edit, holders = found
            if touched.isdisjoint(holders):
                touched |= holders
                yield edit


class _Sharer:
    def __init__(self, played: Played, classes: Classes, routes: Routes, keep: Collection[str]) -> None:
        self._played = played
        self._grid = played.replay.grids["stocks"]
        self._markets = played.replay.steady("markets")
        self._noise = 10 * noise(market_sizes(played))
        self._final_min = played.replay.terms["stocks"][self._grid.last].values("final_min")
        self._expired = played.tables["inventory"]["expired"]
        self._queues = cache(classes.queues)
        self._routes = cache(routes.leaving)
        self._planned = cache(self._as_planned)
        self._work = _Work(played, keep)
        self._cuts: dict[tuple[int, int], dict[int, float]] = {}

    def serve(self, stock: int) -> tuple[Edit, set[tuple[str, int]]] | None:
        """With the stocks and markets that the edit touches."""
        room = self._room(stock) + self._rescued(stock)
        shares = self._share_out(stock, room + self._given_back(stock, -1))
        if gain := self._gain(shares):
            return self._edit(*gain, {stock: shares}, {})
        for place in self._waiting_places(stock) if self._work.issues(stock) else ():
            if not (freed := self._freed(stock, self._possible_cuts_above(stock, place))).any():
                continue
            left = room + self._given_back(stock, -1) + freed
            if gain := self._gain(self._share_out(stock, left, place), place):
                cuts = self._needed_cuts(stock, left, place)
                rooms = {stock: room} | {
                    each: self._room(each) for each in map(self._work.output, cuts) if each != stock
                }
                for each, changed in rooms.items():
                    changed += self._given_back(each, -1) + self._freed(each, cuts) - self._missing(each, cuts)
                return self._edit(*gain, {each: self._share_out(each, left) for each, left in rooms.items()}, cuts)
        return None

    def _room(self, stock: int) -> Floats:
        cells = self._grid.span(stock)
        levels = self._played.levels
        return np.append(levels.kept[cells], levels.closing[cells.stop - 1] - self._final_min[stock])

    def _rescued(self, stock: int) -> Floats:
        """The first goods that expire while a customer waits for them."""
        expired = self._expired[self._grid.span(stock)]
        rescued = np.zeros(len(expired) + 1)
        for period in np.flatnonzero(expired).tolist():
            for route in self._routes(stock):
                if slot := np.searchsorted(route.slots.stock, period, "right"):
                    queues = self._queues(route.market)
                    short = (queues.waiting + queues.lost)[:, route.slots.market[slot - 1]].sum()
                    rescued[period:] = max(rescued[period], min(short, expired[period]))
            if rescued.any():
                break
        return rescued

    def _waiting_places(self, stock: int) -> list[int]:
        """Those of the classes that are short in a period in which goods could leave."""
        levels = self._played.levels
        cells = self._grid.span(stock)
        there = levels.kept[cells] + levels.outflow[cells] > 0
        places = set()
        for route in self._routes(stock):
            queues = self._queues(route.market)
            short = (queues.waiting + queues.lost)[:, route.slots.market[there[route.slots.stock]]]
            places.update(np.compress(short.any(axis=1), queues.places).tolist())
        return sorted(places)

    def _as_planned(self, route: Route) -> Floats:
        served = np.maximum(self._queues(route.market).served[:, route.slots.market], 0)
        whole = served.sum(axis=0)
        return route.slots.quantity * served / np.where(whole > 0, whole, 1)

    def _is_promised(self, route: Route) -> bool:
        """Whether a rule keeps its deliveries from being later."""
        market = self._markets[route.market]
        return market.must_serve or (market.backorders and not waits_to_end(self._played.replay, market))

    def _given_back(self, stock: int, place: int) -> Floats:
        """The room that the deliveries to the classes after this one take."""
        room = self._no_room(stock)
        for route in self._routes(stock):
            if not self._is_promised(route):
                later = np.greater(self._queues(route.market).places, place)
                room += _from_then_on(route, self._planned(route)[later].sum(axis=0), len(room))
        return room

    def _no_room(self, stock: int) -> Floats:
        return np.zeros(self._grid.last[stock] - self._grid.first[stock] + 2)

    def _share_out(self, stock: int, room: Floats, last_place: float = np.inf) -> Shares:
        """Takes from `room`. In each class, each route first gets what it had, and then all that it can."""
        routes = self._routes(stock)
        shares = {route: self._planned(route) * self._is_promised(route) for route in routes}
        turns = defaultdict(list)
        for route in routes:
            for row, place in enumerate(self._queues(route.market).places):
                turns[place].append((route, row))
        for place in sorted(place for place in turns if place <= last_place):
            for route, row in turns[place]:
                if not self._is_promised(route):
                    shares[route][row] = self._take(route, room, self._planned(route)[row])
            for route, row in turns[place]:
                room += _from_then_on(route, shares[route][row], len(room)) * self._may_wait(route)
                shares[route][row] = self._serve_more(route, row, room, shares)
        return shares

    def _may_wait(self, route: Route) -> bool:
        return self._markets[route.market].backorders

    def _serve_more(self, route: Route, row: int, room: Floats, shares: Shares) -> Floats:
        """Where orders wait, the route's deliveries to the class are back in `room`, and are all made anew."""
        queues = self._queues(route.market)
        unserved = queues.accepted[row] + queues.lost[row] * (not self._may_wait(route)) - queues.served[row]
        for other in (other for other in shares if other.market == route.market):
            unserved[other.slots.market] += self._planned(other)[row] - shares[other][row]
        if not self._may_wait(route):
            return shares[route][row] + self._take(route, room, np.maximum(unserved[route.slots.market], 0))
        unserved[route.slots.market] += shares[route][row]
        due = np.maximum(_least_from(np.cumsum(unserved)), 0)[route.slots.market]
        return self._take(route, room, np.diff(due, prepend=0))

    def _take(self, route: Route, room: Floats, wanted: Floats) -> Floats:
        """As much and as soon as the room allows, without running short later."""
        due = np.cumsum(wanted)
        short = np.maximum(due - np.maximum(_least_from(room), 0)[route.slots.stock], 0)
        taken = np.diff(due - (short if self._may_wait(route) else np.maximum.accumulate(short)), prepend=0)
        room -= _from_then_on(route, taken, len(room))
        return taken

    def _gain(self, shares: Shares, last_place: float = np.inf) -> tuple[Route, int] | None:
        """A route and a slot by which some class gets more than it did."""
        for route, taken in shares.items():
            rows = np.less_equal(self._queues(route.market).places, last_place)
            ahead = np.cumsum((taken - self._planned(route))[rows], axis=1) > self._noise[route.market]
            if ahead.any():
                return route, int(ahead.any(axis=0).argmax())
        return None

    def _possible_cuts_above(self, stock: int, place: int, depth: int = 0) -> dict[int, float]:
        """Of the orders that use a stock."""
        outputs = {self._work.output(move.order) for move in self._work.issues(stock)}
        return {order: cut for each in outputs for order, cut in self._possible_cuts(each, place, depth + 1).items()}

    def _possible_cuts(self, stock: int, place: int, depth: int) -> dict[int, float]:
        """What the orders that fill a stock can lose together, if no class after this one is served."""
        if (stock, place) not in self._cuts and depth < _DEPTH:
            self._cuts[stock, place] = {}  # in a cycle of recipes, nothing gives way to itself
            room = _least_from(self._room_for(stock, place, depth)).tolist()
            book = self._work.book
            cuts = {}
            gone = 0.0
            for order, period, rate in self._work.arrivals(stock):
                if room[period] > gone and (
                    cut := book.quantity[order] - book.smallest(order, (room[period] - gone) / rate)
                ):
                    cuts[order] = cut
                    gone += cut * rate
            self._cuts[stock, place] = cuts
        return self._cuts.get((stock, place), {})

    def _room_for(self, stock: int, place: int, depth: int = 0) -> Floats:
        freed = self._freed(stock, self._possible_cuts_above(stock, place, depth))
        return self._room(stock) + self._given_back(stock, place) + freed

    def _freed(self, stock: int, cuts: dict[int, float]) -> Floats:
        return -self._sum(stock, self._work.issues(stock), cuts)

    def _missing(self, stock: int, cuts: dict[int, float]) -> Floats:
        return self._sum(stock, self._work.arrivals(stock), cuts)

    def _sum(self, stock: int, moves: list[_Move], cuts: dict[int, float]) -> Floats:
        steps = self._no_room(stock)
        for order, period, rate in moves if cuts else ():
            steps[period] += cuts.get(order, 0.0) * rate
        return np.cumsum(steps)

    def _needed_cuts(self, stock: int, left: Floats, place: int) -> dict[int, float]:
        """`left` is the stock's room with all possible cuts. The earliest orders get back what it allows."""
        book = self._work.book
        cuts: dict[int, float] = {}
        pending = [stock]
        while pending:
            current = pending.pop()
            room = (left if current == stock else self._room_for(current, place)) - self._missing(current, cuts)
            possible = self._possible_cuts_above(current, place)
            for order, period, rate in (move for move in self._work.issues(current) if move.order in possible):
                least = book.quantity[order] - possible[order]
                size = max(book.largest(order, least + max(room[period:].min(), 0) / -rate), least)
                room[period:] += (size - least) * rate
                if book.quantity[order] - size > cuts.get(order, 0.0) + noise(book.quantity[order]):
                    cuts[order] = book.quantity[order] - size
                    pending += {self._work.output(order)}.difference(pending)
        return cuts

    def _edit(
        self, gainer: Route, slot: int, shares: dict[int, Shares], cuts: dict[int, float]
    ) -> tuple[Edit, set[tuple[str, int]]]:
        sizes = {order: self._work.book.quantity[order] - cut for order, cut in cuts.items()}
        deliveries = []
        holders = {("stock", stock) for stock in shares}
        for stock, by_route in shares.items():
            product = self._grid.keys[stock][1]
            for route, taken in by_route.items():
                holders.add(("market", route.market))
                slots = route.slots
                quantity = rounded(taken.sum(axis=0), taken.max())
                listed = slots.order >= 0
                sizes |= zip(slots.order[listed].tolist(), quantity[listed].tolist(), strict=True)
                for new in np.flatnonzero(~listed & (quantity > 0)).tolist():
                    times = dict.fromkeys(("departs_at", "dispatched_at", "released_at"), int(slots.departs_at[new]))
                    ends = {name: getattr(route.lane, name) for name in ("lane", "origin", "destination")}
                    load = {"product": product, "serves": product, "quantity": quantity[new]}
                    deliveries.append(ends | times | load | {"arrives_at": int(slots.arrives_at[new])})
        market = self._played.replay.grids["markets"].keys[gainer.market]
        message = f"demand waits for goods that lie at {gainer.lane.origin}, and that nothing before it needs"
        fault = violation("market.waiting", market, int(gainer.slots.arrives_at[slot]), message)
        return Edit(market[1], fault, sizes, deliveries), holders


class _Work:
    """The batches and transfers that can give way: those that fill one stock at one time, with goods that keep."""

    def __init__(self, played: Played, keep: Collection[str]) -> None:
        self._played = played
        self._keep = keep
        self._grid = played.replay.grids["stocks"]
        self.arrivals = cache(lambda stock: self._of_stock(self._moves[0], stock))
        self.issues = cache(lambda stock: self._of_stock(self._moves[1], stock))

    @cached_property
    def book(self) -> OrderBook:
        return OrderBook(self._played, self._keep)

    @cached_property
    def _outputs(self) -> np.ndarray:
        book = self.book
        arrivals = book.arrivals
        stock = self._grid.key[arrivals.cell]
        simple = (np.bincount(arrivals.order)[arrivals.order] == 1) & (book.terms.pool[arrivals.order] < 0)
        simple &= ~book.perishable[stock]
        outputs = np.full(len(book.free), -1)
        outputs[arrivals.order[simple]] = stock[simple]
        return outputs

    def output(self, order: int) -> int:
        return int(self._outputs[order])

    @cached_property
    def _moves(self) -> list[Moves]:
        """The arrivals and the issues, by cell."""
        chosen = (moves[self._outputs[moves.order] >= 0] for moves in (self.book.arrivals, self.book.issues))
        return [moves[np.lexsort((moves.late, moves.cell))] for moves in chosen]

    def _of_stock(self, moves: Moves, stock: int) -> list[_Move]:
        cells = self._grid.span(stock)
        own = moves[np.arange(*np.searchsorted(moves.cell, (cells.start, cells.stop)))]
        return list(map(_Move, own.order.tolist(), (own.cell + own.late - cells.start).tolist(), own.rate.tolist()))


def _least_from(values: Floats) -> Floats:
    """The least of each value and all after it."""
    return np.minimum.accumulate(values[::-1])[::-1]


def _from_then_on(route: Route, quantity: Floats, periods: int) -> Floats:
    """What these deliveries have taken from their stock by each period."""
    return np.cumsum(totals(route.slots.stock, quantity, periods))
