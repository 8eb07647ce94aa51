"""Adds columns and rows to the linear part of a problem."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from .problem import OBJECTIVE, Indices, Problem


class ProblemBuilder:
    """Arguments broadcast against each other. An entry in the row `OBJECTIVE` is a cost."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.height, self.width = problem.matrix.shape  # pyright: ignore[reportGeneralTypeIssues]
        matrix = problem.matrix
        self._columns: list[Any] = [(problem.lower, problem.upper, problem.integer)]
        self._rows: list[Any] = [(problem.row_lower, problem.row_upper)]
        self._entries: list[Any] = [
            (np.repeat(np.arange(self.height), np.diff(matrix.indptr)), matrix.indices, matrix.data)
        ]

    def columns(
        self, count: int, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf, *, integer: bool = False
    ) -> Indices:
        self._columns.append((np.full(count, lower, float), np.full(count, upper, float), np.full(count, integer)))
        self.width += count
        return np.arange(self.width - count, self.width)

    def rows(self, count: int, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> Indices:
        self._rows.append((np.full(count, lower, float), np.full(count, upper, float)))
        self.height += count
        return np.arange(self.height - count, self.height)

    def add(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        shape = np.broadcast(rows, columns, values).shape
        self._entries.append([np.full(shape, part).ravel() for part in (rows, columns, values)])

    def problem(self) -> Problem:
        lower, upper, integer = (np.concatenate(part) for part in zip(*self._columns, strict=True))
        row_lower, row_upper = (np.concatenate(part) for part in zip(*self._rows, strict=True))
        rows, columns, values = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        rows = rows.astype(np.int64)
        columns = columns.astype(np.int64)
        in_rows = rows != OBJECTIVE
        cost = np.zeros(self.width)
        cost[: len(self._problem.cost)] = self._problem.cost
        np.add.at(cost, columns[~in_rows], values[~in_rows])
        matrix = csr_array((values[in_rows], (rows[in_rows], columns[in_rows])), shape=(self.height, self.width))
        matrix.eliminate_zeros()
        return Problem(cost, self._problem.offset, lower, upper, integer, matrix, row_lower, row_upper)
