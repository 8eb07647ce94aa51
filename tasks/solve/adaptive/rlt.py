"""Implied rows that link products: a linear row times a variable (Sherali and Alameddine's RLT)."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ..builder import Builder
from ..problem import OBJECTIVE, Problem, Terms
from ..relax.lifted import distinct_pairs
from .reformulation import joined

_LARGEST_BOUND = 1e6
_ENTRIES_ALWAYS_ALLOWED = 5000


def with_implied_rows(problem: Problem, row_count: int) -> Problem:
    """Uses those of the first rows whose products all exist already. An equation may bring in one more."""
    size, matrix, terms = len(problem.cost), problem.matrix, problem.terms
    left, right, _ = distinct_pairs(terms, size)
    fixed = problem.lower == problem.upper
    both_ways = (np.concatenate([left, right]), np.concatenate([right, left]))
    partners = csr_array((np.ones(2 * len(left)), both_ways), shape=(size, size))
    partners.data[:] = 1.0  # a square came in twice
    pattern = csr_array((1.0 * ~fixed[matrix.indices], matrix.indices, matrix.indptr), shape=matrix.shape)
    known = (pattern @ partners).tocoo()
    rows, variables = known.coords
    missing = pattern.sum(axis=1)[rows] - known.data
    equation = problem.row_lower == problem.row_upper
    usable = ~np.isin(rows, terms.row[terms.row != OBJECTIVE]) & (known.data >= 2) & (missing <= equation[rows])
    chosen = np.flatnonzero(usable & (rows < row_count))
    chosen = chosen[np.lexsort((known.data[chosen], missing[chosen], ~equation[rows[chosen]]))]

    builder, products = Builder(problem), []
    budget = _ENTRIES_ALWAYS_ALLOWED + 4 * len(terms)
    for row, variable in zip(rows[chosen].tolist(), variables[chosen].tolist(), strict=True):
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        columns, values = matrix.indices[entries], matrix.data[entries]
        constant = values[fixed[columns]] @ problem.lower[columns[fixed[columns]]]
        columns, values = columns[~fixed[columns]], values[~fixed[columns]]
        for limit, end, lower, upper in _factor_pairs(problem, row, variable):
            # (row − limit) × (variable − end), multiplied out.
            limit -= constant
            implied = builder.rows(1, lower - limit * end, upper - limit * end)
            builder.add(implied, np.append(columns, variable), np.append(-end * values, -limit))
            products += [(implied[0], column, variable, value) for column, value in zip(columns, values, strict=True)]
        if len(products) > budget:
            break
    return replace(builder.problem(), terms=joined(terms, Terms.of(products))) if products else problem


def _factor_pairs(problem: Problem, row: int, variable: int) -> list[tuple[float, float, float, float]]:
    """A limit of the row, an end of the variable's range, and the range of the product of the distances."""
    low, high = problem.row_lower[row], problem.row_upper[row]
    if low == high:
        return [(low, 0.0, 0.0, 0.0)] if abs(low) < _LARGEST_BOUND else []
    return [
        (limit, end, *((0.0, np.inf) if side == own_side else (-np.inf, 0.0)))
        for side, limit in enumerate((low, high))
        for own_side, end in enumerate((problem.lower[variable], problem.upper[variable]))
        if max(abs(limit), abs(end)) < _LARGEST_BOUND
    ]
