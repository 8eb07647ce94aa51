"""What a plan comes to in each rank, from its tables alone."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import polars as pl

from ...schemas.case import Case
from ...schemas.plan import Plan
from ..model.algebra import constant, exact_sum
from ..model.batches import OUTPUT, by_products_of, in_recipe_cycles
from ..model.families.classes import list_class_periods, shared_out
from ..model.families.market import GIVEN_UP, list_market_periods
from ..model.families.pricing import HOLDER
from ..model.families.safety_stock import HAS_SAFETY_TARGET
from ..model.families.shelf_life import with_last_periods
from ..model.families.stock import STOCK, USABLE, list_stock_periods
from ..model.inflow import list_inflow, lumps
from ..model.service import Rank, class_ranks, ranks_of
from ..timescales import Timeline, in_force
from ..timescales.clock import hours_between
from .releases import NOISE

_STOCK = ["node", "product"]
_DAYS = hours_between(pl.col("start"), pl.col("end")) / 24


def rank_values(case: Case, timeline: Timeline, plan: Plan) -> dict[Rank, float]:
    """In the order of the ranks, and in the user's units."""
    timeline = replace(timeline, case=replace(timeline.case, settings=case.settings))
    lateness = cache(partial(_lateness, timeline, plan["sales"]))
    earned = pl.col("category") == "revenue"
    measures: dict[str, Callable[[], float]] = {
        "safety_stock": partial(_shortfall, timeline, plan),
        "cost": lambda: _total(plan["ledger"].filter(~earned), -pl.col("amount")),
        "profit": lambda: _total(plan["ledger"], pl.col("amount")),
        "revenue": lambda: _total(plan["ledger"].filter(earned), pl.col("amount")),
        "fill_rate": partial(_fill_rate, plan["sales"]),
        "average_stock": lambda: _mean_over_time(case, plan["inventory"], pl.col("closing")),
        "target_distance": partial(_target_distance, case, plan["inventory"]),
        "just_in_time": partial(_earliness, timeline, plan),
        # No input gives these any content.
        **dict.fromkeys(("firm", "preference", "change"), float),
    }
    return {rank: lateness()[rank] if rank.is_class else measures[rank.name]() for rank in ranks_of(timeline)}


def _total(rows: pl.DataFrame, amount: pl.Expr) -> float:
    return rows.select(exact_sum(amount)).item()


def _with_tables(timeline: Timeline, **tables: pl.DataFrame) -> Timeline:
    return replace(timeline, case=replace(timeline.case, tables={**timeline.case.tables, **tables}))


def _lateness(timeline: Timeline, sales: pl.DataFrame) -> dict[Rank, float]:
    values = dict.fromkeys(class_ranks(timeline), 0.0)
    unserved = sales.filter(pl.col("lost") + pl.col("backlog") > 0)[HOLDER].unique()
    if unserved.is_empty():
        return values
    timeline = _with_tables(timeline, markets=timeline.case["markets"].join(unserved, on=HOLDER, how="semi"))
    periods = list_market_periods(timeline, None)
    given_up = pl.col("lost") * GIVEN_UP
    sales = sales.join(periods[[*HOLDER, "start", "waits_to_end", "last", "backorders", "billing"]], [*HOLDER, "start"])
    sales = sales.select(
        *HOLDER,
        *("start", "demand", "delivered", "written_off"),
        lost=pl.col("lost") - pl.col("written_off") - given_up,
        backlog=pl.col("backlog") + given_up,
    )
    classes = shared_out(list_class_periods(timeline, periods).join(sales, [*HOLDER, "start"], maintain_order="left"))
    never = pl.col("turned_away") + pl.col("written_off")
    late = pl.min_horizontal("waiting", "backlog") * pl.col("per_backlog") + never * pl.col("per_lost")
    ranks = list(values)
    return values | {ranks[place]: value for place, value in classes.group_by("place").agg(exact_sum(late)).rows()}


