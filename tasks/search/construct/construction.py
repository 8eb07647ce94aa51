"""Builds first plans: from nothing, from an earlier plan, from a schedule of campaigns, or from a tree's leaf."""

import math
import time

import numpy as np

from ...solve.problem import OBJECTIVE, Flags, Floats, Problem
from ...solve.rounds import run_round
from ...solve.state import SolveState
from .. import tuning
from ..matrix.approximate import breakpoints, coarsened, in_pieces, merged
from ..matrix.layout import NONE, ProblemStructure
from ..matrix.subproblem import interior_solution, resolve, solve_fixed_integers, without_products
from .campaigns import Campaigns
from .paths import Path
from .relax_and_fix import RelaxAndFix, costly_integers


def start_idle(state: SolveState, structure: ProblemStructure) -> None:
    """Sell what is there and start nothing new: a valid plan in a moment, unless something must be made."""
    if state.point is not None:
        return
    problem = state.problem
    point = np.clip(0.0, problem.lower, problem.upper)
    for machine in structure.machines:
        point[Path(machine, 1).columns(np.array([NONE]))] = 1.0
    run_round(state, "idle", solve_fixed_integers, problem, point, state)


def coarse_relaxation(problem: Problem, structure: ProblemStructure, state: SolveState) -> Floats | None:
    """A quick idea of the flows, from the LP on coarse periods. It is neither a plan nor a bound."""
    if structure.billing is not None:
        problem = structure.billing.relaxation(problem)
    wide = structure.widened(problem)
    edges = np.arange(0, 1, structure.step)
    groups = merged(wide.columns, edges)
    coarse = coarsened(problem, groups, merged(wide.rows, edges))
    relaxed = interior_solution(in_pieces(coarse, breakpoints(coarse))[0], state)
    return None if relaxed is None else relaxed[groups[: len(structure.owner)]]


class Construction:
    """`problem` is what its steps optimise: the state's own, or a stand-in with the same rows."""

    def __init__(self, state: SolveState, structure: ProblemStructure, seed: int) -> None:
        self.state = state
        self.structure = structure
        self.seed = seed
        self.problem = state.problem
        self._campaigns: Campaigns | None = None
        if structure.billing is not None:
            relaxed = run_round(state, "relax", coarse_relaxation, state.problem, structure, state)
            if relaxed is not None:
                self.problem = structure.billing.in_cycles(state.problem, relaxed)

    @property
    def possible(self) -> bool:
        return bool(self.problem.integer.any() and (self.problem.terms.row == OBJECTIVE).all())

    def from_hint(self, hint: Floats, seconds: float) -> None:
        """Keeps all of the earlier plan's integers that it can, or else its campaigns alone."""
        known = ~np.isnan(hint)
        guide = np.clip(np.nan_to_num(hint), self.problem.lower, self.problem.upper)
        for given in (known, known & self.structure.paths):
            if given.any() and run_round(self.state, "earlier plan", self._complete, guide, given, seconds / 2):
                return

    def from_leaf(self, guide: Floats, given: Flags, seconds: float) -> None:
        """With campaigns and costly trips given, branch and bound does best on the whole horizon at once."""
        run_round(self.state, "leaf", self._complete_at_once, guide, given, seconds)

    def draft(self, schedule_seconds: float) -> None:
        """Campaigns, and then all other integers by dives, which take only as long as the size of the case asks."""
        guide, given = self._with_campaigns(schedule_seconds)
        if given.any() or not self.structure.machines:
            run_round(self.state, "dive", self._dive, guide, given)

    def build(self, seconds: float) -> None:
        """Campaigns, then the costliest trips, then all other integers, each window by branch and bound."""
        deadline = time.monotonic() + seconds
        guide, given = self._with_campaigns(tuning.SCHEDULE_SHARE * seconds)
        # Sets of columns to keep at the guide's values. If one cannot be completed, the next keeps fewer.
        choices = [given, np.zeros_like(given)] if given.any() else [given]
        costly = costly_integers(self.problem, self.structure)
        if costly.any() and seconds > tuning.SECONDS_FOR_COSTLY_TRIPS:
            windows = RelaxAndFix(self.problem, self.structure, given, self.state)
            arguments = guide, costly, tuning.COSTLY_WINDOW, tuning.COSTLY_TRIPS_SHARE * seconds
            if (decided := run_round(self.state, "costly trips", windows.complete, *arguments)) is not None:
                guide = decided
                choices.insert(0, given | costly)
        for given in choices:
            budget = tuning.WINDOWS_SHARE * max(deadline - time.monotonic(), 1.0)
            if run_round(self.state, "windows", self._complete, guide, given, budget):
                return

    def _with_campaigns(self, seconds: float) -> tuple[Floats, Flags]:
        """A guide, and its columns that are decided."""
        machines = len(self.structure.machines)
        seconds = min(seconds, tuning.SCHEDULE_SECONDS_PER_MACHINE * machines)
        if machines and (schedule := run_round(self.state, "schedule", self._schedule, seconds)) is not None:
            return schedule, self.structure.paths
        return np.clip(0.0, self.problem.lower, self.problem.upper), np.zeros(len(self.problem.cost), bool)

    def _schedule(self, seconds: float) -> Floats | None:
        """A later call goes on from the best schedule of the earlier ones."""
        began = time.monotonic()
        campaigns = self._campaigns or Campaigns(self.problem, self.structure, self.state, self.seed)
        if self.state.point is not None:
            campaigns.seed_from_plan(self.state.point)
        if self._campaigns is None:
            campaigns.seed_from_relaxation(began + tuning.SEEDING_SHARE * seconds)
        self._campaigns = campaigns
        campaigns.improve(began + seconds)
        return campaigns.point() if math.isfinite(campaigns.best[0]) else None

    def _dive(self, guide: Floats, given: Flags) -> bool:
        windows = RelaxAndFix(self.problem, self.structure, given, self.state, diving=True)
        window = tuning.DIVE_WINDOW if len(self.problem.cost) > tuning.SMALL else len(self.problem.cost)
        seconds = tuning.DEAD_END_SECONDS_PER_COLUMN * len(self.problem.cost)
        return self._offer(windows.complete(guide, self.problem.integer, window, seconds))

    def _complete(self, guide: Floats, given: Flags, seconds: float) -> bool:
        problem = self.problem
        if len(problem.cost) <= tuning.SMALL or (problem.terms.row != OBJECTIVE).any():
            return self._complete_at_once(guide, given, seconds)
        windows = RelaxAndFix(problem, self.structure, given, self.state)
        return self._offer(windows.complete(guide, problem.integer, tuning.WINDOW, seconds))

    def _complete_at_once(self, guide: Floats, given: Flags, seconds: float) -> bool:
        free = without_products(self.problem, ~given, True)
        return self._offer(resolve(self.problem, free, guide, self.state, seconds, feasible=False).point)

    def _offer(self, point: Floats | None) -> bool:
        feasible = point is not None and self.state.offer(point)
        # Each pass lays its chords closer around the best prices.
        for _ in range(tuning.PRICE_PASSES if len(self.problem.terms) else 1):
            point = None if point is None else solve_fixed_integers(self.problem, point, self.state)
            feasible |= point is not None
        return feasible
