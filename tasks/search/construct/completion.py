"""Turns the quantities of batches and shipments into a point of the whole model."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ...model import Model
from ...solve.certificates import elastic
from ...solve.highs import LIGHT_SETTINGS, solve_milp
from ...solve.problem import Flags, Floats, Indices, Problem
from ...solve.progress import Limits
from ...solve.rounds import within_limits
from ...solve.state import Finished, SolveState
from ..matrix.approximate import at_rest, rows_of
from ..matrix.layout import NONE
from ..matrix.network import Network
from ..matrix.read_network import network_of
from ..matrix.subproblem import Subproblem, without_products

_SETTINGS = {**LIGHT_SETTINGS, "mip_max_nodes": 50}
_PRICE_OF_A_BROKEN_BALANCE = 100.0
"""Against any other row. Goods from nowhere would hide which rule the orders break."""


def completed(model: Model, columns: Indices, values: Floats, limits: Limits, problem: Problem | None = None) -> Floats:
    """The best point with these orders and no others, or the least broken one.

    `values` are in the model's units. `problem` is the model's with another objective, or with further rows.
    """
    problem = problem or model.problem
    network = network_of(model, problem)
    quantities = np.zeros(len(problem.cost))
    quantities[columns] = values
    return with_orders(network, problem, quantities[network.orders.column], limits)


def with_orders(network: Network, problem: Problem, quantities: Floats, limits: Limits) -> Floats:
    """`quantities` has one for each order. At a limit, the point has little more than those."""
    point = at_rest(problem)
    decided = network.lot_integers.copy()
    decided[network.orders.column] = True
    _place_orders(network, quantities, point)
    point = point.clip(problem.lower, problem.upper)
    free = without_products(problem, ~decided, True)
    with suppress(Finished):
        return within_limits(SolveState(problem, limits), partial(_best_rest, network, problem, free, point, limits))
    return point


def _place_orders(network: Network, quantities: Floats, point: Floats) -> None:
    orders = network.orders
    point[orders.column] = quantities
    for switch in (orders.switch, orders.own_switch):
        point[switch[(switch != NONE) & (quantities > 0)]] = 1.0
    in_lots = orders.lots != NONE
    point[orders.lots[in_lots]] = 0.0
    np.add.at(point, orders.lots[in_lots], (quantities[in_lots] / orders.multiple[in_lots]).round())


def _best_rest(network: Network, problem: Problem, free: Flags, point: Floats, limits: Limits) -> Floats:
    if not free.any():
        return point
    part = Subproblem.of(problem, free, point, limits)
    rest = part.linear
    size = len(rest.cost)
    if (found := _solved(rest, limits)) is not None:
        return part.whole(found)
    weights = np.ones(len(problem.row_lower))
    weights[network.buckets.row] = _PRICE_OF_A_BROKEN_BALANCE
    weights = weights[rows_of(problem, free)]
    loose = elastic(rest, weights=np.pad(weights, (0, len(rest.row_lower) - len(weights)), constant_values=1.0))
    if (least := _solved(loose, limits)) is None:
        return point
    upper = np.append(rest.upper, least[size:])
    cheapest = _solved(replace(loose, cost=np.pad(rest.cost, (0, len(least) - size)), upper=upper), limits)
    return part.whole((least if cheapest is None else cheapest)[:size])


def _solved(problem: Problem, limits: Limits) -> Floats | None:
    state = SolveState(problem, limits)
    return solve_milp(state.problem, state, gap=1e-9, options=_SETTINGS).point
