"""Optimises the objectives in rank order."""

from collections.abc import Generator
from contextlib import closing
from dataclasses import replace

from ...schemas.case import Case
from ...schemas.plan import Plan
from ...schemas.settings import MAXIMISED, Settings
from ..model import Model, formulate
from ..solve.problem import Floats
from ..solve.progress import Limits
from ..timescales import Timeline
from ..units import plan_in_units
from .single import optimise_one
from .step import Step


def optimise_ranks(
    case: Case,
    timeline: Timeline,
    model: Model,
    limits: Limits,
    *,
    earlier: Plan | None = None,
    start: Floats | None = None,
) -> Generator[Step, None, None]:
    """`earlier` is a plan to start from, perhaps of another horizon. `start` is a point of this very model."""
    settings = case.settings
    goals = list(dict.fromkeys((settings.objective, *settings.then_by)))
    ranked = model
    bound = None
    closed = True
    for rank, goal in enumerate(goals):
        share = replace(limits, seconds=limits.elapsed + limits.remaining / (len(goals) - rank))
        last = None
        with closing(_in_users_units(ranked, share, earlier, start)) as steps:
            for last in steps:
                if rank == 0:
                    bound = last.bound
                    yield last
                elif last.point is not None:
                    status = last.status if closed else "feasible"
                    objective = model.problem.sign * model.problem.value(last.point) * model.objective_unit
                    yield Step(f"{goal}: {last.kind}", status, objective, bound, last.seconds, last.point, model)
        if last is None or last.objective is None or rank + 1 == len(goals) or limits.stop.is_set():
            return
        settings = _holding(settings, last.objective, goals[rank + 1])
        closed = closed and last.status == "optimal"
        ranked = formulate(replace(case, settings=settings), timeline, model.extension)
        earlier = None
        start = last.point


def _in_users_units(
    model: Model, limits: Limits, earlier: Plan | None, start: Floats | None
) -> Generator[Step, None, None]:
    """The solver works in the model's units throughout."""
    unit = model.objective_unit
    earlier = earlier and plan_in_units(earlier, model.units)
    with closing(optimise_one(model.case, model, limits, earlier, start)) as steps:
        for step in steps:
            yield replace(
                step, objective=step.objective and step.objective * unit, bound=step.bound and step.bound * unit
            )


def _holding(settings: Settings, reached: float, then: str) -> Settings:
    """The same goals, so the same variables, with the current one held near what it reached."""
    goal = settings.objective
    give = abs(reached) * max(settings.rank_tolerance, 1e-9)
    floor = settings.floors.get(goal)
    if goal in MAXIMISED:
        held = {f"min_{goal}": max(reached - give, -float("inf") if floor is None else floor)}
    else:
        held = {f"max_{goal}": min(reached + give, float("inf") if floor is None else floor)}
    return replace(settings, objective=then, then_by=(goal, *settings.then_by), **held)  # pyright: ignore[reportArgumentType]
