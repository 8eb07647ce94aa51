"""Deliveries, backlogs and lost sales."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ....schemas.settings import Settings
from ....schemas.tables import TABLES
from ...solve.problem import Floats
from ...timescales import Timeline, in_force
from ..algebra import constant, exact_sum, no_terms, plus, sum_of, term, times
from ..builder import Builder
from ..declare import NO_LIMIT, Built, Constraint, Limit, minimum, where
from ..movement import mapped, receipts_in, received
from .demand_curves import add_free_orders, with_demand_range
from .price_rules import FREELY_PRICED
from .pricing import BY_DELIVERY, HOLDER, MARKET, MarketOrders, add_orders, by, check_ceilings, with_price_range
from .user import Extension, holds
from .write_off import add_write_off

PAYING = pl.col("highest_price") >= 0
"""A dumping market has no demand to serve."""
GIVEN_UP = pl.col("waits_to_end") & pl.col("last") & ~BY_DELIVERY
"""The plan's tables show this period's backlog as lost."""

_DEMAND = ("quantity", "slope", "slope_above", "slope_below")
_STAND_IN = [*HOLDER, "substitute", "period"]


def _dumped_receipts(model: Built, balances: pl.DataFrame, _: Floats) -> pl.DataFrame:
    """Any other market takes what it does not need as surplus."""
    dumps = balances.filter(pl.col("highest_price") < 0).rename({"market": "node"})
    return receipts_in(model.timeline, dumps, at_market=True)


MARKET_BALANCE = Constraint(
    "market_balance",
    MARKET,
    "backlog[k] = backlog[k−1] + accepted[k] − delivered[k]",
    [
        minimum(
            "markets.must_serve",
            "promise",
            rows=where("must_serve", pl.col("most_demand") > 0),
            summed=True,
            most=pl.col("most_demand"),
        ),
        minimum(
            "markets.opening_backlog",
            "promise",
            rows=where(pl.col("opening_backlog") > 0),
            most=pl.col("opening_backlog"),
        ),
        Limit(
            "receipts.quantity",
            "goods_on_hand",
            rows=_dumped_receipts,
            per_unit=-pl.col("share"),
            most=pl.col("coefficient"),
        ),
    ],
)
MARKET_CLOSED = Constraint(
    "market_closed", MARKET, "⟨shipment⟩ = 0, where the market or the substitute has no row in force", NO_LIMIT
)
LATENESS = Constraint(
    "lateness",
    MARKET,
    "backlog[k] ≤ Σ accepted in the periods whose orders may still be open, and such `open_orders`",
    [Limit("markets.max_lateness", "promise")],
)


@dataclass(frozen=True)
class Markets:
    """All but `periods` are terms by `MARKET`. The `backlog` of period −1 is the opening one."""

    periods: pl.DataFrame
    orders: MarketOrders
    delivered: pl.DataFrame
    backlog: pl.DataFrame
    surplus: pl.DataFrame
    written_off: pl.DataFrame


def ranks_service(settings: Settings) -> bool:
    """The search for a write-off puts its own objective before the case's."""
    return "service" in (settings.objective, *settings.then_by)


def waits_to_end(settings: Settings) -> pl.Expr:
    """Of a market: it turns nothing away. What is open after its last period is never delivered."""
    return pl.col("backorders") & pl.col("max_lateness").is_null() & ranks_service(settings)


def demand_in_periods(timeline: Timeline, demand: pl.DataFrame) -> pl.DataFrame:
    """Each row once for each `period` of its market in which a `share` of it is due."""
    demand = demand.join(timeline.case["markets"][[*HOLDER, "scale"]].unique(), on=HOLDER)
    spread = (pl.col("end") > pl.col("start")).fill_null(False)
    shares = [timeline.locate(demand.filter(~spread), "start").with_columns(share=1.0)]
    if demand["end"].count():
        shares.append(timeline.spread(demand.filter(spread), "start", "end"))
    return pl.concat(shares, how="diagonal")


