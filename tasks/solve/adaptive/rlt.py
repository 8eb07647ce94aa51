"""Implied rows that link products: a linear row times a variable (Sherali and Alameddine's RLT)."""

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array, csr_array

from .. import tuning
from ..builder import ProblemBuilder
from ..problem import OBJECTIVE, Problem, Terms
from ..relax.lifted import distinct_pairs
from .reformulation import joined

_LARGEST_BOUND = 1e9


def with_implied_rows(problem: Problem, row_count: int) -> Problem:
    """Multiplies some of the first `row_count` rows, until the new terms far outnumber the old."""
    matrix = problem.matrix
    terms = problem.terms
    fixed = problem.lower == problem.upper
    left, right, pair_of_term = distinct_pairs(terms, len(problem.cost))
    largest = np.zeros(len(left))
    np.maximum.at(largest, pair_of_term, np.abs(terms.coefficient))
    scales = dict(zip(zip(left.tolist(), right.tolist(), strict=True), largest.tolist(), strict=True))

    builder = ProblemBuilder(problem)
    products = []
    for row, variable in _promising(problem, row_count):
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        columns = matrix.indices[entries]
        values = matrix.data[entries]
        constant = values[fixed[columns]] @ problem.lower[columns[fixed[columns]]]
        columns, values = columns[~fixed[columns]], values[~fixed[columns]]
        pairs = [(min(column, variable), max(column, variable)) for column in columns.tolist()]
        # The new row gets the units of the rows that its products come from.
        unit = min(scales[pair] / abs(value) for pair, value in zip(pairs, values, strict=True) if pair in scales)
        new_square = 0.0 if (variable, variable) in scales else values[columns == variable].sum()
        for limit, end, lower, upper in _factor_pairs(problem, row, variable):
            if (new_square > 0 and upper == np.inf) or (new_square < 0 and lower == -np.inf):
                continue  # a new square helps only where tangents can hold it
            # (row − limit) × (variable − end), multiplied out.
            limit -= constant
            implied = builder.rows(1, unit * (lower - limit * end), unit * (upper - limit * end))
            builder.add(implied, np.append(columns, variable), -unit * np.append(end * values, limit))
            products += [(implied[0], *pair, unit * value) for pair, value in zip(pairs, values, strict=True)]
        if len(products) > tuning.IMPLIED_TERMS + tuning.IMPLIED_TERMS_PER_TERM * len(terms):
            break
    return replace(builder.problem(), terms=joined(terms, Terms.of(products))) if products else problem


def _promising(problem: Problem, row_count: int) -> list[tuple[int, int]]:
    """Rows with their multipliers, best first: those that bring in few products that the problem lacks."""
    size = len(problem.cost)
    matrix = problem.matrix
    terms = problem.terms
    left, right, _ = distinct_pairs(terms, size)
    both_ways = (np.concatenate([left, right]), np.concatenate([right, left]))
    partners = csr_array((np.ones(2 * len(left)), both_ways), shape=(size, size))
    partners.data[:] = 1.0  # a square came in twice
    free = 1.0 * (problem.lower < problem.upper)
    pattern = csr_array((free[matrix.indices], matrix.indices, matrix.indptr), shape=matrix.shape)
    known = coo_array(pattern @ partners)
    if not known.nnz:
        return []
    rows, variables = known.coords
    missing = pattern.sum(axis=1)[rows] - known.data
    equation = (problem.row_lower == problem.row_upper)[rows]
    linking = (known.data >= 2) & (missing <= equation)
    # A row that ties two factors together can show their product to be concave: price × quantity on a demand curve.
    squaring = (pattern[rows, variables] > 0) & ~np.isin(variables, left[left == right])
    squaring &= (known.data >= 1) & (missing <= np.where(equation, 3, 1))
    linear = (rows < row_count) & ~np.isin(rows, terms.row[terms.row != OBJECTIVE])
    chosen = np.flatnonzero(linear & (linking | squaring))
    chosen = chosen[np.lexsort((known.data[chosen], missing[chosen], ~equation[chosen]))]
    return list(zip(rows[chosen].tolist(), variables[chosen].tolist(), strict=True))


def _factor_pairs(problem: Problem, row: int, variable: int) -> list[tuple[float, float, float, float]]:
    """A limit of the row, an end of the variable's range, and the range of the product of the distances."""
    low = problem.row_lower[row]
    high = problem.row_upper[row]
    if low == high:
        return [(low, 0.0, 0.0, 0.0)] if abs(low) < _LARGEST_BOUND else []
    return [
        (limit, end, *((0.0, np.inf) if side == own_side else (-np.inf, 0.0)))
        for side, limit in enumerate((low, high))
        for own_side, end in enumerate((problem.lower[variable], problem.upper[variable]))
        if (1 + abs(limit)) * (1 + abs(end)) < _LARGEST_BOUND
    ]
