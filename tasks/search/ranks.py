"""Optimises the objectives in rank order."""

from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import replace
from functools import cache, partial

from ...schemas.case import Case
from ...schemas.plan import Plan
from ..model import Model
from ..model.measures import measure, open_ranks
from ..model.service import JUST_IN_TIME, SAFETY_STOCK, Rank, objective_rank
from ..solve.problem import Floats, Problem
from ..solve.progress import Limits
from ..solve.state import SolveState
from ..timescales import Timeline
from ..units import plan_in_units
from . import tuning
from .holding import cannot_be_better, held, optimal_face, with_objective
from .lot_sizing import Network, network_of
from .service import first_plan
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
    """`earlier` is a plan to start from, perhaps of another horizon. `start` is a point of this very model.

    Each step has the value and bound of the case's own objective. Only the last rank can end `optimal`.
    """
    settings = case.settings
    goals = open_ranks(model)
    objective = objective_rank(settings)
    earlier = earlier and plan_in_units(earlier, model.units)
    measures = cache(partial(measure, model))
    network = cache(partial(network_of, model, model.problem))
    if settings.objective == "service":
        start = first_plan(model, network(), measures, limits, start)
        if start is not None:
            yield _reported(model, Step("mrp", "feasible", None, None, limits.elapsed, model.tidy(start)), None)
    limited = model.problem
    bound = None
    closed = True
    for place, goal in enumerate(goals):
        aim = measures(goal)
        problem = aim if limited is model.problem else with_objective(limited, aim)
        rank = _Rank(model, network, problem, settings.rank_tolerance, ranked=len(goals) > 1)
        is_last = goal == goals[-1]
        last = None
        with closing(rank.solve(limits, _share(goals[place:]), earlier, start)) as steps:
            for last in steps:
                if goal == objective:
                    bound = last.bound
                if last.point is not None:
                    kind = last.kind if goal == objective else f"{goal}: {last.kind}"
                    status = last.status if closed and is_last else "feasible"
                    yield _reported(model, replace(last, kind=kind, status=status), bound)
                elif place == 0 and (start is None or goal == objective):
                    yield _reported(model, last, bound)
        if last is None or last.point is None or is_last or limits.stop.is_set():
            return
        closed = closed and last.status == "optimal"
        limited = rank.held_at(last.point)
        start = last.point
        earlier = None


def _share(goals: list[Rank]) -> float:
    """Of the time that is left, for the first of these."""
    sides = (goal.is_class or goal in (SAFETY_STOCK, JUST_IN_TIME) for goal in goals)
    weights = [tuning.TIME_FOR_A_SIDE_RANK if is_side else 1.0 for is_side in sides]
    return weights[0] / sum(weights)


def _reported(model: Model, step: Step, bound: float | None) -> Step:
    """In the user's units. The solver works in the model's throughout."""
    problem = model.problem
    unit = model.objective_unit
    objective = None if step.point is None else problem.sign * problem.value(step.point) * unit
    return replace(step, objective=objective, bound=bound and bound * unit, model=model)


class _Rank:
    def __init__(
        self, model: Model, network: Callable[[], Network], problem: Problem, tolerance: float, *, ranked: bool
    ) -> None:
        self._network = network
        self._model = model
        self._problem = problem
        self._tolerance = tolerance
        self._ranked = ranked
        self._face: Problem | None = None

    def solve(
        self, limits: Limits, share: float, earlier: Plan | None, start: Floats | None
    ) -> Generator[Step, None, None]:
        """An LP has nothing to show before it is solved, so it may take all the time."""
        problem = self._problem
        if self._ranked and start is not None:
            state = SolveState(problem, replace(limits, gap=0.0))
            is_linear = not problem.integer.any() and not len(problem.terms) and not self._model.builder.curves
            if state.offer(start) and cannot_be_better(problem, start):
                state.prove(state.value)
            elif is_linear:
                self._face = limits.runner("lp", lambda: optimal_face(state, self._network(), start))
            found = state.iteration()
            if found.point is not None and (found.status == "optimal" or not limits.remaining):
                kind = "lp" if self._face else "kept"
                yield Step(kind, found.status, None, found.bound, found.seconds, self._model.tidy(found.point))
                return
        yield from optimise_one(self._model, problem, limits.share(share), earlier, start)

    def held_at(self, point: Floats) -> Problem:
        if self._face is None or self._tolerance:
            return held(self._problem, point, self._tolerance)
        return self._face
