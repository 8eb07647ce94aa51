"""What each worker does, in which rounds and for how long. Workers are threads that share one `SolveState`."""

import math
import time
from functools import partial

import numpy as np

from ..solve.problem import OBJECTIVE, Flags, Floats, Problem
from ..solve.rounds import Method, run_round
from ..solve.state import SolveState
from . import tuning
from .campaigns import Campaigns
from .cores import usable_cores
from .dual_bound import DualBound
from .large_lp import bound_from_below, plan_from_above
from .neighbourhoods import Neighbourhoods
from .paths import Path
from .relax_and_fix import RelaxAndFix, costly_integers
from .structure import NONE, ProblemStructure
from .subproblem import resolve, solve_fixed_integers, without_products


def workers_for(problem: Problem, structure: ProblemStructure, hint: Floats | None) -> list[Method]:
    if not problem.integer.any() and not len(problem.terms):
        return [partial(bound_from_below, structure=structure), partial(plan_from_above, structure=structure)]
    cores = usable_cores()
    seeds = range(1, max(2, min(cores, tuning.MOST_WORKERS)))
    planners = [partial(plan, structure=structure, seed=seed, hint=hint) for seed in seeds]
    return [partial(prove, structure=structure), *planners]


def prove(state: SolveState, structure: ProblemStructure) -> None:
    """On a large problem the tree gains little, so this worker helps with the plan first."""
    dual_bound = DualBound(state, structure)
    small = len(state.problem.cost) <= tuning.SMALL
    run_round(state, "relax", dual_bound.relax)
    if not small and math.isfinite(state.bound):
        seconds = state.limits.remaining
        root = len(state.problem.cost) * tuning.ROOT_SECONDS_PER_COLUMN
        # The tree gets its turn only if its root's cuts can be done in it.
        for_tree = 0.0 if root > tuning.LONGEST_ROOT * seconds else max(root, tuning.TREE_SHARE * seconds)
        deadline = time.monotonic() + seconds - for_tree
        construct(state, structure, 0, max(seconds - for_tree, tuning.LEAST_CONSTRUCTION_SHARE * seconds))
        if state.point is not None:
            Neighbourhoods(state, structure, 0).improve(deadline, patience=tuning.PATIENCE)
    dual_bound.branch(for_plans=small or state.point is None)


def plan(state: SolveState, structure: ProblemStructure, seed: int, hint: Floats | None) -> None:
    if hint is not None:
        start_from_hint(state, structure, hint, tuning.HINT_SHARE * state.limits.remaining)
    start_idle(state, structure)
    if state.limits.remaining > tuning.DRAFTS_IN_A_LIMIT * tuning.DRAFT_SECONDS and hint is None:
        construct(state, structure, seed, tuning.DRAFT_SECONDS)
    construct(state, structure, seed + tuning.MOST_WORKERS, state.limits.remaining)
    while state.point is None:
        state.check()
        time.sleep(0.1)
    Neighbourhoods(state, structure, seed).improve(math.inf)


def start_idle(state: SolveState, structure: ProblemStructure) -> None:
    """Sell what is there and start nothing new: a valid plan in a moment, unless something must be made."""
    if state.point is not None:
        return
    problem = state.problem
    point = np.clip(0.0, problem.lower, problem.upper)
    for machine in structure.machines:
        point[Path(machine, 1).columns(np.array([NONE]))] = 1.0
    run_round(state, "idle", solve_fixed_integers, problem, point, state)


def start_from_hint(state: SolveState, structure: ProblemStructure, hint: Floats, seconds: float) -> None:
    """Keeps all of the earlier plan's integers that it can, or else its campaigns alone."""
    known = ~np.isnan(hint)
    guide = np.clip(np.nan_to_num(hint), state.problem.lower, state.problem.upper)
    for given in (known, known & structure.paths):
        if given.any() and run_round(state, "earlier plan", _complete, state, structure, guide, given, seconds / 2):
            return


def construct(state: SolveState, structure: ProblemStructure, seed: int, seconds: float) -> None:
    """Fixes campaigns first, then the costliest trips, then all other integers (relax-and-fix)."""
    problem = state.problem
    if (problem.terms.row != OBJECTIVE).any() or not problem.integer.any():
        return
    deadline = time.monotonic() + seconds
    guide = np.clip(0.0, problem.lower, problem.upper)
    # Sets of columns to keep at the guide's values. If one cannot be completed, the next keeps fewer.
    choices = [np.zeros(len(problem.cost), bool)]
    if structure.machines:
        budget = min(tuning.SCHEDULE_SHARE * seconds, tuning.SCHEDULE_SECONDS_PER_MACHINE * len(structure.machines))
        schedule = run_round(state, "schedule", _schedule, state, structure, seed, budget)
        if schedule is not None:
            guide = schedule
            choices.insert(0, structure.paths)
    costly = costly_integers(problem, structure)
    if costly.any() and seconds > tuning.SECONDS_FOR_COSTLY_TRIPS:
        windows = RelaxAndFix(problem, structure, choices[0], state)
        budget = tuning.COSTLY_TRIPS_SHARE * seconds
        decided = run_round(state, "costly trips", windows.complete, guide, costly, tuning.COSTLY_WINDOW, budget)
        if decided is not None:
            guide = decided
            choices.insert(0, choices[0] | costly)
    for given in choices:
        budget = tuning.WINDOWS_SHARE * max(deadline - time.monotonic(), 1.0)
        if run_round(state, "windows", _complete, state, structure, guide, given, budget):
            return


def _schedule(state: SolveState, structure: ProblemStructure, seed: int, seconds: float) -> Floats | None:
    campaigns = Campaigns(state.problem, structure, state, seed)
    began = time.monotonic()
    if state.point is not None:
        campaigns.seed_from_plan(state.point)
    campaigns.seed_from_relaxation(began + tuning.SEEDING_SHARE * seconds)
    campaigns.improve(began + seconds)
    return campaigns.point() if math.isfinite(campaigns.best[0]) else None


def _complete(state: SolveState, structure: ProblemStructure, guide: Floats, given: Flags, seconds: float) -> bool:
    problem = state.problem
    if len(problem.cost) <= tuning.SMALL or (problem.terms.row != OBJECTIVE).any():
        point = resolve(problem, without_products(problem, ~given, True), guide, state, seconds, feasible=False).point
    else:
        point = RelaxAndFix(problem, structure, given, state).complete(guide, problem.integer, tuning.WINDOW, seconds)
    feasible = point is not None and state.offer(point)
    # Each pass lays its chords closer around the best prices.
    for _ in range(tuning.PRICE_PASSES if len(problem.terms) else 1):
        point = None if point is None else solve_fixed_integers(problem, point, state)
        feasible |= point is not None
    return feasible
