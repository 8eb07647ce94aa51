"""Solves one linear problem again and again, with other costs and bounds, inside one time limit."""

from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np

from ..solve.highs import Highs, load, run, set_options
from ..solve.problem import Floats, Problem
from ..solve.progress import Limits
from ..solve.state import Finished

FEW_INTEGERS = 150
"""Up to so many, solves with free integers are quick enough to spend on confirming what an LP has shown."""

_STATUS = highspy.HighsModelStatus
_ENTRIES_PER_SECOND = 100_000
"""HiGHS does not look at the clock while it takes in a problem, so a larger one is not even tried."""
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


def fits_in_time(problem: Problem, clock: Limits, times: float = 1.0) -> bool:
    return times * problem.matrix.nnz < _ENTRIES_PER_SECOND * clock.remaining


class Resolver:
    """An LP starts from the basis of the last one with the same matrix.

    `fault` says how HiGHS last failed. A solve that is not proven and sets no fault ran out of time.
    """

    def __init__(self, clock: Limits) -> None:
        self.clock = clock
        self.fault: str | None = None
        self._last: tuple[Problem, Any] | None = None  # highspy's stubs lack some methods

    def solve(self, problem: Problem, start: Floats | None = None, share: float = 1.0) -> SolveResult:
        """Takes at most that share of the time that is left. The objective must be bounded."""
        if not self.clock.remaining:
            return SolveResult()
        if (largest := float(np.abs(problem.cost).max(initial=0.0))) < 1:
            problem = replace(problem, cost=problem.cost / (largest or 1.0))
        highs = _load(problem, start) if problem.integer.any() else self._warm(problem, start)
        if highs is None:
            self.fault = "HiGHS refused the problem"
            return SolveResult()
        highs.setOptionValue("time_limit", highs.getRunTime() + share * self.clock.remaining)
        run(highs)
        status = highs.getModelStatus()
        if status in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible):
            return SolveResult(proven=True)
        if status not in (_STATUS.kOptimal, _STATUS.kTimeLimit):
            self.fault = f"HiGHS ended with the status '{highs.modelStatusToString(status)}'"
            self._last = None
            return SolveResult()
        if status == _STATUS.kOptimal or (problem.integer.any() and highs.getInfo().primal_solution_status == 2):
            return SolveResult(status == _STATUS.kOptimal, np.array(highs.getSolution().col_value))
        return SolveResult()

    def row_duals(self, problem: Problem) -> Floats:
        """Of the last LP, which was `problem`."""
        assert self._last is not None
        scale = min(1.0, float(np.abs(problem.cost).max(initial=0.0)))
        return np.array(self._last[1].getSolution().row_dual) * scale

    def dual_ray(self) -> Floats | None:
        """Weights of the rows that contradict each other, in the last LP, which was infeasible."""
        assert self._last is not None
        _, found, ray = self._last[1].getDualRay()
        return np.asarray(ray) if found else None

    def _warm(self, problem: Problem, start: Floats | None) -> Highs | None:
        if self._last is None or self._last[0].matrix is not problem.matrix:
            highs = _load(problem, start)
        else:
            highs = _changed(*self._last, problem)
        self._last = None if highs is None else (problem, highs)
        return highs


def _changed(last: Problem, highs: Any, problem: Problem) -> Highs | None:
    """None if HiGHS refuses a change."""
    priced = np.flatnonzero(last.cost != problem.cost).astype(np.int32)
    columns = np.flatnonzero((last.lower != problem.lower) | (last.upper != problem.upper)).astype(np.int32)
    rows = np.flatnonzero((last.row_lower != problem.row_lower) | (last.row_upper != problem.row_upper))
    try:
        highs.changeColsCost(len(priced), priced, problem.cost[priced])
        highs.changeColsBounds(len(columns), columns, problem.lower[columns], problem.upper[columns])
        highs.changeRowsBounds(len(rows), rows.astype(np.int32), problem.row_lower[rows], problem.row_upper[rows])
    except Finished:
        return None
    return highs


def _load(problem: Problem, start: Floats | None) -> Highs | None:
    """None if HiGHS refuses the problem."""
    try:
        highs = load(replace(problem, offset=0.0), None, integers=True)
    except Finished:
        return None
    set_options(highs, _OPTIONS)
    if start is not None:
        solution = highspy.HighsSolution()
        solution.col_value = start
        highs.setSolution(solution)
    return highs
