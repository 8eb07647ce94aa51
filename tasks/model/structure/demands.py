"""The demands that a stock serves: each class of each market whose goods come from it by one plain lane."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ...timescales import Timeline
from ..families.firm import LOAD, planned
from ..families.market import list_market_periods
from ..families.pricing import BY_DELIVERY, HOLDER, MARKET
from ..service import list_class_demand
from .capacities import has_limits
from .periods import Maps, laid_out, numbered, with_period_counts
from .records import FIRST_RANK, LOST, LOST_OR_DELIVERED, NONE, WAITS, Records
from .sources import PLACE

_OF_A_DELIVERY = ("lane", "origin", "departs_at", "arrives_at", "transport", "firm")
IS_FIRM = pl.col("firm").is_not_null()


@dataclass(frozen=True)
class Demands:
    """`periods` are the markets', in order, with the shipment that can deliver in each.

    `index` has a row for each demand, and `needs` one for each of its periods, with its `market_period`. The needs
    are net of the `firm` deliveries, of which the market takes the `firm_sales`.
    """

    periods: pl.DataFrame
    index: pl.DataFrame
    needs: pl.DataFrame
    left_out: list[str]


def list_demands(timeline: Timeline, shipments: pl.DataFrame, stocks: pl.DataFrame, maps: Maps) -> Demands:
    """`shipments` are the model's options to markets."""
    settings = timeline.case.settings
    firm = planned(timeline, "firm_shipments").drop_nulls("serves").select(*LOAD, firm="quantity")
    is_free = pl.col("start") >= timeline.after_start(settings.frozen_zone if settings.freeze_deliveries else "0m")
    shipments = shipments.join(firm, on=LOAD, how="left").filter((pl.col("firm") > 0).fill_null(is_free))
    periods = list_market_periods(timeline, None)
    is_priced = pl.col("freely_priced") | (pl.col("lowest_price") < pl.col("highest_price"))
    others = {
        "prices": is_priced | (pl.col("highest_price") < 0),
        "limits on lateness": pl.col("max_lateness").is_not_null(),
    }
    left_out = [reason for reason, applies in others.items() if periods.select(applies.any()).item()]
    classes = list_class_demand(timeline, periods) if settings.objective == "service" else _one_class(periods)
    periods = periods.filter(~others["prices"].any().over(HOLDER))
    markets = with_period_counts(timeline, periods.select(*HOLDER, "scale").unique().sort(HOLDER))
    deliveries = _deliveries(timeline, shipments, markets, stocks, maps)
    if deliveries.height < shipments.height:
        left_out.append("a choice of deliveries to a market")
    periods = periods.join(deliveries, on=MARKET, how="left")
    # Nothing is delivered to a market that has no row in force.
    periods = laid_out(periods.with_columns(pl.when(pl.col("row").is_not_null()).then("bucket")), markets, HOLDER)
    periods = periods.with_columns(_costs(settings.objective)).with_columns(shortage=_shortage(settings.objective))
    if periods.filter(_can_be_firm()).height < firm.filter(pl.col("firm") > 0).height:
        left_out.append("firm deliveries after free ones, or of orders that may be turned away")

    terms = periods.group_by(HOLDER).agg(
        pl.first("scale", "shortage", "must_serve"),
        opening=pl.sum("opening_backlog"),
        worth=pl.max("lost_cost"),
    )
    index = classes.group_by(*HOLDER, "rank").agg(pl.first("weight")).join(terms, on=HOLDER)
    served_from = deliveries.select(*HOLDER, "stock").unique()
    index = index.join(served_from, on=HOLDER, how="left").with_columns(pl.col("stock").fill_null(stocks.height - 1))
    turn = pl.when("must_serve").then(0).otherwise(pl.col("rank").fill_null(1))
    index = index.with_columns(turn=turn).sort("stock", "turn", "rank", -pl.col("worth"), *HOLDER)
    index = with_period_counts(timeline, numbered(index, "demand"))
    costs = "days", "backlog_cost", "lost_cost", "delivery_cost"
    bucket = pl.when(~IS_FIRM).then("bucket").fill_null(NONE).alias("bucket")
    needs = periods.select(*MARKET, *costs, bucket, "firm", "shortage", market_period="place")
    needs = needs.join(index.select(*HOLDER, "rank", "first"), HOLDER)
    needs = needs.join(classes.drop("weight"), on=[*MARKET, "rank"], how="left", nulls_equal=True)
    needs = needs.sort(pl.col("first") + pl.col("period")).with_columns(pl.col("quantity").fill_null(0))
    served = _served_by_firm(needs)
    taken = np.bincount(needs["market_period"].to_numpy(), served, periods.height).astype(float)
    periods = periods.with_columns(firm_sales=taken)
    needs = needs.select("market_period", *costs, "bucket", pl.col("quantity") - served)
    index = index.with_columns((pl.col("rank") + FIRST_RANK).fill_null(NONE))
    return Demands(periods, index, needs, left_out)


