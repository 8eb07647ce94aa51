"""Proofs that an LP has no solution or no limit. HiGHS finds them, and plain arithmetic checks them."""

from dataclasses import replace

import numpy as np

from .builder import Builder
from .highs import load, point_of, solve_lp
from .problem import OBJECTIVE, Floats, Problem, Terms
from .state import SolveState

_ROUNDING = 1e-9
"""A sum counts as 0 if it is this small beside its terms."""
_NOISE = 1e-12


def elastic(problem: Problem, step: float = 1.0, most: float = np.inf) -> Problem:
    """Minimises the steps by which the rows are missed. Each row may be missed by `most` steps."""
    builder = Builder(replace(problem, cost=np.zeros(len(problem.cost)), offset=0.0))
    for limits, sign in ((problem.row_lower, 1.0), (problem.row_upper, -1.0)):
        rows = np.flatnonzero(np.isfinite(limits))
        misses = builder.columns(len(rows), 0.0, most)
        builder.add(rows, misses, sign * step)
        builder.add(OBJECTIVE, misses, 1.0)
    return replace(builder.problem(), terms=problem.terms.where(problem.terms.row != OBJECTIVE))


def linear_rows(problem: Problem) -> Problem:
    """A relaxation with no objective, in which rows with products hold nothing back."""
    bilinear = np.isin(np.arange(len(problem.row_lower)), problem.terms.row)
    return replace(
        problem,
        cost=np.zeros(len(problem.cost)),
        terms=Terms(),
        row_lower=np.where(bilinear, -np.inf, problem.row_lower),
        row_upper=np.where(bilinear, np.inf, problem.row_upper),
    )


def has_farkas_proof(problem: Problem, state: SolveState) -> bool:
    """Whether the linear rows contradict each other, even with fractions for integers."""
    linear = linear_rows(problem)
    highs = load(elastic(linear), state)
    return solve_lp(highs, state) == "optimal" and is_farkas_proof(linear, np.array(highs.getSolution().row_dual))


def is_farkas_proof(problem: Problem, weights: Floats) -> bool:
    """Whether the rows, summed with these weights, ask for more than the variables' bounds allow."""
    limits = np.where(weights > 0, problem.row_lower, problem.row_upper)
    used = np.isfinite(limits) & (np.abs(weights) > _NOISE)
    weights = np.where(used, weights, 0.0)
    asked = weights[used] * limits[used]

    coefficients = weights @ problem.matrix
    ends = np.where(coefficients > 0, problem.upper, problem.lower)
    cancelled = np.abs(coefficients) <= _ROUNDING * (np.abs(weights) @ abs(problem.matrix))
    counted = np.isfinite(ends) | ~cancelled
    allowed = coefficients[counted] * ends[counted]
    return bool(asked.sum() - allowed.sum() > _NOISE * (np.abs(asked).sum() + np.abs(allowed).sum()))


def has_ray(problem: Problem, state: SolveState) -> bool:
    """Whether some direction lowers the linear cost and never meets a limit."""
    directions = replace(
        problem,
        offset=0.0,
        lower=np.where(np.isfinite(problem.lower), 0.0, -1.0),
        upper=np.where(np.isfinite(problem.upper), 0.0, 1.0),
        row_lower=np.where(np.isfinite(problem.row_lower), 0.0, -np.inf),
        row_upper=np.where(np.isfinite(problem.row_upper), 0.0, np.inf),
    )
    highs = load(directions, state)
    return solve_lp(highs, state) == "optimal" and is_ray(problem, point_of(highs))


def is_ray(problem: Problem, direction: Floats) -> bool:
    blocked = np.isfinite(np.where(direction > 0, problem.upper, problem.lower))
    direction = np.where(blocked | (np.abs(direction) < _NOISE), 0.0, direction)
    change = problem.matrix @ direction
    moves = np.abs(change) > _ROUNDING * (abs(problem.matrix) @ np.abs(direction))
    meets_limit = moves & np.isfinite(np.where(change > 0, problem.row_upper, problem.row_lower))
    gains = problem.cost * direction
    return bool(not meets_limit.any() and gains.sum() < -_ROUNDING * np.abs(gains).sum())