def _shortfall(timeline: Timeline, plan: Plan) -> float:
    stocks = timeline.case["stocks"]
    stocks = stocks.filter(((pl.col("safety_stock") > 0) | (pl.col("safety_time") != "0m")).any().over(_STOCK))
    if stocks.is_empty():
        return 0.0
    timeline = _with_tables(timeline, stocks=stocks)
    periods = list_stock_periods(timeline)
    terms = ("start", "safety_stock", "safety_until", "safety_weight", "on_shelf", "same_period_use", "days")
    levels = periods[[*STOCK, *terms]].join(plan["inventory"].drop("end"), on=[*_STOCK, "start"])
    levels = levels.join(_usable_inflow(timeline, periods, plan), on=STOCK, how="left").sort(STOCK)
    left = pl.col("opening") + pl.col("usable").fill_null(0) - pl.col("outflow") - pl.col("expired")
    shelf = pl.when(pl.col("on_shelf") & ~pl.col("same_period_use")).then(left).otherwise("closing")
    target = pl.col("safety_stock")
    if (stocks["safety_time"] != "0m").any():
        levels = levels.with_columns(gone=pl.col("outflow").cum_sum().over(_STOCK))
        target += pl.col("gone").gather(pl.int_range(pl.len()) + pl.col("safety_until") - pl.col("period"))
        target -= pl.col("gone")
    levels = levels.with_columns(short=target - shelf, noise=NOISE * (target + pl.col("opening") + pl.col("inflow")))
    short = levels.filter(HAS_SAFETY_TARGET, pl.col("short") > pl.col("noise"))
    return _total(short, pl.col("short") * pl.col("safety_weight") * pl.col("days"))


def _usable_inflow(timeline: Timeline, periods: pl.DataFrame, plan: Plan) -> pl.DataFrame:
    """What can leave in its period of arrival, in a stock without `same_period_use`. No even flow can."""
    case = timeline.case
    loads = plan["shipments"].filter(pl.col("arrives_until").is_null())
    at_once = (pl.col("arrives_at") == pl.col("dispatched_at")) & (pl.col("released_at") == pl.col("departs_at"))
    delivered = lumps(constant(loads, "quantity"), at_once, node="destination", product="product")

    machines = case["machines"].filter(flow="discrete")["machine", "node", "scale", "calendar", "flow"]
    batches = in_force(
        plan["production"].rename({"quantity": "size"}).join(machines, "machine"), case["outputs"], OUTPUT
    )
    batches = batches.with_columns(at_once=pl.col("arrives_at") == pl.col("start"))
    goods = [constant(batches, pl.col("size") * pl.col("yield_rate")).with_columns(gives="product")]
    if case["by_products"].height:
        others = constant(by_products_of(timeline, batches), pl.col("size") * pl.col("quantity"))
        goods.append(others.with_columns(gives="by_product"))
    cycles = in_recipe_cycles(case).with_columns(cyclic=True)
    cyclic = pl.col("cyclic").fill_null(False)
    goods = (part.join(cycles, on=[*OUTPUT, "gives"], how="left") for part in goods)
    finished = [lumps(part, pl.col("at_once"), cyclic=cyclic, node="node", product="gives") for part in goods]

    inflow = with_last_periods(timeline, list_inflow(timeline, periods, [], [delivered, *finished]), periods)
    return inflow.filter(USABLE).group_by(STOCK).agg(usable=exact_sum("coefficient"))


def _fill_rate(sales: pl.DataFrame) -> float:
    """The opening backlog is what the first period's figures leave unexplained."""
    opening = pl.col("backlog") + pl.col("delivered") + pl.col("lost") - pl.col("demand")
    paying = sales.filter(pl.col("price") >= 0)
    wanted = _total(paying, pl.col("demand") + opening * (pl.col("start") == pl.lit(sales["start"].min())))
    return _total(paying, pl.col("delivered")) / wanted if wanted > 0 else 1.0


def _mean_over_time(case: Case, inventory: pl.DataFrame, level: pl.Expr) -> float:
    return _total(inventory, level * _DAYS) * 86_400 / (case.settings.end - case.settings.start).total_seconds()


def _target_distance(case: Case, inventory: pl.DataFrame) -> float:
    levels = in_force(inventory, case["stocks"], _STOCK)
    return _mean_over_time(case, levels, (pl.col("closing") - pl.col("target_stock")).abs())


def _earliness(timeline: Timeline, plan: Plan) -> float:
    """A batch, or an order to a site, counts in its own period and in each later one of its scale."""
    case = timeline.case
    to_sites = case["lanes"].filter(~pl.col("to_market"))["lane", "scale"].unique()
    loads = plan["shipments"].select("lane", "quantity", start="dispatched_at").join(to_sites, on="lane")
    batches = plan["production"]["machine", "quantity", "start"].join(case["machines"]["machine", "scale"], "machine")
    periods = timeline.periods.select("scale", "start", left=pl.len().over("scale") - pl.col("period"))
    orders = pl.concat([loads.drop("lane"), batches.drop("machine")]).join(periods, on=["scale", "start"])
    return _total(orders, pl.col("quantity") * pl.col("left"))
