"""A plan's setups as a table of items by periods, and random changes to it."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ...solve.problem import Flags, Floats, Indices, Problem
from ..matrix.layout import NONE
from ..matrix.network import Links, Network

_KINSHIP_IN_A_GROUP = 0.9
_CHANCE_OF_KIN = 0.6
_CHANCE_OF_WHOLE_PERIODS = 0.012
_CHANCE_OF_A_TRADE = 0.012


@dataclass(frozen=True)
class SetupTable:
    """A *line* has the setups of one source, or of a family that shares them. Periods count as the market sees them.

    `cell` has the place in the flattened table for each of the problem's integers that is among the `switches`.
    `kinship` is the share of their markets that two lines have in common. `rivals` need the same capacity.
    """

    shape: tuple[int, int]
    switches: Indices
    cell: Indices
    kinship: Floats
    rivals: Flags

    @staticmethod
    def of(network: Network, problem: Problem) -> "SetupTable":
        orders = network.orders
        order = np.tile(np.arange(len(orders.column)), 2)
        columns = np.append(orders.switch, orders.own_switch)
        is_switch = (columns != NONE) & problem.integer[columns]
        order = order[is_switch]
        switches, first, switch = np.unique(columns[is_switch], return_index=True, return_inverse=True)
        group, leader = _families(network, problem, switches)
        leaders, led_by = np.unique(leader, return_inverse=True)
        leading = order[first[leaders]]
        source = np.where(orders.lane == NONE, orders.stock, NONE - orders.lane)[leading]
        begins = np.append(True, (np.diff(source) != 0) | (np.diff(network.time[switches[leaders]]) <= 0))
        line = (begins.cumsum() - 1)[led_by]
        count = int(begins.sum())

        links = Links.in_problem(network, problem)
        period = np.arange(len(network.buckets.stock)) - network.starts[network.buckets.stock]
        lead = _periods_to_markets(network, links, period)
        nearest = np.nan_to_num(lead.min(axis=1, initial=np.inf), posinf=0.0).round().astype(int)
        arrival = np.where(links.first == NONE, 0, period[links.first]) + nearest[orders.stock]
        starts = np.flatnonzero(begins)
        place = (arrival[leading[starts]] - starts)[line] + led_by
        place -= place.min()
        length = int(place.max()) + 1

        serves = _joined(line[switch], orders.stock[order], (count, len(lead))) @ np.isfinite(lead) > 0
        both = 1.0 * serves @ serves.T
        kinship = both / (both.diagonal()[:, None] + both.diagonal() - both).clip(1)
        in_groups = _joined(line[group != NONE], group[group != NONE], (count, len(problem.cost)))
        kinship = np.maximum(kinship, _KINSHIP_IN_A_GROUP * ((in_groups @ in_groups.T).toarray() > 0))
        own = _joined(line, switches, (count, len(problem.cost))) + in_groups
        own += _joined(line[switch], orders.column[order], (count, len(problem.cost)))
        uses = own @ problem.matrix[np.flatnonzero(problem.row_lower < problem.row_upper)].maximum(0).T
        among_integers = np.searchsorted(np.flatnonzero(problem.integer), switches)
        rivals = (uses @ uses.T).toarray() > 0
        return SetupTable((count, length), among_integers, line * length + place, kinship, rivals)

    def read(self, integers: Floats) -> Flags:
        table = np.zeros(self.shape, bool)
        table.flat[self.cell[integers[self.switches] > 0.5]] = True
        return table

    def written(self, table: Flags, integers: Floats) -> Floats:
        integers = integers.copy()
        integers[self.switches] = table.ravel()[self.cell]
        return integers

    def changed(self, table: Flags, random: np.random.Generator) -> Flags | None:
        """None if the change that was drawn does not fit the place that was drawn."""
        kind = random.random()
        if kind < _CHANCE_OF_WHOLE_PERIODS + _CHANCE_OF_A_TRADE:
            changed = (_with_periods_moved if kind < _CHANCE_OF_WHOLE_PERIODS else self._traded)(table, random)
            return None if np.array_equal(changed, table) else changed
        pattern, with_rival = _CHANGES[int(np.searchsorted(_CHANCES, random.random()))]
        line, start = divmod(int(random.random() * table.size), self.shape[1])
        span = np.s_[start : start + len(pattern)]
        before = table[line, span]
        flips = np.array([sign != "." for sign in pattern])
        if len(before) < len(pattern):
            return None
        signs = before[flips]
        if (signs[1:] == signs[:-1]).any():
            return None
        periods = start + np.flatnonzero(flips)
        alike = table[:, periods] == signs
        lines = self._with_kin(line, alike.all(axis=1), random)
        if with_rival:
            opposite = ~alike.any(axis=1)
            rivals = np.flatnonzero(self.rivals[line] & opposite)
            if not len(rivals):
                return None
            lines |= self._with_kin(rivals[int(random.random() * len(rivals))], opposite, random)
        table = table.copy()
        table[np.ix_(lines, periods)] ^= True
        return table

    def _traded(self, table: Flags, random: np.random.Generator) -> Flags:
        """Two rivals take each other's turns for a while, and so do their kin."""
        line = random.integers(len(table))
        rival = random.choice(np.union1d(np.flatnonzero(self.rivals[line]), [line]))
        closer = self.kinship[line] - self.kinship[rival]
        periods = _span(table.shape[1], random)
        changed = table.copy()
        is_left = closer < 0
        for own in np.flatnonzero(closer > random.random()):
            if (others := self.rivals[own] & is_left).any():
                other = np.where(others, closer, 0.0).argmin()
                changed[np.ix_([own, other], periods)] = table[np.ix_([other, own], periods)]
                is_left[other] = False
        return changed

    def _with_kin(self, line: int, among: Flags, random: np.random.Generator) -> Flags:
        """A part and the good that it goes into are best made together, so moving only one seldom pays."""
        lines = among & (_CHANCE_OF_KIN * self.kinship[line] ** 2 > random.random())
        lines[line] = True
        return lines


