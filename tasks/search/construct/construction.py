"""Builds first plans: from nothing, from an earlier plan, from a schedule of campaigns, or from a tree's leaf."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...solve.problem import OBJECTIVE, Flags, Floats, Problem
from ..matrix.approximate import at_rest
from ..matrix.layout import NONE
from ..matrix.subproblem import coarse_relaxation, resolve, solve_fixed_integers, without_products
from ..method import Agenda, Method, Search
from .campaigns import Campaigns
from .paths import Path
from .relax_and_fix import RelaxAndFix, costly_integers

_PRICE_PASSES = 3
"""LPs on the finished plan, with chords ever closer to its prices."""


@dataclass(frozen=True)
class Idle(Method):
    """Sell what is there and start nothing new: a valid plan in a moment, unless something must be made."""

    kind = "idle"

    def supports(self) -> bool:
        return self.search.state.point is None

    def step(self) -> Agenda:
        search = self.search
        point = at_rest(search.problem)
        for machine in search.layout.machines:
            point[Path(machine, 1).columns(np.array([NONE]))] = 1.0
        solve_fixed_integers(search.problem, point, search.state)
        return []


@dataclass(frozen=True)
class Guide:
    """A `point` whose `given` columns are decided, for a `problem` that is the search's own or a stand-in for it."""

    problem: Problem
    point: Floats
    given: Flags

    @staticmethod
    def blank(search: Search) -> "Guide":
        problem = search.problem
        billing = search.layout.billing
        if billing is not None and (relaxed := coarse_relaxation(problem, search.layout, search.state)) is not None:
            problem = billing.in_cycles(problem, relaxed)
        return Guide(problem, at_rest(problem), np.zeros(search.size, bool))


@dataclass(frozen=True)
class Schedule(Method):
    """Campaigns, and then a dive. That shows how long this case takes, and what else fits in before `until`."""

    stream: int
    until: float = math.inf
    only_once: bool = False
    kind = "schedule"

    def supports(self) -> bool:
        problem = self.search.problem
        return bool(problem.integer.any() and (problem.terms.row == OBJECTIVE).all())

    def step(self) -> Agenda:
        search = self.search
        parameters = search.parameters
        began = search.limits.elapsed
        until = min(self.until, search.limits.seconds)
        wanted = max(parameters.draft_seconds_per_column * search.size, parameters.least_draft_seconds)
        blank = Guide.blank(search)
        campaigns = Campaigns(blank.problem, search, self.stream) if search.layout.machines else None
        seconds = min(wanted, parameters.draft_schedule_share * (until - began))
        dive = Dive(search, _scheduled(search, blank, campaigns, seconds, seeding=True))
        return [dive] if self.only_once else [dive, Reschedule(search, blank, campaigns, began, until)]


@dataclass(frozen=True)
class Reschedule(Method):
    """Goes on from the best schedule, and completes it as carefully as the rest of the time allows."""

    blank: Guide
    campaigns: Campaigns | None
    began: float
    until: float
    kind = "schedule"

    def supports(self) -> bool:
        return self._has_time_for(self.search.parameters.drafts_before_a_second)

    def _has_time_for(self, drafts: float) -> bool:
        now = self.search.limits.elapsed
        return self.search.state.point is None or self.until - now > drafts * (now - self.began)

    def step(self) -> Agenda:
        search = self.search
        parameters = search.parameters
        left = max(self.until - search.limits.elapsed, 1.0)
        if not self._has_time_for(parameters.drafts_in_a_build):
            guide = _scheduled(search, self.blank, self.campaigns, parameters.second_schedule_share * left)
            return [Dive(search, guide)]
        guide = _scheduled(search, self.blank, self.campaigns, parameters.schedule_share * left)
        windows = Windows(search, (guide, self.blank) if guide.given.any() else (guide,), self.until)
        if left > parameters.seconds_for_costly_trips and costly_integers(guide.problem, search.layout).any():
            return [CostlyTrips(search, windows, parameters.costly_trips_share * left)]
        return [windows]


def _scheduled(
    search: Search, blank: Guide, campaigns: Campaigns | None, seconds: float, *, seeding: bool = False
) -> Guide:
    if campaigns is None:
        return blank
    parameters = search.parameters
    began = search.limits.elapsed
    seconds = min(seconds, parameters.schedule_seconds_per_machine * len(search.layout.machines))
    if search.state.point is not None:
        campaigns.seed_from_plan(search.state.point)
    if seeding:
        campaigns.seed_from_relaxation(began + parameters.seeding_share * seconds)
    campaigns.improve(began + seconds)
    return Guide(blank.problem, campaigns.point(), search.layout.paths) if campaigns.best[0] < math.inf else blank


