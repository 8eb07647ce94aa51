"""Optimises one objective."""

from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ...schemas.plan import Plan
from ..model import Model
from ..solve.methods import iterate
from ..solve.problem import Floats, Problem
from ..solve.progress import Limits, Rounds
from ..solve.verdicts import confirmed
from . import tuning
from .construct.earlier import hint_from
from .improve.descent import Pricing
from .improve.prices import solve_on_curves
from .matrix.describe import describe
from .matrix.read_network import network_of
from .scheduler import polished, search
from .step import Step


def optimise_one(
    model: Model,
    whole: Problem,
    limits: Limits,
    earlier: Plan | None,
    start: Floats | None,
    *,
    draft: Floats | None = None,
) -> Generator[Step, None, None]:
    """`whole` is the model's problem, or has another objective, tighter bounds or further rows.

    `start` is a feasible point. `draft` is one that may break some rules, and is mended first. With no time limit,
    the work follows the problem's size, and the result is the same on every run.
    """
    pricing = Pricing.of(replace(model, problem=whole))
    if not limits.timed and _needs_a_clock(model, whole):
        limits = replace(limits, seconds=limits.elapsed + tuning.SECONDS_WITHOUT_A_BUDGET)
    structure = cache(lambda: describe(model))
    network = partial(network_of, model)
    hint = None if earlier is None else hint_from(model, earlier)

    def solve(problem: Problem, limits: Limits, start: Floats | None) -> Rounds:
        if model.case.settings.method == "thesis":
            return polished(problem, limits, iterate(problem, limits, "thesis", start))
        if problem is model.problem:
            return polished(problem, limits, search(problem, structure, limits, start, hint, network, draft))
        if problem is whole:
            return polished(
                problem,
                limits,
                search(problem, lambda: structure().widened(problem), limits, start, hint, network, draft),
            )
        if not pricing.decisions.any():  # only prices are hard, and the search knows nothing of those
            return polished(problem, limits, iterate(problem, limits, start=start))
        wide = None if hint is None else np.append(hint, np.full(len(problem.cost) - len(hint), np.nan))
        return search(problem, lambda: structure().widened(problem), limits, start, wide, network)

    if len(pricing.prices):
        rounds = solve_on_curves(pricing, limits, start, solve)
    else:
        rounds = confirmed(solve, whole, limits, start)
    with closing(rounds) as iterations:
        for found in iterations:
            point = None if found.point is None else model.tidy(found.point)
            objective = None if point is None else whole.sign * whole.value(point)
            yield Step(found.kind, found.status, objective, found.bound, found.seconds, point, model)


def _needs_a_clock(model: Model, problem: Problem) -> bool:
    """Campaigns, vehicles and prices get no good plan from branch and bound alone."""
    scheduled = any(name in model.variables and model.variables[name].height for name in ("run", "trips"))
    return bool(scheduled or len(problem.terms) or len(model.columns("price")))