def list_market_periods(timeline: Timeline, extension: Extension | None) -> pl.DataFrame:
    """Each market period with its demand, its price range, and the `most_delivered` that it can take."""
    markets = timeline.case["markets"]
    steady = markets.select(*HOLDER, *(column.name for column in TABLES["markets"].columns if column.steady)).unique()
    periods = in_force(timeline.over_periods(steady), markets, HOLDER, keep=True)
    totals = (
        demand_in_periods(timeline, timeline.case["demand"])
        .group_by(MARKET)
        .agg(exact_sum(pl.col(name) * pl.col("share")).alias(name) for name in _DEMAND)
    )
    listed = timeline.case["open_orders"].group_by(HOLDER).agg(listed=exact_sum("quantity"))
    periods = periods.join(totals, on=MARKET, how="left").join(listed, on=HOLDER, how="left").sort(MARKET)
    periods = periods.with_columns(
        price_constrained=holds(extension, "price"), delivery_constrained=holds(extension, "delivered")
    )
    amounts = *_DEMAND, "price", "price_min", "price_max", "backorder_cost_per_day", "lost_sale_cost"
    periods = periods.with_columns(
        pl.when(pl.col("row").is_not_null()).then(pl.col(*amounts)).fill_null(0),
        opening_backlog=pl.when("backorders", period=0)
        .then(pl.max_horizontal("opening_backlog", "listed"))
        .fill_null(0),
        freely_priced=FREELY_PRICED,
        waits_to_end=waits_to_end(timeline.case.settings),
    )
    check_ceilings(periods)
    free = periods.filter("freely_priced")
    periods = with_price_range(periods.filter(~pl.col("freely_priced")))
    if free.height:
        periods = pl.concat([periods, with_demand_range(timeline, free)], how="diagonal").sort(MARKET)
    so_far = (pl.col("most_demand") + pl.col("opening_backlog")).cum_sum().over(HOLDER)
    return periods.with_columns(most_delivered=pl.when("backorders").then(so_far).otherwise("most_demand"))


def add_markets(
    builder: Builder,
    timeline: Timeline,
    periods: pl.DataFrame,
    unloaded: pl.DataFrame,
    firm: pl.DataFrame,
    *,
    plain: bool,
) -> Markets:
    """There is no `backlog` where orders cannot wait."""
    may_wait = pl.col("backorders") & (~pl.col("last") | ((BY_DELIVERY | GIVEN_UP) & ~pl.col("must_serve")))
    periods = builder.variables("backlog", periods, MARKET, where=may_wait, upper="most_delivered")
    opening = constant(periods.with_columns(pl.col("period") - 1), "opening_backlog")
    gross_backlog = plus(MARKET, term(periods, "backlog"), opening)
    written_off = add_write_off(builder, timeline.case, periods)
    backlog = (sum_of(gross_backlog) - written_off.with_columns(pl.col("period") - 1)).terms(MARKET)
    orders = add_orders(builder, periods.filter(~pl.col("freely_priced")), backlog, plain=plain)
    if periods["freely_priced"].any():
        orders += add_free_orders(builder, timeline, periods.filter("freely_priced"), backlog)
    delivered, surplus = _add_deliveries(builder, timeline, periods, unloaded, firm)
    if surplus.height:
        _deliver_surplus_first(builder, surplus.join(periods.filter("delivery_constrained"), on=MARKET, how="anti"))
    owed = sum_of(backlog)
    builder.constrain(MARKET_BALANCE, periods, owed == owed.previous() + orders.accepted - delivered)
    _add_lateness(builder, timeline, periods, backlog, orders.accepted)

    left_open = term(periods.filter("last"), "backlog")
    lost = (orders.turned_away + left_open + written_off).terms(MARKET)
    builder.pay(
        "lost_sale", "market", times(lost.join(periods.select(*MARKET, "lost_sale_cost"), on=MARKET), "lost_sale_cost")
    )
    waiting = term(periods.filter(~GIVEN_UP), "backlog", pl.col("backorder_cost_per_day") * pl.col("hours") / 24)
    builder.pay("backorder", "market", waiting)
    if (given_up := periods.filter(GIVEN_UP).select(*MARKET, "backlog").drop_nulls()).height:
        prices = orders.price[[*MARKET, "variable", "coefficient"]].join(given_up, on=MARKET)
        builder.pay("revenue", "market", by(prices, "backlog"))
    return Markets(periods, orders, delivered, gross_backlog, surplus, written_off)


