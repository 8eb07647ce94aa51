"""Plans from the relaxation's point. It knows which demand a bottleneck should serve, and netting does not."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ...solve.highs import Highs
from ...solve.problem import Floats, Indices, Problem
from ...solve.state import SolveState
from ..matrix.layout import NONE
from ..matrix.network import Links, Network
from ..method import Agenda, Method

_THRESHOLDS = (0.003, 0.02, 0.1, 0.25, 0.4)
_REWARD_OF_A_TARGET = 100.0  # times the highest cost
_ROUNDS_OF_ROUNDING = 40


@dataclass(frozen=True)
class Rounding(Method):
    """Tries ever higher thresholds, and gives up at the first that does no better than the plan so far."""

    network: Network
    relaxed: Floats
    kind = "rounding"

    def supports(self) -> bool:
        return not self.network.other.any() and self.search.size <= self.search.parameters.columns_for_a_tree

    def step(self) -> Agenda:
        state = self.search.state
        to_beat = state.value
        targets = _Targets(self.network, state.problem, state)
        for threshold in _THRESHOLDS:
            if (point := targets.plan(self.relaxed, threshold)) is not None:
                state.offer(point)
            if point is None or state.problem.value(point) > to_beat:
                break
        return []


class _Targets:
    """An integer is never forced up. It gets a target as its upper bound, and a reward for reaching it."""

    def __init__(self, network: Network, problem: Problem, state: SolveState) -> None:
        self._network = network
        self._problem = problem
        self._state = state
        self._highs = Highs(problem, state)
        self._reward = _REWARD_OF_A_TARGET * max(float(np.abs(problem.cost).max()), 1e-9)
        self._level = _low_level_codes(network, Links.in_problem(network, problem))
        self._point = np.zeros(len(problem.cost))

    def plan(self, relaxed: Floats, threshold: float) -> Floats | None:
        """Opens the setups that the relaxation opens by more than the threshold, and rounds lots level by level."""
        orders = self._network.orders
        problem = self._problem
        counted = orders.lots != NONE
        integers = np.flatnonzero(problem.integer)
        self._change(integers, problem.upper[integers], 0.0)
        switches = np.setdiff1d([orders.switch[~counted], orders.own_switch[~counted]], [NONE])
        self._change(switches, np.where(relaxed[switches] > threshold, 1.0, 0.0), self._reward)
        for level in np.unique(self._level[orders.stock[counted]]):
            if not self._solve():
                return None
            self._round_lots(np.flatnonzero(counted & (self._level[orders.stock] == level)))
        for _ in range(_ROUNDS_OF_ROUNDING):
            if not self._solve():
                return None
            values = self._point[integers]
            fractional = integers[np.abs(values - values.round()) > 1e-7]
            unused = np.setdiff1d(orders.switch, [NONE, *orders.switch[self._point[orders.column] > 1e-9]])
            unused = unused[(self._point[unused] > 0) & (problem.lower[unused] == 0)]
            lowered = np.union1d(fractional, unused)
            if not len(lowered):
                return np.where(problem.integer, self._point.round(), self._point)
            self._change(lowered, np.where(np.isin(lowered, unused), 0.0, np.floor(self._point[lowered])), self._reward)
        return None

    def _round_lots(self, chosen: Indices) -> None:
        """Along each stock's orders, so that what one leaves out is made by a later one."""
        orders = self._network.orders
        chosen = chosen[np.lexsort((self._network.time[orders.column[chosen]], orders.stock[chosen]))]
        for own in np.split(chosen, np.flatnonzero(np.diff(orders.stock[chosen])) + 1):
            so_far = np.floor(self._point[orders.lots[own]].cumsum() + 0.01)
            lots = np.diff(so_far, prepend=0.0)
            self._change(orders.lots[own], lots, self._reward)
            switched = orders.switch[own] != NONE
            self._change(orders.switch[own][switched], lots[switched].clip(max=1), self._reward)

    def _change(self, columns: Indices, target: Floats, reward: float) -> None:
        problem = self._problem
        numbers = columns.astype(np.int32)
        upper = target.clip(problem.lower[columns], problem.upper[columns])
        self._highs.set_bounds(numbers, problem.lower[columns], upper)
        self._highs.set_costs(numbers, problem.cost[columns] - reward)

    def _solve(self) -> bool:
        solved = self._highs.solve(self._state) == "optimal"
        self._point = self._highs.point
        return solved


def _low_level_codes(network: Network, links: Links) -> Indices:
    """Each stock's level, which is above those of its users. The stocks of a cycle share one."""
    count = len(network.market)
    source = network.buckets.stock[links.bucket]
    user = network.orders.stock[links.order]
    graph = csr_array((np.ones(len(source)), (source, user)), shape=(count, count))
    cycle = connected_components(graph, connection="strong")[1]
    apart = cycle[source] != cycle[user]
    source = cycle[source[apart]]
    user = cycle[user[apart]]
    level = np.zeros(count, np.int64)
    while (too_low := level[source] <= level[user]).any():
        np.maximum.at(level, source[too_low], level[user[too_low]] + 1)
    return level[cycle]
