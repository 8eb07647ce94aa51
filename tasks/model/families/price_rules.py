"""The prices of markets with a price rule or a curve that is not straight: their ranges, variables and rules."""

import math
from typing import Any

import polars as pl

from ....schemas.case import Finding, InvalidCase
from ....schemas.units import Units
from ...timescales import Timeline
from ..algebra import constant, plus, term, var
from ..builder import Builder
from ..declare import NO_LIMIT, Constraint
from .pricing import BY_DELIVERY, HOLDER, MARKET

_CURVE = pl.col("curve")
_LIMITED = pl.min_horizontal("max_price_change", "max_price_change_ratio").is_finite().fill_null(False)

HAS_RULE = (_LIMITED | pl.col("price_scale").is_not_null() | pl.col("price_constrained")).any().over(HOLDER)
FREELY_PRICED = (_CURVE != "fixed") & ((_CURVE != "linear") | HAS_RULE)
"""Here the price does not follow from the orders that its period accepts, so the concave form does not hold."""


PRICE_CHANGE = Constraint("price_change", MARKET, "|price − last price| ≤ max_price_change", NO_LIMIT)
PRICE_RISE_RATIO = Constraint("price_rise_ratio", MARKET, "price ≤ (1 + max_price_change_ratio) × last price", NO_LIMIT)
PRICE_FALL_RATIO = Constraint("price_fall_ratio", MARKET, "price ≥ (1 − max_price_change_ratio) × last price", NO_LIMIT)


def with_ruled_range(timeline: Timeline, periods: pl.DataFrame) -> pl.DataFrame:
    """Adds `lowest_price` and `highest_price`, and marks the periods that are `priced`: those that can be billed.

    Priced periods that share a price have the same `held_from`, the first of them.
    """
    corners = timeline.case["demand_points"].group_by(HOLDER).agg(_first=pl.min("price"), _last=pl.max("price"))
    linear = _CURVE == "linear"
    points = (_CURVE == "points") & pl.col("row").is_not_null()
    sold_out = pl.when(linear & (pl.col("slope") > 0)).then(pl.col("quantity") / pl.col("slope"))
    highest = pl.min_horizontal("price_max", sold_out, pl.when(points).then("_last"))
    lowest = pl.max_horizontal(pl.min_horizontal("price_min", highest), pl.when(points).then("_first"))
    periods = periods.join(corners, on=HOLDER, how="left").with_columns(
        lowest_price=lowest,
        highest_price=highest,
        priced=pl.col("row").is_not_null() & ((pl.col("quantity") > 0) | BY_DELIVERY),
    )
    priced = periods.filter("priced")
    holds = timeline.locate(priced.select(*HOLDER, "start", scale="price_scale").drop_nulls(), "start")
    priced = priced.join(holds.select(*HOLDER, "start", _hold="period"), on=[*HOLDER, "start"], how="left").sort(MARKET)
    priced = priced.with_columns(held_from=pl.col("period").min().over(*HOLDER, pl.coalesce("_hold", "period")))
    periods = pl.concat(
        [_narrowed(priced.drop("_hold"), timeline.case.units), periods.filter(~pl.col("priced"))], how="diagonal"
    )
    return periods.drop("_first", "_last").sort(MARKET)


def _narrowed(priced: pl.DataFrame, units: Units) -> pl.DataFrame:
    """Each range without the prices that the rules put out of reach."""
    held = [*HOLDER, "held_from"]
    prices = priced.group_by(held, maintain_order=True).agg(
        pl.first("row", "start", "previous_price", "max_price_change", "max_price_change_ratio"),
        pl.max("lowest_price"),
        pl.min("highest_price"),
    )
    # In the user's units, since a fault quotes them.
    unit = units.of("money/product")
    stated = prices.with_columns(pl.col("previous_price", "max_price_change", "lowest_price", "highest_price") * unit)
    ranges = [_reachable(market) for market in stated.partition_by(HOLDER)]
    if faults := [fault for _, fault in ranges if fault]:
        raise InvalidCase(faults)
    low = [bounds[0] for found, _ in ranges for bounds in found]
    high = [bounds[1] for found, _ in ranges for bounds in found]
    prices = prices.select(
        *held, lowest_price=pl.Series(low, dtype=pl.Float64), highest_price=pl.Series(high, dtype=pl.Float64)
    )
    prices = prices.with_columns(pl.col("lowest_price", "highest_price") / unit)
    return priced.drop("lowest_price", "highest_price").join(prices, on=held)


