"""Products as their tangent planes."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from .problem import OBJECTIVE, Flags, Floats, Problem


def linearised(problem: Problem, point: Floats, chosen: Flags | None = None) -> Problem:
    """The `chosen` terms, or all, as their tangents at the point. Each is exact while one factor stays there."""
    if chosen is None:
        chosen = np.ones(len(problem.terms), bool)
    terms = problem.terms.where(chosen)
    if not len(terms):
        return problem
    height = len(problem.row_lower)
    rows = np.where(terms.row == OBJECTIVE, height, terms.row)
    slopes = np.concatenate([terms.coefficient * point[terms.right], terms.coefficient * point[terms.left]])
    places = np.tile(rows, 2), np.concatenate([terms.left, terms.right])
    tangents = csr_array((slopes, places), shape=(height + 1, len(problem.cost)))
    values = np.bincount(rows, terms.at(point), height + 1)
    return replace(
        problem,
        cost=problem.cost + tangents[[height]].toarray()[0],
        offset=problem.offset - values[height],
        matrix=csr_array(problem.matrix + tangents[:height]),
        row_lower=problem.row_lower + values[:height],
        row_upper=problem.row_upper + values[:height],
        terms=problem.terms.where(~chosen),
    )
