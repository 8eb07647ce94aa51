"""Brackets a large LP between two that are far smaller once presolved.

In a deep network most rows belong to stocks that one free lane feeds. If that lane may also run backwards, they
drop out and the LP is a relaxation. If the stock stays level, they drop out too and it gives a plan. Both leave
the first periods exact, where opening stocks are used up, and more of them each round.
"""

import math
from dataclasses import replace

import numpy as np

from ...solve.highs import Highs
from ...solve.linear import solve_linear
from ...solve.problem import Flags, Floats, Indices, Problem
from ...solve.rounds import run_round
from ...solve.state import SolveState
from .. import tuning
from ..matrix.approximate import coarsened, merged
from ..matrix.layout import ProblemStructure


def bound_from_below(state: SolveState, structure: ProblemStructure) -> None:
    """Ends with the whole LP, should the bracket not close."""
    if structure.feeders is not None:
        for exact in tuning.EXACT_SHARES:
            run_round(state, "relax", _with_free_lanes, state, structure.feeders & (structure.columns.time >= exact))
    solve_linear(state)


def plan_from_above(state: SolveState, structure: ProblemStructure) -> None:
    if structure.fed is None:
        return
    number = np.where(structure.fed, structure.columns.number, np.arange(len(state.problem.cost)))
    series = replace(structure.columns, number=number)
    for exact in tuning.EXACT_SHARES[1:]:
        run_round(state, "level stocks", _with_level_stocks, state, merged(series, np.array([exact])))


def _with_free_lanes(state: SolveState, lanes: Flags) -> None:
    value, point = _solved(replace(state.problem, lower=np.where(lanes, -np.inf, state.problem.lower)), state)
    if value == math.inf:
        state.prove_infeasible()
    else:
        state.prove(value)
    if point is not None:
        state.offer(point)


def _with_level_stocks(state: SolveState, groups: Indices) -> None:
    _, point = _solved(coarsened(state.problem, groups, np.arange(len(state.problem.row_lower))), state)
    if point is not None:
        state.offer(point[groups])


def _solved(problem: Problem, state: SolveState) -> tuple[float, Floats | None]:
    highs = Highs(problem, state)
    # Devex pricing takes half the time of steepest edge on these networks.
    highs.set(simplex_dual_edge_weight_strategy=1)
    outcome = highs.solve(state)
    if outcome == "optimal":
        return highs.value, highs.point
    return math.inf if outcome == "infeasible" else -math.inf, None
