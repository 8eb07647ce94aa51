"""Lifts a program's tiny coefficients to where HiGHS sees them. A planning case gets that from `tasks/units`.

Every factor is a power of two, so nothing is rounded, and at least 1, so no row's tolerance grows.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, diags_array

from .highs import SMALLEST_ENTRY
from .problem import OBJECTIVE, Floats, Indices, InvalidProblem, Problem

_SMALL = 1e-4
"""A row or column with no entry above this is lifted until its largest is about 1."""
_VISIBLE = 1e-8
"""What the smallest entry of a row is lifted to."""
_LARGEST = 1e14
"""No coefficient, cost or limit is lifted beyond this."""
_NEGLIGIBLE = 1e-9


def scaled(problem: Problem) -> tuple[Problem, Floats]:
    """The problem, and the factors that turn its points into those of the original."""
    largest = _largest_in_rows(problem)
    problem = _with_rows_lifted(problem, _to_one(largest))

    factors = _column_factors(problem)
    problem = replace(
        problem,
        cost=problem.cost * factors,
        lower=problem.lower / factors,
        upper=problem.upper / factors,
        matrix=csr_array(problem.matrix @ diags_array(factors)),
    )

    problem = _with_rows_lifted(problem, _VISIBLE / _smallest_in_rows(problem))
    for row in np.flatnonzero(_smallest_in_rows(problem) <= SMALLEST_ENTRY):
        raise InvalidProblem("its numbers differ too much in size", column=problem.row_name(int(row)))
    return problem, factors


def _with_rows_lifted(problem: Problem, wanted: Floats) -> Problem:
    limits = np.abs([problem.row_lower, problem.row_upper])
    largest = np.maximum(_largest_in_rows(problem), np.where(np.isfinite(limits), limits, 0.0).max(axis=0))
    with np.errstate(divide="ignore"):
        factors = _power_of_two(np.minimum(wanted, _LARGEST / largest))
    terms = problem.terms
    return replace(
        problem,
        matrix=csr_array(diags_array(factors) @ problem.matrix),
        row_lower=problem.row_lower * factors,
        row_upper=problem.row_upper * factors,
        terms=replace(terms, coefficient=terms.coefficient * np.append(factors, 1.0)[terms.row]),
    )


def _column_factors(problem: Problem) -> Floats:
    """Integers and the factors of products keep their units. No range shrinks below 1."""
    entries = problem.matrix.tocoo()
    wanted = _to_one(_largest(entries.col, entries.data, len(problem.cost)))
    wanted[problem.integer] = 1.0
    wanted[problem.terms.left] = 1.0
    wanted[problem.terms.right] = 1.0
    with np.errstate(divide="ignore", invalid="ignore"):
        most = np.fmin(problem.upper - problem.lower, _LARGEST / np.abs(problem.cost))
    return _power_of_two(np.minimum(wanted, most))


def _largest_in_rows(problem: Problem) -> Floats:
    entries = problem.matrix.tocoo()
    terms = problem.terms.where(problem.terms.row != OBJECTIVE)
    rows = np.append(entries.row, terms.row)
    return _largest(rows, np.append(entries.data, terms.coefficient), len(problem.row_lower))


def _smallest_in_rows(problem: Problem) -> Floats:
    """Among the entries that can move their row."""
    entries = problem.matrix.tocoo()
    sizes = np.abs(entries.data)
    with np.errstate(invalid="ignore"):
        matters = sizes * np.maximum(np.abs(problem.lower), np.abs(problem.upper))[entries.col] > _NEGLIGIBLE
    smallest = np.full(len(problem.row_lower), np.inf)
    np.minimum.at(smallest, entries.row[matters], sizes[matters])
    return smallest


def _largest(groups: Indices, values: ArrayLike, count: int) -> Floats:
    largest = np.zeros(count)
    np.maximum.at(largest, groups, np.abs(values))
    return largest


def _to_one(largest: Floats) -> Floats:
    return 1 / np.where((largest > 0) & (largest < _SMALL), largest, 1.0)


def _power_of_two(factors: Floats) -> Floats:
    return np.exp2(np.floor(np.log2(factors.clip(1.0, 1e300))))
