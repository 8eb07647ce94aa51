"""Proofs that a problem has no solution or no limit. HiGHS finds them, and plain arithmetic checks them."""

from dataclasses import replace

import numpy as np

from .builder import ProblemBuilder
from .highs import Highs
from .problem import OBJECTIVE, Floats, Problem, Terms, dot
from .state import SolveState

_ROUNDING = 1e-9
"""A sum counts as 0 if it is this small beside its terms."""
_NOISE = 1e-12
_LEAST_SLOPE = 1e-5
"""A gentler slope through a product may come from a factor that is 0 but for the tolerances."""


def elastic(problem: Problem, step: float = 1.0, most: float = np.inf, weights: Floats | None = None) -> Problem:
    """Minimises the steps by which the rows are missed. Each row may be missed by `most` steps."""
    builder = ProblemBuilder(replace(problem, cost=np.zeros(len(problem.cost)), offset=0.0))
    for limits, sign in ((problem.row_lower, 1.0), (problem.row_upper, -1.0)):
        rows = np.flatnonzero(np.isfinite(limits))
        misses = builder.columns(len(rows), 0.0, most)
        builder.add(rows, misses, sign * step)
        builder.add(OBJECTIVE, misses, 1.0 if weights is None else weights[rows])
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
    highs = Highs(elastic(linear), state)
    return highs.solve(state) == "optimal" and is_farkas_proof(linear, highs.duals)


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
    direction = steepest_direction(problem, state)
    return direction is not None and is_ray(problem, direction)


def steepest_direction(problem: Problem, state: SolveState) -> Floats | None:
    """Of the directions that never meet a limit and have no entry above 1, that with the least linear cost."""
    directions = replace(
        problem,
        offset=0.0,
        lower=np.where(np.isfinite(problem.lower), 0.0, -1.0),
        upper=np.where(np.isfinite(problem.upper), 0.0, 1.0),
        row_lower=np.where(np.isfinite(problem.row_lower), 0.0, -np.inf),
        row_upper=np.where(np.isfinite(problem.row_upper), 0.0, np.inf),
    )
    highs = Highs(directions, state)
    return highs.point if highs.solve(state) == "optimal" else None


def _unblocked(problem: Problem, direction: Floats) -> Floats:
    blocked = np.isfinite(np.where(direction > 0, problem.upper, problem.lower))
    return np.where(blocked | (np.abs(direction) < _NOISE), 0.0, direction)


def is_ray(problem: Problem, direction: Floats) -> bool:
    direction = _unblocked(problem, direction)
    change = problem.matrix @ direction
    moves = np.abs(change) > _ROUNDING * (abs(problem.matrix) @ np.abs(direction))
    meets_limit = moves & np.isfinite(np.where(change > 0, problem.row_upper, problem.row_lower))
    gains = problem.cost * direction
    return bool(not meets_limit.any() and gains.sum() < -_ROUNDING * np.abs(gains).sum())


def is_ray_from(problem: Problem, point: Floats, direction: Floats) -> bool:
    """Whether `point + t × direction` keeps every row for all large t, while the objective falls without end.

    Each row is a parabola in t, whose highest coefficient other than 0 decides. The point must be within its bounds.
    """
    direction = _unblocked(problem, direction)
    still = np.zeros(len(point))
    level, size = _sums(problem, point, (point, point))
    slope, slope_size = _sums(problem, direction, (point, direction), (direction, point))
    bend, bend_size = _sums(problem, still, (direction, direction))
    slope[np.abs(slope) <= _NOISE * slope_size] = 0.0
    bend[np.abs(bend) <= _NOISE * bend_size] = 0.0
    trend = np.where(bend != 0, bend, slope)
    # The usual tolerance will not do: a factor of 1e-7 in place of 0 can open a ray that the problem lacks.
    rounding = _NOISE * size[:-1]
    capped = np.where(trend[:-1] == 0, level[:-1] <= problem.row_upper + rounding, trend[:-1] < 0)
    floored = np.where(trend[:-1] == 0, level[:-1] >= problem.row_lower - rounding, trend[:-1] > 0)
    kept = (capped | np.isinf(problem.row_upper)) & (floored | np.isinf(problem.row_lower))
    return bool(kept.all() and trend[OBJECTIVE] < -_LEAST_SLOPE)


def _sums(problem: Problem, linear: Floats, *factors: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """Each row and then the objective, with these values for the linear part and the factors. Also their sizes."""
    terms = problem.terms
    sums = np.append(problem.matrix @ linear, dot(problem.cost, linear))
    sizes = np.append(abs(problem.matrix) @ np.abs(linear), dot(np.abs(problem.cost), np.abs(linear)))
    for left, right in factors:
        products = terms.coefficient * left[terms.left] * right[terms.right]
        np.add.at(sums, terms.row, products)
        np.add.at(sizes, terms.row, np.abs(products))
    return sums, sizes