def _can_be_firm() -> pl.Expr:
    free_so_far = (pl.col("bucket").is_not_null() & ~IS_FIRM).cum_sum().over(HOLDER)
    return IS_FIRM & pl.col("bucket").is_not_null() & (free_so_far == 0) & (pl.col("shortage") != LOST_OR_DELIVERED)


def _served_by_firm(needs: pl.DataFrame) -> Records:
    """What each need gets of the firm deliveries, class by class. It may get more than its own period asks for."""
    served = np.zeros(needs.height)
    waiting = needs["quantity"].to_numpy().copy()
    needs = numbered(needs, "need")
    for period in range(needs.filter(IS_FIRM)["period"].to_numpy().max(initial=-1) + 1):
        now = needs.filter(period=period)
        rows = now["need"].to_numpy()
        if period:
            waiting[rows] += (waiting[rows - 1] - served[rows - 1]) * (now["shortage"] != LOST).to_numpy()
        before = pl.col("waiting").cum_sum().shift(fill_value=0).over("market_period")
        share = (pl.col("firm").fill_null(0) - before).clip(0, pl.col("waiting"))
        served[rows] = now.with_columns(waiting=waiting[rows]).select(share).to_series().to_numpy()
    return served


def _one_class(periods: pl.DataFrame) -> pl.DataFrame:
    wanted = pl.col("most_demand") + pl.col("opening_backlog")
    return periods.select(*MARKET, rank=pl.lit(None, pl.Int64), quantity=wanted, weight=1.0)


def _deliveries(
    timeline: Timeline, shipments: pl.DataFrame, markets: pl.DataFrame, stocks: pl.DataFrame, maps: Maps
) -> pl.DataFrame:
    """For each market period, the last shipment of the market's cheapest plain lane that arrives in it."""
    has_rules = has_limits() | (pl.col("min_order") > 0) | (pl.col("order_multiple") > 0)
    plain = shipments.filter(pl.col("product") == pl.col("serves"), ~has_rules, kind="carrier").select(
        *("lane", "origin", "product", "departs_at", "arrives_at", "firm"),
        market="destination",
        transport="unit_cost",
        source_scale="scale",
        departure="period",
    )
    origins = stocks.select("stock", "scale", origin=PLACE[0], product=PLACE[1])
    lanes = plain.group_by(*HOLDER, "lane", "origin", "source_scale").agg(cost=pl.max("transport"))
    lanes = lanes.join(origins, on=["origin", "product"]).sort("cost", "lane").unique(HOLDER, keep="first")
    lanes = maps.attached(lanes, "dml").select(*HOLDER, "lane", "stock", "map")
    plain = plain.join(lanes, on=[*HOLDER, "lane"]).join(markets.select(*HOLDER, "scale"), on=HOLDER)
    plain = timeline.locate(plain, "arrives_at").sort("departure").unique(MARKET, keep="last", maintain_order=True)
    bucket = maps.periods(plain["map"].to_numpy(), plain["departure"].to_numpy())
    plain = plain.with_columns(bucket=bucket)
    # A shorter lead time can let a later shipment pass an earlier one.
    in_order = pl.col("period") == pl.col("period").cum_max().over(HOLDER)
    return plain.filter(in_order).select(*MARKET, *_OF_A_DELIVERY, "stock", "bucket")


def _shortage(objective: str) -> pl.Expr:
    waits = BY_DELIVERY | (objective == "service")
    return pl.when(~pl.col("backorders")).then(LOST).when(waits).then(WAITS).otherwise(LOST_OR_DELIVERED)


def _costs(objective: str) -> list[pl.Expr]:
    """Revenue counts as a cost that is saved."""
    price = pl.col("highest_price") * (objective in ("profit", "revenue"))
    days = pl.col("hours") / 24
    stays_open = pl.col("backorders") & (~pl.col("last") | BY_DELIVERY | (objective != "service"))
    return [
        days.alias("days"),
        (pl.col("backorder_cost_per_day") * days * stays_open).alias("backlog_cost"),
        (pl.col("lost_sale_cost") + price * ~BY_DELIVERY).alias("lost_cost"),
        (pl.col("transport").fill_null(0) - price * BY_DELIVERY).alias("delivery_cost"),
        (price * pl.col("most_demand") * ~BY_DELIVERY).alias("billed"),
    ]
