"""Makes an LP's integers whole one after another, from the earliest to the latest, with an LP solve after each.

An LP always likes to put a trip off, since half a vehicle can still go tomorrow. So a dive rounds up, and only
rounds down if that costs more than the trip itself.
"""

import math

import numpy as np

from ...solve.problem import Flags, Floats, Problem
from ...solve.state import SolveState
from ..matrix.subproblem import Subproblem, load_for_many_solves

_ROUND_UP_FROM = 0.15  # a smaller fraction is first rounded down
_SLIGHT_LOSS = 3e-5  # of the plan's value: beside a trip's own cost, no reason to try the other way
_WHOLE = 1e-6


def dive(problem: Problem, free: Flags, point: Floats, times: Floats, state: SolveState) -> Floats | None:
    """Values for the `free` columns, or None at a dead end. `times` has an entry for each column."""
    if not free.any():
        return point
    part = Subproblem.of(problem, free, point, state.limits)
    values = _Dive(part.linear, state).run(times[free])
    return None if values is None else part.whole(values)


class _Dive:
    def __init__(self, problem: Problem, state: SolveState) -> None:
        self.problem = problem
        self.state = state
        self._highs = load_for_many_solves(problem, state)
        self._lower = problem.lower.copy()
        self._upper = problem.upper.copy()

    def run(self, times: Floats) -> Floats | None:
        waiting = np.flatnonzero(self.problem.integer).astype(np.int32)
        waiting = waiting[np.argsort(times[waiting], kind="stable")]
        value = self._solve(math.inf)
        self._highs.set(solver="simplex")
        while value < math.inf:
            point = self._highs.point
            fractional = waiting[np.abs(point[waiting] - point[waiting].round()) > _WHOLE]
            if not len(fractional):
                return point
            now = times[fractional[0]]
            past = waiting[times[waiting] < now]
            waiting = waiting[len(past) :]
            self._highs.set_bounds(past, point[past].round(), point[past].round())
            fractional = fractional[times[fractional] == now]
            column = int(fractional[np.argmax(point[fractional] % 1)])
            value = self._round(column, point[column], value)
        return None

    def _round(self, column: int, amount: float, before: float) -> float:
        """Returns the LP's new value."""
        highs = self._highs
        up = math.ceil(amount), self._upper[column]
        down = self._lower[column], math.floor(amount)
        first, second = (up, down) if amount % 1 >= _ROUND_UP_FROM else (down, up)
        self._limit(column, *first)
        value = self._solve(math.inf)
        if value - before <= abs(self.problem.cost[column]) + _SLIGHT_LOSS * abs(before):
            return value
        basis = highs.basis
        self._limit(column, *second)
        other = self._solve(value)
        if other < value or value == math.inf:
            return other
        self._limit(column, *first)
        highs.basis = basis
        return self._solve(math.inf)

    def _limit(self, column: int, lower: float, upper: float) -> None:
        self._lower[column] = lower
        self._upper[column] = upper
        self._highs.set_bounds(column, lower, upper)

    def _solve(self, cutoff: float) -> float:
        """Infinity, if there is no point below the cutoff."""
        self._highs.set(objective_bound=cutoff)
        return self._highs.value if self._highs.solve(self.state) == "optimal" else math.inf
