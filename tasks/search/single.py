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
from .control import polished, search
from .curved import solve_on_curves
from .descent import Pricing
from .describe import describe
from .earlier import hint_from
from .lot_sizing import network_of
from .step import Step


def optimise_one(
    model: Model, whole: Problem, limits: Limits, earlier: Plan | None, start: Floats | None
) -> Generator[Step, None, None]:
    """`whole` is the model's problem, or has another objective, tighter bounds or further rows."""
    pricing = Pricing.of(replace(model, problem=whole))
    structure = cache(lambda: describe(model))
    network = partial(network_of, model)
    hint = None if earlier is None else hint_from(model, earlier)

    def solve(problem: Problem, limits: Limits, start: Floats | None) -> Rounds:
        if model.case.settings.method == "thesis":
            return polished(problem, iterate(problem, limits, "thesis", start))
        if problem is model.problem:
            return polished(problem, search(problem, structure, limits, start, hint, network))
        if problem is whole:
            return polished(
                problem, search(problem, lambda: structure().widened(problem), limits, start, hint, network)
            )
        if not pricing.decisions.any():  # only prices are hard, and the search knows nothing of those
            return polished(problem, iterate(problem, limits, start=start))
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
