"""The planning grid: what comes into each stock and what leaves it, by kind and period.

`inventory` has the audited totals. What has a time and a quantity of its own is placed here, and the rest of a total
is what recipes use or planned orders bring. So yield, scrap, phantoms and lead times count as the audit counted them.
"""

from datetime import timedelta

import polars as pl

from ...schemas.declare import INSTANT, in_force_at
from .view import RunView

STOCK = ["node", "product"]
INFLOWS = ["open_orders", "planned", "by_products"]
OUTFLOWS = ["customers", "recipes", "transfers", "withdrawals", "expired"]
NOTES = ["released", "due", "lost", "backlog"]
"""Shown below the balance, and no part of it."""

_JUST_BEFORE = timedelta(microseconds=1)


def planning_grid(view: RunView) -> pl.DataFrame:
    """`opening` + `INFLOWS` − `OUTFLOWS` = `closing` in each row, sorted by stock and `start`."""
    levels = view.table("inventory").sort(*STOCK, "start").with_row_index("period")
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
        "ordered": _planned_arrivals(view).join(by_product_stocks, on=STOCK, how="semi"),
        "released": view.table("orders").select(
            "product", "quantity", node="destination", at="release_at", until=pl.lit(None, INSTANT)
        ),
    }
    for name, rows in flows.items():
        levels = levels.join(_by_period(rows, levels, name), on="period", how="left", maintain_order="left")
    unplaced = pl.col("inflow") - pl.col("open_orders")
    grid = (
        levels.join(by_product_stocks, on=STOCK, how="left", maintain_order="left")
        .with_columns(pl.col(*flows, "expired", "inflow", "outflow").fill_null(0.0))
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


def _planned_arrivals(view: RunView) -> pl.DataFrame:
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


def _by_period(flows: pl.DataFrame, levels: pl.DataFrame, name: str) -> pl.DataFrame:
    """(period, name): the flows at `at`, or spread evenly from then to `until`. What is outside the horizon is cut."""
    starts = levels.select(*STOCK, "start", "period").sort("start")
    pieces = flows.with_columns(pl.col("until").fill_null(pl.col("at")))
    for moment, bound in (("at", "first"), ("until", "last")):
        periods = starts.rename({"period": bound, "start": moment})
        pieces = pieces.sort(moment).join_asof(periods, on=moment, by=STOCK, check_sortedness=False)
    firsts = levels.group_by(STOCK).agg(earliest=pl.min("period"))
    at = pl.col("at")
    until = pl.col("until")
    overlap = pl.min_horizontal(until, "end") - pl.max_horizontal(at, "start")
    share = pl.when(until > at).then(overlap / (until - at)).otherwise(at < pl.col("end"))
    return (
        pieces.drop_nulls("last")
        .join(firsts, on=STOCK)
        .with_columns(period=pl.int_ranges(pl.coalesce("first", "earliest"), pl.col("last") + 1, dtype=pl.UInt32))
        .explode("period")
        .join(levels.select("period", "start", "end"), on="period")
        .group_by("period")
        .agg((pl.col("quantity") * share.clip(0, 1)).sum().alias(name))
    )


def _demand(view: RunView, levels: pl.DataFrame) -> pl.DataFrame:
    """What customers ask for, where it can be told: the product has one stock, with the periods of its markets."""
    only_stock = levels.filter(pl.col("node").n_unique().over("product") == 1)
    return (
        view.table("sales")
        .filter(pl.col("price").fill_null(0) >= 0)
        .join(only_stock.select("product", "start", "end", "period"), on=["product", "start", "end"], how="left")
        .filter(pl.col("period").is_not_null().all().over("product"))
        .group_by("period")
        .agg(pl.col("lost", "backlog").sum(), due=pl.sum("demand"))
    )
