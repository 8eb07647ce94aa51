"""Solves one linear problem again and again, with other costs and bounds, inside one budget."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..solve.highs import Highs
from ..solve.problem import Floats, Problem
from ..solve.progress import Limits
from ..solve.state import Finished

FEW_INTEGERS = 150
"""Up to so many, solves with free integers are quick enough to spend on confirming what an LP has shown."""

_ENTRIES_PER_SECOND = 100_000
"""HiGHS does not look at the clock while it takes in a problem, so a larger one is not even tried."""
_MILP_OVER_LP = 20
_NODES = 200
"""Of one MILP, where the clock may not end it."""
_OPTIONS = {
    "simplex_strategy": 0,  # primal where the last basis is still feasible
    # The loosened big-Ms would let goods through a switch that is left at 1e-6.
    "mip_feasibility_tolerance": 1e-8,
    "mip_rel_gap": 1e-6,
}


@dataclass(frozen=True)
class SolveResult:
    """A `proven` result is optimal or, without a point, infeasible. Otherwise the point is the best found."""

    proven: bool = False
    point: Floats | None = None

    @property
    def infeasible(self) -> bool:
        return self.proven and self.point is None


class Budget:
    """Seconds on the clock or, unless `timed`, as much work as takes about so long. Then no clock decides anything."""

    def __init__(self, seconds: float, *, timed: bool = True) -> None:
        self.seconds = seconds
        self.timed = timed
        self._clock = Limits(seconds)
        self._worked = 0.0

    @classmethod
    def of(cls, seconds: float, untimed: float) -> "Budget":
        """Infinite `seconds` stand for the work of `untimed` seconds."""
        return cls(seconds) if seconds < math.inf else cls(untimed, timed=False)

    @property
    def remaining(self) -> float:
        return self._clock.remaining if self.timed else max(0.0, self.seconds - self._worked)

    def fits(self, problem: Problem, times: float = 1.0) -> bool:
        return times * problem.matrix.nnz < _ENTRIES_PER_SECOND * self.remaining

    def spend(self, problem: Problem, share: float) -> float:
        """The time limit of one solve, which may take that share of what is left."""
        is_hard = problem.integer.any() or len(problem.terms)
        self._worked += problem.matrix.nnz * (_MILP_OVER_LP if is_hard else 1) / _ENTRIES_PER_SECOND
        return share * self.remaining if self.timed else math.inf


class Resolver:
    """An LP starts from the basis of the last one with the same matrix.

    `fault` says how HiGHS last failed. A solve that is not proven and sets no fault ran out of time.
    """

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.fault: str | None = None
        self._last: tuple[Problem, Highs] | None = None

    def solve(self, problem: Problem, start: Floats | None = None, share: float = 1.0) -> SolveResult:
        """Takes at most that share of the time that is left. The objective must be bounded."""
        if not self.budget.remaining:
            return SolveResult()
        if (largest := float(np.abs(problem.cost).max(initial=0.0))) < 1:
            problem = replace(problem, cost=problem.cost / (largest or 1.0))
        highs = _load(problem, start) if problem.integer.any() else self._warm(problem, start)
        if highs is None:
            self.fault = "HiGHS refused the problem"
            return SolveResult()
        if not self.budget.timed:
            highs.set(mip_max_nodes=_NODES)
        ending = highs.run(self.budget.spend(problem, share))
        if ending in ("infeasible", "unbounded"):
            return SolveResult(proven=True)
        if ending not in ("optimal", "out of time", "out of work"):
            self.fault = f"HiGHS ended with the status '{highs.status}'"
            self._last = None
            return SolveResult()
        if ending == "optimal" or (problem.integer.any() and highs.has_point):
            return SolveResult(ending == "optimal", highs.point)
        return SolveResult()

    def row_duals(self, problem: Problem) -> Floats:
        """Of the last LP, which was `problem`."""
        assert self._last is not None
        scale = min(1.0, float(np.abs(problem.cost).max(initial=0.0)))
        return self._last[1].duals * scale

    def dual_ray(self) -> Floats | None:
        """Weights of the rows that contradict each other, in the last LP, which was infeasible."""
        assert self._last is not None
        return self._last[1].dual_ray

    def _warm(self, problem: Problem, start: Floats | None) -> Highs | None:
        if self._last is None or self._last[0].matrix is not problem.matrix:
            highs = _load(problem, start)
        else:
            highs = _changed(*self._last, problem)
        self._last = None if highs is None else (problem, highs)
        return highs


def _changed(last: Problem, highs: Highs, problem: Problem) -> Highs | None:
    """None if HiGHS refuses a change."""
    priced = np.flatnonzero(last.cost != problem.cost)
    columns = np.flatnonzero((last.lower != problem.lower) | (last.upper != problem.upper))
    rows = np.flatnonzero((last.row_lower != problem.row_lower) | (last.row_upper != problem.row_upper))
    try:
        highs.set_costs(priced, problem.cost[priced])
        highs.set_bounds(columns, problem.lower[columns], problem.upper[columns])
        highs.set_row_bounds(rows, problem.row_lower[rows], problem.row_upper[rows])
    except Finished:
        return None
    return highs


def _load(problem: Problem, start: Floats | None) -> Highs | None:
    """None if HiGHS refuses the problem."""
    try:
        highs = Highs(replace(problem, offset=0.0), None, integers=True)
    except Finished:
        return None
    highs.set(**_OPTIONS)
    if start is not None:
        highs.start_from(start)
    return highs
