"""Which stocks hold up what is late: those without which it could have been one period sooner."""

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np

from ...audit.arrays import Bools, Floats, Ints, pick
from .lateness import WaitingOrder
from .network import Network, Node, Way

_ROUNDING = 1e-7


class Availability:
    """In which periods a stock could give more, if its open orders were there from the times in `expected`.

    For each stock, that holds the last time at which one of them is still to come.
    """

    def __init__(self, network: Network, roots: Iterable[Node], expected: Mapping[Node, int]) -> None:
        self._network = network
        self.order = network.users_first(roots)
        self._gives: dict[Node, Bools] = {}
        for node in reversed(self.order):
            if node.table == "stocks":
                awaited = network.deadlines(node) < expected.get(node, network.replay.start)
                self._gives[node] = self._left(node) | awaited | self.can_be_filled(node, network.ways(node))

    def _left(self, stock: Node) -> Bools:
        levels = self._network.played.levels
        cells = self._network.cells(stock)
        return levels.kept[cells] > _ROUNDING * (levels.closing[cells] + levels.outflow[cells]).max()

    def can_be_filled(self, node: Node, ways: Iterable[Way]) -> Bools:
        deadlines = self._network.deadlines(node)
        filled = np.zeros(len(deadlines), np.bool_)
        for way in ways:
            filled |= self.last_start(way, deadlines) >= 0
        return filled

    def last_start(self, way: Way, deadlines: Ints) -> Ints:
        """The number of the last one that is possible, and arrives by each deadline."""
        numbers = np.where(self.can_start(way), np.arange(len(way.starts)), -1)
        return pick(np.maximum.accumulate(numbers), way.latest(deadlines), -1)

    def can_start(self, way: Way) -> Bools:
        possible = np.ones(len(way.starts), np.bool_)
        for resource in way.resources:
            possible &= self.has_hours(resource, way.starts)
        for part, rates in way.parts.items():
            if part in self._gives:
                possible &= self._gives[part][self._network.period(part, way.starts)] | (rates == 0)
        return possible

    def has_hours(self, resource: str, times: Ints) -> Bools:
        """In its first open period from each time."""
        replay = self._network.replay
        grid = replay.grids["resources"]
        cells = grid.cells(resource)
        is_open = replay.open_times["resources"][cells] > 0
        period = np.searchsorted(grid.end[cells][is_open], times, "right")
        return np.append(self._spare_hours[cells][is_open] > 1e-4, False)[period]

    @cached_property
    def _spare_hours(self) -> Floats:
        replay = self._network.replay
        terms = replay.terms["resources"]
        overtime = terms.values("max_overtime_per_day") * np.ceil(replay.grids["resources"].days)
        overtime = np.where(terms.where(lambda row: row.overtime_cost is not None), overtime, 0)
        return self._network.played.tables["resource_load"]["available"] + overtime - replay.hours_used


def starved_periods(
    network: Network, unserved: dict[Node, Floats], waiting: list[WaitingOrder], expected: Mapping[Node, int]
) -> dict[Node, Bools]:
    """For each stock, the periods in which more of it would help."""
    roots = [*unserved, *(part for order in waiting for part in order.way.parts)]
    available = Availability(network, roots, expected)
    starved: dict[Node, Bools] = {}

    def take_parts(way: Way, starts: Ints) -> None:
        for part, rates in way.parts.items():
            periods = network.period(part, way.starts[starts[rates[starts] > 0]])
            starved[part] = starved.get(part, False) | (np.bincount(periods, minlength=len(network.starts(part))) > 0)

    sales = network.played.tables["sales"]
    for market in unserved:
        backlog, delivered, lost = (sales[name][network.cells(market)] for name in ("backlog", "delivered", "lost"))
        starved[market] = ((backlog > 0) & np.append(delivered[1:] > 0, True)) | (lost > 0)
    for order in waiting:
        if order.last_chance >= 0 and available.can_start(order.way)[order.last_chance]:
            take_parts(order.way, np.array([order.last_chance]))
    for node in available.order:
        if node not in starved:
            continue
        if network.replay.is_service:
            # The plan would have bought more, had that helped.
            starved[node] &= ~available.can_be_filled(node, (way for way in network.ways(node) if way.unlimited))
        for way in (way for way in network.ways(node) if way.parts):
            starts = available.last_start(way, network.deadlines(node)[starved[node]])
            take_parts(way, starts[starts >= 0])
    return starved
