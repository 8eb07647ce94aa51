"""The cut loop: solves a relaxation, adds the cuts that its point breaks, and solves it again."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy.sparse import csr_array, vstack

from ...solve.highs import Highs
from ...solve.problem import Flags, Floats, Indices, Problem
from ...solve.state import SolveState

_WORK_OF_A_PASS = (4e-3, 3e-6)  # seconds for finding the cuts, and for each column


@dataclass(frozen=True)
class Cuts:
    """`rows @ point ≥ sides`. By its key, a separator knows a cut that the relaxation has already."""

    rows: csr_array
    sides: Floats
    keys: Indices

    @staticmethod
    def none(width: int) -> "Cuts":
        return Cuts(csr_array((0, width)), np.zeros(0), np.zeros(0, np.int64))

    def __add__(self, other: "Cuts") -> "Cuts":
        rows = csr_array(vstack([self.rows, other.rows]))
        return Cuts(rows, np.append(self.sides, other.sides), np.append(self.keys, other.keys))

    def where(self, chosen: Flags) -> "Cuts":
        return Cuts(csr_array(self.rows[np.flatnonzero(chosen)]), self.sides[chosen], self.keys[chosen])

    def added_to(self, problem: Problem) -> Problem:
        return replace(
            problem,
            matrix=csr_array(vstack([problem.matrix, self.rows])),
            row_lower=np.append(problem.row_lower, self.sides),
            row_upper=np.append(problem.row_upper, np.full(len(self.sides), np.inf)),
        )


@dataclass(frozen=True)
class Pass:
    """What one solve has proven, and the `value` of its point. They differ if it was solved roughly."""

    bound: float
    value: float


class Relaxation(Protocol):
    point: Floats
    cuts: Cuts

    def solve(self, state: SolveState) -> Pass | None: ...

    def add(self, cuts: Cuts) -> bool:
        """Returns whether another solve could give more."""
        ...


def cut_loop(
    relaxation: Relaxation,
    separate: Callable[[Floats, Indices], Cuts],
    state: SolveState,
    enough: Callable[[Sequence[Pass]], bool],
    passes: Sequence[Pass] = (),
) -> list[Pass]:
    """`separate` gets the point and the keys of the cuts so far. Returns the earlier `passes` with its own."""
    passes = list(passes)
    while (solved := relaxation.solve(state)) is not None:
        passes.append(solved)
        if enough(passes):
            break
        state.limits.spend(_WORK_OF_A_PASS[0] + _WORK_OF_A_PASS[1] * len(relaxation.point))
        if not relaxation.add(separate(relaxation.point, relaxation.cuts.keys)):
            break
    return passes


class ExactRelaxation:
    """The LP of a problem that is loaded in HiGHS."""

    def __init__(self, problem: Problem, highs: Highs) -> None:
        self.point = np.zeros(len(problem.cost))
        self.cuts = Cuts.none(len(problem.cost))
        self._problem = problem
        self._highs = highs

    def solve(self, state: SolveState) -> Pass | None:
        if self._highs.solve(state) != "optimal":
            return None
        self.point = self._highs.point
        return Pass(self._highs.value, self._highs.value)

    def add(self, cuts: Cuts) -> bool:
        if not len(cuts.sides):
            return False
        rows = cuts.rows
        self._highs.add_rows(cuts.sides, np.full(len(cuts.sides), np.inf), rows.indptr[:-1], rows.indices, rows.data)
        self.cuts += cuts
        return True

    def with_tight_cuts(self, room: float) -> Problem:
        """A cut with more than this share of its terms to spare would only slow a tree down."""
        cuts = self.cuts
        size = abs(cuts.rows) @ np.abs(self.point) + np.abs(cuts.sides)
        return cuts.where(cuts.rows @ self.point - cuts.sides < room * size + 1e-6).added_to(self._problem)
