"""The prices that a plan may set, and the demand that they bring on the true curves."""

import math
from itertools import pairwise

from .demand import Ordered, ordered_by_period
from .records import Key, Row, grouped
from .replay import Replay
from .scales import cut_scale

_RESPONSES = {
    "reference": lambda price, reference: price - reference,
    "logarithmic": lambda price, reference: math.log(price / reference),
    "cubic": lambda price, reference: (price - reference) ** 3,
}


def check_prices(replay: Replay, sales: dict[Key, list[Row]]) -> None:
    """Checks `price` and `demand` in the plan's `sales` rows."""
    ordered = ordered_by_period(replay)
    corners = grouped(replay.inputs["demand_points"], "market", "product")
    for key, rows in sales.items():
        in_force = replay.dated["markets"].over(key, replay.scales["markets"][key])
        market = replay.dated["markets"].steady[key]
        points = sorted((corner.price, corner.factor) for corner in corners.get(key, ()))
        last_price = market.previous_price
        priced = []
        price_unit = _price_unit(replay, key)
        unit = replay.units.product(key[1])
        for row, terms, period in zip(rows, in_force, ordered[key], strict=True):
            if terms is None:
                lowest = 0.0
                highest = 0.0
                demand = 0.0
            elif terms.curve == "fixed":
                lowest = terms.price
                highest = terms.price
                demand = period.quantity
            else:
                lowest, highest = _limits(terms, period, points)
                demand = _demand(terms, period, points, row.price, last_price) if period.quantity > 0 else 0.0
                # Where nothing can be billed, the price is only shown, and the rules pass over it.
                if period.quantity > 0 or (market.backorders and market.billing == "delivery"):
                    _check_change(replay, key, row, terms, last_price)
                    last_price = row.price
                    priced.append(row)
            size = max(period.quantity, row.demand)
            replay.at_least("price.min", key, row.start, row.price, lowest, unit=price_unit)
            replay.at_most("price.max", key, row.start, row.price, highest, unit=price_unit)
            replay.equal("price.demand", key, row.start, row.demand, demand, size, unit=unit)
            replay.at_least("price.demand", key, row.start, row.demand, 0, size, unit=unit)
        if market.price_scale is not None:
            _check_held(replay, key, priced, market.price_scale)


def _price_unit(replay: Replay, key: Key) -> float:
    return replay.units.money / replay.units.product(key[1])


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


def _check_change(replay: Replay, key: Key, row: Row, terms: Row, last_price: float | None) -> None:
    if last_price is None:
        return
    most = terms.max_price_change
    if math.isfinite(terms.max_price_change_ratio):
        most = min(most, terms.max_price_change_ratio * last_price)
    replay.at_most(
        "price.change", key, row.start, abs(row.price - last_price), most, row.price, unit=_price_unit(replay, key)
    )


def _check_held(replay: Replay, key: Key, priced: list[Row], price_scale: str) -> None:
    scale = cut_scale(replay.case, price_scale)
    for earlier, row in pairwise(priced):
        if scale.holding(earlier.start) == scale.holding(row.start):
            replay.equal("price.held", key, row.start, row.price, earlier.price, unit=_price_unit(replay, key))
