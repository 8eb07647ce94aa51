"""Brackets a large LP between two that are far smaller once presolved.

In a deep network most rows belong to stocks that one free lane feeds. If that lane may also run backwards, they
drop out and the LP is a relaxation. If the stock stays level, they drop out too and it gives a plan. Both leave
the first periods exact, where opening stocks are used up, and more of them each round.
"""

import math
from dataclasses import replace

import numpy as np

from ..highs import load, point_of, solve_lp
from ..linear import solve_linear
from ..problem import Floats, Problem
from ..record import Record
from .approximate import coarsened, merged
from .layout import Layout

_EXACT_SHARES = (0.0, 0.1, 0.2, 0.4)


def bound_from_below(record: Record, layout: Layout, hint: Floats | None) -> None:
    """Ends with the whole LP, should the bracket not close."""
    problem, feeders = record.problem, layout.feeders
    if feeders is not None:
        for exact in _EXACT_SHARES:
            lower = np.where(feeders & (layout.columns.time >= exact), -np.inf, problem.lower)
            value, point = _solved(replace(problem, lower=lower), record)
            record.prove(value)
            if point is not None:
                record.offer(point)
    solve_linear(record)


def plan_from_above(record: Record, layout: Layout, hint: Floats | None) -> None:
    if layout.fed is None:
        return
    problem, record.kind = record.problem, "level stocks"
    series = replace(layout.columns, number=np.where(layout.fed, layout.columns.number, np.arange(len(problem.cost))))
    for exact in _EXACT_SHARES[1:]:
        columns = merged(series, np.array([exact]))
        _, point = _solved(coarsened(problem, columns, np.arange(len(problem.row_lower))), record)
        if point is not None:
            record.offer(point[columns])


def _solved(problem: Problem, record: Record) -> tuple[float, Floats | None]:
    highs = load(problem, record)
    # Devex pricing takes half the time of steepest edge on these networks.
    highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
    outcome = solve_lp(highs, record)
    if outcome == "optimal":
        return highs.getObjectiveValue(), point_of(highs)
    return math.inf if outcome == "infeasible" else -math.inf, None
