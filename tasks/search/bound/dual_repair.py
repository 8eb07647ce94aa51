"""Mends rough duals. They make some columns look profitable up to a loose upper bound, which ruins their bound."""

import numpy as np
from scipy.sparse import csc_array, csr_array

from ...solve.problem import Flags, Floats, Problem
from ..lot_sizing import tuning
from ..matrix.layout import NONE
from ..matrix.network import Network, values_at


def mended_prices(
    network: Network, problem: Problem, relaxation: Problem, duals: Floats, inside: Flags
) -> list[Floats]:
    """`relaxation` has further rows and columns after the problem's. Columns that are `inside` should not pay.

    Each stock's price falls to that of its cheapest supply. In the second choice it stops where keeping the stock for
    ever would pay, which leaves the fault with the orders.
    """
    size = len(problem.cost)
    duals = _within_overtime(network, problem, duals, (relaxation.cost - duals @ relaxation.matrix)[:size], inside)
    reduced = (relaxation.cost - duals @ relaxation.matrix)[:size]
    buckets = network.buckets
    at_market = network.market[buckets.stock]
    flows = network.balances(problem)[0]
    keeping = values_at(reduced, buckets.carry)
    so_far = network.accumulate(np.add, keeping)
    to_the_end = so_far[network.starts[buckets.stock + 1] - 1] - so_far + keeping
    choices = []
    for deepest in (np.full(len(keeping), np.inf), np.where(at_market | (buckets.carry == NONE), np.inf, to_the_end)):
        prices = duals.copy()
        prices[buckets.row] -= _falls(flows, reduced, inside, deepest) * np.where(at_market, 1.0, -1.0)
        choices.append(prices)
    return choices


def _within_overtime(network: Network, problem: Problem, duals: Floats, reduced: Floats, inside: Flags) -> Floats:
    """No limit is priced above the slack that relieves it."""
    slacks = np.flatnonzero(network.slack & inside)
    entries = problem.matrix[:, slacks].tocoo()
    alone = np.bincount(entries.col, minlength=len(slacks))[entries.col] == 1
    row = entries.row[alone]
    changed = duals[row] + reduced[slacks[entries.col[alone]]].clip(max=0) / entries.data[alone]
    duals = duals.copy()
    duals[row] = np.where(changed * duals[row] > 0, changed, 0.0)
    return duals


def _falls(flows: csr_array, reduced: Floats, inside: Flags, deepest: Floats) -> Floats:
    """By bucket, how far its price must fall so that no supply pays. Each pass goes one period or one level on."""
    supplies = csc_array(flows.maximum(0))
    supplies.eliminate_zeros()
    gain = np.asarray(supplies.sum(axis=0))
    fallen = deepest.clip(max=0)
    reduced = reduced + fallen @ flows
    for _ in range(tuning.LOWERING_PASSES):
        paying = np.flatnonzero(inside & (gain > 0) & (reduced < -1e-12))
        entries = supplies[:, paying].tocoo()
        fall = np.zeros(len(fallen))
        np.maximum.at(fall, entries.row, (-reduced[paying] / gain[paying])[entries.col])
        fall = np.minimum(fall, deepest - fallen)
        changed = np.flatnonzero(fall > 1e-13)
        if not len(changed):
            break
        reduced += fall[changed] @ flows[changed]
        fallen[changed] += fall[changed]
    return fallen
