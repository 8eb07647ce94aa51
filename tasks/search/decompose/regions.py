"""Regions: parts of a network that share only a few limits, such as a supplier's capacity.

For the plan, each region gets a share of those limits. For the bound it pays their dual prices instead, which is a
Lagrangian relaxation. Either way the regions' searches add, where one search of the whole would multiply.
"""

import threading
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from ...solve.problem import OBJECTIVE, Flags, Floats, Problem, dot
from ...solve.state import SolveState
from .. import tuning
from ..matrix.approximate import restricted
from ..matrix.layout import NONE, ProblemStructure
from .components import independent_parts, rows_of


@dataclass(frozen=True)
class Region:
    """`structure` is for the region's problem with the shared rows, and `apart` for the one without."""

    columns: Flags
    structure: ProblemStructure
    apart: ProblemStructure


class Regions:
    def __init__(self, state: SolveState, members: list[Region], shared: Flags) -> None:
        self.state = state
        self.members = members
        self.shared = shared
        self._drafts = np.clip(0.0, state.problem.lower, state.problem.upper)
        self._lock = threading.Lock()

    @staticmethod
    def of(state: SolveState, structure: ProblemStructure) -> "Regions | None":
        """None for a problem that is small, or too tightly knit."""
        problem = state.problem
        size = len(problem.cost)
        if size < tuning.REGIONS_FROM or (problem.terms.row != OBJECTIVE).any():
            return None
        parts = independent_parts(_with_rows(problem, ~_limits_of_several(problem, structure)))
        if len(parts) < 2 or len(parts[-1]) > tuning.LARGEST_REGION * size:
            return None
        masks = [np.isin(np.arange(size), part) for part in parts]
        touched = [rows_of(problem, columns) for columns in masks]
        shared = np.sum(touched, axis=0) > 1
        if shared.mean() > tuning.MOST_SHARED_ROWS:
            return None
        members = [
            Region(columns, structure.part(columns, rows), structure.part(columns, rows & ~shared))
            for columns, rows in zip(masks, touched, strict=True)
        ]
        return Regions(state, members, shared)

    def rationed(self, region: Region, guide: Floats) -> Problem:
        """With what it uses of each shared limit in the guide, and its share of what the guide leaves."""
        problem = self.state.problem
        rows = problem.matrix[self.shared]
        used = rows @ guide
        users = sum(abs(rows) @ other.columns > 0 for other in self.members)
        sides = [problem.row_lower.copy(), problem.row_upper.copy()]
        for side in sides:
            side[self.shared] = used + (side[self.shared] - used) / users
        return restricted(replace(problem, row_lower=sides[0], row_upper=sides[1]), region.columns, guide)

    def add_draft(self, region: Region, point: Floats) -> None:
        """Until all regions have one, the others keep the best plan so far."""
        self.state.kind = "regions"
        with self._lock:
            self._drafts[region.columns] = point
            self.state.offer(self._drafts)
            self.offer(region, point)

    def offer(self, region: Region, point: Floats) -> None:
        self.state.kind = "regions"
        if self.state.point is not None:
            whole = self.state.point.copy()
            whole[region.columns] = point
            self.state.offer(whole)

    def priced(self, duals: Floats) -> tuple[list[Problem], float]:
        """Each region's problem, and a constant. Their bounds sum to one for the whole, whatever the duals."""
        problem = self.state.problem
        duals = duals[: len(self.shared)]
        sides = np.where(duals > 0, problem.row_lower, problem.row_upper)
        used = self.shared & np.isfinite(sides)
        cost = problem.cost - duals[used] @ problem.matrix[used]
        apart = _with_rows(replace(problem, cost=cost, offset=0.0), ~self.shared)
        parts = [restricted(apart, region.columns, np.zeros(len(cost))) for region in self.members]
        return parts, problem.offset + dot(duals[used], sides[used])


def _limits_of_several(problem: Problem, structure: ProblemStructure) -> Flags:
    """Inequalities on several machines, fleets or lanes, or on none. Only they may join two regions."""
    entries = problem.matrix.tocoo()
    highest = np.full(len(problem.row_lower), NONE)
    lowest = np.full(len(problem.row_lower), np.iinfo(np.int64).max)
    np.maximum.at(highest, entries.row, structure.owner[entries.col])
    np.minimum.at(lowest, entries.row, structure.owner[entries.col])
    return (problem.row_lower < problem.row_upper) & ((lowest != highest) | (highest == NONE))


def _with_rows(problem: Problem, rows: Flags) -> Problem:
    """For a problem with no terms in rows."""
    matrix = csr_array(problem.matrix[rows])
    return replace(problem, matrix=matrix, row_lower=problem.row_lower[rows], row_upper=problem.row_upper[rows])
