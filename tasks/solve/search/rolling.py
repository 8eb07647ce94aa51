"""Makes a relaxed plan whole, one window of time after another.

Each window sees the past as fixed, the near future relaxed, and the far future on ever coarser periods.
"""

import time
from dataclasses import dataclass, replace

import numpy as np

from ..problem import Flags, Floats, Problem
from ..record import Record
from .approximate import coarsened, convex_squares, merged
from .layout import NONE, Layout
from .subproblem import resolve

WINDOW = 150
LUMPY_WINDOW = 55
"""The integers of one window."""

_MOST_LUMPY = 500
# In coarse steps after the window. The fine stretch before the first must outlast the lead times.
_TAIL = np.cumsum([2, 1, 1, 1.5, 2, 2, 3, 3, 4, 4, 6])


@dataclass(frozen=True)
class Rolling:
    """The `given` columns keep their values. Products are left out of the objective, and must be in no row."""

    problem: Problem
    layout: Layout
    given: Flags
    record: Record

    def complete(self, guide: Floats, wanted: Flags, window: int, seconds: float) -> Floats | None:
        """Makes the `wanted` columns whole. A window without a solution takes more and more of the past along."""
        problem, deadline, point = self.problem, time.monotonic() + seconds, guide
        when = np.sort(self.layout.columns.time[wanted & ~self.given & (problem.lower < problem.upper)])
        edges = sorted({0.0, *when[window::window].tolist(), 1.0})
        at, back = 0, 0
        while at < len(edges) - 1:
            share = (deadline - time.monotonic()) / (len(edges) - 1 - at)
            span = edges[max(at - back, 0)], edges[at + 1], edges[at + 1] - edges[at]
            if (found := self._solve(point, wanted, span, share * (1 + back))) is not None:
                point, at, back = found, at + 1, 0
            elif back >= at:
                return None
            else:
                back = 2 * back + 1
        return point

    def _solve(self, point: Floats, wanted: Flags, span: tuple[float, float, float], seconds: float) -> Floats | None:
        (start, end, length), layout, times = span, self.layout, self.layout.columns.time
        edges = end + layout.step * _TAIL
        apart = replace(
            layout.columns, number=np.where(self.given, np.arange(len(times)), layout.columns.number + len(times))
        )
        columns, rows = merged(apart, edges), merged(layout.rows, edges)
        convex = replace(self.problem, terms=self.problem.terms.where(convex_squares(self.problem)))
        # Recent flows may still change, since they were chosen for a future that was only relaxed.
        recent = times >= start - min(length, layout.step)
        free = np.bincount(columns, ~self.given & np.where(wanted, times >= start, recent | layout.level)) > 0
        coarse = replace(coarsened(convex, columns, rows), integer=np.bincount(columns, wanted & (times < end)) > 0)
        values = np.bincount(columns, point) / np.bincount(columns)
        found = resolve(coarse, free, values, self.record, seconds, feasible=False).point
        return None if found is None else found[columns]


def lumpy(problem: Problem, layout: Layout) -> Flags:
    """The few dear decisions, such as a ship's sailings, if they stand out from many cheap ones.

    Short windows would put each of them off, in favour of a future in which half a ship can sail every day.
    """
    undecided = problem.integer & ~layout.paths & (problem.lower < problem.upper) & (layout.owner != NONE)
    counts = np.bincount(layout.owner[undecided], minlength=len(layout.places.indptr) - 1)
    prices = np.bincount(layout.owner[undecided], problem.cost[undecided], len(counts)) / np.maximum(counts, 1)
    dearest = np.argsort(-prices, kind="stable")
    dear = (np.cumsum(counts[dearest]) <= _MOST_LUMPY) & (prices[dearest] > prices.max(initial=0) / 3)
    chosen = undecided & np.isin(layout.owner, dearest[dear])
    return chosen & (chosen.sum() <= undecided.sum() / 3)
