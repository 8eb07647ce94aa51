"""Linear expressions: frames of terms, and the algebra in which constraints are written.

A frame of terms has key columns, a `variable` number and a `coefficient`. `Linear` adds such frames up and compares
them, as in `batch >= making * "min_batch"`. A string stands for the column of that name.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from ..solve.problem import Floats

CONSTANT = -1
"""The `variable` of a term that has none."""

Number = pl.Expr | str | float


_TERM = {"variable": pl.Int64, "coefficient": pl.Float64}
_NO_VARIABLE = pl.lit(CONSTANT, pl.Int64)
_IS_TERM = pl.col("variable").is_not_null() & (pl.col("coefficient") != 0)


def as_expression(number: Number) -> pl.Expr:
    expression = pl.col(number) if isinstance(number, str) else number
    return (expression if isinstance(expression, pl.Expr) else pl.lit(float(expression))).cast(pl.Float64)


class _Part(NamedTuple):
    """`coefficient × variable` for each row of the frame. Nothing is worked out until the terms are asked for."""

    frame: pl.DataFrame
    variable: str
    coefficient: Number

    def terms(self, key: Sequence[str]) -> pl.LazyFrame:
        other = pl.col("other") if "other" in self.frame else _NO_VARIABLE
        size = as_expression(self.coefficient)
        return self.frame.lazy().select(*key, variable=self.variable, other=other, coefficient=size)


@dataclass(frozen=True, eq=False)
class Linear:
    """A sum of terms, one sum for each value of a key. A frame of terms may stand on the right of any operator.

    A factor is read on the terms' own frames, and the `offset` on the index of the constraint.
    """

    parts: tuple[_Part, ...] = ()
    offset: Number = 0.0

    def __add__(self, other: "Operand") -> "Linear":
        other = _as_linear(other)
        return Linear(self.parts + other.parts, _sum(self.offset, other.offset))

    def __sub__(self, other: "Operand") -> "Linear":
        return self + _as_linear(other) * -1.0

    def __mul__(self, factor: Number) -> "Linear":
        parts = (part._replace(coefficient=_product(part.coefficient, factor)) for part in self.parts)
        return Linear(tuple(parts), self.offset if _is(self.offset, 0) else _product(self.offset, factor))

    def __le__(self, other: "Operand") -> "Relation":
        return (self - other).between(-math.inf, 0.0)

    def __ge__(self, other: "Operand") -> "Relation":
        return (self - other).between(0.0, math.inf)

    def __eq__(self, other: "Operand") -> "Relation":  # pyright: ignore[reportIncompatibleMethodOverride]
        return (self - other).between(0.0, 0.0)

    def between(self, lower: Number, upper: Number) -> "Relation":
        shift = _product(self.offset, -1.0)
        return Relation(Linear(self.parts), _side(lower, shift), _side(upper, shift))

    def previous(self) -> "Linear":
        """For each period, the sum of the period before."""
        return Linear(tuple(part._replace(frame=next_period(part.frame)) for part in self.parts), self.offset)

    def entries(self, key: Sequence[str]) -> list[pl.LazyFrame]:
        """The terms, each with the `other` variable of its product. Those of rows without the variable are null."""
        return [part.terms(key) for part in self.parts if part.frame.height]

    def terms(self, key: Sequence[str]) -> pl.DataFrame:
        """As one frame, for a sum that has no offset and no products."""
        entries = self.entries(key) or [self.parts[0].terms(key)]
        return pl.concat(entries).drop("other").filter(_IS_TERM).collect()


Operand = Linear | pl.DataFrame | Number


@dataclass(frozen=True, eq=False)
class Relation:
    """`lower ≤ body ≤ upper`. A side that is null in a row is no limit there."""

    body: Linear
    lower: Number
    upper: Number

    def __bool__(self) -> bool:
        raise TypeError("a constraint is neither true nor false: write two sides with `between`")


def var(frame: pl.DataFrame, name: str) -> Linear:
    """The variable whose numbers are in that column, in the rows that have one."""
    return Linear((_Part(frame, name, 1.0),))


def sum_of(terms: pl.DataFrame) -> Linear:
    return Linear((_Part(terms, "variable", "coefficient"),))


def _as_linear(operand: Operand) -> Linear:
    if isinstance(operand, pl.DataFrame):
        return sum_of(operand)
    return operand if isinstance(operand, Linear) else Linear(offset=operand)


def _is(number: Number, value: float) -> bool:
    return isinstance(number, int | float) and number == value


def _sum(left: Number, right: Number) -> Number:
    if isinstance(left, int | float) and isinstance(right, int | float):
        return left + right
    if _is(left, 0) or _is(right, 0):
        return right if _is(left, 0) else left
    return as_expression(left) + as_expression(right)


def _product(left: Number, right: Number) -> Number:
    if isinstance(left, int | float) and isinstance(right, int | float):
        return left * right
    return right if _is(left, 1) else as_expression(left) * as_expression(right)


def _side(limit: Number, shift: Number) -> Number:
    return limit if _is(limit, math.inf) or _is(limit, -math.inf) else _sum(limit, shift)


def no_rows(frame: pl.DataFrame, **columns: type[pl.DataType] | pl.DataType) -> pl.DataFrame:
    """The frame's columns and these, for a family that a case does not use."""
    return frame.clear().hstack([pl.Series(name, dtype=dtype) for name, dtype in columns.items() if name not in frame])


