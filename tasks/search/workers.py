"""What each worker does, in which rounds and for how long. Workers are threads that share one `SolveState`."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from ..solve.problem import Flags, Floats, Problem
from ..solve.progress import usable_cores
from ..solve.rounds import run_round
from ..solve.state import Finished, SolveState
from . import tuning
from .bound.outer_approximation import DualBound
from .construct.construction import Construction, coarse_relaxation, start_idle
from .decompose.large_lp import bound_from_below, plan_from_above
from .decompose.regions import Region, Regions
from .improve.flow_operators import FlowNeighbourhoods
from .matrix.approximate import restricted
from .matrix.layout import ProblemStructure


def workers_for(
    state: SolveState, structure: ProblemStructure, hint: Floats | None
) -> list[Callable[[SolveState], None]]:
    if not state.problem.integer.any() and not len(state.problem.terms):
        return [partial(bound_from_below, structure=structure), partial(plan_from_above, structure=structure)]
    regions = Regions.of(state, structure)
    if regions is None:
        count = max(2, min(usable_cores(), tuning.MOST_WORKERS)) - 1
        planners = [partial(plan, structure=structure, seed=1 + number, hint=hint) for number in range(count)]
        return [partial(prove, structure=structure), *planners]
    count = min(max(2, usable_cores()) - 1, len(regions.members))
    planners = [
        partial(plan_regions, structure=structure, regions=regions, own=regions.members[number::count], hint=hint)
        for number in range(count)
    ]
    return [partial(prove_regions, structure=structure, regions=regions), *planners]


def prove(state: SolveState, structure: ProblemStructure) -> None:
    """Where there is no time for a tree to gain much, this worker helps with the plan first."""
    dual_bound = DualBound(state, structure)
    size = len(state.problem.cost)
    run_round(state, "relax", dual_bound.relax)
    if size > tuning.SMALL and math.isfinite(state.bound):
        if dual_bound.suits_counts():
            dual_bound.branch_on_counts(partial(_plan_from_leaf, state, structure))
        else:
            _help_with_plan(state, structure)
    dual_bound.branch(for_plans=size <= tuning.SMALL or state.point is None)


def _plan_from_leaf(state: SolveState, structure: ProblemStructure, guide: Floats, given: Flags) -> None:
    wanted = tuning.LEAF_SECONDS_PER_COLUMN * len(state.problem.cost)
    Construction(state, structure, 0).from_leaf(guide, given, min(wanted, tuning.LEAF_SHARE * state.limits.remaining))


def _help_with_plan(state: SolveState, structure: ProblemStructure) -> None:
    seconds = state.limits.remaining
    root = len(state.problem.cost) * tuning.ROOT_SECONDS_PER_COLUMN
    # The tree gets its turn only if its root's cuts can be done in it.
    for_tree = 0.0 if root > tuning.LONGEST_ROOT * seconds else max(root, tuning.TREE_SHARE * seconds)
    deadline = time.monotonic() + seconds - for_tree
    if seconds - for_tree > len(state.problem.cost) * tuning.WHOLE_DRAFT_SECONDS_PER_COLUMN:
        _construct(Construction(state, structure, 0), seconds - for_tree)
    if state.point is not None:
        FlowNeighbourhoods(state, structure, 0).improve(deadline, patience=tuning.PATIENCE)


def plan(state: SolveState, structure: ProblemStructure, seed: int, hint: Floats | None) -> None:
    start_idle(state, structure)
    construction = Construction(state, structure, seed)
    if hint is not None:
        construction.from_hint(hint, tuning.HINT_SHARE * state.limits.remaining)
    _construct(construction, state.limits.remaining)
    _improve(state, structure, seed)


def _construct(construction: Construction, seconds: float) -> None:
    """A draft shows how long this case takes. Then as careful a construction as the rest of the time allows."""
    if not construction.possible:
        return
    began = time.monotonic()
    construction.draft(_first_schedule_seconds(construction.state, seconds))
    spent = time.monotonic() - began
    left = seconds - spent
    if left > tuning.DRAFTS_IN_A_BUILD * spent or construction.state.point is None:
        construction.build(max(left, 1.0))
    elif left > tuning.DRAFTS_BEFORE_A_SECOND * spent:
        construction.draft(tuning.SECOND_SCHEDULE_SHARE * left)


def _first_schedule_seconds(state: SolveState, seconds: float) -> float:
    wanted = max(tuning.DRAFT_SECONDS_PER_COLUMN * len(state.problem.cost), tuning.LEAST_DRAFT_SECONDS)
    return min(wanted, tuning.DRAFT_SCHEDULE_SHARE * seconds)


def _improve(state: SolveState, structure: ProblemStructure, seed: int) -> None:
    while state.point is None:
        state.check()
        time.sleep(0.1)
    FlowNeighbourhoods(state, structure, seed).improve(math.inf)


def plan_regions(
    state: SolveState, structure: ProblemStructure, regions: Regions, own: list[Region], hint: Floats | None
) -> None:
    """Drafts each of its `own` regions, then plans each with care beside the others' plans, then the whole."""
    seed = 1 + next(number for number, region in enumerate(regions.members) if region is own[0])
    start_idle(state, structure)
    if hint is not None:
        Construction(state, structure, seed).from_hint(hint, tuning.HINT_SHARE * state.limits.remaining)
    guide = run_round(state, "relax", coarse_relaxation, state.problem, structure, state)
    if guide is not None:
        _draft_regions(regions, own, guide, seed)
    if state.point is None:
        _construct(Construction(state, structure, seed), state.limits.remaining)
    for number, region in enumerate(own):
        if (point := state.point) is None:
            break
        part = state.part(restricted(state.problem, region.columns, point), 1 / (len(own) - number + 0.5))
        part.offer(point[region.columns])
        with suppress(Finished):
            plan(part, region.structure, seed + len(regions.members), None)
        if part.point is not None:
            regions.offer(region, part.point)
    _improve(state, structure, seed)


