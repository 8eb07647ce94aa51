"""A mixed-integer bilinear program as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]

OBJECTIVE = -1
"""The `row` of a term that stands in the objective."""


class InvalidProblem(ValueError):
    """The input cannot be solved as written. `line` is set for a file; `column` names a variable or a row."""

    def __init__(
        self, reason: str, *, line: int | None = None, column: str | None = None, value: str | None = None
    ) -> None:
        place = [f"line {line}"] * (line is not None) + [column] * (column is not None)
        super().__init__(": ".join([*map(str, place), reason]) + (f" (found {value!r})" if value else ""))
        self.reason = reason
        self.line = line
        self.column = column
        self.value = value


def dot(left: Floats, right: Floats) -> float:
    """`@` would wake BLAS's threads for a long vector, and they then spin on the cores that HiGHS needs."""
    return float(np.einsum("i,i", left, right))


def _no_indices() -> Indices:
    return np.zeros(0, dtype=np.int64)


@dataclass(frozen=True)
class Terms:
    """Products `coefficient × x[left] × x[right]`, each in one row. `left == right` is a square."""

    row: Indices = field(default_factory=_no_indices)
    left: Indices = field(default_factory=_no_indices)
    right: Indices = field(default_factory=_no_indices)
    coefficient: Floats = field(default_factory=lambda: np.zeros(0))

    @staticmethod
    def of(products: Sequence[tuple[int, int, int, float]]) -> "Terms":
        """From `(row, left, right, coefficient)` tuples."""
        table = np.array([product for product in products if product[3]], dtype=np.float64).reshape(-1, 4)
        row, left, right = table[:, :3].T.astype(np.int64)
        return Terms(row, left, right, table[:, 3])

    def __len__(self) -> int:
        return len(self.row)

    def where(self, chosen: Flags) -> "Terms":
        return Terms(self.row[chosen], self.left[chosen], self.right[chosen], self.coefficient[chosen])

    def at(self, point: Floats) -> Floats:
        return self.coefficient * point[self.left] * point[self.right]


@dataclass(frozen=True)
class Problem:
    """Minimise `offset + cost·x + terms` subject to `row_lower ≤ matrix·x + terms ≤ row_upper`.

    A maximisation is stored negated, with `maximise` set so that results are reported in its own sense.
    """

    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    integer: Flags
    matrix: csr_array
    row_lower: Floats
    row_upper: Floats
    terms: Terms = field(default_factory=Terms)
    maximise: bool = False
    names: Sequence[str] = ()
    row_names: Sequence[str] = ()

    @property
    def sign(self) -> float:
        """Turns a minimised value into the user's sense, and back."""
        return -1.0 if self.maximise else 1.0

    def name(self, column: int) -> str:
        return self.names[column] if self.names else f"x{column}"

    def row_name(self, row: int) -> str:
        if row == OBJECTIVE:
            return "objective"
        return self.row_names[row] if self.row_names else f"row{row}"

    def with_objective_times(self, factor: float) -> "Problem":
        terms = self.terms
        terms = replace(terms, coefficient=terms.coefficient * np.where(terms.row == OBJECTIVE, factor, 1.0))
        terms = terms.where(terms.coefficient != 0)
        return replace(self, cost=self.cost * factor, offset=self.offset * factor, terms=terms)

    def has_empty_range(self) -> bool:
        """Whether the limits of one variable or one row leave no value."""
        ranges = ((self.lower, self.upper), (self.row_lower, self.row_upper))
        return any(((low > high + 1e-9) | (low == np.inf) | (high == -np.inf)).any() for low, high in ranges)

    def value(self, point: Floats) -> float:
        """The true minimised objective."""
        products = self.terms.at(point)[self.terms.row == OBJECTIVE]
        return float(self.offset + dot(self.cost, point) + products.sum())

    def activity(self, point: Floats) -> Floats:
        activity = np.asarray(self.matrix @ point, dtype=np.float64)
        in_rows = self.terms.row != OBJECTIVE
        np.add.at(activity, self.terms.row[in_rows], self.terms.at(point)[in_rows])
        return activity

    def violation(self, point: Floats) -> float:
        """The most by which the point breaks a bound, a row or integrality."""
        activity = self.activity(point)
        breaches = (
            self.lower - point,
            point - self.upper,
            self.row_lower - activity,
            activity - self.row_upper,
            np.abs(point - np.round(point))[self.integer],
        )
        return max(float(breach.max(initial=0.0)) for breach in breaches)
