"""Divides a case between the two searches. Campaigns, vehicles and prices are *foreign* to lot sizing."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ...solve.highs import solve_milp
from ...solve.problem import OBJECTIVE, Flags, Floats, Problem, Terms
from ...solve.state import SolveState
from ..matrix.layout import NONE
from ..matrix.network import Links, Network


def at_rest(network: Network, state: SolveState) -> Floats:
    """Cheap values for the foreign columns, that keep the rules among themselves: idle machines and vehicles."""
    problem = state.problem
    point = np.clip(0.0, problem.lower, problem.upper)
    columns = np.flatnonzero(network.foreign)
    if not len(columns):
        return point
    others = (problem.lower < problem.upper) & ~network.foreign
    rows = np.flatnonzero(abs(problem.matrix) @ others == 0)
    matrix = csr_array(problem.matrix[rows])
    rest = matrix @ np.where(network.foreign, 0.0, point)
    alone = Problem(
        np.where(np.isfinite(problem.lower), problem.cost.clip(0), 0.0)[columns],
        0.0,
        problem.lower[columns],
        problem.upper[columns],
        problem.integer[columns],
        csr_array(matrix[:, columns]),
        problem.row_lower[rows] - rest,
        problem.row_upper[rows] - rest,
    )
    found = solve_milp(alone, state, gap=1.0).point
    if found is not None:
        point[columns] = np.where(alone.integer, found.round(), found)
    return point


def with_foreign_held(network: Network, problem: Problem, point: Floats) -> Problem:
    """A linear problem in the same columns. A market whose price is a decision buys no more than at the point."""
    if not network.foreign.any() and not len(problem.terms):
        return problem
    terms = problem.terms
    is_sale = np.isin(terms.left, network.buckets.sale) & (terms.left == terms.right) & (terms.row == OBJECTIVE)
    sales = terms.where(is_sale)
    cost = problem.cost.copy()
    np.add.at(cost, sales.left, sales.coefficient * point[sales.left])
    upper = problem.upper.copy()
    upper[sales.left] = point[sales.left]
    held = network.foreign.copy()
    held[terms.left[~is_sale]] = True
    held[terms.right[~is_sale]] = True
    products = problem.activity(point) - problem.matrix @ point
    linear = replace(
        problem,
        cost=cost,
        lower=np.where(held, point, problem.lower),
        upper=np.where(held, point, upper),
        row_lower=problem.row_lower - products,
        row_upper=problem.row_upper - products,
        terms=Terms(),
    )
    return _with_limits_on_sales(network, linear)


def _with_limits_on_sales(network: Network, problem: Problem) -> Problem:
    """A row whose only free column is a sale is a bound on it."""
    free = problem.lower < problem.upper
    sales = network.buckets.sale[network.buckets.sale != NONE]
    sales = sales[free[sales]]
    entries = problem.matrix[:, sales].tocoo()
    alone = ((problem.matrix != 0) @ free.astype(int))[entries.row] == 1
    row = entries.row[alone]
    rest = (problem.matrix @ np.where(free, 0.0, problem.lower))[row]
    ends = np.array([problem.row_lower[row] - rest, problem.row_upper[row] - rest]) / entries.data[alone]
    lower = problem.lower.copy()
    upper = problem.upper.copy()
    np.maximum.at(lower, sales[entries.col[alone]], ends.min(axis=0))
    np.minimum.at(upper, sales[entries.col[alone]], ends.max(axis=0))
    return replace(problem, lower=np.minimum(lower, upper), upper=upper)


def foreign_part(network: Network, problem: Problem, plan: Floats | None) -> Problem:
    """The same columns with fractional setups. Stocks that nothing foreign depends on keep to the plan."""
    orders = network.orders
    relaxed = replace(problem, integer=problem.integer & ~network.lot_integers)
    if plan is None:
        return relaxed
    buckets = network.buckets
    apart = ~_involved_stocks(network, problem)
    held = np.zeros(len(plan), bool)
    for columns in (buckets.carry, buckets.sale, buckets.surplus, buckets.floor_slack):
        held[columns[apart[buckets.stock] & (columns != NONE)]] = True
    held[orders.column[apart[orders.stock]]] = True
    return replace(relaxed, lower=np.where(held, plan, problem.lower), upper=np.where(held, plan, problem.upper))


def _involved_stocks(network: Network, problem: Problem) -> Flags:
    """Those that share a row with a foreign column, all that is made from them, and the components of all these."""
    buckets = network.buckets
    orders = network.orders
    matrix = abs(problem.matrix)
    touched = (matrix @ network.foreign) @ matrix > 0
    touched[problem.terms.left] = True
    touched = np.append(touched, False)
    involved = np.zeros(len(network.market), bool)
    involved[orders.stock[touched[orders.column] | touched[orders.switch]]] = True
    involved[buckets.stock[touched[buckets.carry] | touched[buckets.sale]]] = True
    links = Links.in_problem(network, problem)
    component = buckets.stock[links.bucket]
    user = orders.stock[links.order]
    for known, reached in ((component, user), (user, component)):
        while (new := involved[known] & ~involved[reached]).any():
            involved[reached[new]] = True
    return involved
