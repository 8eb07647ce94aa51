"""The planning grid: what comes into each stock and what leaves it, by kind and period.

`inventory` has the audited totals. What has a time and a quantity of its own is placed here, and the rest of a total
is what recipes use or planned orders bring. So yield, scrap, phantoms and lead times count as the audit counted them.
"""

from datetime import timedelta

import numpy as np
import polars as pl

from ...schemas.case import Case
from ...schemas.declare import INSTANT, in_force_at
from ...schemas.settings import Settings
from ..timescales.forecasts import forecast_spans
from .view import RunView, market_sites

STOCK = ["node", "product"]
MARKET = ["market", "product"]
INFLOWS = ["open_orders", "planned", "by_products"]
OUTFLOWS = ["customers", "recipes", "transfers", "withdrawals", "expired"]
NOTES = ["released", "forecast", "forecast_left", "ordered", "due", "lost", "backlog"]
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
    receipts = _as_counted_on(view).select(*STOCK, "quantity", at="arrives_at", until="arrives_until")
    served_from = _served_from(view, levels)
    forecasts, orders = _forecasts_and_orders(view, served_from)
    by_product_stocks = view.input("by_products").join(view.input("machines"), on="machine")
    by_product_stocks = by_product_stocks.select("node", product="by_product", has_by_products=True).unique()
    flows = {
        "customers": loads.filter("destination"),
        "transfers": loads.filter(~pl.col("destination")),
        "withdrawals": withdrawals,
        "open_orders": _arriving(receipts, pl.lit(False)),
        "forecast": forecasts,
        "ordered": orders,
        "arrivals": planned_arrivals(view).join(by_product_stocks, on=STOCK, how="semi"),
        "released": view.table("orders").select(
            "product", "quantity", node="destination", at="release_at", until=pl.lit(None, INSTANT)
        ),
    }
    levels = levels.with_columns(_by_period(rows, levels, stocks).alias(name) for name, rows in flows.items())
    unplaced = pl.col("inflow") - pl.col("open_orders")
    has_forecast = (pl.col("forecast") > 0).any().over("stock")
    grid = (
        levels.join(by_product_stocks, on=STOCK, how="left", maintain_order="left")
        .with_columns(pl.col("expired", "inflow", "outflow").fill_null(0.0))
        .with_columns(
            recipes=pl.col("outflow") - pl.sum_horizontal("customers", "transfers", "withdrawals"),
            planned=pl.when("has_by_products").then("arrivals").otherwise(unplaced),
            by_products=pl.when("has_by_products").then(unplaced - pl.col("arrivals")).otherwise(0.0),
        )
        .join(_demand(view, levels, served_from), on="period", how="left", maintain_order="left")
        .with_columns(
            # The plan's demand is the orders and what they leave of the forecast.
            forecast_left=pl.when(has_forecast).then((pl.col("due") - pl.col("ordered")).clip(lower_bound=0)),
            ordered=pl.when(has_forecast).then("ordered"),
        )
    )
    # A difference of totals is not exactly 0 where nothing flows.
    dust = 1e-9 * pl.max_horizontal("inflow", "outflow", "due")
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


def _as_counted_on(view: RunView) -> pl.DataFrame:
    """`receipts`, with those that the plan pulls in at their earlier dates."""
    pulled = view.table("order_dates").filter(kind="receipt").select("row", "planned_at")
    receipts = view.input("receipts").join(pulled, on="row", how="left")
    return receipts.with_columns(arrives_at=pl.coalesce("planned_at", "arrives_at"))


def _served_from(view: RunView, levels: pl.DataFrame) -> pl.DataFrame:
    """The `node` of each market and product, where it can be told: one stock serves it, and has the same periods."""
    stocks = levels.unique(STOCK).select(*STOCK, "only")
    markets = view.table("sales").filter(pl.col("price").fill_null(0) >= 0)
    links = (
        markets.select(MARKET)
        .unique()
        .join(market_sites(view), on=MARKET, how="left")
        .join(stocks, on="product")
        .filter(pl.col("only") | (pl.col("sites") == pl.concat_list("node")))
        .select(*MARKET, "node")
    )
    periods = markets.join(links, on=MARKET, how="left").join(levels, on=[*STOCK, "start", "end"], how="left")
    return links.join(periods.filter(pl.col("period").is_null()), on="product", how="anti")


def _forecasts_and_orders(view: RunView, served_from: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The forecast as it was given, and all other demand at the time at which the plan takes it to be due."""
    start = pl.lit(view.run.get("start"), INSTANT)
    kind = pl.col("kind")
    together = pl.col("ship_complete") & (kind == "order") & pl.col("reference").is_not_null()
    due = pl.when(together).then(pl.max("start").over("reference", together)).otherwise("start")
    rows = view.input("demand").with_columns(at=due, until="end").join(served_from, on=MARKET)
    orders = rows.filter(kind.ne_missing("forecast"), kind.ne_missing("shipped"))
    overdue = (kind == "order") & (pl.col("at") < start)
    past = ((pl.min_horizontal(start, "until") - pl.col("at")) / (pl.col("until") - pl.col("at"))).fill_nan(None)
    spread = orders.filter(pl.col("until") > pl.col("at"))
    at_once = pl.concat(
        [orders.join(spread, on="row", how="anti"), spread.filter(overdue).with_columns(pl.col("quantity") * past)]
    )
    at_once = at_once.with_columns(at=pl.when(overdue).then(start).otherwise("at"), until=pl.lit(None, INSTANT))
    columns = [*STOCK, "quantity", "at", "until"]
    forecasts = [rows.filter(kind == "forecast"), _begun_forecasts(view).join(served_from, on=MARKET)]
    return pl.concat(part.select(columns) for part in forecasts), pl.concat([at_once, spread]).select(columns)


def _begun_forecasts(view: RunView) -> pl.DataFrame:
    """Of a forecast with no `end` whose span has begun, the share that is still to come is due at the plan's start."""
    start = pl.lit(view.run.get("start"), INSTANT)
    begun = (pl.col("kind") == "forecast") & (pl.col("start") < start) & pl.col("end").is_null()
    rows = view.input("demand").filter(begun).with_columns(until=start)
    if rows.height:
        settings = Settings(**{key: view.run[key] for key in ("name", "start", "end", "timezone")})
        rows = forecast_spans(Case(settings, view.inputs)).filter(begun, pl.col("until") > start)
    ahead = (pl.col("until") - start) / (pl.col("until") - pl.col("start"))
    return rows.select(*MARKET, pl.col("quantity") * ahead, at=start, until=pl.lit(None, INSTANT))


def _demand(view: RunView, levels: pl.DataFrame, served_from: pl.DataFrame) -> pl.DataFrame:
    return (
        view.table("sales")
        .filter(pl.col("price").fill_null(0) >= 0)
        .join(served_from, on=MARKET)
        .join(levels.select(*STOCK, "start", "period"), on=[*STOCK, "start"])
        .group_by("period")
        .agg(pl.col("lost", "backlog").sum(), due=pl.sum("demand"))
    )
