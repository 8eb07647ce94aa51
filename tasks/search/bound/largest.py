"""Upper bounds for the columns that the model leaves open. Some best plan keeps them, if it is below the cutoff."""

import numpy as np
from scipy.sparse import csr_array

from ...solve.problem import Floats, Problem
from ..matrix.layout import NONE
from ..matrix.network import Network, sums


def largest_values(network: Network, problem: Problem, cutoff: float) -> Floats:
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
