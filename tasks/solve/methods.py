"""The solver's methods by name."""

from collections.abc import Iterator
from itertools import pairwise

import highspy
import numpy as np

from .problem import OBJECTIVE, Floats, Problem
from .progress import Iteration, Limits, relative_gap


def iterate(
    problem: Problem, limits: Limits, method: str = "adaptive", start: Floats | None = None
) -> Iterator[Iteration]:
    """Refine a piecewise McCormick relaxation at its own solution until the gap closes."""
    terms, size = problem.terms, len(problem.cost)
    breaks = [[problem.lower[left], problem.upper[left]] for left in terms.left]
    best, bound = start, -np.inf
    while True:
        highs = _relaxation(problem, breaks)
        highs.setOptionValue("time_limit", max(limits.remaining, 0.01))
        highs.setOptionValue("mip_rel_gap", limits.gap / 2)
        highs.run()
        outcome, info = highs.getModelStatus().name, highs.getInfo()
        if outcome in ("kInfeasible", "kUnbounded", "kUnboundedOrInfeasible"):
            status = "unbounded" if outcome == "kUnbounded" else "infeasible"
            yield Iteration("refine", status, None, None, limits.elapsed)
            return
        if info.mip_node_count >= 0:
            bound = max(bound, info.mip_dual_bound)
        elif outcome == "kOptimal":
            bound = max(bound, info.objective_function_value)
        if info.primal_solution_status == 2:
            point = np.array(highs.getSolution().col_value)[:size]
            if problem.violation(point) < 1e-5 and (best is None or problem.value(point) < problem.value(best)):
                best = point
            for points, left in zip(breaks, terms.left, strict=True):
                if min(abs(point[left] - known) for known in points) > 1e-6:
                    points[:] = sorted([*points, point[left]])
        objective = None if best is None else problem.sign * problem.value(best)
        proven = problem.sign * bound if np.isfinite(bound) else None
        gap = relative_gap(objective, proven)
        closed = gap is not None and gap <= max(limits.gap, 1e-7)
        status = "no_plan" if best is None else "optimal" if closed else "feasible"
        yield Iteration("refine", status, objective, proven, limits.elapsed, best)
        if closed or not limits.remaining or not len(terms):
            return


def _relaxation(problem: Problem, breaks: list[list[float]]) -> highspy.Highs:
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 1)
    matrix, size, terms = problem.matrix, len(problem.cost), problem.terms
    highs.passModel(
        *(size, matrix.shape[0], matrix.nnz, 2, 1, problem.offset, problem.cost, problem.lower, problem.upper),
        *(problem.row_lower, problem.row_upper, matrix.indptr, matrix.indices, matrix.data),
        problem.integer.astype(np.int32),
    )
    for row, left, right, coefficient, points in zip(
        terms.row, terms.left, terms.right, terms.coefficient, breaks, strict=True
    ):
        x, y = highspy.highs_var(int(left), highs), highspy.highs_var(int(right), highs)
        product = highs.addVariable(-np.inf, obj=coefficient * (row == OBJECTIVE))
        if row != OBJECTIVE:
            highs.changeCoeff(int(row), product.index, coefficient)
        if left == right and row == OBJECTIVE and coefficient > 0:
            for at in filter(np.isfinite, [0.0, *points]):
                highs.addConstr(product >= 2 * at * x - at * at)
            continue
        low, high, pieces = problem.lower[right], problem.upper[right], []
        for a, b in pairwise(points):
            on, u, v, w = highs.addBinary(), *(highs.addVariable(-np.inf) for _ in range(3))
            highs.addConstrs([u >= a * on, u <= b * on, v >= low * on, v <= high * on])
            highs.addConstrs([w >= a * v + low * u - a * low * on, w >= b * v + high * u - b * high * on])
            highs.addConstrs([w <= a * v + high * u - a * high * on, w <= b * v + low * u - b * low * on])
            pieces.append((on, u, v, w))
        for whole, parts in zip((1, x, y, product), zip(*pieces, strict=True), strict=True):
            highs.addConstr(highs.qsum(parts) == whole)
    return highs
