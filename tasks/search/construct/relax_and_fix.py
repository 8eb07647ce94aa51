"""Makes a relaxed plan whole, one window of time after another.

Each window sees the past as fixed, the near future relaxed, and the far future on ever coarser periods.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...solve.problem import Flags, Floats, Problem
from ...solve.state import SolveState
from ..matrix.approximate import coarsened, convex_squares, merged
from ..matrix.layout import NONE, Layout
from ..matrix.subproblem import resolve
from .diving import dive

_TAIL = (2, 1, 1, 1.5, 2, 2, 3, 3, 4, 4, 6)  # coarse steps after a window. The first must outlast the lead times
_MOST_COSTLY = 500  # integers
_COSTLY_RATIO = 3  # they cost at least this fraction of the costliest,
_COSTLY_RARITY = 3  # and are at most this fraction of all


@dataclass(frozen=True)
class RelaxAndFix:
    """The `given` columns keep their values. Products are left out of the objective, and must be in no row.

    With `diving`, a window goes to branch and bound only if its dive meets a dead end.
    """

    problem: Problem
    layout: Layout
    given: Flags
    state: SolveState
    diving: bool = False

    def complete(self, guide: Floats, wanted: Flags, window: int, seconds: float) -> Floats | None:
        """Makes the `wanted` columns whole. A window without a solution takes more and more of the past along."""
        problem = self.problem
        deadline = self.state.limits.elapsed + seconds
        point = guide
        when = np.sort(self.layout.columns.time[wanted & ~self.given & (problem.lower < problem.upper)])
        edges = sorted({0.0, *when[window::window].tolist(), 1.0})
        at = 0
        back = 0
        while at < len(edges) - 1:
            share = (deadline - self.state.limits.elapsed) / (len(edges) - 1 - at)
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
        layout = self.layout
        times = self.layout.columns.time
        edges = end + layout.step * np.cumsum(_TAIL)
        apart = replace(
            layout.columns, number=np.where(self.given, np.arange(len(times)), layout.columns.number + len(times))
        )
        columns = merged(apart, edges)
        rows = merged(layout.rows, edges)
        convex = replace(self.problem, terms=self.problem.terms.where(convex_squares(self.problem)))
        # Recent flows may still change, since they were chosen for a future that was only relaxed.
        recent = start - min(length, layout.step)
        flowing = (times >= recent) | (layout.level & (layout.columns.until >= recent))
        free = np.bincount(columns, ~self.given & np.where(wanted, times >= start, flowing)) > 0
        coarse = replace(coarsened(convex, columns, rows), integer=np.bincount(columns, wanted & (times < end)) > 0)
        sizes = np.bincount(columns)
        values = np.bincount(columns, point) / sizes
        found = dive(coarse, free, values, np.bincount(columns, times) / sizes, self.state) if self.diving else None
        if found is None:
            found = resolve(coarse, free, values, self.state, seconds, feasible=False)
        return None if found is None else found[columns]


def costly_integers(problem: Problem, layout: Layout) -> Flags:
    """The few costly decisions, such as a ship's sailings, if they stand out from many cheap ones.

    Short windows would put each of them off, in favour of a future in which half a ship can sail every day.
    """
    undecided = problem.integer & ~layout.paths & (problem.lower < problem.upper) & (layout.owner != NONE)
    counts = np.bincount(layout.owner[undecided], minlength=len(layout.places.indptr) - 1)
    prices = np.bincount(layout.owner[undecided], problem.cost[undecided], len(counts)) / np.maximum(counts, 1)
    dearest = np.argsort(-prices, kind="stable")
    few = np.cumsum(counts[dearest]) <= _MOST_COSTLY
    dear = few & (prices[dearest] > prices.max(initial=0) / _COSTLY_RATIO)
    chosen = undecided & np.isin(layout.owner, dearest[dear])
    return chosen & (chosen.sum() <= undecided.sum() / _COSTLY_RARITY)
