"""Optimises one objective on the matrix."""

import math
import time
from collections.abc import Generator
from contextlib import closing, suppress
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ...schemas.plan import Plan
from ..model import Model
from ..solve.methods import iterate
from ..solve.problem import Floats, Problem
from ..solve.progress import Limits, Rounds
from ..solve.rounds import within_limits
from ..solve.screening import screened
from ..solve.state import Finished, SolveState
from ..solve.verdicts import Solver, confirmed
from .construct.earlier import hint_from
from .improve.descent import Pricing
from .improve.prices import solve_on_curves
from .matrix.describe import describe
from .matrix.read_network import network_of
from .matrix.subproblem import solve_fixed_integers
from .method import Search
from .parameters import Parameters
from .scheduler import schedule
from .step import Step

_DEFAULTS = Parameters()
_POLISH_SECONDS = 0.5
"""At least, even if the time is over."""
_POLISH_SECONDS_PER_COLUMN = 1e-5
_POLISH_SHARE = 0.05


def optimise_one(
    model: Model,
    whole: Problem,
    limits: Limits,
    earlier: Plan | None,
    start: Floats | None,
    *,
    draft: Floats | None = None,
    parameters: Parameters = _DEFAULTS,
) -> Generator[Step, None, None]:
    """`whole` is the model's problem, or has another objective, tighter bounds or further rows.

    `start` is a feasible point. `draft` is one that may break some rules, and is mended first. With no time limit,
    the work follows the problem's size, and the result is the same on every run.
    """
    pricing = Pricing.of(replace(model, problem=whole))
    layout = cache(partial(describe, model))
    hint = None if earlier is None else hint_from(model, earlier)

    def solve(problem: Problem, limits: Limits, start: Floats | None) -> Rounds:
        method = model.case.settings.method
        if method == "thesis" or (problem is not whole and not pricing.decisions.any()):  # only prices are hard
            return iterate(problem, limits, method, start)
        size = len(problem.cost)
        state = SolveState(screened(problem), limits)
        for point in (start, draft):
            if point is not None and len(point) >= size:
                state.offer(point)
        wide = None if hint is None else np.pad(hint, (0, size - len(hint)), constant_values=np.nan)
        described = layout if problem is model.problem else lambda: layout().widened(problem)
        return schedule(Search(state, described, parameters, wide, draft), lambda: network_of(model, state.problem))

    for own in _attempts(model, whole, limits, parameters):
        status = "no_plan"
        rounds = (
            solve_on_curves(pricing, own, start, solve) if len(pricing.prices) else _polished(solve, whole, own, start)
        )
        with closing(rounds):
            for found in rounds:
                status = found.status
                point = None if found.point is None else model.tidy(found.point)
                objective = None if point is None else whole.sign * whole.value(point)
                yield Step(found.kind, status, objective, found.bound, time.monotonic() - limits.started, point, model)
        if status != "no_plan" or not limits.remaining:
            return


def _attempts(model: Model, problem: Problem, limits: Limits, parameters: Parameters) -> list[Limits]:
    """With no time limit: a budget of work, and the largest one in case that finds no plan."""
    if limits.seconds < math.inf:
        return [limits]
    scheduled = any(name in model.variables and model.variables[name].height for name in ("run", "trips"))
    if scheduled or len(problem.terms) or len(model.columns("price")):
        budget = parameters.budget_of_others
    elif problem.integer.any():
        budget = parameters.budget_of_lots
    else:  # an LP has nothing to show before it is solved
        return [limits.counted(math.inf)]
    return [limits.counted(budget.seconds(len(problem.cost))), limits.counted(parameters.budget_of_others.most)]


def _polished(solve: Solver, problem: Problem, limits: Limits, start: Floats | None) -> Rounds:
    """A MILP's point may be off by 1e-6, such as 59.9999998 for 60. One more LP with its integers takes that out."""
    reserve = min(_POLISH_SECONDS_PER_COLUMN * len(problem.cost), _POLISH_SHARE * limits.remaining)
    earlier = replace(limits, seconds=limits.seconds - reserve) if limits.timed and problem.integer.any() else limits
    found = None
    with closing(confirmed(solve, problem, earlier, start)) as rounds:
        for found in rounds:
            yield found
    if found is None or found.point is None or found.objective is None or not problem.integer.any():
        return
    if limits.stop.is_set():
        last = Limits(_POLISH_SECONDS, 0.0)
    else:
        last = Limits(max(limits.remaining, _POLISH_SECONDS) if limits.timed else math.inf, 0.0, limits.stop)
    state = SolveState(problem, last)
    with suppress(Finished):
        within_limits(state, partial(solve_fixed_integers, state.problem, found.point, state))
    exact = state.iteration()
    if exact.point is None or exact.objective is None or np.array_equal(exact.point, found.point):
        return
    if problem.sign * (exact.objective - found.objective) <= 1e-4 + 1e-6 * abs(found.objective):
        bound = found.bound
        if bound is not None and (bound == found.objective or problem.sign * (bound - exact.objective) > 0):
            bound = exact.objective
        yield replace(found, objective=exact.objective, point=exact.point, bound=bound)
