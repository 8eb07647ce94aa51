"""Linear expressions as frames: key columns, a `variable` number and a `coefficient`."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from ..solve.problem import Floats

CONSTANT = -1
"""The `variable` of a term that has none."""

Number = pl.Expr | str | float


def as_expression(number: Number) -> pl.Expr:
    expression = pl.col(number) if isinstance(number, str) else number
    return (expression if isinstance(expression, pl.Expr) else pl.lit(expression)).cast(pl.Float64)


def term(frame: pl.DataFrame, variable: str, coefficient: Number = 1.0) -> pl.DataFrame:
    """`coefficient × variable` for each row that has the variable. The frame's other columns stay, as keys."""
    return frame.with_columns(variable=pl.col(variable), coefficient=as_expression(coefficient)).filter(
        pl.col("variable").is_not_null() & (pl.col("coefficient") != 0)
    )


def constant(frame: pl.DataFrame, value: Number) -> pl.DataFrame:
    return term(frame.with_columns(variable=pl.lit(CONSTANT, pl.Int64)), "variable", value)


def times(terms: pl.DataFrame, factor: Number) -> pl.DataFrame:
    return term(terms, "variable", pl.col("coefficient") * as_expression(factor))


def plus(key: Sequence[str], *parts: pl.DataFrame) -> pl.DataFrame:
    return pl.concat(part.select(*key, "variable", "coefficient") for part in parts)


def next_period(terms: pl.DataFrame) -> pl.DataFrame:
    """The terms as the following period sees them."""
    return terms.with_columns(pl.col("period") + 1)


def exact_sum(column: pl.Expr | str) -> pl.Expr:
    """A sum that does not depend on the order of the rows, down to the last bit."""
    return as_expression(column).sort().sum()


def values_of(frame: pl.DataFrame, variable: str, point: Floats) -> pl.Series:
    """A missing variable is 0."""
    columns = frame[variable].fill_null(len(point)).to_numpy()
    return pl.Series(variable, np.append(point, [0.0, 1.0])[columns], dtype=pl.Float64)


def with_sums(index: pl.DataFrame, key: Sequence[str], point: Floats, **expressions: pl.DataFrame) -> pl.DataFrame:
    """Adds the value of each expression at the point, summed by key."""
    for name, terms in expressions.items():
        amounts = terms.select(*key, (pl.col("coefficient") * values_of(terms, "variable", point)).alias(name))
        index = index.drop(name, strict=False).join(amounts.group_by(key).sum(), on=key, how="left", nulls_equal=True)
        index = index.with_columns(pl.when(pl.col(name).abs() > 1e-9).then(name).otherwise(0.0).alias(name))
    return index
