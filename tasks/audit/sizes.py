"""A period's total as single orders: the firm ones, and as few new ones as `max_order` allows."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import numpy as np

from .arrays import Bools, Columns, Floats, floats
from .grid import Places
from .replay import Replay

_ROUNDING = 1e-9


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
    """The limits are rounded inwards, to what is a multiple of all `steps`."""
    step = _common_step(*steps)
    rows = np.flatnonzero(step)
    least = least.copy()
    most = most.copy()
    least[rows] = np.ceil(least[rows] / step[rows] - _ROUNDING) * step[rows]
    most[rows] = np.floor(most[rows] / step[rows] + _ROUNDING) * step[rows]
    return SizeRules(least, most, step)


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


def _common_step(first: Floats, *others: Floats) -> Floats:
    """The least common multiple of each row's steps. 0 is no step."""
    for other in others:
        both = np.flatnonzero((first > 0) & (other > 0) & (first != other))
        common = floats(map(_least_common_multiple, first[both].tolist(), other[both].tolist()))
        first = np.maximum(first, other)
        first[both] = common
    return first


@cache
def _least_common_multiple(one: float, other: float) -> float:
    return one * Fraction(other / one).limit_denominator(10**6).numerator
