"""Lot sizes for many items at once, by Wagner and Whitin's recursion with least lots, multiples and capacity.

Each array has a row for each item, and a column for each chance to order, in order of arrival.
"""

from dataclasses import dataclass

import numpy as np

from ...solve.problem import Floats
from .rules import rounded_down, rounded_up

_LONGEST_LOT = 64
"""The most later chances that one lot replaces."""


@dataclass(frozen=True)
class Chances:
    """`unit_cost` includes holding a unit to the end of the horizon, so that no other holding cost is needed.

    Capacities have a third axis. Each charges `excess_price` on what `per_unit × lot + per_setup` passes `room` by.
    """

    setup_cost: Floats
    unit_cost: Floats
    least: Floats
    multiple: Floats
    upper: Floats
    per_unit: Floats
    per_setup: Floats
    room: Floats
    excess_price: Floats


def size_lots(chances: Chances, need: Floats, ceiling: Floats) -> Floats:
    """`need` is what the lots up to each chance must sum to, and `ceiling` what they should not pass.

    What cannot be supplied in time is supplied as early as it can be.
    """
    items, count = need.shape
    upper = np.minimum(chances.upper, rounded_up(np.maximum(need[:, -1:], chances.least), chances.multiple))
    upper = np.where(upper < chances.least, 0.0, rounded_down(upper, chances.multiple))
    need = _within_capacity(need, upper)
    total = need[:, -1:]
    dust = 1e-9 * total
    next_cost = _next_unit_cost(chances.unit_cost, upper)

    # Column k holds the best way found to cover the first k chances. A lot that is rounded up supplies more than is
    # needed, so ways are compared with that excess credited at the cost of ordering it later.
    cost = np.zeros((items, count + 1))
    supplied = np.zeros((items, count + 1))
    score = np.full((items, count + 1), np.inf)
    last_lot = np.zeros((items, count + 1), int)
    in_multiples = chances.multiple.any()
    shares_capacity = chances.excess_price.any()
    over_by_setup = chances.per_setup - chances.room
    largest = upper + dust
    for chance in range(count):
        now = np.s_[:, chance, None]
        covered = np.s_[:, chance : chance + _LONGEST_LOT]
        states = np.s_[:, chance + 1 : chance + 1 + _LONGEST_LOT]
        short = need[covered] - supplied[now]
        made = short > dust
        lot = np.where(made, np.maximum(short, chances.least[now]), 0.0)
        if in_multiples:
            lot = rounded_up(lot, chances.multiple[now])
        fixed_cost = chances.setup_cost[now]
        if shares_capacity:
            excess = np.maximum(chances.per_unit[now] * lot[:, :, None] + over_by_setup[now], 0.0)
            fixed_cost = fixed_cost + (excess * chances.excess_price[now]).sum(axis=2)
        new_cost = cost[now] + made * fixed_cost + lot * chances.unit_cost[now]
        new_supplied = supplied[now] + lot
        new_score = new_cost - (np.minimum(new_supplied, total) - need[covered]) * next_cost[covered]
        fits = ~made | (lot <= np.minimum(largest[now], ceiling[now] - supplied[now] + dust))
        fits[:, 0] = True
        better = fits & (new_score <= score[states])
        np.copyto(score[states], new_score, where=better)
        np.copyto(cost[states], new_cost, where=better)
        np.copyto(supplied[states], new_supplied, where=better)
        np.copyto(last_lot[states], chance, where=better)

    lots = np.zeros((items, count))
    state = np.full(items, count)
    while (open_items := np.flatnonzero(state)).size:
        chance = last_lot[open_items, state[open_items]]
        lots[open_items, chance] = supplied[open_items, state[open_items]] - supplied[open_items, chance]
        state[open_items] = chance
    return np.minimum(lots, upper)


def _within_capacity(need: Floats, upper: Floats) -> Floats:
    """Moves need that a chance cannot meet to earlier ones, and what those cannot meet to later ones."""
    capacity = upper.cumsum(axis=1)
    ahead = (np.minimum(need, capacity) - capacity)[:, ::-1]
    return np.maximum.accumulate((capacity + np.maximum.accumulate(ahead, axis=1)[:, ::-1]).clip(0), axis=1)


def _next_unit_cost(unit_cost: Floats, upper: Floats) -> Floats:
    """That of the next chance that is open, or 0 after the last."""
    count = unit_cost.shape[1]
    open_chance = np.where(upper > 0, np.arange(count), count)
    following = np.minimum.accumulate(open_chance[:, ::-1], axis=1)[:, ::-1]
    following = np.pad(following[:, 1:], ((0, 0), (0, 1)), constant_values=count)
    return np.take_along_axis(np.pad(unit_cost, ((0, 0), (0, 1))), following, axis=1)
