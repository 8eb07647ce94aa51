"""A first-order method for very large linear programs: primal-dual steps with Halpern's anchor and restarts.

It needs only products with the matrix, goes on from where it stood when rows are added, and gives useful duals long
before it has converged. Its points are never exact: use them as a guide, and its duals for a bound.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array

from .problem import Floats, Problem

_CHECK_EVERY = 40
_SUFFICIENT_DECAY = 0.2
_NECESSARY_DECAY = 0.8
"""The usual thresholds for a restart."""
_WEIGHT_RANGE = 30.0
"""Rows that are added move the duals, which would otherwise drive the weight up without end."""
_ROUNDING = 1e-10
"""So small a reduced cost is a rounding error. HiGHS allows a thousand times more."""


@dataclass(frozen=True)
class Iterate:
    """`weight` balances the primal steps against the dual ones."""

    point: Floats
    duals: Floats
    weight: float


def advance(problem: Problem, typical: Floats, start: Iterate, steps: int, interrupted: Callable[[], bool]) -> Iterate:
    """`typical` is the size of each column's values. Integers are relaxed."""
    sized = abs(problem.matrix) @ diags_array(typical)
    row_norm = sized.max(axis=1).toarray()
    row_norm[row_norm == 0] = 1.0
    sized = diags_array(1 / row_norm) @ sized
    row_scale = 1 / (row_norm * np.sqrt(sized.sum(axis=1).clip(1e-9)))
    column_scale = typical / np.sqrt(sized.sum(axis=0).clip(1e-9))

    # Single precision halves the memory traffic, which is all that a step costs.
    single = np.float32
    scaled = csr_array(diags_array(row_scale) @ problem.matrix @ diags_array(column_scale))
    matrix = csr_array(
        (scaled.data.astype(single), scaled.indices.astype(np.int32), scaled.indptr.astype(np.int32)),
        shape=scaled.shape,
    )
    transposed = csr_array(matrix.T)
    cost = (problem.cost * column_scale).astype(single)
    lower = (problem.lower / column_scale).astype(single)
    upper = (problem.upper / column_scale).astype(single)
    row_lower = (problem.row_lower * row_scale).astype(single)
    row_upper = (problem.row_upper * row_scale).astype(single)
    point = (start.point / column_scale).astype(single)
    duals = (start.duals / row_scale).astype(single)
    usual_weight = float(np.median(np.abs(cost[cost != 0]))) if cost.any() else 1.0
    weight = start.weight or usual_weight

    anchor_point, anchor_duals = point.copy(), duals.copy()
    next_point, next_duals = point, duals
    age = 0
    first_error = last_error = np.inf
    for step in range(1, steps + 1):
        next_point = transposed @ duals
        next_point -= cost
        next_point *= single(0.99 / weight)
        next_point += point
        np.minimum(np.maximum(next_point, lower, out=next_point), upper, out=next_point)
        reflected = next_point + next_point
        reflected -= point
        shifted = matrix @ reflected
        shifted -= duals * single(1 / (0.99 * weight))
        next_duals = np.maximum(shifted, row_lower)
        np.minimum(next_duals, row_upper, out=next_duals)
        next_duals -= shifted
        next_duals *= single(0.99 * weight)

        age += 1
        if step % _CHECK_EVERY == 0 and interrupted():
            break
        if age == 1 or step % _CHECK_EVERY == 0 or step == steps:
            error = np.sqrt(weight * _square(next_point - point) + _square(next_duals - duals) / weight)
            first_error = error if age == 1 else first_error
            stalls = last_error < error < _NECESSARY_DECAY * first_error
            last_error = error
            if age > 1 and (error < _SUFFICIENT_DECAY * first_error or stalls or step == steps):
                moved = _square(next_point - anchor_point), _square(next_duals - anchor_duals)
                if min(moved) > 0:
                    weight = float(np.sqrt(weight * np.sqrt(moved[1] / moved[0])))
                    weight = min(max(weight, usual_weight / _WEIGHT_RANGE), usual_weight * _WEIGHT_RANGE)
                point, duals = next_point, next_duals
                anchor_point, anchor_duals = point.copy(), duals.copy()
                age = 0
                continue
        point = _towards(reflected, anchor_point, single(1 / (age + 1)))
        duals = _towards(next_duals + next_duals - duals, anchor_duals, single(1 / (age + 1)))
    return Iterate(next_point * column_scale, next_duals * row_scale, weight)


def _square(values: np.ndarray) -> float:
    # A dot product would wake BLAS's threads, which then spin beside ours.
    return float(np.square(values).sum())


def _towards(values: np.ndarray, anchor: np.ndarray, share: np.float32) -> np.ndarray:
    values -= anchor
    values *= 1 - share
    values += anchor
    return values


def lagrangian_bound(problem: Problem, duals: Floats) -> float:
    """A lower bound for any duals at all. It is finite if every column that they make pay has a bound."""
    side = np.where(duals > 0, problem.row_lower, problem.row_upper)
    duals = np.where(np.isfinite(side), duals, 0.0)
    reduced = problem.cost - duals @ problem.matrix
    best = np.where(reduced >= 0, problem.lower, problem.upper)
    rounding = np.abs(reduced) <= _ROUNDING * (1 + np.abs(problem.cost) + np.abs(duals) @ abs(problem.matrix))
    best[rounding & np.isinf(best)] = 0.0
    return float(problem.offset + duals @ np.where(duals == 0, 0.0, side) + reduced @ best)
