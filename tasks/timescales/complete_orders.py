"""Orders that ship complete: the rows of one reference are due together, when the last of them is."""

import polars as pl

from ...schemas.case import Case

_HOLDER = ["market", "product"]


def with_complete_orders(case: Case, demand: pl.DataFrame) -> pl.DataFrame:
    """`ship_complete` stays only where it has an effect."""
    if not demand["ship_complete"].any():
        return demand
    waits = pl.col("backorders") & (pl.col("curve") == "fixed") & pl.col("max_lateness").is_null()
    markets = case["markets"].select(*_HOLDER, _scale="scale", _waits=waits).unique()
    is_line = pl.all_horizontal(
        "ship_complete",
        pl.col("kind") == "order",
        pl.col("reference").is_not_null(),
        pl.col("end").is_null(),
        pl.col("quantity") > 0,
        pl.lit(case.settings.objective == "service"),
    )
    rows = demand.join(markets, on=_HOLDER, how="left", maintain_order="left")
    rows = rows.with_columns(ship_complete=is_line.fill_null(False))
    order = ["reference", "ship_complete"]
    is_fit = (pl.col("_waits").all() & (pl.col("_scale").n_unique() == 1)).over(order)
    rows = rows.with_columns(pl.col("ship_complete") & is_fit)
    start = pl.when("ship_complete").then(pl.col("start").max().over(order)).otherwise("start")
    return rows.with_columns(start=start).select(demand.columns)