# Each x is flipped, if the line's setups there are on and off in turn: "xx" moves one, and "xxx" merges or splits.
# A rival may do the opposite.
_WEIGHTS = {
    ("x", False): 2.0,
    ("x", True): 1.0,
    ("xx", False): 5.0,
    ("xx", True): 3.0,
    ("x.x", False): 1.0,
    ("x.x", True): 1.0,
    ("xxx", False): 3.0,
    ("xxx", True): 3.0,
    ("xxxx", False): 1.0,
    ("xx.xx", False): 1.0,
}
_CHANGES = list(_WEIGHTS)
_CHANCES = np.cumsum(list(_WEIGHTS.values())) / sum(_WEIGHTS.values())


def _span(length: int, random: np.random.Generator) -> Indices:
    """Some periods in a row. Half of the time they reach to an end of the horizon."""
    start = int(random.integers(length))
    if random.random() < 0.5:
        return np.arange(start, min(start + 1 + random.geometric(0.3), length))
    return np.arange(start + 1) if random.random() < 0.5 else np.arange(start, length)


def _with_periods_moved(table: Flags, random: np.random.Generator) -> Flags:
    """Setups that fit one period's capacities fit another's. Some periods are reversed or rotated, or one is copied."""
    periods = _span(table.shape[1], random)
    copies = np.append(periods[:-1], periods[0]), np.append(periods[-1], periods[1:])
    orders = periods[::-1], np.roll(periods, 1), np.roll(periods, -1), *copies
    changed = table.copy()
    changed[:, periods] = table[:, orders[random.integers(len(orders))]]
    return changed


def _joined(one: Indices, other: Indices, shape: tuple[int, int]) -> csr_array:
    return csr_array((np.ones(len(one)), (one, other)), shape=shape)


def _families(network: Network, problem: Problem, switches: Indices) -> tuple[Indices, Indices]:
    """For each switch: the column of the setup that it shares, and the first of the switches that it may follow.

    It may follow if it costs nothing but that setup, and the other takes the same hours of it.
    """
    matrix = problem.matrix
    has_one_slack = csr_array(matrix > 0) @ (1 * network.slack) == 1
    is_shared = has_one_slack & (np.diff(matrix.indptr) == 2) & (problem.row_lower == 0)
    rows = matrix[np.flatnonzero(is_shared)]
    hours = rows[:, switches].tocoo()
    slacks = np.flatnonzero(network.slack)
    group = np.full(len(switches), NONE)
    group[hours.col] = slacks[csr_array(rows[:, slacks] > 0).indices[hours.row]]
    taken = np.bincount(hours.col, hours.data, len(switches))
    entries = matrix[:, switches].tocoo()
    limit = np.where(entries.data > 0, problem.row_upper[entries.row], problem.row_lower[entries.row])
    burdens = np.bincount(entries.col, np.isfinite(limit), len(switches))
    is_free = (group != NONE) & (burdens == 1) & (problem.cost[switches] == 0)
    key = np.column_stack([np.where(is_free, group, NONE - np.arange(len(switches))), taken])
    _, first, alike = np.unique(key, axis=0, return_index=True, return_inverse=True)
    return group, first[alike]


def _periods_to_markets(network: Network, links: Links, period: Indices) -> Floats:
    """From each stock to each market, or infinity where its goods do not go."""
    count = len(network.market)
    arrives = links.first[links.order] != NONE
    order = links.order[arrives]
    bucket = links.bucket[arrives]
    pairs, first = np.unique(network.orders.stock[order] * count + network.buckets.stock[bucket], return_index=True)
    lags = (period[links.first[order]] - period[bucket])[first].clip(1e-6)
    graph = csr_array((lags, np.divmod(pairs, count)), shape=(count, count))
    return dijkstra(graph, indices=np.flatnonzero(network.market)).T
