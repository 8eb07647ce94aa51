"""Linear expressions as frames: key columns, a `variable` number and a `coefficient`."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from ..solve.problem import Floats

CONSTANT = -1
"""The `variable` of a term that has none."""

Number = pl.Expr | str | float


_TERM = {"variable": pl.Int64, "coefficient": pl.Float64}
_IS_TERM = pl.col("variable").is_not_null() & (pl.col("coefficient") != 0)


def as_expression(number: Number) -> pl.Expr:
    expression = pl.col(number) if isinstance(number, str) else number
    return (expression if isinstance(expression, pl.Expr) else pl.lit(float(expression))).cast(pl.Float64)


def no_rows(frame: pl.DataFrame, **columns: type[pl.DataType] | pl.DataType) -> pl.DataFrame:
    """The frame's columns and these, for a family that a case does not use."""
    return frame.clear().hstack([pl.Series(name, dtype=dtype) for name, dtype in columns.items() if name not in frame])


def no_terms(key: Sequence[str]) -> pl.DataFrame:
    return pl.DataFrame(schema={name: pl.Int64 if name == "period" else pl.String for name in key} | _TERM)


def term(frame: pl.DataFrame, variable: str, coefficient: Number = 1.0) -> pl.DataFrame:
    """`coefficient × variable` for each row that has the variable. The frame's other columns stay, as keys."""
    return _terms(frame, pl.col(variable), as_expression(coefficient))


def constant(frame: pl.DataFrame, value: Number) -> pl.DataFrame:
    return _terms(frame, pl.lit(CONSTANT, pl.Int64), as_expression(value))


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
