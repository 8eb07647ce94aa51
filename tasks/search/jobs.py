"""What each process does, and for how long."""

import math
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from ..solve.problem import OBJECTIVE, Floats, Problem
from ..solve.state import SolveState
from .campaigns import Campaigns
from .dual_bound import DualBound
from .large_lp import bound_from_below, plan_from_above
from .neighbourhoods import Neighbourhoods
from .paths import Path
from .relax_and_fix import LUMPY_WINDOW, WINDOW, RelaxAndFix, lumpy
from .structure import NONE, ProblemStructure
from .subproblem import resolve, solve_fixed_integers, without_products

SMALL = 3000
"""Up to so many columns, branch and bound finds good plans by itself."""

_MOST_PROCESSES = 4
_SECONDS_FOR_A_DRAFT = 20.0
_SECONDS_FOR_LUMPY = 90.0
_ROOT_SECONDS_PER_COLUMN = 0.004


def jobs_for(problem: Problem, describe: Callable[[], ProblemStructure], cores: int) -> list[Callable[..., None]]:
    structure = describe()
    if not problem.integer.any() and not len(problem.terms):
        return [partial(job, structure=structure) for job in (bound_from_below, plan_from_above)]
    planners = [partial(plan, structure=structure, seed=seed) for seed in range(1, max(2, min(cores, _MOST_PROCESSES)))]
    return [partial(prove, structure=structure), *planners]


def prove(state: SolveState, structure: ProblemStructure, hint: Floats | None) -> None:
    """On a large problem the tree gains little, so this job helps with the plan first."""
    dual_bound = DualBound(state, structure)
    small = len(state.problem.cost) <= SMALL
    dual_bound.relax()
    if not small and math.isfinite(state.bound):
        seconds = state.limits.remaining
        root = len(state.problem.cost) * _ROOT_SECONDS_PER_COLUMN
        # The tree gets its turn only if its root's cuts can be done in it.
        deadline = time.monotonic() + (seconds if root > 0.55 * seconds else seconds - max(root, 0.4 * seconds))
        construct(state, structure, 0, max(deadline - time.monotonic(), 0.6 * seconds))
        if state.point is not None:
            Neighbourhoods(state, structure, 0).improve(deadline, patience=40)
    dual_bound.branch(for_plans=small or state.point is None)


def plan(state: SolveState, structure: ProblemStructure, seed: int, hint: Floats | None) -> None:
    if hint is not None:
        start_from_hint(state, structure, hint, state.limits.remaining / 5)
    start_idle(state, structure)
    if state.limits.remaining > 4 * _SECONDS_FOR_A_DRAFT and hint is None:
        construct(state, structure, seed, _SECONDS_FOR_A_DRAFT)
    construct(state, structure, seed + _MOST_PROCESSES, state.limits.remaining)
    while state.point is None:
        state.check()
        time.sleep(0.1)
    Neighbourhoods(state, structure, seed).improve(time.monotonic() + state.limits.remaining)


def start_idle(state: SolveState, structure: ProblemStructure) -> None:
    """Sell what is there and start nothing new: a valid plan in a moment, unless something must be made."""
    if state.point is not None:
        return
    problem = state.problem
    point = np.clip(0.0, problem.lower, problem.upper)
    for machine in structure.machines:
        point[Path(machine, 1).columns(np.array([NONE]))] = 1.0
    state.kind = "idle"
    solve_fixed_integers(problem, point, state)


def start_from_hint(state: SolveState, structure: ProblemStructure, hint: Floats, seconds: float) -> None:
    """Keeps all of the earlier plan's integers that it can, or else its campaigns alone."""
    problem = state.problem
    state.kind = "earlier plan"
    known = ~np.isnan(hint)
    guide = np.clip(np.nan_to_num(hint), problem.lower, problem.upper)
    for given in (known, known & structure.paths):
        if given.any() and _complete(state, structure, guide, given, seconds / 2):
            return


def construct(state: SolveState, structure: ProblemStructure, seed: int, seconds: float) -> None:
    """Coarse to fine: campaigns, then the dearest trips, then all else window by window."""
    problem = state.problem
    deadline = time.monotonic() + seconds
    guide = np.clip(0.0, problem.lower, problem.upper)
    given = np.zeros(len(problem.cost), bool)
    if (problem.terms.row != OBJECTIVE).any() or not problem.integer.any():
        return
    if structure.machines:
        campaigns = Campaigns(problem, structure, state, seed)
        began = time.monotonic()
        budget = min(0.17 * seconds, 15.0 * len(structure.machines))
        if state.point is not None:
            campaigns.seed_from_plan(state.point)
        campaigns.seed_from_relaxation(began + budget / 4)
        campaigns.improve(began + budget)
        if np.isfinite(campaigns.best[0]):
            guide = campaigns.point()
            given = structure.paths
    state.kind = "windows"
    choices = [given, np.zeros_like(given)][: 1 + given.any()]
    dear = lumpy(problem, structure)
    if dear.any() and seconds > _SECONDS_FOR_LUMPY:
        decided = RelaxAndFix(problem, structure, given, state).complete(guide, dear, LUMPY_WINDOW, 0.15 * seconds)
        if decided is not None:
            guide = decided
            choices = [given | dear, *choices]
    for chosen in choices:
        if _complete(state, structure, guide, chosen, 0.6 * max(deadline - time.monotonic(), 1.0)):
            return


def _complete(state: SolveState, structure: ProblemStructure, guide: Floats, given: np.ndarray, seconds: float) -> bool:
    problem = state.problem
    if len(problem.cost) <= SMALL or (problem.terms.row != OBJECTIVE).any():
        point = resolve(problem, without_products(problem, ~given, True), guide, state, seconds, feasible=False).point
    else:
        point = RelaxAndFix(problem, structure, given, state).complete(guide, problem.integer, WINDOW, seconds)
    feasible = point is not None and state.offer(point)
    # Each pass lays its chords closer around the best prices.
    for _ in range(3 if len(problem.terms) else 1):
        point = None if point is None else solve_fixed_integers(problem, point, state)
        feasible |= point is not None
    return feasible
