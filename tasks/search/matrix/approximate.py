"""Smaller or linear stand-ins for a problem."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ...solve.builder import ProblemBuilder
from ...solve.linearise import linearised
from ...solve.problem import OBJECTIVE, Flags, Floats, Indices, Problem, Terms
from .layout import Series

_COARSE_PIECES = 10  # chords for each square in a coarse LP,
_PIECE_SKEW = 1.6  # closer together at low quantities
_BREACH_PRICE = 20  # times the highest cost, for a row that is broken
_AROUND = np.array([-1, -1 / 4, -1 / 10, -1 / 25, -1 / 64, -1 / 250, 0, 1 / 250, 1 / 64, 1 / 25, 1 / 10, 1 / 4, 1])


def convex_squares(problem: Problem) -> Flags:
    terms = problem.terms
    bounded = np.isfinite(problem.upper - problem.lower)[terms.left]
    return (terms.row == OBJECTIVE) & (terms.left == terms.right) & (terms.coefficient > 0) & bounded


def restricted(problem: Problem, free: Flags, point: Floats) -> Problem:
    """Over the `free` columns, with the others held at the point. Rows without a free column are dropped."""
    held = np.where(free, 0.0, point)
    terms = problem.terms
    left = free[terms.left]
    right = free[terms.right]
    stays = terms.where(left & right)
    halved = terms.where(left ^ right)
    outside = replace(problem, terms=terms.where(~left & ~right))
    matrix = problem.matrix
    cost = problem.cost.copy()
    if len(halved):
        column = np.where(free[halved.left], halved.left, halved.right)
        slope = halved.coefficient * (held[halved.left] + held[halved.right])
        in_rows = halved.row != OBJECTIVE
        np.add.at(cost, column[~in_rows], slope[~in_rows])
        added = csr_array((slope[in_rows], (halved.row[in_rows], column[in_rows])), shape=matrix.shape)
        matrix = csr_array(matrix + added)
    matrix = matrix[:, np.flatnonzero(free)]
    used = outside.activity(held)
    needed = np.diff(matrix.indptr) > 0
    needed[stays.row[stays.row != OBJECTIVE]] = True
    column_at = np.cumsum(free) - 1
    row_at = np.append(np.cumsum(needed) - 1, OBJECTIVE)
    return Problem(
        cost[free],
        outside.value(held),
        problem.lower[free],
        problem.upper[free],
        problem.integer[free],
        csr_array(matrix[np.flatnonzero(needed)]),
        (problem.row_lower - used)[needed],
        (problem.row_upper - used)[needed],
        Terms(row_at[stays.row], column_at[stays.left], column_at[stays.right], stays.coefficient),
    )


def breakpoints(problem: Problem, point: Floats | None = None, pieces: int = _COARSE_PIECES) -> Floats:
    """One row for each convex square: dense around the point or, without one, towards the lower bound."""
    columns = problem.terms.left[convex_squares(problem)]
    lower = problem.lower[columns, None]
    upper = problem.upper[columns, None]
    if point is None:
        return lower + (upper - lower) * np.linspace(0, 1, pieces + 1) ** _PIECE_SKEW
    return np.clip(point[columns, None] + (upper - lower) * _AROUND, lower, upper)


def in_pieces(problem: Problem, points: Floats, *, below: bool = False) -> tuple[Problem, Indices]:
    """Convex squares as chords between the points or, `below`, as tangents at them. Other terms are left out.

    Also returns the new columns, one row for each square. They sum to its variable less its lower bound.
    """
    squares = problem.terms.where(convex_squares(problem))
    lower = problem.lower[squares.left]
    ends = _ends(points, below)
    slopes = 2 * points if below else points[:, 1:] + points[:, :-1]
    builder = ProblemBuilder(problem)
    pieces = builder.columns(slopes.size, 0.0, np.diff(ends).ravel()).reshape(slopes.shape)
    rows = builder.rows(len(squares), lower, lower)
    builder.add(rows, squares.left, 1.0)
    builder.add(rows[:, None], pieces, -1.0)
    builder.add(OBJECTIVE, pieces, squares.coefficient[:, None] * slopes)
    return replace(builder.problem(), offset=problem.offset + float(squares.coefficient @ lower**2)), pieces


def filled(problem: Problem, points: Floats, point: Floats, *, below: bool = False) -> Floats:
    """The point, followed by the values of the pieces that `in_pieces` adds."""
    ends = _ends(points, below)
    values = point[problem.terms.left[convex_squares(problem)], None]
    return np.concatenate([point, (np.clip(values, ends[:, :-1], ends[:, 1:]) - ends[:, :-1]).ravel()])


def _ends(points: Floats, below: bool) -> Floats:
    """The first and last points are the bounds. Tangents meet halfway between their points."""
    return np.hstack([points[:, :1], (points[:, 1:] + points[:, :-1]) / 2, points[:, -1:]]) if below else points


def tangent(problem: Problem, point: Floats) -> Problem:
    """The objective's products, and the squares of their variables, as their tangent plane at the point."""
    terms = problem.terms
    products = terms.where((terms.row == OBJECTIVE) & ~convex_squares(problem))
    flat = (terms.row == OBJECTIVE) & np.isin(terms.left, np.concatenate([products.left, products.right]))
    return linearised(problem, point, flat)


