"""What each process does, and for how long."""

import math
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from ..problem import OBJECTIVE, Floats, Problem
from ..record import Record
from .campaigns import Campaigns
from .large_lp import bound_from_below, plan_from_above
from .layout import NONE, Layout
from .neighbourhoods import Neighbourhoods
from .paths import Path
from .proof import Proof
from .rolling import LUMPY_WINDOW, WINDOW, Rolling, lumpy
from .subproblem import resolve, settle, without_products

SMALL = 3000
"""Up to so many columns, branch and bound finds good plans by itself."""

_MOST_PROCESSES = 4
_SECONDS_FOR_A_DRAFT = 20.0
_SECONDS_FOR_LUMPY = 90.0
_ROOT_SECONDS_PER_COLUMN = 0.004


def jobs_for(problem: Problem, describe: Callable[[], Layout], cores: int) -> list[Callable[..., None]]:
    layout = describe()
    if not problem.integer.any() and not len(problem.terms):
        return [partial(job, layout=layout) for job in (bound_from_below, plan_from_above)]
    planners = [partial(plan, layout=layout, seed=seed) for seed in range(1, max(2, min(cores, _MOST_PROCESSES)))]
    return [partial(prove, layout=layout), *planners]


def prove(record: Record, layout: Layout, hint: Floats | None) -> None:
    """On a large problem the tree gains little, so this job helps with the plan first."""
    proof, small = Proof(record, layout), len(record.problem.cost) <= SMALL
    proof.relax()
    if not small and math.isfinite(record.bound):
        seconds, root = record.limits.remaining, len(record.problem.cost) * _ROOT_SECONDS_PER_COLUMN
        # The tree gets its turn only if its root's cuts can be done in it.
        deadline = time.monotonic() + (seconds if root > 0.55 * seconds else seconds - max(root, 0.4 * seconds))
        construct(record, layout, 0, max(deadline - time.monotonic(), 0.6 * seconds))
        if record.point is not None:
            Neighbourhoods(record, layout, 0).improve(deadline, patience=40)
    proof.branch(for_plans=small or record.point is None)


def plan(record: Record, layout: Layout, seed: int, hint: Floats | None) -> None:
    if hint is not None:
        start_from_hint(record, layout, hint, record.limits.remaining / 5)
    start_idle(record, layout)
    if record.limits.remaining > 4 * _SECONDS_FOR_A_DRAFT and hint is None:
        construct(record, layout, seed, _SECONDS_FOR_A_DRAFT)
    construct(record, layout, seed + _MOST_PROCESSES, record.limits.remaining)
    while record.point is None:
        record.check()
        time.sleep(0.1)
    Neighbourhoods(record, layout, seed).improve(time.monotonic() + record.limits.remaining)


def start_idle(record: Record, layout: Layout) -> None:
    """Sell what is there and start nothing new: a valid plan in a moment, unless something must be made."""
    if record.point is not None:
        return
    problem = record.problem
    point = np.clip(0.0, problem.lower, problem.upper)
    for machine in layout.machines:
        point[Path(machine, 1).columns(np.array([NONE]))] = 1.0
    record.kind = "idle"
    settle(problem, point, record)


def start_from_hint(record: Record, layout: Layout, hint: Floats, seconds: float) -> None:
    """Keeps all of the earlier plan's integers that it can, or else its campaigns alone."""
    problem, record.kind = record.problem, "earlier plan"
    known = ~np.isnan(hint)
    guide = np.clip(np.nan_to_num(hint), problem.lower, problem.upper)
    for given in (known, known & layout.paths):
        if given.any() and _complete(record, layout, guide, given, seconds / 2):
            return


def construct(record: Record, layout: Layout, seed: int, seconds: float) -> None:
    """Coarse to fine: campaigns, then the dearest trips, then all else window by window."""
    problem, deadline = record.problem, time.monotonic() + seconds
    guide, given = np.clip(0.0, problem.lower, problem.upper), np.zeros(len(problem.cost), bool)
    if (problem.terms.row != OBJECTIVE).any() or not problem.integer.any():
        return
    if layout.machines:
        campaigns, began = Campaigns(problem, layout, record, seed), time.monotonic()
        budget = min(0.17 * seconds, 15.0 * len(layout.machines))
        if record.point is not None:
            campaigns.seed_from_plan(record.point)
        campaigns.seed_from_relaxation(began + budget / 4)
        campaigns.improve(began + budget)
        if np.isfinite(campaigns.best[0]):
            guide, given = campaigns.point(), layout.paths
    record.kind = "windows"
    choices, dear = [given, np.zeros_like(given)][: 1 + given.any()], lumpy(problem, layout)
    if dear.any() and seconds > _SECONDS_FOR_LUMPY:
        decided = Rolling(problem, layout, given, record).complete(guide, dear, LUMPY_WINDOW, 0.15 * seconds)
        if decided is not None:
            guide, choices = decided, [given | dear, *choices]
    for chosen in choices:
        if _complete(record, layout, guide, chosen, 0.6 * max(deadline - time.monotonic(), 1.0)):
            return


def _complete(record: Record, layout: Layout, guide: Floats, given: np.ndarray, seconds: float) -> bool:
    problem = record.problem
    if len(problem.cost) <= SMALL or (problem.terms.row != OBJECTIVE).any():
        point = resolve(problem, without_products(problem, ~given, True), guide, record, seconds, feasible=False).point
    else:
        point = Rolling(problem, layout, given, record).complete(guide, problem.integer, WINDOW, seconds)
    feasible = point is not None and record.offer(point)
    # Each pass lays its chords closer around the best prices.
    for _ in range(3 if len(problem.terms) else 1):
        point = None if point is None else settle(problem, point, record)
        feasible |= point is not None
    return feasible
