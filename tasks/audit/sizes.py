"""A period's total as single orders: the firm ones, and as few new ones as `max_order` allows."""

from dataclasses import dataclass

import numpy as np

from ..order_rules import order_limits
from .arrays import Bools, Columns, Floats
from .grid import Places
from .replay import Replay


@dataclass
class Parts(Columns):
    """Of each total: the quantity that is `firm`, in how many `firm_orders`, and the rest, which is `new`.

    An `exact` total is all firm, and one order however many rows give it.
    """

    firm: Floats
    firm_orders: Floats
    new: Floats
    exact: Bools


@dataclass
class SizeRules(Columns):
    """One order is from `least` to `most`, and a multiple of `step`, unless that is 0."""

    least: Floats
    most: Floats
    step: Floats


def size_rules(least: Floats, most: Floats, *steps: Floats) -> SizeRules:
    return SizeRules(*order_limits(least, most, *steps))


def count_orders(replay: Replay, rule: str, places: Places, new: Floats, rules: SizeRules) -> Floats:
    """How many orders each `new` quantity is. Checks that each of them can be within the rules."""
    count = (new > 0) * 1.0
    rows = np.flatnonzero(new > rules.most)
    if not len(rows):
        return count
    places = places[rows]
    quantity = new[rows]
    rules = rules[rows]
    replay.refuse(rule, places, rules.most <= 0, "`max_order` allows no order")
    most = np.where(rules.most > 0, rules.most, quantity)
    full = np.floor(quantity / most)
    full[replay.beyond(places, quantity - full * most, quantity, replay.product)] += 1
    count[rows] = full
    replay.at_least(rule, places, quantity, full * rules.least, unit=replay.product)
    return count
