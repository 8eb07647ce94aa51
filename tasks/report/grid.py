"""The planning grid: what comes into each stock and what leaves it, by kind and period.

`inventory` has the audited totals. What has a time and a quantity of its own is placed here, and the rest of a total
is what recipes use or planned orders bring. So yield, scrap, phantoms and lead times count as the audit counted them.
"""

from datetime import timedelta

import numpy as np
import polars as pl

from ...schemas.declare import INSTANT, in_force_at
from .view import RunView

STOCK = ["node", "product"]
INFLOWS = ["open_orders", "planned", "by_products"]
OUTFLOWS = ["customers", "recipes", "transfers", "withdrawals", "expired"]
NOTES = ["released", "due", "lost", "backlog"]
"""Shown below the balance, and no part of it."""

_JUST_BEFORE = timedelta(microseconds=1)


def planning_grid(view: RunView, chosen: pl.DataFrame | None = None) -> pl.DataFrame:
    """`opening` + `INFLOWS` − `OUTFLOWS` = `closing` in each row, sorted by stock and `start`. Default: all stocks."""
    every = view.stocks.with_columns(only=pl.len().over("product") == 1)
    stocks = (every if chosen is None else every.join(chosen, on=STOCK, how="semi")).sort(STOCK)
    stocks = stocks.with_columns(
        stock=pl.int_range(pl.len(), dtype=pl.Int64), first=pl.col("periods").cum_sum() - pl.col("periods")
    )
    levels = view.table("inventory").join(stocks, on=STOCK).sort("stock", "start").with_row_index("period")
    shipments = view.table("shipments")
    to_market = pl.col("destination").is_in(view.input("markets")["market"].implode())
    loads = shipments.select("product", "quantity", to_market, node="origin", at="departs_at", until="departs_until")
    withdrawals = view.input("withdrawals").select(*STOCK, "quantity", at="departs_at", until="departs_until")
    receipts = view.input("receipts").select(*STOCK, "quantity", at="arrives_at", until="arrives_until")
    by_product_stocks = view.input("by_products").join(view.input("machines"), on="machine")
    by_product_stocks = by_product_stocks.select("node", product="by_product", has_by_products=True).unique()
    flows = {
        "customers": loads.filter("destination"),
        "transfers": loads.filter(~pl.col("destination")),
        "withdrawals": withdrawals,
        "open_orders": _arriving(receipts, pl.lit(False)),
        "ordered": planned_arrivals(view).join(by_product_stocks, on=STOCK, how="semi"),
        "released": view.table("orders").select(
            "product", "quantity", node="destination", at="release_at", until=pl.lit(None, INSTANT)
        ),
    }
    levels = levels.with_columns(_by_period(rows, levels, stocks).alias(name) for name, rows in flows.items())
    unplaced = pl.col("inflow") - pl.col("open_orders")
    grid = (
        levels.join(by_product_stocks, on=STOCK, how="left", maintain_order="left")
        .with_columns(pl.col("expired", "inflow", "outflow").fill_null(0.0))
        .with_columns(
            recipes=pl.col("outflow") - pl.sum_horizontal("customers", "transfers", "withdrawals"),
            planned=pl.when("has_by_products").then("ordered").otherwise(unplaced),
            by_products=pl.when("has_by_products").then(unplaced - pl.col("ordered")).otherwise(0.0),
        )
        .join(_demand(view, levels), on="period", how="left", maintain_order="left")
    )
    # A difference of totals is not exactly 0 where nothing flows.
    dust = 1e-9 * pl.max_horizontal("inflow", "outflow")
    amounts = [pl.when(pl.col(name).abs() > dust).then(name).otherwise(0.0) for name in INFLOWS + OUTFLOWS + NOTES]
    return grid.select(*STOCK, "start", "end", "opening", *amounts, "closing")


