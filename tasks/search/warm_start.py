"""Loads a large LP with a basis that is close to its optimum, made from a good plan.

Each step of HiGHS's primal simplex looks at every column, so it pays to take few steps on the whole LP.
"""

import numpy as np

from ..solve.highs import Highs
from ..solve.problem import Flags, Floats, Problem
from ..solve.state import SolveState
from . import tuning
from .matrix.approximate import restricted
from .matrix.layout import NONE
from .matrix.network import Links, Network, values_at

_NOISE = 1e-9
_PRIMAL = {"simplex_strategy": 4, "primal_simplex_bound_perturbation_multiplier": 0.0, "simplex_scale_strategy": 0}
"""From a good plan, the plain primal simplex takes a small part of the dual's time on these networks."""


def loaded_near(state: SolveState, network: Network, start: Floats) -> Highs:
    """The basis only steers the simplex, which still proves the optimum of the whole LP."""
    problem = state.problem
    free = problem.lower < problem.upper
    if free.sum() <= tuning.COLUMNS_THAT_PRESOLVE_SETTLES * (problem.row_lower == problem.row_upper).sum():
        return Highs(problem, state)  # with a basis, HiGHS would skip its presolve
    links = Links.in_problem(network, problem)
    # An MRP plan is farthest from the optimum where the opening stocks run out.
    early = free & (network.time < tuning.EARLY_SHARE)
    if early.any():
        basic = _basic_columns(problem, network, links, start)
        highs = _with_basis(restricted(problem, early, start), state, start[early], basic[early])
        if highs.solve(state) == "optimal":
            start = start.copy()
            start[early] = highs.point
            state.offer(start)
    return _with_basis(problem, state, start, _basic_columns(problem, network, links, start))


def _basic_columns(problem: Problem, network: Network, links: Links, point: Floats) -> Flags:
    """Those between their bounds, and an order for each run of a stock's periods that has none.

    That order gives the stock its usual value there. HiGHS's own choice, a slack, would make the goods free.
    """
    basic = _between(point, problem.lower, problem.upper)
    carries = values_at(basic.astype(float), network.buckets.carry) > 0
    stock = network.buckets.stock
    if not len(stock):
        return basic
    run = np.append(0, np.cumsum(~carries[:-1] | (stock[1:] != stock[:-1])))
    usable = (links.last != NONE) & (problem.lower < problem.upper)[network.orders.column]
    columns = network.orders.column[usable]
    runs = run[links.last[usable]]
    last_buckets = network.starts[1:] - 1
    settled = np.append(runs[basic[columns]], run[last_buckets[carries[last_buckets]]])
    latest_first = np.argsort(-links.last[usable], kind="stable")
    candidates = latest_first[~np.isin(runs[latest_first], settled)]
    _, first_of_run = np.unique(runs[candidates], return_index=True)
    basic[columns[candidates[first_of_run]]] = True
    return basic


def _with_basis(problem: Problem, state: SolveState, point: Floats, basic: Flags) -> Highs:
    highs = Highs(problem, state)
    highs.set(**_PRIMAL)
    activity = problem.matrix @ point
    has_slack = _between(activity, problem.row_lower, problem.row_upper)
    highs.guess_basis(basic, point >= problem.upper - _NOISE, has_slack, activity >= problem.row_upper - _NOISE)
    return highs


def _between(values: Floats, lower: Floats, upper: Floats) -> Flags:
    return (values > lower + _NOISE) & (values < upper - _NOISE)
