"""Keeps what one objective has reached, while the next is optimised."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array, vstack

from ..solve.highs import Highs
from ..solve.problem import OBJECTIVE, Flags, Floats, Problem, Terms, dot
from ..solve.rounds import within_limits
from ..solve.state import Finished, SolveState
from .matrix.approximate import restricted, with_fixed
from .matrix.layout import NONE
from .matrix.network import Links, Network, values_at

_NOISE = 1e-9
_ROUNDING = 1e-12
_LEAST_PRICE = 1e-7
"""HiGHS's tolerance on reduced costs."""
_EARLY_SHARE = 0.25  # of the horizon: the LP is solved for that part first
_COLUMNS_THAT_PRESOLVE_SETTLES = 1.1  # free ones for each equation, as when earlier ranks have fixed the rest
_PRIMAL = {"simplex_strategy": 4, "primal_simplex_bound_perturbation_multiplier": 0.0, "simplex_scale_strategy": 0}
"""From a good plan, the plain primal simplex takes a small part of the dual's time on these networks."""


def with_objective(limited: Problem, aim: Problem) -> Problem:
    """The rows and bounds of one problem, with the objective of another."""
    kept = limited.terms.where(limited.terms.row != OBJECTIVE)
    own = aim.terms.where(aim.terms.row == OBJECTIVE)
    terms = Terms(**{name: np.append(values, vars(own)[name]) for name, values in vars(kept).items()})
    return replace(limited, cost=aim.cost, offset=aim.offset, terms=terms, maximise=aim.maximise)


def cannot_be_better(problem: Problem, point: Floats) -> bool:
    """Whether each column with a cost is at its cheapest bound, as when no demand is lost."""
    if (problem.terms.row == OBJECTIVE).any():
        return False
    priced = problem.cost != 0
    return bool((np.abs(point - _cheapest(problem))[priced] <= _NOISE).all())


def _cheapest(problem: Problem) -> Floats:
    return np.where(problem.cost > 0, problem.lower, problem.upper)


def held(problem: Problem, point: Floats, tolerance: float) -> Problem:
    """Only the points that are as good as this one, but for that share of its value."""
    value = problem.value(point)
    if cannot_be_better(problem, point) and abs(value) * tolerance <= _NOISE:
        return with_fixed(problem, problem.cost != 0, _cheapest(problem))
    terms = problem.terms
    # Products are only ever solved to a tolerance. A linear objective gets none, which later ranks would use up.
    rounding = _NOISE * abs(value) if len(terms) else _ROUNDING * dot(np.abs(problem.cost), np.abs(point))
    return replace(
        problem,
        matrix=csr_array(vstack([problem.matrix, csr_array(problem.cost[None])])),
        row_lower=np.append(problem.row_lower, -math.inf),
        row_upper=np.append(problem.row_upper, value - problem.offset + max(tolerance * abs(value), rounding)),
        terms=replace(terms, row=np.where(terms.row == OBJECTIVE, len(problem.row_lower), terms.row)),
        row_names=(),
    )


def optimal_face(state: SolveState, network: Network, start: Floats) -> Problem | None:
    """Solves the state's LP. Its optima are the points that leave every priced column and row at its limit.

    Fixing those makes the next rank's LP smaller, where a row for the objective would make it denser.
    """
    problem = state.problem
    try:
        highs = within_limits(state, partial(_loaded_near, state, network, start))
        outcome = within_limits(state, partial(highs.run, state.limits.remaining))
        if outcome == "failed":
            outcome = within_limits(state, partial(highs.solve, state))
    except Finished:
        return None
    # Where time ran out, the simplex may still stand at a better plan.
    point = highs.point
    if len(point) != len(start) or not state.offer(point) or outcome != "optimal":
        return None
    state.prove(state.value)
    face = with_fixed(problem, np.abs(highs.reduced_costs) > _LEAST_PRICE, point.clip(problem.lower, problem.upper))
    prices = highs.duals
    at_upper = (prices < -_LEAST_PRICE) & np.isfinite(problem.row_upper)
    at_lower = (prices > _LEAST_PRICE) & np.isfinite(problem.row_lower)
    return replace(
        face,
        row_lower=np.where(at_upper, problem.row_upper, problem.row_lower),
        row_upper=np.where(at_lower, problem.row_lower, problem.row_upper),
    )


def _loaded_near(state: SolveState, network: Network, start: Floats) -> Highs:
    """Loads a large LP with a basis that is close to its optimum, made from a good plan.

    Each step of HiGHS's primal simplex looks at every column, so it pays to take few steps on the whole LP.
    """
    problem = state.problem
    free = problem.lower < problem.upper
    if free.sum() <= _COLUMNS_THAT_PRESOLVE_SETTLES * (problem.row_lower == problem.row_upper).sum():
        return Highs(problem, state)  # with a basis, HiGHS would skip its presolve
    links = Links.in_problem(network, problem)
    # An MRP plan is farthest from the optimum where the opening stocks run out.
    early = free & (network.time < _EARLY_SHARE)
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
