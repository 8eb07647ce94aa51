"""Rough duals make some columns look profitable up to a loose upper bound, which ruins their Lagrangian bound.

So the duals are mended, and the upper bounds tightened.
"""

import numpy as np
from scipy.sparse import csc_array, csr_array

from ...solve.problem import Flags, Floats, Problem
from ..matrix.layout import NONE
from ..matrix.network import Network, sums, values_at

_LOWERING_PASSES = 300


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
    for _ in range(_LOWERING_PASSES):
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


def largest_values(network: Network, problem: Problem, cutoff: float) -> Floats:
    """Upper bounds for the columns that the model leaves open. Some best plan keeps them, if it is below the cutoff."""
    upper = _affordable(problem, cutoff)
    buckets = network.buckets
    carried = buckets.carry != NONE
    np.minimum.at(upper, buckets.carry[carried], network.most[buckets.stock[carried]])
    np.minimum.at(upper, network.orders.column, network.most[network.orders.stock])
    upper = np.maximum(_available(network, problem, upper), problem.lower)
    return _needed(network, problem, _counted(network, upper))


def _counted(network: Network, upper: Floats) -> Floats:
    """No more lots than the orders hold."""
    orders = network.orders
    in_lots = orders.lots != NONE
    counts = sums(orders.lots[in_lots], upper[orders.column[in_lots]] / orders.multiple[in_lots], len(upper))
    return np.where(np.isin(np.arange(len(upper)), orders.lots), np.minimum(upper, counts), upper)


def _affordable(problem: Problem, cutoff: float) -> Floats:
    """A column with a cost cannot take more than the whole of the cutoff."""
    priced = problem.cost != 0
    cheapest = np.where(problem.cost > 0, problem.lower, problem.upper)
    room = cutoff - problem.offset - problem.cost[priced] @ cheapest[priced]
    upper = problem.upper.copy()
    dear = problem.cost > 0
    if np.isfinite(room):
        upper[dear] = np.minimum(upper[dear], problem.lower[dear] + max(room, 0.0) / problem.cost[dear])
    return upper


def _available(network: Network, problem: Problem, upper: Floats) -> Floats:
    """Nothing can use more of a stock than all that can have reached it."""
    flows, need = network.balances(problem)
    entries = flows.tocoo()
    at_site = ~network.market[network.buckets.stock]
    previous_carry = np.where(at_site, np.roll(network.buckets.carry, 1), NONE)
    brings = (entries.data > 0) & (entries.col != previous_carry[entries.row])
    supplies = csr_array((entries.data[brings], (entries.row[brings], entries.col[brings])), shape=entries.shape)
    uses = entries.data < 0
    while True:
        available = network.accumulate(np.add, supplies @ upper + (-need).clip(0))
        tighter = upper.copy()
        np.minimum.at(tighter, entries.col[uses], available[entries.row[uses]] / np.abs(entries.data[uses]))
        if np.isinf(tighter).sum() == np.isinf(upper).sum():
            return tighter
        upper = tighter


def _needed(network: Network, problem: Problem, upper: Floats) -> Floats:
    """Slack need not be more than the most by which one of its rows could be broken without it."""
    slacks = np.flatnonzero(network.slack & (problem.cost >= 0))
    entries = problem.matrix[:, slacks].tocoo()
    rows = csr_array(problem.matrix[entries.row] * np.sign(entries.data)[:, None])
    side = np.where(entries.data > 0, problem.row_lower[entries.row], -problem.row_upper[entries.row])
    limited = np.isfinite(side)
    worst = np.where(rows.data > 0, problem.lower[rows.indices], upper[rows.indices])
    least = csr_array((rows.data * worst, rows.indices, rows.indptr), shape=rows.shape) @ np.ones(len(upper))
    needed = np.zeros(len(slacks))
    np.maximum.at(needed, entries.col[limited], (side[limited] - least[limited]) / np.abs(entries.data[limited]))
    tighter = upper.copy()
    tighter[slacks] = np.minimum(upper[slacks], problem.lower[slacks] + needed)
    return tighter