def merged(series: Series, edges: Floats) -> Indices:
    """A group for each series and coarse period. What lies before the first edge stays by itself."""
    period = np.searchsorted(edges, series.time + 1e-9)
    each = np.arange(len(series.time))
    key = np.where(period > 0, series.number * (len(edges) + 1) + period, each * (len(edges) + 1))
    return np.unique(key, return_inverse=True)[1]


def coarsened(problem: Problem, columns: Indices, rows: Indices) -> Problem:
    """Columns of a group take one value and its rows are summed: steady flows, and balances at the coarse ends.

    The fine model's mapping shares carry over, so lead times and the use of vehicles stay true on average.
    """
    tie = csr_array((np.ones(len(columns)), (np.arange(len(columns)), columns)))
    add = csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))))
    matrix = csr_array(add @ problem.matrix @ tie)
    sizes = np.bincount(columns)
    terms = problem.terms
    matrix.data[np.abs(matrix.data) < 1e-11] = 0
    matrix.eliminate_zeros()
    return Problem(
        problem.cost @ tie,
        problem.offset,
        problem.lower @ tie / sizes,
        problem.upper @ tie / sizes,
        np.zeros(len(sizes), bool),
        matrix,
        add @ problem.row_lower,
        add @ problem.row_upper,
        Terms(np.append(rows, OBJECTIVE)[terms.row], columns[terms.left], columns[terms.right], terms.coefficient),
    )


def softened(problem: Problem, also: Flags | bool = False) -> Problem:
    """Rows that doing nothing would break may be broken at a high price, so that poor plans can be compared.

    So may the rows marked `also`, on either side.
    """
    builder = ProblemBuilder(problem)
    price = _BREACH_PRICE * max(1.0, float(np.abs(problem.cost).max()))
    below = (problem.row_lower > 0) | (also & np.isfinite(problem.row_lower))
    above = (problem.row_upper < 0) | (also & np.isfinite(problem.row_upper))
    for rows, side in ((np.flatnonzero(below), 1.0), (np.flatnonzero(above), -1.0)):
        slack = builder.columns(len(rows), 0.0)
        builder.add(rows, slack, side)
        builder.add(OBJECTIVE, slack, price)
    return builder.problem()


def rows_of(problem: Problem, columns: Flags) -> Flags:
    """Those that `restricted` keeps."""
    rows = np.diff(problem.matrix[:, np.flatnonzero(columns)].indptr) > 0
    terms = problem.terms
    rows[terms.row[(columns[terms.left] | columns[terms.right]) & (terms.row != OBJECTIVE)]] = True
    return rows


def with_only(problem: Problem, rows: Flags) -> Problem:
    """For a problem with no terms in rows."""
    matrix = csr_array(problem.matrix[np.flatnonzero(rows)])
    return replace(problem, matrix=matrix, row_lower=problem.row_lower[rows], row_upper=problem.row_upper[rows])


def with_fixed(problem: Problem, columns: Flags, values: Floats) -> Problem:
    lower = np.where(columns, values, problem.lower)
    upper = np.where(columns, values, problem.upper)
    return replace(problem, lower=lower, upper=upper)


def at_rest(problem: Problem) -> Floats:
    """The point nearest to doing nothing. It may break rows."""
    return np.clip(0.0, problem.lower, problem.upper)