def _draft_regions(regions: Regions, own: list[Region], guide: Floats, seed: int) -> None:
    for number, region in enumerate(own):
        part = regions.state.part(regions.rationed(region, guide), 1 / (len(own) - number))
        with suppress(Finished):
            Construction(part, region.structure, seed).draft(_first_schedule_seconds(part, part.limits.remaining))
        if part.point is not None:
            regions.add_draft(region, part.point)


def prove_regions(state: SolveState, structure: ProblemStructure, regions: Regions) -> None:
    """The regions' LP bounds sum to that of the whole. Each then gets its cuts and its tree in turn."""
    whole = DualBound(state, structure)
    run_round(state, "relax", whole.relax)
    if whole.duals is not None:
        problems, constant = regions.priced(whole.duals)
        bounds = [
            _bound_of(state, problem, region, 1.0, tighten=False)
            for problem, region in zip(problems, regions.members, strict=True)
        ]
        for number, (problem, region) in enumerate(zip(problems, regions.members, strict=True)):
            found = _bound_of(state, problem, region, 1 / (len(problems) - number + 0.1), tighten=True)
            bounds[number] = max(bounds[number], found)
            state.kind = "regions"
            if math.isfinite(sum(bounds)):
                state.prove(constant + sum(bounds))
    whole.branch(for_plans=state.point is None)


def _bound_of(state: SolveState, problem: Problem, region: Region, share: float, *, tighten: bool) -> float:
    part = state.part(problem, share)
    dual_bound = DualBound(part, region.apart)
    with suppress(Finished):
        run_round(part, "relax", dual_bound.relax)
        if tighten and dual_bound.suits_counts():
            dual_bound.branch_on_counts()
        if tighten:
            dual_bound.branch(for_plans=False)
    state.check()
    bound = part.iteration().bound
    return -math.inf if bound is None else bound