def _arriving(flows: pl.DataFrame, at_once: pl.Expr) -> pl.DataFrame:
    """What arrives at a boundary counts in the period that ends there, unless it took no time."""
    as_it_is = at_once | (pl.col("until") > pl.col("at")).fill_null(False)
    return flows.select(
        *STOCK,
        "quantity",
        at=pl.when(as_it_is).then("at").otherwise(pl.col("at") - _JUST_BEFORE),
        until=pl.when(pl.col("until") > pl.col("at")).then("until"),
    )


def planned_arrivals(view: RunView) -> pl.DataFrame:
    """Only what took no time can have the start of a period as its `at`, with no `until`."""
    shipments = view.table("shipments").with_columns(node="destination", at="arrives_at", until="arrives_until")
    outputs = view.input("outputs").select("machine", "mode", "product", "yield_rate", "valid_from", "valid_to")
    continuous = pl.col("flow") == "continuous"
    batches = (
        view.table("production")
        .join(view.input("machines").select("machine", "node", "flow"), on="machine")
        .join(outputs, on=["machine", "mode", "product"])
        .filter(in_force_at(pl.col("start")))
        .with_columns(
            pl.col("quantity") * pl.col("yield_rate"),
            at=pl.when(continuous).then("start").otherwise(pl.coalesce("arrives_at", "end")),
            until=pl.when(continuous).then("end"),
        )
    )
    began = pl.min_horizontal("dispatched_at", "released_at")
    return pl.concat([_arriving(shipments, pl.col("at") == began), _arriving(batches, pl.col("at") == pl.col("start"))])


def _by_period(flows: pl.DataFrame, levels: pl.DataFrame, stocks: pl.DataFrame) -> pl.Series:
    """For each level: the flows at `at`, or spread evenly from then to `until`. What is outside the horizon is cut."""
    pieces = flows.join(stocks, on=STOCK, maintain_order="left").with_columns(pl.col("until").fill_null(pl.col("at")))
    # The levels of a stock follow each other in time, so one search finds the period of a stock and a time.
    times = levels["start"].unique().sort()

    def position(time: str) -> pl.Expr:
        return pl.col("stock") * (len(times) + 1) + pl.lit(times).search_sorted(pl.col(time), "right")

    def period(time: str) -> pl.Expr:
        return pl.lit(positions).search_sorted(position(time), "right").cast(pl.Int64) - 1

    if pieces.is_empty():
        return pl.zeros(len(levels), eager=True)
    positions = levels.select(position("start")).to_series()
    pieces = pieces.with_columns(period=pl.int_ranges(pl.max_horizontal(period("at"), "first"), period("until") + 1))
    pieces = pieces.select("period", "quantity", "at", "until").explode("period").drop_nulls("period")
    at = pl.col("at")
    until = pl.col("until")
    overlap = pl.min_horizontal(until, "end") - pl.max_horizontal(at, "start")
    share = pl.when(until > at).then(overlap / (until - at)).otherwise(at < pl.col("end"))
    amounts = pieces.hstack(levels.select("start", "end")[pieces["period"]]).select(
        pl.col("quantity") * share.clip(0, 1)
    )
    return pl.Series(np.bincount(pieces["period"], amounts["quantity"].fill_null(0), len(levels)), dtype=pl.Float64)


def _demand(view: RunView, levels: pl.DataFrame) -> pl.DataFrame:
    """What customers ask for, where it can be told: the product has one stock, with the periods of its markets."""
    only_stock = levels.filter("only")
    return (
        view.table("sales")
        .filter(pl.col("price").fill_null(0) >= 0, pl.col("product").is_in(only_stock["product"].unique().implode()))
        .join(only_stock.select("product", "start", "end", "period"), on=["product", "start", "end"], how="left")
        .filter(pl.col("period").is_not_null().all().over("product"))
        .group_by("period")
        .agg(pl.col("lost", "backlog").sum(), due=pl.sum("demand"))
    )
