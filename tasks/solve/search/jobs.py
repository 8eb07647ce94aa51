"""What each process does, and for how long."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from ..problem import OBJECTIVE, Floats, Problem
from ..record import Record
from .campaigns import Campaigns
from .large_lp import solve_large_lp
from .layout import NONE, Layout
from .neighbourhoods import Neighbourhoods
from .paths import Path
from .proof import Proof
from .rolling import lumpy_first, roll
from .subproblem import resolve, settle, without_products

SMALL = 3000
"""Up to so many columns, branch and bound finds good plans by itself."""

_MOST_PROCESSES = 4
_SECONDS_BEFORE_PROOF = 150.0


def jobs_for(problem: Problem, describe: Callable[[], Layout], cores: int) -> list[Callable[..., None]]:
    if not problem.integer.any() and not len(problem.terms):
        return [solve_large_lp]
    layout = describe()
    planners = [partial(plan, layout=layout, seed=seed) for seed in range(1, max(2, min(cores, _MOST_PROCESSES)))]
    return [partial(prove, layout=layout), *planners]


def prove(record: Record, layout: Layout, hint: Floats | None) -> None:
    """On a large problem the tree gains little, so this job helps with the plan first."""
    proof, small = Proof(record, layout), len(record.problem.cost) <= SMALL
    proof.relax()
    if not small:
        seconds = record.limits.remaining
        deadline = time.monotonic() + (
            seconds if seconds < _SECONDS_BEFORE_PROOF else max(0.4 * seconds, _SECONDS_BEFORE_PROOF / 2)
        )
        construct(record, layout, 0)
        if record.point is not None:
            Neighbourhoods(record, layout, 0).improve(deadline, patience=40)
    proof.branch(for_plans=small or record.point is None)


def plan(record: Record, layout: Layout, seed: int, hint: Floats | None) -> None:
    if hint is not None:
        start_from_hint(record, layout, hint, record.limits.remaining / 5)
    start_idle(record, layout)
    construct(record, layout, seed)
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


def construct(record: Record, layout: Layout, seed: int) -> None:
    """Coarse to fine: campaigns, then the dearest trips, then all else window by window."""
    problem, seconds = record.problem, record.limits.remaining
    guide, given = np.clip(0.0, problem.lower, problem.upper), np.zeros(len(problem.cost), bool)
    if (problem.terms.row != OBJECTIVE).any() or not problem.integer.any():
        return
    if layout.machines:
        campaigns, began = Campaigns(problem, layout, record, seed), time.monotonic()
        budget = min(0.2 * seconds, 10.0 * len(layout.machines))
        if record.point is not None:
            campaigns.seed_from_plan(record.point)
        campaigns.seed_from_relaxation(began + budget / 4)
        campaigns.improve(began + budget)
        if np.isfinite(campaigns.best[0]):
            guide, given = campaigns.point(), layout.paths
    record.kind = "windows"
    guide, lumpy = lumpy_first(problem, layout, guide, given, record, min(0.1 * seconds, 25.0))
    choices = [lumpy, given, np.zeros_like(given)]
    for number, chosen in enumerate(choices):
        repeated = number and (chosen == choices[number - 1]).all()
        if not repeated and _complete(record, layout, guide, chosen, 0.45 * record.limits.remaining):
            return


def _complete(record: Record, layout: Layout, guide: Floats, given: np.ndarray, seconds: float) -> bool:
    problem = record.problem
    if len(problem.cost) <= SMALL or (problem.terms.row != OBJECTIVE).any():
        point = resolve(problem, without_products(problem, ~given, True), guide, record, seconds, feasible=False).point
    else:
        point = roll(problem, layout, guide, given, record, seconds)
    return point is not None and (record.offer(point) | (settle(problem, point, record) is not None))
