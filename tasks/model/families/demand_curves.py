"""Orders and revenue where the price is a variable of its own."""

from collections.abc import Callable
from functools import partial

import numpy as np
import polars as pl

from ...solve.problem import Floats
from ...timescales import Timeline
from ..algebra import constant, plus, sum_of, term, times, var
from ..builder import Builder
from ..declare import NO_LIMIT, Constraint, Curve
from .price_rules import HAS_RULE, add_prices, shared_variables, shown_prices, with_ruled_range
from .pricing import HOLDER, MARKET, MAY_TURN_AWAY, MarketOrders, by, released
from .reference_price import add_responses, with_response_range

_SCALED = pl.col("curve").is_in(["elasticity", "points"])
"""Demand is `quantity` × a factor that falls with the price."""

_ORDERS = pl.col("priced") & (pl.col("quantity") > 0)

Shape = Callable[[Floats], Floats]


ACCEPTED_ORDERS = Constraint("accepted_orders", MARKET, "demand − lost ≥ 0", NO_LIMIT)
CEILING_PRICE = Constraint("ceiling_price", MARKET, "price ≥ lowest + (highest − lowest) × at_ceiling", NO_LIMIT)
LOST_AT_CEILING = Constraint("lost_at_ceiling", MARKET, "lost ≤ demand at the highest price × at_ceiling", NO_LIMIT)


def with_demand_range(timeline: Timeline, periods: pl.DataFrame) -> pl.DataFrame:
    """Adds the range of the price, with the `least_demand` and `most_demand` that it can bring."""
    periods = with_response_range(with_ruled_range(timeline, periods))
    scaled = periods.filter(_SCALED & _ORDERS)
    ends = scaled.select("lowest_price", "highest_price").to_numpy()
    factors = np.array([shape(prices) for (shape, _), prices in zip(_shapes(timeline, scaled), ends, strict=True)])
    factors = factors.reshape(-1, 2)
    most = pl.Series(factors[:, 0], dtype=pl.Float64)
    least = pl.Series(factors[:, 1], dtype=pl.Float64)
    periods = periods.join(scaled.select(*MARKET, most_factor=most, least_factor=least), on=MARKET, how="left")

    def demand(factor: str, price: str, response: str) -> pl.Expr:
        straight = pl.col("quantity") - pl.col("slope") * pl.col(price) - pl.col(response)
        return pl.when(_ORDERS).then(pl.coalesce(pl.col("quantity") * pl.col(factor), straight)).fill_null(0).clip(0)

    return periods.with_columns(
        least_demand=demand("least_factor", "highest_price", "most_response"),
        most_demand=demand("most_factor", "lowest_price", "least_response"),
    )


def _shapes(timeline: Timeline, periods: pl.DataFrame) -> list[tuple[Shape, Floats]]:
    """Each period's factor as a function of price, and the prices at which that has a kink."""
    corners = timeline.case["demand_points"].sort("price").partition_by(HOLDER, as_dict=True)
    shapes: list[tuple[Shape, Floats]] = []
    for *key, curve, elasticity, reference in periods.select(*HOLDER, "curve", "elasticity", "reference_price").rows():
        if curve == "points":
            prices = corners[tuple(key)]["price"].to_numpy()
            factors = corners[tuple(key)]["factor"].to_numpy()
            shapes.append((partial(np.interp, xp=prices, fp=factors), prices))
        else:
            shapes.append((partial(_power, reference, elasticity), np.zeros(0)))
    return shapes


def _power(reference: float, elasticity: float, prices: Floats) -> Floats:
    return (reference / prices) ** elasticity


def _with_revenue(shape: Shape, prices: Floats) -> Floats:
    factors = shape(prices)
    return np.array([factors, prices * factors])


