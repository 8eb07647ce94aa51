"""Stocks, markets and resources, period by period. Those that need a planner's eye come first."""

from datetime import UTC, datetime

import polars as pl

from .figures import average_stock, market_totals
from .grid import MARKET, STOCK, planned_arrivals
from .packing import NOISE, Budget, Json, pack
from .view import RunView, capacity_places, market_sites


def stocks(view: RunView, budget: Budget) -> Json:
    levels = with_limits(view, view.table("inventory"))
    at_once = planned_arrivals(view).filter(pl.col("until").is_null())
    levels = levels.join(
        at_once.group_by(*STOCK, start="at").agg(at_once=pl.sum("quantity")), [*STOCK, "start"], "left"
    )
    closing = pl.col("closing")
    not_yet_there = (pl.col("inflow") - pl.col("at_once").fill_null(0)).clip(lower_bound=0)
    shelf = pl.when("on_shelf").then(closing - not_yet_there).otherwise(closing)
    capacity = pl.col("capacity")
    safety = pl.col("safety_stock")
    heads = (
        levels.group_by(STOCK)
        .agg(
            initial=pl.col("opening").get(pl.col("start").arg_min()),
            below_safety=(shelf < safety * (1 - NOISE) - NOISE).sum(),
            full=((capacity > 0) & (closing >= capacity * (1 - NOISE))).sum(),
        )
        .join(average_stock(view), on=STOCK)
        .sort(-pl.col("below_safety").cast(pl.Int64), pl.col("full") == 0, -pl.col("average"), *STOCK)
    )
    points = levels.select(*STOCK, "start", "end", "closing", "capacity", "safety_stock", "target_stock")
    what = "stocks: those at a limit, then the largest"
    series = budget.on_grids(budget.series(heads, points, STOCK, "stock", what, "inventory"))
    return pack(_steady_once(series, "capacity", "safety_stock", "target_stock"))


def with_limits(view: RunView, levels: pl.DataFrame) -> pl.DataFrame:
    """Each of these periods with the `stocks` row in force at its start. With none in force, the capacity is 0.

    Where safety stock must be `on_shelf`, goods that can leave only in a later period do not count towards it.
    """
    on_shelf = pl.col("use_on_arrival") & ~pl.col("same_period_use")
    rows = (
        view.input("stocks")
        .select(*STOCK, "capacity", "safety_stock", "target_stock", "valid_from", "valid_to", on_shelf=on_shelf)
        .with_columns(pl.col("valid_from").fill_null(datetime(1, 1, 2, tzinfo=UTC)))
        .sort("valid_from")
    )
    if rows.select(STOCK).is_unique().all():
        joined = levels.join(rows, on=STOCK, how="left")
    else:
        joined = levels.sort("start").join_asof(
            rows, left_on="start", right_on="valid_from", by=STOCK, check_sortedness=False
        )
    in_force = (pl.col("valid_from") <= pl.col("start")).fill_null(False) & (
        pl.col("start") < pl.col("valid_to")
    ).fill_null(True)
    return joined.with_columns(
        pl.when(in_force).then(pl.col("capacity", "safety_stock")).otherwise(None if rows.is_empty() else 0.0),
        pl.when(in_force).then("target_stock"),
    )


def markets(view: RunView, budget: Budget) -> Json:
    heads = (
        market_totals(view.table("sales"))
        .join(market_sites(view), on=MARKET, how="left")
        .sort(-(pl.col("lost") + pl.col("peak_backlog")).round(6), -pl.col("revenue"), *MARKET)
        .rename({"lost": "total_lost"})
        .drop("demand", "delivered", "dumped", "peak_backlog")
    )
    points = view.table("sales").select(*MARKET, "start", "end", "price", "demand", "delivered", "lost", "backlog")
    what = "markets: those with the largest shortage, then revenue"
    series = budget.on_grids(budget.series(heads, points, MARKET, "markets", what, "sales"))
    return pack(_steady_once(series, "price", "lost", "backlog"))


def resources(view: RunView, budget: Budget) -> Json:
    load = view.table("resource_load")
    places = capacity_places(view).filter(kind="resource").select("sites", "products", resource="entity")
    utilisation = pl.when(pl.sum("available") > 0).then(pl.sum("used") / pl.sum("available"))
    heads = (
        load.group_by("resource")
        .agg(total_overtime=pl.sum("overtime"), utilisation=utilisation)
        .join(places, on="resource", how="left")
        .sort(-pl.col("total_overtime").round(6), -pl.col("utilisation"), "resource", nulls_last=True)
    )
    what = "resources: those with the most overtime, then the busiest"
    series = budget.on_grids(budget.series(heads, load, ["resource"], "resources", what, "resource_load"))
    return pack(_steady_once(series, "available", "overtime"))


def _steady_once(series: pl.DataFrame, *columns: str) -> pl.DataFrame:
    """A list that never changes keeps only its first value."""
    values = pl.col(columns)
    return series.with_columns(pl.when(values.list.n_unique() == 1).then(values.list.head(1)).otherwise(values))