@dataclass(frozen=True)
class Dive(Method):
    """All integers but the campaigns by dives, which take only as long as the size of the case asks."""

    guide: Guide
    kind = "dive"

    def supports(self) -> bool:
        return bool(self.guide.given.any() or not self.search.layout.machines)

    def step(self) -> Agenda:
        search = self.search
        problem = self.guide.problem
        windows = RelaxAndFix(problem, search.layout, self.guide.given, search.state, diving=True)
        window = search.size if search.is_small else search.parameters.dive_window
        seconds = search.parameters.dead_end_seconds_per_column * search.size
        _offer(search, problem, windows.complete(self.guide.point, problem.integer, window, seconds))
        return []


@dataclass(frozen=True)
class Windows(Method):
    """Completes the first of the guides by branch and bound. If that fails, the next one decides less."""

    guides: tuple[Guide, ...]
    until: float
    kind = "windows"

    def supports(self) -> bool:
        return bool(self.guides)

    def step(self) -> Agenda:
        search = self.search
        guide = self.guides[0]
        problem = guide.problem
        seconds = search.parameters.windows_share * max(self.until - search.limits.elapsed, 1.0)
        if search.is_small or (problem.terms.row != OBJECTIVE).any():
            point = _completed_at_once(search, guide, seconds)
        else:
            windows = RelaxAndFix(problem, search.layout, guide.given, search.state)
            point = windows.complete(guide.point, problem.integer, search.parameters.window, seconds)
        return [] if _offer(search, problem, point) else [replace(self, guides=self.guides[1:])]


@dataclass(frozen=True)
class CostlyTrips(Method):
    """Decides the costliest trips in long windows of their own, before the `windows` decide the rest."""

    windows: Windows
    seconds: float
    kind = "costly trips"

    def step(self) -> Agenda:
        search = self.search
        guide = self.windows.guides[0]
        costly = costly_integers(guide.problem, search.layout)
        trips = RelaxAndFix(guide.problem, search.layout, guide.given, search.state)
        point = trips.complete(guide.point, costly, search.parameters.costly_window, self.seconds)
        if point is None:
            return [self.windows]
        return [replace(self.windows, guides=(Guide(guide.problem, point, guide.given | costly), *self.windows.guides))]


@dataclass(frozen=True)
class EarlierPlan(Method):
    """Keeps all of the earlier plan's integers that it can, or else its campaigns alone."""

    seconds: float = math.inf
    kind = "earlier plan"

    def supports(self) -> bool:
        return self.search.hint is not None

    def step(self) -> Agenda:
        search = self.search
        assert search.hint is not None
        problem = Guide.blank(search).problem
        known = ~np.isnan(search.hint)
        point = np.clip(np.nan_to_num(search.hint), problem.lower, problem.upper)
        guides = tuple(Guide(problem, point, given) for given in (known, known & search.layout.paths) if given.any())
        seconds = min(self.seconds, search.parameters.hint_share * search.limits.remaining)
        windows = Windows(search, guides, search.limits.elapsed + seconds)
        return windows.step() if guides else []


@dataclass(frozen=True)
class Leaf(Method):
    """With campaigns and costly trips given, branch and bound does best on the whole horizon at once."""

    point: Floats
    given: Flags
    kind = "leaf"

    def step(self) -> Agenda:
        search = self.search
        parameters = search.parameters
        guide = Guide(Guide.blank(search).problem, self.point, self.given)
        seconds = min(parameters.leaf_seconds_per_column * search.size, parameters.leaf_share * search.limits.remaining)
        _offer(search, guide.problem, _completed_at_once(search, guide, seconds))
        return []


def _completed_at_once(search: Search, guide: Guide, seconds: float) -> Floats | None:
    free = without_products(guide.problem, ~guide.given, True)
    return resolve(guide.problem, free, guide.point, search.state, seconds, feasible=False)


def _offer(search: Search, problem: Problem, point: Floats | None) -> bool:
    feasible = point is not None and search.state.offer(point)
    for _ in range(_PRICE_PASSES if len(problem.terms) else 1):
        point = None if point is None else solve_fixed_integers(problem, point, search.state)
        feasible |= point is not None
    return feasible