def _add_deliveries(
    builder: Builder, timeline: Timeline, periods: pl.DataFrame, unloaded: pl.DataFrame, firm: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """delivered = Σ arrivals / ratio − surplus, where only what cannot be called back may be surplus."""
    case = timeline.case
    names = {"node": "market", "serves": "product", "product": "substitute"}
    shipped = mapped(timeline, [unloaded.rename(names)], periods, HOLDER)
    promised = mapped(timeline, [firm.rename(names)], periods, HOLDER)
    receipts = case["receipts"].with_columns(pl.col("serves").fill_null(pl.col("product"))).rename(names)
    receipts = received(timeline, receipts.join(periods.select(*HOLDER, "scale").unique(), on=HOLDER), at_market=True)

    open_periods = periods.drop_nulls("row").select(*MARKET, "start")
    takes = open_periods.select(*HOLDER, substitute="product", period="period", ratio=1.0, penalty=0.0)
    if case["substitutes"].height:
        stand_ins = open_periods.join(case["substitutes"].select(_STAND_IN[:3]).unique(), on=HOLDER)
        takes = pl.concat([takes, in_force(stand_ins, case["substitutes"], _STAND_IN[:3]).select(takes.columns)])
    refused = shipped.join(takes, on=_STAND_IN, how="anti")
    builder.constrain(MARKET_CLOSED, refused.select(MARKET).unique(), sum_of(refused) <= 0)

    def in_demanded_units(terms: pl.DataFrame) -> pl.DataFrame:
        taken = terms.select(*_STAND_IN, "variable", "coefficient").join(takes, on=_STAND_IN)
        return times(taken, 1 / pl.col("ratio"))

    shipped = in_demanded_units(shipped)
    builder.pay("substitution", "market", times(shipped, "penalty"))
    if promised.is_empty() and receipts.is_empty():
        return plus(MARKET, shipped), no_terms(MARKET)

    promised = in_demanded_units(promised)
    receipts = in_demanded_units(receipts)
    committed = plus(MARKET, promised, receipts).group_by(MARKET).agg(committed=exact_sum("coefficient"))
    spare = periods.filter(PAYING).select(*MARKET, "start").join(committed, on=MARKET)
    surplus = term(builder.variables("surplus", spare, MARKET, upper="committed"), "surplus")
    return (sum_of(shipped) + receipts - surplus).terms(MARKET), surplus


def _deliver_surplus_first(builder: Builder, surplus: pl.DataFrame) -> None:
    """A solver may leave goods as surplus and lose demand in the same period, where a sale gains it nothing."""

    def beside_surplus(variable: str) -> pl.DataFrame:
        orders = builder.variable_blocks[variable].index
        return orders.join(surplus.select(*MARKET, spare="variable"), on=MARKET)

    if "taken" in builder.variable_blocks:
        taking = beside_surplus("taken")

        def take_more(point: Floats) -> None:
            shift = np.minimum(point[taking["spare"]], taking["least_demand"].to_numpy() - point[taking["taken"]])
            point[taking["taken"]] += shift
            point[taking["spare"]] -= shift

        builder.tidiers.append(take_more)
    if "lost" in builder.variable_blocks:
        losing = beside_surplus("lost")

        def lose_less(point: Floats) -> None:
            shift = np.minimum(point[losing["spare"]], point[losing["lost"]])
            point[losing["lost"]] -= shift
            point[losing["spare"]] -= shift

        builder.tidiers.append(lose_less)


def _add_lateness(
    builder: Builder, timeline: Timeline, periods: pl.DataFrame, backlog: pl.DataFrame, accepted: pl.DataFrame
) -> None:
    limited = periods.drop_nulls(["max_lateness", "backlog"])
    if limited.is_empty():
        return
    unlisted = constant(periods.filter(period=0), pl.col("opening_backlog") - pl.col("listed").fill_null(0))
    began = pl.min_horizontal("start", pl.when(period=0).then("period_began"))
    ordered = plus(MARKET, accepted, unlisted).join(periods.select(*MARKET, ordered_at=began), on=MARKET)
    listed = constant(timeline.case["open_orders"], "quantity").with_columns(
        pl.col("ordered_at").clip(upper_bound=timeline.case.settings.start), period=pl.lit(0, pl.Int64)
    )
    ordered = pl.concat([ordered, listed.select(ordered.columns)])
    waits = []
    for (scale, lateness), markets in limited.group_by("scale", "max_lateness"):
        orders = ordered.join(markets, on=HOLDER, how="semi")
        waits.append(orders.with_columns(due_period=timeline.open_until(scale, lateness, orders["ordered_at"])))
    young = pl.concat(waits).filter(pl.col("period") < pl.col("due_period"))
    young = young.with_columns(period=pl.int_ranges("period", "due_period")).explode("period")
    builder.constrain(LATENESS, limited, sum_of(backlog) <= young)
