"""The prices that a plan may set, and the demand that they bring on the true curves."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .arrays import Floats
from .demand import Demand
from .records import Key, Row, grouped
from .replay import Replay
from .shape import ByCell

_RESPONSES = {
    "reference": lambda price, reference: price - reference,
    "logarithmic": lambda price, reference: math.log(price / reference),
    "cubic": lambda price, reference: (price - reference) ** 3,
}


class Ordered(NamedTuple):
    """The `demand` columns, summed in one period."""

    quantity: float
    slope: float
    slope_above: float
    slope_below: float


class _Expected:
    """By cell: the limits of the price, the demand at it, and the price before where the rules compare the two."""

    def __init__(self, replay: Replay, quantity: Floats) -> None:
        terms = replay.terms["markets"]
        fixed = terms.where(lambda row: row.curve == "fixed")
        self.lowest = terms.values("price") * fixed
        self.highest = self.lowest.copy()
        self.demand = quantity * fixed
        self.change = np.zeros(len(quantity))
        self.most_change = np.full(len(quantity), np.inf)
        self.held = np.full(len(quantity), np.nan)


def check_prices(replay: Replay, sales: ByCell, demand: Demand) -> None:
    """Checks `price` and `demand` in the plan's `sales` rows."""
    grid = replay.grids["markets"]
    places = grid.places
    price = sales["price"]
    quantity = demand.total("quantity")
    expected = _Expected(replay, quantity)

    def price_unit(key: Key) -> float:
        return replay.units.money / replay.product(key)

    if curved := [row for row in replay.steady("markets") if row.curve != "fixed"]:
        ordered = np.column_stack([demand.total(name) for name in Ordered._fields])
        corners = grouped(replay.inputs["demand_points"], "market", "product")
        for market in curved:
            points = sorted((row.price, row.factor) for row in corners.get((market.market, market.product), ()))
            _follow_curve(replay, market, points, ordered, price, expected)
        replay.at_most("price.change", places, expected.change, expected.most_change, price, unit=price_unit)
        held = np.where(np.isnan(expected.held), price, expected.held)
        replay.equal("price.held", places, price, held, unit=price_unit)
    size = np.maximum(quantity, sales["demand"])
    replay.at_least("price.min", places, price, expected.lowest, unit=price_unit)
    replay.at_most("price.max", places, price, expected.highest, unit=price_unit)
    replay.equal("price.demand", places, sales["demand"], expected.demand, size, unit=replay.product)
    replay.at_least("price.demand", places, sales["demand"], 0, size, unit=replay.product)


def _follow_curve(
    replay: Replay, market: Row, points: list[tuple[float, float]], ordered: Floats, prices: Floats, expected: _Expected
) -> None:
    key = (market.market, market.product)
    scale = replay.scales["markets"][key]
    holds = None if market.price_scale is None else replay.named_scale(market.price_scale)
    last_price = market.previous_price
    last_start = None
    periods = zip(scale.starts, replay.dated["markets"].over(key, scale), strict=True)
    for cell, (start, terms) in enumerate(periods, replay.grids["markets"].cells(key).start):
        if terms is None:
            continue
        period = Ordered(*ordered[cell].tolist())
        price = float(prices[cell])
        expected.lowest[cell], expected.highest[cell] = _limits(terms, period, points)
        if period.quantity > 0:
            expected.demand[cell] = _demand(terms, period, points, price, last_price)
        elif not (market.backorders and market.billing == "delivery"):
            continue  # where nothing can be billed, the price is only shown, and the rules pass over it
        if last_price is not None:
            expected.change[cell] = abs(price - last_price)
            expected.most_change[cell] = _most_change(terms, last_price)
        if holds is not None and last_start is not None and holds.holding(last_start) == holds.holding(start):
            expected.held[cell] = last_price
        last_price = price
        last_start = start


def _limits(terms: Row, period: Ordered, points: list[tuple[float, float]]) -> tuple[float, float]:
    if terms.curve == "linear":
        highest = min(terms.price_max, period.quantity / period.slope if period.slope else math.inf)
        return min(terms.price_min, highest), highest
    if terms.curve == "points":
        return max(terms.price_min, points[0][0]), min(terms.price_max, points[-1][0])
    return terms.price_min, terms.price_max


def _demand(terms: Row, period: Ordered, points: list[tuple[float, float]], price: float, last_price: float) -> float:
    """Not a number where the curve has no value."""
    if terms.curve == "linear":
        return period.quantity - period.slope * price
    if terms.curve == "points":
        pieces = list(pairwise(points))
        piece = next((piece for piece in pieces if price <= piece[1][0]), pieces[-1])
        left, at_left = piece[0]
        right, at_right = piece[1]
        return period.quantity * (at_left + (at_right - at_left) * (price - left) / (right - left))
    reference = terms.reference_price or last_price
    if terms.curve in ("elasticity", "logarithmic") and min(price, reference) <= 0:
        return math.nan
    if terms.curve == "elasticity":
        return period.quantity * (reference / price) ** terms.elasticity
    weight = period.slope_above if price > reference else period.slope_below
    return period.quantity - period.slope * price - weight * _RESPONSES[terms.curve](price, reference)


def _most_change(terms: Row, last_price: float) -> float:
    if math.isfinite(terms.max_price_change_ratio):
        return min(terms.max_price_change, terms.max_price_change_ratio * last_price)
    return terms.max_price_change
