"""Makes a relaxed plan whole, one window of time after another.

Each window sees the past as fixed, the near future relaxed, and the far future on ever coarser periods.
"""

import time
from dataclasses import dataclass, replace

import numpy as np

from ...solve.problem import Flags, Floats, Problem
from ...solve.state import SolveState
from .. import tuning
from ..matrix.approximate import coarsened, convex_squares, merged
from ..matrix.layout import NONE, ProblemStructure
from ..matrix.subproblem import resolve
from .diving import dive


@dataclass(frozen=True)
class RelaxAndFix:
    """The `given` columns keep their values. Products are left out of the objective, and must be in no row.

    With `diving`, a window goes to branch and bound only if its dive meets a dead end.
    """

    problem: Problem
    structure: ProblemStructure
    given: Flags
    state: SolveState
    diving: bool = False

    def complete(self, guide: Floats, wanted: Flags, window: int, seconds: float) -> Floats | None:
        """Makes the `wanted` columns whole. A window without a solution takes more and more of the past along."""
        problem = self.problem
        deadline = time.monotonic() + seconds
        point = guide
        when = np.sort(self.structure.columns.time[wanted & ~self.given & (problem.lower < problem.upper)])
        edges = sorted({0.0, *when[window::window].tolist(), 1.0})
        at = 0
        back = 0
        while at < len(edges) - 1:
            share = (deadline - time.monotonic()) / (len(edges) - 1 - at)
            span = edges[max(at - back, 0)], edges[at + 1], edges[at + 1] - edges[at]
            if (found := self._solve(point, wanted, span, share * (1 + back))) is not None:
                point = found
                at = at + 1
                back = 0
            elif back >= at:
                return None
            else:
                back = 2 * back + 1
        return point

    def _solve(self, point: Floats, wanted: Flags, span: tuple[float, float, float], seconds: float) -> Floats | None:
        start, end, length = span
        structure = self.structure
        times = self.structure.columns.time
        edges = end + structure.step * np.cumsum(tuning.TAIL)
        apart = replace(
            structure.columns, number=np.where(self.given, np.arange(len(times)), structure.columns.number + len(times))
        )
        columns = merged(apart, edges)
        rows = merged(structure.rows, edges)
        convex = replace(self.problem, terms=self.problem.terms.where(convex_squares(self.problem)))
        # Recent flows may still change, since they were chosen for a future that was only relaxed.
        recent = start - min(length, structure.step)
        flowing = (times >= recent) | (structure.level & (structure.columns.until >= recent))
        free = np.bincount(columns, ~self.given & np.where(wanted, times >= start, flowing)) > 0
        coarse = replace(coarsened(convex, columns, rows), integer=np.bincount(columns, wanted & (times < end)) > 0)
        sizes = np.bincount(columns)
        values = np.bincount(columns, point) / sizes
        found = dive(coarse, free, values, np.bincount(columns, times) / sizes, self.state) if self.diving else None
        if found is None:
            found = resolve(coarse, free, values, self.state, seconds, feasible=False).point
        return None if found is None else found[columns]


def costly_integers(problem: Problem, structure: ProblemStructure) -> Flags:
    """The few costly decisions, such as a ship's sailings, if they stand out from many cheap ones.

    Short windows would put each of them off, in favour of a future in which half a ship can sail every day.
    """
    undecided = problem.integer & ~structure.paths & (problem.lower < problem.upper) & (structure.owner != NONE)
    counts = np.bincount(structure.owner[undecided], minlength=len(structure.places.indptr) - 1)
    prices = np.bincount(structure.owner[undecided], problem.cost[undecided], len(counts)) / np.maximum(counts, 1)
    dearest = np.argsort(-prices, kind="stable")
    few = np.cumsum(counts[dearest]) <= tuning.MOST_COSTLY
    dear = few & (prices[dearest] > prices.max(initial=0) / tuning.COSTLY_RATIO)
    chosen = undecided & np.isin(structure.owner, dearest[dear])
    return chosen & (chosen.sum() <= undecided.sum() / tuning.COSTLY_RARITY)
