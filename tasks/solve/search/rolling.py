"""Makes a relaxed plan whole, one window of time after another.

Each window sees the past as fixed, the near future relaxed, and the far future on ever coarser periods.
"""

import time
from dataclasses import replace

import numpy as np

from ..problem import Flags, Floats, Problem
from ..record import Record
from .approximate import coarsened, convex_squares, merged
from .layout import NONE, Layout
from .subproblem import resolve

WINDOW_INTEGERS = 150
AHEAD = 1.0
DEBUG = False


def roll(
    problem: Problem, layout: Layout, guide: Floats, given: Flags, record: Record, seconds: float
) -> Floats | None:
    """The `given` columns keep their values in `guide`. Products are left out, so they must be in no row."""
    problem = replace(problem, terms=problem.terms.where(convex_squares(problem)))
    deadline, times, point = time.monotonic() + seconds, layout.columns.time, guide.copy()
    when = np.sort(times[problem.integer & ~given & (problem.lower < problem.upper)])
    edges = [0.0, *np.unique(when[WINDOW_INTEGERS::WINDOW_INTEGERS]).tolist(), 2.0]
    edges = sorted(set(edges))
    window, back = 0, 0
    while window < len(edges) - 1:
        start, end = edges[max(window - back, 0)], edges[window + 1]
        share = (deadline - time.monotonic()) / (len(edges) - 1 - window)
        found = _window(
            problem,
            layout,
            point,
            given,
            (start, end, end + AHEAD * min(end - edges[window], 1)),
            record,
            share * (1 + back),
        )
        if found is not None:
            point, window, back = found, window + 1, 0
        elif back >= window and back > 1:
            return None
        else:
            back = 2 * back + 1
    return point


def _window(
    problem: Problem,
    layout: Layout,
    point: Floats,
    given: Flags,
    span: tuple[float, float, float],
    record: Record,
    seconds: float,
) -> Floats | None:
    start, end, fine_until = span
    times = layout.columns.time
    edges = fine_until + layout.step * np.cumsum([0, 0.5, 1, 1, 1.5, 2, 2, 3, 3, 4, 4, 6])
    columns, rows = merged(layout.columns, edges), merged(layout.rows, edges)
    coarse, values = coarsened(problem, columns, rows), np.bincount(columns, point) / np.bincount(columns)
    integer, free = np.zeros(len(values), bool), np.zeros(len(values), bool)
    integer[columns[problem.integer & (times < end)]] = True
    # Recent flows may still change, since they were chosen for a future that was only relaxed.
    recent = times >= start - (fine_until - end) / 2
    free[columns[~given & np.where(problem.integer, times >= start, recent | layout.level)]] = True
    t = time.process_time()
    found = resolve(replace(coarse, integer=integer), free, values, record, seconds, feasible=False).point
    if DEBUG:
        print(
            f"{start:.2f} {seconds:.1f} {time.process_time() - t:.1f}",
            free.sum(),
            None if found is None else coarse.value(found),
        )
    return None if found is None else found[columns]


def lumpy_first(
    problem: Problem, layout: Layout, guide: Floats, given: Flags, record: Record, seconds: float
) -> tuple[Floats, Flags]:
    """Fixes the few dear decisions, such as a ship's sailings, over the whole horizon, with all else coarse.

    Windows would put each of them off, in favour of a future in which half a ship can sail every day.
    """
    open_ = problem.integer & ~given & ~layout.paths & (problem.lower < problem.upper) & (layout.owner != NONE)
    counts = np.bincount(layout.owner[open_], minlength=layout.places.shape[0])
    prices = np.bincount(layout.owner[open_], problem.cost[open_], len(counts)) / np.maximum(counts, 1)
    dearest = np.argsort(-prices, kind="stable")
    dearest = dearest[
        (np.cumsum(counts[dearest]) <= _MOST_LUMPY) & (prices[dearest] > 0) & (prices[dearest] >= prices.max() / 3)
    ]
    own = np.isin(layout.owner, dearest)
    if not (own & open_).any() or (own & open_).sum() > open_.sum() / 3:
        return guide, given
    edges, each = np.arange(0, 1, layout.step * LS), np.arange(len(own))
    own_rows = abs(problem.matrix) @ (own & open_) > 0
    columns = merged(replace(layout.columns, number=np.where(own, each, layout.columns.number)), edges)
    rows = merged(replace(layout.rows, number=np.where(own_rows, np.arange(len(own_rows)), layout.rows.number)), edges)
    coarse, values = coarsened(problem, columns, rows), np.bincount(columns, guide) / np.bincount(columns)
    integer, free = np.bincount(columns, own & open_) > 0, np.bincount(columns, ~given) > 0
    t = time.process_time()
    found = resolve(replace(coarse, integer=integer), free, values, record, seconds, feasible=False).point
    if DEBUG:
        print("lumpy", integer.sum(), coarse.value(found), time.process_time() - t)
    return (guide, given) if found is None else (found[columns], given | (own & open_))


_MOST_LUMPY = 400
LS = 0.5
