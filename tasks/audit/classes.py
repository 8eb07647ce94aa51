"""The classes of demand, what a unit weighs in each, and which of them a market's deliveries serve."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import Floats, Ints, bools, column, distinct, ints, totals
from .complete import CompleteOrders
from .demand import Demand, opening_backlogs
from .markets import billed_on_delivery, waits_to_end
from .replay import Replay
from .shape import ByCell

Class = tuple[str, int | None]
"""`orders` or `forecast`, and a priority."""

_ROUNDING = 1e-12  # of the running sums that a queue is the difference of


@dataclass
class Queues:
    """A row for each class of one market's product, by its `place` among all classes, and a column for each period.

    What is `accepted` and not yet served is `waiting`. What is `lost` is turned away or written off.
    """

    places: list[int]
    accepted: Floats
    waiting: Floats
    lost: Floats

    @property
    def served(self) -> Floats:
        return self.accepted - np.diff(self.waiting, prepend=0)


class Classes:
    """`order` lists them as they are served, and `place` gives that of each row of `demand` among them.

    Backlog from before the plan belongs to the first class of orders. Complete orders stand in no queue.
    """

    def __init__(self, replay: Replay, demand: Demand, sales: ByCell, complete: CompleteOrders) -> None:
        self._replay = replay
        self._demand = demand
        self._sales = sales
        self._complete = complete
        self._opening = opening_backlogs(replay)
        self._markets = replay.steady("markets")
        frame = replay.case["demand"]
        quantity = column(frame, "quantity")
        # Rolling forward adds such a row for what was due earlier in a period that has begun.
        carried = (column(frame, "row") < 0) & frame["kind"].is_null().to_numpy()
        keys, key = distinct(frame, "kind", "priority", "product")
        classes = [("forecast" if kind == "forecast" else "orders", priority) for kind, priority, _ in keys]
        self._sizes: dict[Class, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
        own = np.flatnonzero(~carried & (quantity > 0) & bools(kind != "shipped" for kind, _, _ in keys)[key])
        for number, size in zip(key[own].tolist(), quantity[own].tolist(), strict=True):
            self._sizes[classes[number]][keys[number][2]].append(size)
        self._add_backlog(
            [(keys[number][2], size) for number, size in zip(key[carried], quantity[carried], strict=True)]
        )
        self.order = sorted(self._sizes, key=_precedence)
        places = {each: place for place, each in enumerate(self.order)}
        self.place = np.where(carried, 0, ints(places.get(each, 0) for each in classes)[key])

    def _add_backlog(self, owed: list[tuple[str, float]]) -> None:
        """Where a product has no row in the first class of orders, its backlog gives its size."""
        replay = self._replay
        stated = (replay.dated["markets"].at(key, replay.start) for key in replay.scales["markets"])
        owed += [(row.product, row.opening_backlog) for row in stated if row and row.backorders]
        owed += [(row.product, row.quantity) for row in replay.inputs["open_orders"]]
        first = min((each for each in self._sizes if each[0] == "orders"), key=_precedence, default=("orders", None))
        known = set(self._sizes.get(first, ()))
        for product, size in owed:
            if size > 0 and product not in known:
                self._sizes[first][product].append(size)

    @cached_property
    def weights(self) -> list[dict[str, float]]:
        """Of a unit of each product, by the place of its class."""
        prices = {row.product: row.price or 0.0 for row in self._replay.inputs["products"]}
        weights = []
        for sizes in map(self._sizes.__getitem__, self.order):
            priced = all(prices[product] > 0 for product in sizes)
            weights.append({name: prices[name] if priced else len(rows) / sum(rows) for name, rows in sizes.items()})
        return weights

    @cached_property
    def _pieces(self) -> tuple[Ints, Ints, Floats]:
        """The cell, place and quantity of each piece of demand, in the order of the cells."""
        demand = self._demand
        quantity = demand.amounts("quantity")
        rows = np.flatnonzero((quantity > 0) & ~np.isin(demand.pieces.row, self._complete.row))
        rows = rows[np.argsort(demand.cell[rows], kind="stable")]
        return demand.cell[rows], self.place[demand.pieces.row[rows]], quantity[rows]

    @cached_property
    def _figures(self) -> list[Floats]:
        complete = self._complete
        sales = self._sales
        without = (sales["demand"] - complete.due, sales["delivered"] - complete.delivered)
        return [*(np.maximum(figure, 0) for figure in without), sales["lost"], sales["written_off"]]

    def unserved_markets(self) -> Ints:
        short = self._sales["lost"] + self._sales["backlog"]
        return np.flatnonzero(self._replay.grids["markets"].largest(short) > 0)

    def queues(self, market: int) -> Queues:
        """Deliveries go to the first class that waits. New demand that is lost comes off the last class first."""
        cells = self._replay.grids["markets"].span(market)
        demand, delivered, lost, written_off = (figure[cells] for figure in self._figures)
        places, wanted = self._shares(market, cells)
        wanted *= demand
        turned_away = lost - written_off
        row = self._markets[market]
        if waits_to_end(self._replay, row) and not billed_on_delivery(row):
            turned_away[-1] = 0  # the tables show as lost what is still waiting at the end
        of_later_classes = np.cumsum(wanted[::-1], axis=0)[::-1] - wanted
        gone = np.clip(turned_away - of_later_classes, 0, np.maximum(wanted, 0))
        gone[0] += written_off
        accepted = wanted - gone
        accepted[0, 0] += self._opening[market]
        # A class and all before it wait as one queue, which no later class can delay.
        joined = np.cumsum(accepted, axis=0)
        excess = np.cumsum(joined - delivered, axis=1)
        waiting = np.diff(excess - np.minimum(np.minimum.accumulate(excess, axis=1), 0), axis=0, prepend=0)
        waiting[waiting <= _ROUNDING * np.cumsum(joined, axis=1)] = 0
        return Queues(places, accepted, waiting * row.backorders, gone)

    def _shares(self, market: int, cells: slice) -> tuple[list[int], Floats]:
        """The places of the market's classes, and the share that each has of each period's demand."""
        first, stop = np.searchsorted(self._pieces[0], (cells.start, cells.stop))
        cell, place, quantity = self._pieces
        cell = cell[first:stop]
        place = place[first:stop]
        places = np.union1d(place, ints([0] if self._opening[market] > 0 or first == stop else ()))
        periods = cells.stop - cells.start
        at = np.searchsorted(places, place) * periods + cell - cells.start
        own = totals(at, quantity[first:stop], len(places) * periods).reshape(len(places), periods)
        whole = own.sum(axis=0)
        return places.tolist(), own / np.where(whole > 0, whole, 1)


def _precedence(each: Class) -> tuple[bool, bool, int]:
    kind, priority = each
    return kind == "forecast", priority is None, priority or 0
