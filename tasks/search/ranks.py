"""Optimises the objectives in rank order."""

import math
import time
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from dataclasses import replace
from functools import cache, partial

from ...schemas.case import Case
from ...schemas.plan import Plan
from ..model import Model
from ..model.measures import measure, open_ranks, rank_unit
from ..model.service import COST, JUST_IN_TIME, PULL_IN, Rank, objective_rank
from ..solve.problem import Floats, Problem
from ..solve.progress import Limits
from ..solve.state import SolveState
from ..timescales import Timeline
from ..units import plan_in_units
from .holding import cannot_be_better, held, optimal_face, with_objective
from .matrix.network import Network
from .matrix.read_network import network_of
from .single import optimise_one
from .step import Step

_TIME_FOR_A_SIDE_RANK = 0.3  # a rank of service or `just_in_time`, against a named objective
_SAME = 1e-6
_UNTIMED_SECONDS = 8.0
"""Of work, for all ranks of a case of lots."""
_UNTIMED_COLUMNS = 50_000
"""With more, even one rank's LP takes minutes, so a plan that was given stays as it is."""


def optimise_ranks(
    case: Case,
    timeline: Timeline,
    model: Model,
    limits: Limits,
    *,
    earlier: Plan | None = None,
    start: Floats | None = None,
    draft: Floats | None = None,
) -> Generator[Step, None, None]:
    """`earlier` is a plan to start from, perhaps of another horizon. `start` is a point of this very model, and `draft`
    one that may break its rules.

    Each step has the value and bound of the case's own objective. Only the last rank can end `optimal`.
    """
    settings = case.settings
    goals = open_ranks(model)
    objective = objective_rank(settings)
    earlier = earlier and plan_in_units(earlier, model.units)
    measures = cache(partial(measure, model))
    network = cache(partial(network_of, model, model.problem))
    if draft is not None and SolveState(model.problem, limits).offer(draft):
        start = draft
        draft = None
    if len(goals) > 1 and start is not None and model.problem.integer.any() and math.isinf(limits.seconds):
        limits = limits.counted(_UNTIMED_SECONDS * (len(start) <= _UNTIMED_COLUMNS))
    units = {goal: rank_unit(model, goal) for goal in goals}
    limited = model.problem
    bounds: dict[Rank, float] = {}
    closed = True
    given = start

    def with_values(step: Step) -> Step:
        if len(goals) == 1 or step.point is None:
            return step
        values = {goal: measures(goal).sign * measures(goal).value(step.point) * units[goal] for goal in goals}
        return replace(step, rank_values=values)

    for place, goal in enumerate(goals):
        aim = measures(goal)
        problem = aim if limited is model.problem else with_objective(limited, aim)
        rank = _Rank(model, network, problem, settings.rank_tolerance, ranked=len(goals) > 1)
        # A tie on an earlier rank may have cost the given plan all that it had in the later ones.
        if place and given is not None and start is not None and problem.value(given) <= problem.value(start):
            start = given if SolveState(problem, limits).offer(given) else start
        is_last = goal == goals[-1]
        last = None
        with closing(rank.solve(limits, _share(goals[place:]), earlier, start, draft)) as steps:
            for last in steps:
                if last.bound is not None:
                    bounds = bounds | {goal: last.bound * units[goal]}
                if last.point is not None:
                    kind = last.kind if goal == objective else f"{goal}: {last.kind}"
                    status = last.status if closed and is_last else "feasible"
                    yield with_values(_reported(model, replace(last, kind=kind, status=status), bounds, limits))
                elif place == 0 and (start is None or goal == objective):
                    yield _reported(model, last, bounds, limits)
        if last is None or last.point is None or is_last or limits.stop.is_set():
            return
        closed = closed and last.status == "optimal"
        limited = rank.held_at(last.point)
        start = last.point
        earlier = draft = None


def _share(goals: list[Rank]) -> float:
    """Of the time that is left, for the first of these."""
    sides = (goal.is_before_cost or goal in (JUST_IN_TIME, PULL_IN) for goal in goals)
    weights = [_TIME_FOR_A_SIDE_RANK if is_side else 1.0 for is_side in sides]
    return weights[0] / sum(weights)


def _reported(model: Model, step: Step, bounds: dict[Rank, float], limits: Limits) -> Step:
    """In the user's units. The solver works in the model's throughout."""
    problem = model.problem
    unit = model.objective_unit
    objective = None if step.point is None else problem.sign * problem.value(step.point) * unit
    rank = objective_rank(model.case.settings)
    if rank == COST and model.extension is None and (rank in bounds or model.case.settings.objective == "service"):
        bounds = bounds | {rank: max(bounds.get(rank, 0.0), 0.0)}  # no cost is negative
    seconds = time.monotonic() - limits.started
    return replace(step, objective=objective, bound=bounds.get(rank), seconds=seconds, model=model, rank_bounds=bounds)


def is_better(rank: Rank, value: float, other: float) -> bool:
    """By more than rounding."""
    gain = value - other if rank.is_maximised else other - value
    return gain > 1e-9 * max(abs(value), abs(other))


def first_loss(values: Mapping[Rank, float], others: Mapping[Rank, float]) -> Rank | None:
    """The first rank that differs by more than a solver's tolerance, if the values are worse in it."""
    for rank, value in values.items():
        if rank in others and not math.isclose(value, others[rank], rel_tol=_SAME, abs_tol=_SAME):
            return rank if is_better(rank, others[rank], value) else None
    return None


def tighter(first: Mapping[Rank, float], second: Mapping[Rank, float]) -> dict[Rank, float]:
    """The better bound of each rank."""
    both = {
        rank: (min if rank.is_maximised else max)(first[rank], second[rank]) for rank in first.keys() & second.keys()
    }
    return {**second, **first, **both}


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
        self, limits: Limits, share: float, earlier: Plan | None, start: Floats | None, draft: Floats | None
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
        yield from optimise_one(self._model, problem, limits.share(share), earlier, start, draft=draft)

    def held_at(self, point: Floats) -> Problem:
        if self._face is None or self._tolerance:
            return held(self._problem, point, self._tolerance)
        return self._face
