"""Keeps what one objective has reached, while the next is optimised."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, vstack

from ..solve.problem import OBJECTIVE, Flags, Floats, Problem, Terms, dot
from ..solve.state import Finished, SolveState
from .matrix.network import Network
from .warm_start import loaded_near

_NOISE = 1e-9
_ROUNDING = 1e-12
_LEAST_PRICE = 1e-7
"""HiGHS's tolerance on reduced costs."""


def with_objective(limited: Problem, aim: Problem) -> Problem:
    """The rows and bounds of one problem, with the objective of another."""
    kept = limited.terms.where(limited.terms.row != OBJECTIVE)
    own = aim.terms.where(aim.terms.row == OBJECTIVE)
    terms = Terms(**{name: np.append(values, vars(own)[name]) for name, values in vars(kept).items()})
    return replace(limited, cost=aim.cost, offset=aim.offset, terms=terms, maximise=aim.maximise)


def cannot_be_better(problem: Problem, point: Floats) -> bool:
    """Whether each column with a cost is at its cheapest bound, as when no demand is lost."""
    if (problem.terms.row == OBJECTIVE).any():
        return False
    priced = problem.cost != 0
    return bool((np.abs(point - _cheapest(problem))[priced] <= _NOISE).all())


def _cheapest(problem: Problem) -> Floats:
    return np.where(problem.cost > 0, problem.lower, problem.upper)


def held(problem: Problem, point: Floats, tolerance: float) -> Problem:
    """Only the points that are as good as this one, but for that share of its value."""
    value = problem.value(point)
    if cannot_be_better(problem, point) and abs(value) * tolerance <= _NOISE:
        return _fixed(problem, problem.cost != 0, _cheapest(problem))
    terms = problem.terms
    # Products are only ever solved to a tolerance. A linear objective gets none, which later ranks would use up.
    rounding = _NOISE * abs(value) if len(terms) else _ROUNDING * dot(np.abs(problem.cost), np.abs(point))
    return replace(
        problem,
        matrix=csr_array(vstack([problem.matrix, csr_array(problem.cost[None])])),
        row_lower=np.append(problem.row_lower, -math.inf),
        row_upper=np.append(problem.row_upper, value - problem.offset + max(tolerance * abs(value), rounding)),
        terms=replace(terms, row=np.where(terms.row == OBJECTIVE, len(problem.row_lower), terms.row)),
        row_names=(),
    )


def _fixed(problem: Problem, columns: Flags, values: Floats) -> Problem:
    return replace(
        problem, lower=np.where(columns, values, problem.lower), upper=np.where(columns, values, problem.upper)
    )


def optimal_face(state: SolveState, network: Network, start: Floats) -> Problem | None:
    """Solves the state's LP. Its optima are the points that leave every priced column and row at its limit.

    Fixing those makes the next rank's LP smaller, where a row for the objective would make it denser.
    """
    problem = state.problem
    highs = None
    outcome = "unknown"
    with suppress(Finished):
        highs = loaded_near(state, network, start)
        outcome = highs.solve(state)
    if highs is None:
        return None
    # Where time ran out, the simplex may still stand at a better plan.
    point = highs.point
    if len(point) != len(start) or not state.offer(point) or outcome != "optimal":
        return None
    state.prove(state.value)
    face = _fixed(problem, np.abs(highs.reduced_costs) > _LEAST_PRICE, point.clip(problem.lower, problem.upper))
    prices = highs.duals
    at_upper = (prices < -_LEAST_PRICE) & np.isfinite(problem.row_upper)
    at_lower = (prices > _LEAST_PRICE) & np.isfinite(problem.row_lower)
    return replace(
        face,
        row_lower=np.where(at_upper, problem.row_upper, problem.row_lower),
        row_upper=np.where(at_lower, problem.row_lower, problem.row_upper),
    )
