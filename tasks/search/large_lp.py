"""Brackets a large LP between two that are far smaller once presolved.

In a deep network most rows belong to stocks that one free lane feeds. If that lane may also run backwards, they
drop out and the LP is a relaxation. If the stock stays level, they drop out too and it gives a plan. Both leave
the first periods exact, where opening stocks are used up, and more of them each round.
"""

import math
from dataclasses import replace

import numpy as np

from ..solve.highs import load, point_of, solve_lp
from ..solve.linear import solve_linear
from ..solve.problem import Floats, Problem
from ..solve.state import SolveState
from .approximate import coarsened, merged
from .structure import ProblemStructure

_EXACT_SHARES = (0.0, 0.1, 0.2, 0.4)


def bound_from_below(state: SolveState, structure: ProblemStructure, hint: Floats | None) -> None:
    """Ends with the whole LP, should the bracket not close."""
    problem = state.problem
    feeders = structure.feeders
    if feeders is not None:
        for exact in _EXACT_SHARES:
            lower = np.where(feeders & (structure.columns.time >= exact), -np.inf, problem.lower)
            value, point = _solved(replace(problem, lower=lower), state)
            state.prove(value)
            if point is not None:
                state.offer(point)
    solve_linear(state)


def plan_from_above(state: SolveState, structure: ProblemStructure, hint: Floats | None) -> None:
    if structure.fed is None:
        return
    problem = state.problem
    state.kind = "level stocks"
    series = replace(
        structure.columns, number=np.where(structure.fed, structure.columns.number, np.arange(len(problem.cost)))
    )
    for exact in _EXACT_SHARES[1:]:
        columns = merged(series, np.array([exact]))
        _, point = _solved(coarsened(problem, columns, np.arange(len(problem.row_lower))), state)
        if point is not None:
            state.offer(point[columns])


def _solved(problem: Problem, state: SolveState) -> tuple[float, Floats | None]:
    highs = load(problem, state)
    # Devex pricing takes half the time of steepest edge on these networks.
    highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
    outcome = solve_lp(highs, state)
    if outcome == "optimal":
        return highs.getObjectiveValue(), point_of(highs)
    return math.inf if outcome == "infeasible" else -math.inf, None
