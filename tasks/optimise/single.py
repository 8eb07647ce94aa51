"""Optimises one objective."""

from collections.abc import Generator
from contextlib import closing

from ...schemas.case import Case
from ...schemas.plan import Plan
from ..model import Model
from ..solve.methods import iterate
from ..solve.problem import Floats, Problem
from ..solve.progress import Iteration, Limits
from .curved import solve_on_curves
from .descent import Pricing
from .step import Step


def optimise_one(
    case: Case, model: Model, limits: Limits, earlier: Plan | None, start: Floats | None
) -> Generator[Step, None, None]:
    problem, pricing = model.problem, Pricing.of(model)

    def solve(problem: Problem, limits: Limits, start: Floats | None) -> Generator[Iteration, None, None]:
        yield from iterate(problem, limits, case.settings.method, start)

    rounds = solve_on_curves(pricing, limits, start, solve) if len(pricing.prices) else solve(problem, limits, start)
    with closing(rounds) as iterations:
        for found in iterations:
            point = None if found.point is None else model.tidy(found.point)
            objective = None if point is None else problem.sign * problem.value(point)
            yield Step(found.kind, found.status, objective, found.bound, found.seconds, point, model)
