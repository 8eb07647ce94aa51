"""The customers' orders that `backlog_orders` names in the opening backlog."""

import polars as pl

from ...schemas.case import Case

_HOLDER = ["market", "product"]


def with_backlog_orders(case: Case, sales: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """`demand` and `sales` as if those were overdue orders. They come from no row of `demand`, so theirs is empty."""
    if case["backlog_orders"].is_empty():
        return case["demand"], sales
    first = sales.filter(start=case.settings.start)
    opening = pl.col("backlog") + pl.col("delivered") + pl.col("lost") - pl.col("written_off") - pl.col("demand")
    orders = case["backlog_orders"].join(first.select(*_HOLDER, opening=opening), on=_HOLDER).sort("start", "row")
    quantity = pl.col("quantity")
    # What was written off is no part of `opening`, and comes off the last of them.
    room = (pl.col("opening") - quantity.cum_sum().over(_HOLDER) + quantity).clip(0, quantity)
    added = orders.with_columns(added=room).group_by(_HOLDER).agg(pl.col("added").sort().sum())
    sales = sales.join(added, on=_HOLDER, how="left", maintain_order="left")
    demand = pl.col("demand") + pl.col("added").fill_null(0) * (pl.col("start") == case.settings.start)
    rows = orders.drop("row", "opening").with_columns(kind=pl.lit("order"), ship_complete=False)
    return pl.concat([case["demand"], rows], how="diagonal"), sales.with_columns(demand=demand).drop("added")
