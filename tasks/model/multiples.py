"""Sizes that must be whole multiples of several steps at once."""

from fractions import Fraction

import polars as pl

from ...schemas.case import Case
from ..solve.problem import Floats
from .builder import Builder
from .declare import Built, Limit, Rows


def with_product_rows(model: Built, rows: pl.DataFrame, _: Floats) -> pl.DataFrame:
    products = model.case["products"].select("product", "row")
    return rows.filter(pl.col("whole_unit") > 0).drop("row").join(products, "product", maintain_order="left")


def either_way(cell: str, entity: str, rows: Rows, step: str) -> list[Limit]:
    """Without a multiple, a quantity may lie up to one step to either side."""
    return [Limit(cell, "lot_size", entity, rows=rows, on_constraint=side, most=pl.col(step)) for side in (1.0, -1.0)]


def whole_unit(case: Case) -> pl.Expr:
    """One of the user's units of each row's product if it has `whole_units`, or else 0."""
    whole = case["products"].filter("whole_units")["product"].to_list()
    return pl.when(pl.col("product").is_in(whole)).then(1 / case.units.of("product")).otherwise(0.0)


def in_whole_lots(size: pl.Expr, multiple: str) -> pl.Expr:
    """Rounded down."""
    step = pl.col(multiple)
    return pl.when(step > 0).then((size / step + 1e-9).floor() * step).otherwise(size)


def least_of_several(least: str, multiple: str) -> pl.Expr:
    """Where a period may hold several orders, each must reach the least size in whole lots."""
    step = pl.col(multiple)
    rounded = (pl.col(least) / step - 1e-9).ceil() * step
    return pl.when(pl.col("max_order").is_finite() & (step > 0)).then(rounded + 0.0).otherwise(least).alias(least)


def with_common_multiple(frame: pl.DataFrame, name: str, *steps: str) -> pl.DataFrame:
    """Adds the least common multiple of the steps. A step of 0 is none."""
    if not frame.select((pl.sum_horizontal(pl.col(*steps) > 0) > 1).any()).item():
        return frame.with_columns(pl.max_horizontal(*steps).alias(name))
    kinds = frame.select(steps).unique()
    kinds = kinds.with_columns(_common=pl.Series([_common_multiple(row) for row in kinds.iter_rows()]))
    frame = frame.join(kinds, on=steps, how="left", maintain_order="left")
    return frame.with_columns(pl.col("_common").alias(name)).drop("_common")


def _common_multiple(steps: tuple[float, ...]) -> float:
    common = 0.0
    for step in sorted(filter(None, steps), reverse=True):
        # The nearest simple fraction, because 0.1 is not quite a tenth.
        common = common * Fraction(common / step).limit_denominator(10**6).denominator if common else step
    return common


def keep_whole(builder: Builder, frame: pl.DataFrame, variable: str) -> None:
    """Has the solver's noise rounded away where `whole_unit` is above 0."""
    whole = frame.filter(pl.col("whole_unit") > 0)
    columns = whole[variable].to_numpy()
    unit = whole["whole_unit"].to_numpy()

    def round_to_units(point: Floats) -> None:
        point[columns] = (point[columns] / unit).round() * unit

    if whole.height:
        builder.tidiers.append(round_to_units)