def no_terms(key: Sequence[str]) -> pl.DataFrame:
    return pl.DataFrame(schema={name: pl.Int64 if name == "period" else pl.String for name in key} | _TERM)


def term(frame: pl.DataFrame, variable: str, coefficient: Number = 1.0) -> pl.DataFrame:
    """`coefficient × variable` for each row that has the variable. The frame's other columns stay, as keys."""
    return _terms(frame, pl.col(variable), as_expression(coefficient))


def constant(frame: pl.DataFrame, value: Number) -> pl.DataFrame:
    return _terms(frame, _NO_VARIABLE, as_expression(value))


def _terms(frame: pl.DataFrame, variable: pl.Expr, coefficient: pl.Expr) -> pl.DataFrame:
    if frame.is_empty():
        return no_rows(frame, **_TERM)
    terms = frame.with_columns(variable=variable, coefficient=coefficient)
    sizes = terms["coefficient"]
    if terms["variable"].has_nulls() or sizes.has_nulls() or not sizes.to_numpy().all():
        return terms.filter(_IS_TERM)
    return terms


def times(terms: pl.DataFrame, factor: Number) -> pl.DataFrame:
    return terms if terms.is_empty() else term(terms, "variable", pl.col("coefficient") * as_expression(factor))


def plus(key: Sequence[str], *parts: pl.DataFrame) -> pl.DataFrame:
    return pl.concat([part[[*key, *_TERM]] for part in parts if part.height] or [parts[0][[*key, *_TERM]]])


def next_period(terms: pl.DataFrame) -> pl.DataFrame:
    """The terms as the following period sees them."""
    return terms if terms.is_empty() else terms.with_columns(pl.col("period") + 1)


def exact_sum(column: pl.Expr | str) -> pl.Expr:
    """A sum that does not depend on the order of the rows, down to the last bit."""
    return as_expression(column).sort().sum()


def values_of(frame: pl.DataFrame, variable: str, point: Floats) -> pl.Series:
    """A missing variable is 0."""
    columns = frame[variable].fill_null(len(point)).to_numpy()
    return pl.Series(variable, np.append(point, [0.0, 1.0])[columns], dtype=pl.Float64)


def with_sums(index: pl.DataFrame, key: Sequence[str], point: Floats, **expressions: pl.DataFrame) -> pl.DataFrame:
    """Adds the value of each expression at the point, summed by key."""
    if index.is_empty():
        return no_rows(index.drop(expressions, strict=False), **dict.fromkeys(expressions, pl.Float64))
    for name, terms in expressions.items():
        if terms.is_empty():
            index = index.with_columns(pl.lit(0.0).alias(name))
            continue
        amounts = terms.select(*key, (pl.col("coefficient") * values_of(terms, "variable", point)).alias(name))
        index = index.drop(name, strict=False).join(amounts.group_by(key).sum(), on=key, how="left", nulls_equal=True)
        index = index.with_columns(pl.when(pl.col(name).abs() > 1e-9).then(name).otherwise(0.0).alias(name))
    return index
