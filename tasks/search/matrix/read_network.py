"""Reads the network of stocks and orders from the model."""

import numpy as np
import polars as pl

from ...model import Model
from ...model.algebra import CONSTANT
from ...model.families.market import MARKET_BALANCE
from ...model.families.stock import STOCK_BALANCE
from ...solve.problem import Floats, Indices, Problem
from ...timescales.clock import instant
from .layout import NONE
from .network import Buckets, Network, OrderColumns

_STOCK = ["node", "product"]
_BUCKET = [*_STOCK, "period"]
_OF_A_BUCKET = ("row", "carry", "sale", "surplus", "expired", "floor_slack")
_DERIVED = {"spoiled", "issued", "unissued", "ahead", "tier", "tier_quantity"}


def network_of(model: Model, problem: Problem) -> Network:
    """`problem` is the model's own, or has further rows and columns after those. Such columns are `other` ones."""
    size = len(problem.cost)
    buckets = _list_buckets(model)
    stocks = buckets.select(*_STOCK, "stock", "market").unique("stock").sort("stock")
    orders = _list_orders(model).join(stocks, on=_STOCK).sort("column")
    most = orders.filter(~pl.col("market")).group_by("stock").agg(pl.max("big_m"))
    slack = np.zeros(size, bool)
    for name in model.builder.slacks:
        slack[model.variables[name][name].to_numpy()] = True
    slack &= ~problem.integer
    # An amount that is fixed above 0, such as a write-off, still counts in the balances.
    other = ~slack & ((problem.lower < problem.upper) | ((problem.lower > 0) & ~problem.integer))
    derived_from = _owners_of_derived(model, stocks, size)
    other &= derived_from == NONE
    for column in (
        *buckets.select("carry", "sale", "surplus", "expired"),
        *orders.select("column", "switch", "lots", "own_switch"),
    ):
        other[column.drop_nulls().to_numpy()] = False
    return Network(
        Buckets(
            **{name: _numbers(buckets[name]) for name in ("stock", *_OF_A_BUCKET)},
            floor=buckets["floor"].fill_null(0).to_numpy(),
            same_period=buckets["same_period"].fill_null(True).to_numpy(),
        ),
        OrderColumns(
            **{
                name: _numbers(orders[name])
                for name in ("column", "stock", "switch", "lots", "own_switch", "gate", "lane")
            },
            multiple=orders["multiple"].to_numpy(),
        ),
        market=stocks["market"].to_numpy(),
        product=_numbers(stocks["product"].rank("dense") - 1),
        most=stocks.join(most, on="stock", how="left", maintain_order="left")["big_m"].fill_null(np.inf).to_numpy(),
        slack=slack,
        other=other,
        derived_from=derived_from,
        time=_times(model, size),
    )


def _owners_of_derived(model: Model, stocks: pl.DataFrame, size: int) -> Indices:
    owners = np.full(size, NONE)
    destinations = model.case["lanes"].select("lane", node="destination").unique()
    for name in _DERIVED & model.variables.keys():
        index = model.variables[name]
        if "lane" in index.columns:
            index = index.join(destinations, on="lane")
        index = index.join(stocks, on=_STOCK)
        owners[index[name].to_numpy()] = index["stock"].to_numpy()
    return owners


def _numbers(column: pl.Series) -> Indices:
    return column.cast(pl.Int64).fill_null(NONE).to_numpy()


def _with_variable(model: Model, periods: pl.DataFrame, name: str, key: list[str]) -> pl.DataFrame:
    if name not in model.variables:
        return periods.with_columns(pl.lit(None, pl.Int64).alias(name))
    return periods.join(model.variables[name].select(*key, name), on=key, how="left")


def _list_buckets(model: Model) -> pl.DataFrame:
    parts = []
    if (stocks := model.rows(STOCK_BALANCE)) is not None:
        stocks = _with_variable(model, stocks, "below_safety", _BUCKET)
        safety = pl.when(pl.col("below_safety").is_not_null()).then("safety_stock")
        floor = pl.max_horizontal(safety, pl.when("last").then("final_min"))
        closing = model.families.stocks.closing.group_by(_BUCKET).agg(
            same_period=(pl.col("variable") != CONSTANT).sum() == 1,
            receipts=pl.col("coefficient").filter(variable=CONSTANT).sort().sum(),
        )
        stocks = stocks.join(closing, on=_BUCKET)
        named = {"row": "constraint", "carry": "kept", "floor_slack": "below_safety"}
        floor = (floor - pl.col("receipts")).clip(0)
        parts.append(stocks.select(*_BUCKET, "same_period", "expired", floor=floor, market=False, **named))
    if (markets := model.rows(MARKET_BALANCE)) is not None:
        key = ["market", "product", "period"]
        for name in ("taken", "surplus"):
            markets = _with_variable(model, markets, name, key)
        named = {"node": "market", "row": "constraint", "carry": "backlog", "sale": "taken"}
        parts.append(markets.select("product", "period", "surplus", **named).with_columns(market=True))
    schema = {
        **dict.fromkeys(_STOCK, pl.String),
        **dict.fromkeys(("period", *_OF_A_BUCKET), pl.Int64),
        "floor": pl.Float64,
        **dict.fromkeys(("market", "same_period"), pl.Boolean),
    }
    buckets = pl.concat([pl.DataFrame(schema=schema), *parts], how="diagonal_relaxed").sort(_BUCKET)
    return buckets.with_columns(stock=pl.struct(_STOCK).rle_id())


def _list_orders(model: Model) -> pl.DataFrame:
    families = model.families
    shipments = _with_variable(model, families.shipments.options, "dispatch", ["lane", "period"])
    shipments = shipments.select(
        "big_m",
        node="destination",
        product=pl.coalesce("serves", "product"),
        column="shipment",
        switch=pl.coalesce("dispatch", "ordering"),
        own_switch=pl.when(pl.col("dispatch").is_not_null()).then("ordering"),
        lots="packs",
        multiple="order_multiple",
        lane=pl.col("lane").rank("dense"),
    )
    batches = families.production.batches.select(
        *_STOCK, "big_m", "lots", column="batch", switch="making", multiple="batch_multiple"
    )
    orders = pl.concat([shipments, batches], how="diagonal")
    # A count of whole units is far above 1 in any order, so it makes no cut.
    counts = orders.filter(multiple=1)["lots"]
    gates = pl.concat(model.builder.gates).filter(~pl.col("switch").is_in(counts.drop_nulls().implode()))
    gates = gates.unique("amount", keep="first").select(column="amount", gate="switch")
    return orders.join(gates, on="column", how="left").with_columns(gate=pl.coalesce("own_switch", "gate"))


def _times(model: Model, size: int) -> Floats:
    settings = model.families.timeline.case.settings
    start = instant(settings.start)
    times = np.zeros(size)
    for name, index in model.variables.items():
        if name == "spoiled":
            index = index.join(model.families.stocks.periods.select(*_BUCKET, "start"), on=_BUCKET, how="left")
        if "start" in index.columns:
            times[index[name].to_numpy()] = np.nan_to_num(index["start"].to_physical().to_numpy() - start)
    return times / (instant(settings.end) - start)
