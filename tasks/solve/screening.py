"""What is checked and tidied before any method sees a problem."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .problem import Floats, InvalidProblem, Problem

_LARGEST_COEFFICIENT = 1e15
_INFINITE = 1e20


def screened(problem: Problem) -> Problem:
    """Refuses numbers that HiGHS cannot take, and rounds the bounds of integers inwards."""
    row_name = problem.row_name
    matrix = problem.matrix
    terms = problem.terms
    _check_sizes(np.array([problem.offset]), lambda _: "objective", np.inf)
    _check_sizes(problem.cost, problem.name)
    _check_sizes(
        np.asarray(matrix.data, np.float64),
        lambda at: row_name(int(np.searchsorted(matrix.indptr, at, side="right")) - 1),
    )
    _check_sizes(terms.coefficient, lambda at: row_name(int(terms.row[at])))
    lower, upper = (_limits(side, problem.name) for side in (problem.lower, problem.upper))
    row_lower, row_upper = (_limits(side, row_name) for side in (problem.row_lower, problem.row_upper))
    return replace(
        problem,
        lower=np.where(problem.integer, np.ceil(lower - 1e-9), lower),
        upper=np.where(problem.integer, np.floor(upper + 1e-9), upper),
        row_lower=row_lower,
        row_upper=row_upper,
    )


def _check_sizes(values: Floats, name: Callable[[int], str], largest: float = _LARGEST_COEFFICIENT) -> None:
    for at in np.flatnonzero(~(np.abs(values) < largest)):
        reason = "a coefficient must be a number below 1e15 in size"
        raise InvalidProblem(reason, column=name(int(at)), value=str(values[at]))


def _limits(values: Floats, name: Callable[[int], str]) -> Floats:
    for at in np.flatnonzero(np.isnan(values)):
        raise InvalidProblem("a limit must be a number", column=name(int(at)), value="nan")
    return np.where(np.abs(values) < _INFINITE, values, np.copysign(np.inf, values))
