"""The prices that a plan may set, and the demand that they bring."""

import math

from .records import Key, Row
from .replay import Replay, add


def check_prices(replay: Replay, sales: dict[Key, list[Row]]) -> None:
    """Checks `price` and `demand` in the plan's `sales` rows."""
    quantities, slopes = replay.zeros("markets"), replay.zeros("markets")
    for row in replay.inputs["demand"]:
        key = (row.market, row.product)
        shares = replay.scales["markets"][key].shares(row.start, row.end)
        add(quantities[key], shares, row.quantity)
        add(slopes[key], shares, row.slope)
    for key, rows in sales.items():
        in_force = replay.dated["markets"].over(key, replay.scales["markets"][key])
        for row, terms, quantity, slope in zip(rows, in_force, quantities[key], slopes[key], strict=True):
            if terms is None:
                lowest = highest = demand = 0.0
            elif terms.curve == "fixed":
                lowest, highest, demand = terms.price, terms.price, quantity
            else:
                lowest, highest = _linear_limits(terms, quantity, slope)
                demand = quantity - slope * row.price
            replay.at_least("price.min", key, row.start, row.price, lowest)
            replay.at_most("price.max", key, row.start, row.price, highest)
            replay.equal("price.demand", key, row.start, row.demand, demand, quantity)


def _linear_limits(terms: Row, quantity: float, slope: float) -> tuple[float, float]:
    highest = min(terms.price_max, quantity / slope if slope else math.inf)
    return min(terms.price_min, highest), highest
