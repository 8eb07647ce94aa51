"""Rewrites a problem so that its relaxation is tighter. Columns and rows keep their numbers; new ones are appended."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from .. import tuning
from ..builder import ProblemBuilder
from ..problem import OBJECTIVE, Flags, Indices, Problem, Terms
from ..relax.lifted import distinct_pairs


def reformulated(problem: Problem) -> Problem:
    problem = _with_convex_blocks_as_squares(_with_sides_apart(_simplified(problem)))
    # Squares of binaries go last, since a block may be convex only with them.
    return _with_linear_binary_squares(problem)


def _simplified(problem: Problem) -> Problem:
    """Sums repeated terms. A product with a fixed factor becomes linear."""
    terms = problem.terms
    builder = ProblemBuilder(problem)
    lefts, rights, pair = distinct_pairs(terms, len(problem.cost))
    keys, position = np.unique((terms.row + 1) * len(lefts) + pair, return_inverse=True)
    row = keys // len(lefts) - 1
    left = lefts[keys % len(lefts)]
    right = rights[keys % len(lefts)]
    coefficient = np.bincount(position, terms.coefficient).astype(np.float64)

    fixed = problem.lower == problem.upper
    left, right = np.where(fixed[right], right, left), np.where(fixed[right], left, right)
    linear = fixed[left]
    builder.add(row[linear], right[linear], coefficient[linear] * problem.lower[left[linear]])
    kept = Terms(row, left, right, coefficient).where(~linear & (coefficient != 0))
    return replace(builder.problem(), terms=kept)


def _with_sides_apart(problem: Problem) -> Problem:
    """An equation or a range that may hold a convex block becomes two rows: one of them is then convex."""
    terms = problem.terms
    square = problem.terms.left == problem.terms.right
    two_sided = np.flatnonzero(np.isfinite(problem.row_lower) & np.isfinite(problem.row_upper))
    rows = two_sided[np.isin(two_sided, terms.row[square]) & np.isin(two_sided, terms.row[~square])]
    if not len(rows):
        return problem
    row_lower = problem.row_lower.copy()
    row_lower[rows] = -np.inf
    builder = ProblemBuilder(replace(problem, row_lower=row_lower))
    floors = builder.rows(len(rows), problem.row_lower[rows])
    entries = problem.matrix[rows].tocoo()
    builder.add(floors[entries.row], entries.col, entries.data)
    copied = terms.where(np.isin(terms.row, rows))
    copied = replace(copied, row=floors[np.searchsorted(rows, copied.row)])
    return replace(builder.problem(), terms=joined(terms, copied))


def _with_linear_binary_squares(problem: Problem) -> Problem:
    terms = problem.terms
    linear = (terms.left == terms.right) & _binary(problem)[terms.left]
    if not linear.any():
        return problem
    builder = ProblemBuilder(problem)
    builder.add(terms.row[linear], terms.left[linear], terms.coefficient[linear])
    return replace(builder.problem(), terms=terms.where(~linear))


def _with_convex_blocks_as_squares(problem: Problem) -> Problem:
    """A convex quadratic form is a sum of squares along its eigenvectors, and tangents bound squares."""
    terms = problem.terms
    builder = ProblemBuilder(problem)
    binary = _binary(problem)
    kept = np.ones(len(terms), dtype=np.bool_)
    squares = []
    for block in _blocks(terms):
        row = int(terms.row[block[0]])
        left = terms.left[block]
        right = terms.right[block]
        capped = row == OBJECTIVE or np.isfinite(problem.row_upper[row])
        floored = row != OBJECTIVE and np.isfinite(problem.row_lower[row])
        variables = np.union1d(left, right)
        # Products with a binary are exact as they stand.
        exact = (binary[left] | binary[right] | (left == right)).all()
        if exact or capped == floored or not (left == right).sum() == len(variables) <= tuning.LARGEST_BLOCK:
            continue
        sign = 1.0 if capped else -1.0
        form = np.zeros((len(variables), len(variables)))
        form[np.searchsorted(variables, left), np.searchsorted(variables, right)] = sign * terms.coefficient[block]
        form = (form + form.T) / 2
        if (form.diagonal() <= 0).any():
            continue
        # With a unit diagonal, the test for convexity does not depend on the variables' units.
        units = np.sqrt(form.diagonal())
        weights, directions = np.linalg.eigh(form / np.outer(units, units))
        noise = 1e-14 * len(variables)
        if (weights < -noise).sum() > tuning.CONCAVE_SHARE * len(variables):
            continue
        weights, directions = weights[abs(weights) > noise], directions[:, abs(weights) > noise].T
        directions = np.where(np.abs(directions) > 1e-14, directions, 0.0) * units
        sizes = np.abs(directions).max(axis=1)
        sums = builder.columns(len(weights))
        rows = builder.rows(len(weights), 0.0, 0.0)
        builder.add(rows, sums, -1.0)
        builder.add(rows[:, None], variables, directions / sizes[:, None])
        kept[block] = False
        squares += [(row, at, at, sign * weight) for at, weight in zip(sums, weights * sizes**2, strict=True)]
    if kept.all():
        return problem
    return replace(builder.problem(), terms=joined(terms.where(kept), Terms.of(squares)))


def joined(first: Terms, second: Terms) -> Terms:
    return Terms(*(np.concatenate(pair) for pair in zip(vars(first).values(), vars(second).values(), strict=True)))


def _binary(problem: Problem) -> Flags:
    return problem.integer & (problem.lower == 0) & (problem.upper == 1)


def _blocks(terms: Terms) -> list[Indices]:
    """Groups of several terms of one row that are linked by their variables."""
    leader: dict[tuple[int, int], tuple[int, int]] = {}

    def find(key: tuple[int, int]) -> tuple[int, int]:
        while (above := leader.get(key, key)) != key:
            leader[key] = leader.get(above, above)
            key = above
        return key

    rows = terms.row.tolist()
    lefts = terms.left.tolist()
    rights = terms.right.tolist()
    for row, left, right in zip(rows, lefts, rights, strict=True):
        leader[find((row, left))] = find((row, right))
    blocks = defaultdict(list)
    for term, key in enumerate(zip(rows, lefts, strict=True)):
        blocks[find(key)].append(term)
    return [np.array(block) for block in blocks.values() if len(block) > 1]
