"""A plan that several threads improve at once, each by solving a small part of it again."""

import threading
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array, hstack

from ...solve.highs import Highs
from ...solve.problem import Floats, Indices, Problem
from ...solve.state import SolveState
from ..bound.echelons import echelons_of
from ..bound.lot_cuts import strengthened
from ..lot_sizing import tuning
from ..matrix.network import Network
from ..matrix.subproblem import QUICK_SETTINGS

_TOLERANCE = 1e-7
_QUICK: dict[str, Any] = {
    **QUICK_SETTINGS,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_max_nodes": 100,
    "mip_rel_gap": 0.0,
}


@dataclass(frozen=True)
class Attempt:
    """`finished` says that the part was solved to its optimum."""

    gain: float
    finished: bool


@dataclass(frozen=True)
class _Part:
    """`problem` has the plan's `columns`, then one for each row that the plan breaks: by how much it still does."""

    problem: Problem
    columns: Indices
    rows: Indices
    matrix: csc_array
    values: Floats


class WorkingPlan:
    """The point may break rows. Mending those comes before any cost, and no row is ever broken further."""

    def __init__(self, network: Network, problem: Problem, point: Floats, state: SolveState) -> None:
        self.problem = problem
        self._network = network
        self.by_column = csc_array(problem.matrix)
        self._state = state
        self._lock = threading.Lock()
        self._penalty = 50 * max(1.0, float(np.abs(problem.cost).max()))
        self.restart(point)

    def restart(self, point: Floats) -> None:
        with self._lock:
            self.point = point.copy()
            self._activity = self.problem.matrix @ point
            self._broken = np.flatnonzero(self._breach(slice(None)))

    def snapshot(self) -> Floats:
        with self._lock:
            return self.point.copy()

    def broken_rows(self) -> Indices:
        with self._lock:
            self._broken = self._broken[self._breach(self._broken) != 0]
            return self._broken

    def cost_of(self, columns: Indices) -> float:
        """What these columns cost above the least that their bounds allow."""
        problem = self.problem
        cost = problem.cost[columns]
        cheapest = np.where(cost < 0, problem.upper[columns], problem.lower[columns])
        return float(cost @ np.nan_to_num(self.point[columns] - cheapest, posinf=0.0, neginf=0.0))

    def improve(self, columns: Indices, seconds: float, allowance: float) -> Attempt:
        """Solves for these columns, to within the allowance, and keeps the result if it is better."""
        with self._lock:
            part = self._part(columns)
        found, finished = self._solve(part, seconds, allowance)
        if found is None or part.problem.value(found) > part.problem.value(part.values) - allowance / 100:
            return Attempt(0.0, finished)
        with self._lock:
            now = self._part(columns)
            unchanged = np.array_equal(now.values, part.values) and _same_sides(now.problem, part.problem)
            if not unchanged or now.problem.violation(found) > _TOLERANCE:
                found = self._with_integers(now, np.where(found != part.values, found, np.nan)[: len(columns)], seconds)
            gain = 0.0 if found is None else now.problem.value(now.values) - now.problem.value(found)
            if found is None or gain <= 0:
                return Attempt(0.0, finished)
            self._activity[now.rows] += now.matrix @ (found[: len(columns)] - self.point[columns])
            self.point[columns] = found[: len(columns)]
        return Attempt(gain, finished)

    def _breach(self, rows: Indices | slice) -> Floats:
        """Positive where a row is too low, and negative where it is too high."""
        activity = self._activity[rows]
        breach = activity.clip(self.problem.row_lower[rows], self.problem.row_upper[rows]) - activity
        return np.where(np.abs(breach) > 5 * _TOLERANCE, breach, 0.0)

    def _part(self, columns: Indices) -> _Part:
        problem = self.problem
        entries = self.by_column[:, columns]
        rows, renumbered = np.unique(entries.indices, return_inverse=True)
        matrix = csc_array((entries.data, renumbered, entries.indptr), shape=(len(rows), len(columns)))
        values = self.point[columns]
        rest = self._activity[rows] - matrix @ values
        breach = self._breach(rows)
        broken = np.flatnonzero(breach)
        mending = csc_array((np.sign(breach[broken]), (broken, np.arange(len(broken)))), shape=(len(rows), len(broken)))
        part = Problem(
            np.append(problem.cost[columns], np.full(len(broken), self._penalty)),
            0.0,
            np.pad(problem.lower[columns], (0, len(broken))),
            np.append(problem.upper[columns], np.abs(breach[broken])),
            np.pad(problem.integer[columns], (0, len(broken))),
            csr_array(hstack([matrix, mending])),
            problem.row_lower[rows] - rest,
            problem.row_upper[rows] - rest,
        )
        return _Part(part, columns, rows, matrix, np.append(values, np.abs(breach[broken])))

    def _solve(self, part: _Part, seconds: float, allowance: float) -> tuple[Floats | None, bool]:
        problem = part.problem
        start = part.values
        self._state.check()
        if problem.integer.any() and len(start) == len(part.columns):
            echelons = echelons_of(self._network.part(part.columns, part.rows), problem)
            problem, bound = strengthened(echelons, self._state, tuning.ROUNDS_OF_CUTS_IN_A_PART)
            if bound >= part.problem.value(start) - allowance:
                return None, True
            start = echelons.lifted(start)
        highs = Highs(problem, self._state, integers=bool(problem.integer.any()))
        limit = max(min(seconds, self._state.limits.remaining), 0.01)
        highs.set(**_QUICK, mip_abs_gap=allowance)
        if problem.integer.any():
            highs.start_from(start)
        finished = highs.run(limit) == "optimal"
        if not highs.has_point:
            return None, finished
        problem = part.problem
        found = highs.point[: len(part.values)]
        return np.where(problem.integer, found.round(), found).clip(problem.lower, problem.upper), finished

    def _with_integers(self, part: _Part, changes: Floats, seconds: float) -> Floats | None:
        """The best quantities for the plan's integers with these changes, which are NaN where there is none."""
        problem = part.problem
        wanted = part.values.copy()
        wanted[: len(changes)] = np.where(np.isnan(changes), wanted[: len(changes)], changes)
        linear = replace(
            problem,
            lower=np.where(problem.integer, wanted, problem.lower),
            upper=np.where(problem.integer, wanted, problem.upper),
            integer=np.zeros(len(wanted), bool),
        )
        found, _ = self._solve(replace(part, problem=linear), seconds, 0.0)
        return None if found is None or problem.violation(found) > 4 * _TOLERANCE else found


def _same_sides(one: Problem, other: Problem) -> bool:
    return np.array_equal(one.row_lower, other.row_lower) and np.array_equal(one.row_upper, other.row_upper)
