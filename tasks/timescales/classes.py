"""The classes of demand, in the order in which they are served, and what a unit of each product weighs in them."""

import polars as pl

from ...schemas.case import Case
from ...schemas.declare import in_force_at

CLASS = ["forecast", "priority"]
IS_CARRIED = (pl.col("row") < 0) & pl.col("kind").is_null()
"""Rolling forward adds such a row for what was due earlier in a period that has begun. It counts as backlog."""

_FORECAST = pl.col("kind").eq_missing("forecast")
_SOME = pl.col("quantity") > 0


def list_classes(case: Case) -> pl.DataFrame:
    """Each class, by its `place` from 0, with the `weight` of each of its products.

    `case` is whole and in the user's units, and no forecast has been consumed.
    """
    demand = case["demand"].filter(_SOME)
    rows = demand.filter(~IS_CARRIED).select("priority", "product", "quantity", forecast=_FORECAST)
    sizes = rows.group_by(*CLASS, "product").agg(size=pl.col("quantity").sort().mean())
    sizes = pl.concat([sizes, _only_in_backlog(case, demand.filter(IS_CARRIED), sizes)], how="diagonal")
    sizes = sizes.join(case["products"]["product", "price"], on="product").sort(*CLASS, "product", nulls_last=True)
    priced = (pl.col("price") > 0).all().over(CLASS)
    weight = pl.when(priced).then("price").otherwise(1 / pl.col("size"))
    return sizes.select(*CLASS, "product", place=pl.struct(CLASS).rle_id().cast(pl.Int64), weight=weight)


def with_places(demand: pl.DataFrame, classes: pl.DataFrame) -> pl.DataFrame:
    """Adds the `place` of each row's class. A row of nothing may have none."""
    rows = demand.with_columns(forecast=_FORECAST)
    rows = rows.join(classes[[*CLASS, "place"]].unique(), CLASS, "left", nulls_equal=True, maintain_order="left")
    return rows.with_columns(place=pl.when(IS_CARRIED).then(0).otherwise("place")).drop("forecast")


def _only_in_backlog(case: Case, carried: pl.DataFrame, sizes: pl.DataFrame) -> pl.DataFrame:
    """Backlog belongs to the first class of orders. Where a product has no row there, the backlog gives its size."""
    stated = case["markets"].filter("backorders", in_force_at(case.settings.start))
    owed = [stated.select("product", quantity="opening_backlog"), case["open_orders"], carried]
    backlog = pl.concat(rows["product", "quantity"] for rows in owed).filter(_SOME)
    if backlog.is_empty():
        return sizes.clear()
    first = pl.lit(sizes.filter(~pl.col("forecast"))["priority"].min(), pl.Int64)
    backlog = backlog.group_by("product").agg(size=pl.col("quantity").sort().mean())
    backlog = backlog.with_columns(forecast=False, priority=first)
    return backlog.join(sizes, [*CLASS, "product"], "anti", nulls_equal=True)
