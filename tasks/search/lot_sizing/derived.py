"""Columns that follow from the orders: which goods are issued and expire, and the tier of an order's price."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, diags_array

from ...solve.highs import solve_milp
from ...solve.problem import Floats, Problem
from ...solve.progress import Limits
from ...solve.state import SolveState
from ..matrix.approximate import restricted
from ..matrix.layout import NONE
from ..matrix.network import Network


def with_derived(network: Network, problem: Problem, point: Floats) -> Floats:
    """The point with values for the derived columns, if its orders and stocks allow any."""
    free = network.derived_from != NONE
    if not free.any():
        return point
    rest = restricted(problem, free, point)
    found = solve_milp(rest, SolveState(rest, Limits(np.inf)), gap=1e-9).point
    if found is not None:
        point[free] = found
    return point


def without_details(network: Network, problem: Problem) -> Problem:
    """A relaxation in the same rows and columns.

    Goods may expire at any time, each order pays its lowest price, and lots that open no gate need not be counted.
    """
    orders = network.orders
    dropped = network.derived_from != NONE
    dropped[np.setdiff1d(orders.lots, [NONE, *orders.gate])] = True
    emptied = abs(problem.matrix) @ dropped > 0
    matrix = csr_array(diags_array(1.0 * ~emptied) @ problem.matrix)
    matrix.eliminate_zeros()
    cost = np.where(dropped, 0.0, problem.cost)
    cost[orders.column] += _lowest_surcharges(network, problem)
    return replace(
        problem,
        cost=cost,
        lower=np.where(dropped, 0.0, problem.lower),
        upper=np.where(dropped, 0.0, problem.upper),
        matrix=matrix,
        row_lower=np.where(emptied, 0.0, problem.row_lower),
        row_upper=np.where(emptied, 0.0, problem.row_upper),
    )


def _lowest_surcharges(network: Network, problem: Problem) -> Floats:
    """By order. Each unit of it lies in one of the tiers that share a row with it, and a discount is negative."""
    tiers = np.flatnonzero((network.derived_from != NONE) & (problem.cost < 0))
    shared = (abs(problem.matrix[:, tiers]).T @ abs(problem.matrix[:, network.orders.column])).tocoo()
    lowest = np.zeros(len(network.orders.column))
    np.minimum.at(lowest, shared.col, problem.cost[tiers[shared.row]])
    return lowest