def _reachable(prices: pl.DataFrame) -> tuple[list[tuple[float, float]], Finding | None]:
    """The ranges of one market's prices, up to the first that is empty."""
    ranges: list[tuple[float, float]] = []
    before = prices["previous_price"][0]
    last = None if before is None else (before, before)
    for price in prices.iter_rows(named=True):
        low = price["lowest_price"]
        high = price["highest_price"]
        when = f"{price['start']:%Y-%m-%d %H:%M} UTC"
        if low > high * (1 + 1e-9):
            reason = (
                f"no one price fits all its periods from {when}: one needs {low:g} or more, and one {high:g} or less"
            )
            return ranges, Finding("markets", price["row"], "price_scale", None, reason)
        if last is not None:
            last_low, last_high = last
            least = last_low - _largest_change(price, last_low)
            most = last_high + _largest_change(price, last_high)
            if least > high * (1 + 1e-9) or most < low * (1 - 1e-9):
                column = "max_price_change" if math.isfinite(price["max_price_change"]) else "max_price_change_ratio"
                reason = (
                    f"the price from {when} must lie between {low:g} and {high:g}, "
                    f"but can only reach {max(least, 0):g} to {most:g} by then"
                )
                return ranges, Finding("markets", price["row"], column, f"{price[column]:g}", reason)
            low, high = max(low, min(least, high)), min(high, max(most, low))
        last = (min(low, high), high)
        ranges.append(last)
    return ranges, None


def _largest_change(price: dict[str, float], last: float) -> float:
    ratio = price["max_price_change_ratio"]
    return min(price["max_price_change"], ratio * last if math.isfinite(ratio) else math.inf)


def shared_variables(
    builder: Builder, name: str, index: pl.DataFrame, group: list[str], where: pl.Expr, **details: Any
) -> pl.DataFrame:
    """One variable for all periods of a `group`, named after the first."""
    first = where & (pl.col("period") == pl.col("period").filter(where).min().over(group))
    index = builder.variables(name, index, MARKET, where=first, **details)
    return index.with_columns(pl.when(where).then(pl.col(name).max().over(group)).alias(name))


def add_prices(builder: Builder, priced: pl.DataFrame) -> pl.DataFrame:
    """Adds `set_price`, and keeps |price − last price| ≤ min(max_price_change, max_price_change_ratio × last price)."""
    low = pl.col("lowest_price")
    high = pl.col("highest_price")
    priced = shared_variables(
        builder, "set_price", priced, [*HOLDER, "held_from"], pl.col("priced"), lower=low, upper=high, role="price"
    )
    # The range of the first price has `previous_price` in it already.
    steps = priced.with_columns(last_price=pl.col("set_price").shift().over(HOLDER))
    steps = steps.filter(pl.col("last_price") != pl.col("set_price"))
    by_amount = steps.filter(pl.col("max_price_change").is_finite())
    by_ratio = steps.filter(pl.col("max_price_change_ratio").is_finite())
    most = pl.col("max_price_change")
    ratio = pl.col("max_price_change_ratio")
    last_price = var(steps, "last_price")
    change = var(steps, "set_price") - last_price
    builder.constrain(PRICE_CHANGE, by_amount, change.between(-most, most))
    builder.constrain(PRICE_RISE_RATIO, by_ratio, change <= last_price * ratio)
    builder.constrain(PRICE_FALL_RATIO, by_ratio, change >= last_price * -ratio)
    return priced


def shown_prices(periods: pl.DataFrame, priced: pl.DataFrame) -> pl.DataFrame:
    """A period that bills nothing shows its neighbour's price, if that is sure to lie within its own limits."""
    own = priced.select(*MARKET, "set_price", _low="lowest_price", _high="highest_price")
    periods = periods.join(own, on=MARKET, how="left").sort(MARKET)
    periods = periods.with_columns(pl.col("set_price", "_low", "_high").forward_fill().backward_fill().over(HOLDER))
    fits = ((pl.col("lowest_price") <= pl.col("_low")) & (pl.col("_high") <= pl.col("highest_price"))).fill_null(False)
    return plus(MARKET, term(periods.filter(fits), "set_price"), constant(periods.filter(~fits), "lowest_price"))