def add_free_orders(builder: Builder, timeline: Timeline, periods: pl.DataFrame, backlog: pl.DataFrame) -> MarketOrders:
    """revenue = price × demand − price × lost, and under billing on delivery + price × the fall of the backlog."""
    priced = add_prices(builder, periods.with_columns(has_rule=HAS_RULE).filter("priced"))
    ordering = priced.filter(_ORDERS)
    demand = plus(
        MARKET,
        _add_scaled(builder, timeline, ordering.filter(_SCALED)),
        _add_straight(builder, ordering.filter(~_SCALED)),
        times(add_responses(builder, priced), -1),
    )
    accepted = (sum_of(demand) - _add_lost(builder, ordering)).terms(MARKET)
    builder.constrain(ACCEPTED_ORDERS, ordering, sum_of(accepted) >= 0)
    from_backlog = released(priced, backlog).join(priced.select(*MARKET, "set_price"), on=MARKET)
    builder.earn("revenue", "market", by(from_backlog, "set_price"))
    return MarketOrders(shown_prices(periods, priced), demand, accepted)


def _add_straight(builder: Builder, periods: pl.DataFrame) -> pl.DataFrame:
    """demand = quantity − slope × price."""
    deterred = term(periods, "set_price", -pl.col("slope"))
    builder.earn("revenue", "market", term(periods, "set_price", "quantity"))
    builder.earn("revenue", "market", by(deterred, "set_price"))
    return plus(MARKET, constant(periods, "quantity"), deterred)


def _add_scaled(builder: Builder, timeline: Timeline, periods: pl.DataFrame) -> pl.DataFrame:
    """demand = quantity × factor(price). Revenue is a curve of its own, which is tighter than a product."""
    same = ["set_price", "elasticity", "reference_price"]
    least = pl.col("least_factor")
    most = pl.col("most_factor")
    periods = shared_variables(builder, "demand_factor", periods, same, _SCALED, lower=least, upper=most)
    least = least * pl.col("lowest_price")
    most = most * pl.col("highest_price")
    periods = shared_variables(builder, "revenue_factor", periods, same, _SCALED, lower=least, upper=most)
    distinct = periods.unique("demand_factor", keep="first", maintain_order=True)
    numbers = distinct.select("set_price", "demand_factor", "revenue_factor", "lowest_price", "highest_price").rows()
    for (price, factor, revenue, low, high), (shape, kinks) in zip(numbers, _shapes(timeline, distinct), strict=True):
        corners = np.array([low, *kinks[(low < kinks) & (kinks < high)], high])
        builder.curves.append(Curve(price, (factor, revenue), partial(_with_revenue, shape), corners))
    builder.earn("revenue", "market", term(periods, "revenue_factor", "quantity"))
    return term(periods, "demand_factor", "quantity")


def _add_lost(builder: Builder, periods: pl.DataFrame) -> pl.DataFrame:
    """Without a rule, a period would raise its price before it turned orders away: so they go at the ceiling."""
    at_ceiling = _SCALED & ~pl.col("has_rule")
    low = pl.col("lowest_price")
    high = pl.col("highest_price")
    most = pl.when(at_ceiling).then("least_demand").otherwise("most_demand")
    may_lose = MAY_TURN_AWAY & (most > 0)
    periods = builder.variables("lost", periods, MARKET, where=may_lose, upper=most)
    builder.pay("revenue", "market", term(periods.filter(at_ceiling), "lost", high))
    builder.pay("revenue", "market", by(term(periods.filter(~at_ceiling), "lost"), "set_price"))

    capped = periods.filter(at_ceiling & may_lose & (low < high))
    capped = builder.variables("at_ceiling", capped, MARKET, upper=1.0, integer=True, role="price_switch")
    raised = var(capped, "at_ceiling")
    builder.constrain(CEILING_PRICE, capped, var(capped, "set_price") >= raised * (high - low) + low)
    builder.constrain(LOST_AT_CEILING, capped, var(capped, "lost") <= raised * most)
    return term(periods, "lost")
