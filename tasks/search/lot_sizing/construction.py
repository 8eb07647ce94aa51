"""First plans: MRP passes in which capacity gets dearer, until the orders fit."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from ...solve.problem import Floats, Problem
from ...solve.state import SolveState
from ..matrix.network import Network, values_at
from . import tuning
from .mrp import Mrp
from .rationing import Rationing
from .rules import LotRules


def draft_into(network: Network, state: SolveState) -> None:
    """Offers each draft to the state, until its time is over."""
    for point in draft_plans(network, state.problem, LotRules.of(network, state.problem)):
        state.offer(point)
        state.check()


def draft_plans(network: Network, problem: Problem, rules: LotRules, hint: Floats | None = None) -> Iterator[Floats]:
    """A point for each pass. A later one is not always better, and any can break a rule that MRP does not know.

    `hint` has the integers of an earlier plan, and NaN where that says nothing. The first passes keep to its setups.
    """
    rationing = Rationing(network, problem, rules)
    if not problem.integer.any():
        # The LP will do better. This is for the time until it has.
        plain = Mrp(network, problem, rules)
        yield from islice(_passes(plain, rationing, rules, rising_passes=0), tuning.PASSES_WITHOUT_SETUPS)
        return
    if hint is not None:
        wanted = values_at(hint, network.orders.switch, np.nan)
        factor = np.nan_to_num(tuning.FAVOUR_OF_A_HINT ** (1 - 2 * wanted), nan=1.0)
        guided = Mrp(network, problem, replace(rules, setup_cost=rules.setup_cost * factor))
        yield from islice(_passes(guided, rationing, rules, rising_passes=1), tuning.GUIDED_PASSES)
    yield from _passes(Mrp(network, problem, rules), rationing, rules, tuning.RISING_PASSES)


def _passes(mrp: Mrp, rationing: Rationing, rules: LotRules, rising_passes: int) -> Iterator[Floats]:
    shares = np.geomspace(1.0, tuning.FIRST_SHARE_OF_PRICE, rising_passes)[::-1]
    trial_price = _trial_prices(rules)
    for number in range(tuning.MRP_PASSES):
        rising = number < len(shares)
        before = mrp.quantity.copy()
        mrp.plan(trial_price * shares[number] if rising else rules.capacities.price)
        possible = rationing.ration(mrp.quantity)
        yield rationing.point(possible)
        short = rationing.shortages(mrp.quantity) > 0
        if short.any() and rationing.customers_wait and number in (0, len(shares) - 1):
            yield rationing.point(rationing.postpone(mrp.quantity))
        if not rising and not short.any() and np.allclose(before, mrp.quantity):
            return
        mrp.discourage_use(short)
        if number >= tuning.FIRST_FORBIDDING_PASS:
            mrp.limit_use(short, possible)


def _trial_prices(rules: LotRules) -> Floats:
    """A hard limit is at first only dear, so that the items that are planned first do not take all of it."""
    capacities = rules.capacities
    users = (capacities.per_unit + capacities.per_setup).astype(bool)
    setup_cost = (users @ rules.setup_cost) / users.sum(axis=1).clip(1)
    stand_in = tuning.SETUPS_FOR_A_HARD_LIMIT * setup_cost / capacities.limit.clip(1e-9)
    return np.where(np.isinf(capacities.price), stand_in, capacities.price)
