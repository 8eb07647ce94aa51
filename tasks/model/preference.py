"""By how much each source of a stock is less preferred than its best, and what a unit of that weighs."""

import polars as pl

from ...schemas.case import Case

_PLACE = ["node", "product"]


def with_steps_below(case: Case, orders: pl.DataFrame, node: str) -> pl.DataFrame:
    """`orders` have a `preference`, and fill a stock at that column's site."""
    if all((case[table]["preference"] == 1).all() for table in ("outputs", "supplies", "lane_products")):
        return orders.with_columns(steps_below=pl.lit(0, pl.Int8)).drop("preference")
    best = _best(case).rename({"node": node})
    orders = orders.join(best, on=[node, "product"], how="left", maintain_order="left")
    steps = (pl.col("preference") - pl.col("_best")).fill_null(0)
    return orders.with_columns(steps_below=steps).drop("preference", "_best")


def _best(case: Case) -> pl.DataFrame:
    made = case["outputs"].join(case["machines"].select("machine", "node"), on="machine")
    offered = pl.concat(
        [
            case["supplies"].select("product", origin="supplier", of_supply="preference"),
            case["stocks"].select("product", origin="node", of_supply=pl.lit(None, pl.Int64)),
        ]
    )
    lanes = case["lanes"].select("lane", "origin", node="destination").unique()
    listed = case["lane_products"].select("lane", "product", "preference")
    carried = pl.concat(
        [
            lanes.join(listed, on="lane", how="anti").join(offered, on="origin"),
            lanes.join(listed, on="lane").join(offered, on=["origin", "product"]),
        ],
        how="diagonal",
    )
    carried = carried.with_columns(preference=pl.max_horizontal("preference", "of_supply").fill_null(1))
    sources = pl.concat(rows.select(*_PLACE, "preference") for rows in (made, carried))
    return sources.join(case["stocks"], on=_PLACE, how="semi").group_by(_PLACE).agg(_best=pl.min("preference"))
