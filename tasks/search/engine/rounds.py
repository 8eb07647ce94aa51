"""The engine's search as rounds, each of which can run as a task: a first plan, and then stretches of annealing."""

import time
from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ....schemas.plan import Plan
from ...compiled import compile_for
from ...model.service import FIRM, PULL_IN, Rank, objective_rank
from ...model.structure import Outcome, Structure, plan_tables, quantities_in
from ...model.structure.records import FIRST_RANK, NONE, Records
from ...solve.progress import Limits, relative_gap, usable_cores
from ..step import Step
from .annealing import Annealing, idle_calls
from .bounds import Bounds, find_bounds, workings_for
from .classes import Settled, settle_orders
from .first_plan import lawful
from .outcomes import outcome_of, rank_noise
from .parameters import Parameters

_DEFAULTS = Parameters()
_TIE = 1e-9


def load_kernels(structure: Structure, on_compiling: Callable[[], None]) -> float:
    """From the cache, or else compiled. Returns the seconds that it took."""
    began = time.monotonic()
    nothing = np.zeros(0)
    workings = workings_for(structure.arrays, Outcome(np.zeros(len(structure.arrays.options)), *[nothing] * 5), nothing)
    for function, arguments in (*idle_calls(structure.arrays), (find_bounds, (structure.arrays, workings, 0.0))):
        compile_for(function, arguments, on_compiling)
    return time.monotonic() - began


def plan_on_structure(
    structure: Structure,
    limits: Limits,
    earlier: Plan | None = None,
    start: Records | None = None,
    *,
    is_alone: bool = True,
    parameters: Parameters = _DEFAULTS,
) -> Generator[Step, None, None]:
    """Unless it `is_alone`, it ends once more time would gain little. A plan that breaks rules has no objective."""
    s = structure.arrays
    if start is None and (s.is_later_night or structure.timeline.case.settings.keep_orders):
        start = s.options["previous"].copy()
    elif start is None and earlier is not None:
        start = quantities_in(structure, earlier)
    search = _Search(structure, limits, parameters, is_alone=is_alone)
    step = limits.runner("netting", partial(search.build, start))
    yield step
    for number in range(1, parameters.rounds + 1):
        if step.status == "optimal" or search.has_kept or not search.has_time:
            return
        step = limits.runner("annealing", partial(search.anneal, number / parameters.rounds))
        yield step
    # In a plant that is full, service still gains when the usual work is done.
    for until in parameters.further_rounds(structure) if is_alone and not limits.timed else ():
        if step.status == "optimal" or not search.is_gaining or not search.has_time:
            return
        step = limits.runner("annealing", partial(search.anneal, until))
        yield step


@dataclass(frozen=True)
class _Scored:
    outcome: Outcome
    score: Records

    @property
    def is_valid(self) -> bool:
        return not self.score[:FIRST_RANK].any()

    def beats(self, other: "_Scored", noise: Records) -> bool:
        differs = np.flatnonzero(~np.isclose(self.score, other.score, rtol=_TIE, atol=noise))
        return bool(len(differs) and self.score[differs[0]] < other.score[differs[0]])


class _Search:
    """Progress runs from 0 to 1, and in further rounds beyond, by the work or by the clock, whichever is faster."""

    def __init__(self, structure: Structure, limits: Limits, parameters: Parameters, *, is_alone: bool) -> None:
        self._structure = structure
        self._limits = limits
        self._parameters = parameters
        self._budget = parameters.budget(structure, timed=limits.timed, is_alone=is_alone)
        self._is_repeatable = is_alone and not limits.timed
        self._threads = parameters.threads(structure, usable_cores(), timed=limits.timed)
        self._annealing = Annealing(structure, limits, parameters, self._threads)
        self._start: Records | None = None
        self._settled: Settled | None = None
        self._first: tuple[Annealing, _Scored | None] | None = None
        self._best: _Scored | None = None
        self._prover = Bounds(structure.arrays, parameters)
        self._bounds: Records | None = None
        self._began = 0.0
        self._reserve = 0.0
        self.has_kept = False
        self.is_gaining = False

    @property
    def has_time(self) -> bool:
        return self._best is not None and self._limits.remaining > self._reserve

    def build(self, start: Records | None) -> Step:
        s = self._structure.arrays
        if self._structure.timeline.case.settings.keep_orders and self._keep_orders():
            return self._step("kept")
        # Last night's orders as they stand would win on the rank `change`, with all their waste.
        if start is not None and not s.is_later_night:
            self._offer(_Scored(*outcome_of(s, lawful(s, start))), only_valid=True)
        self._start = start
        if start is None:
            self._settled = settle_orders(self._structure, self._limits, self._parameters, self._threads)
        self._annealing = self._started()
        # A plan in which some demands have not had their turn is no plan to act on.
        if self._annealing.build():
            began = self._limits.elapsed
            self._offer_draft()
            step = self._step("netting")
            self._reserve = 1.5 * (self._limits.elapsed - began)
            self._began = self._limits.elapsed
            return step
        return self._step("netting")

    def _started(self) -> Annealing:
        """Settled orders keep their dates, unless a time limit or the matrix is going to have a say in them anyway."""
        settled = self._settled
        structure = settled.structure if settled and self._is_repeatable else self._structure
        annealing = Annealing(structure, self._limits, self._parameters, self._threads)
        annealing.start_from(settled.quantities if settled else self._start, is_part=settled is not None)
        return annealing

    def _try_without_more_days(self) -> None:
        """Each further day of an order period takes a setup's hours, and a plan that has many is hard to mend."""
        place = self._structure.arrays.goals["spacing_rank"][0]
        if place != NONE and self._best and self._best.score[place] > 0:
            rival = self._started()
            if rival.build(spare_days=True):
                self._first = self._annealing, self._best
                self._annealing = rival

    def _go_on_with_more_days(self) -> None:
        """From the first plan, if that is still the better one."""
        assert self._first is not None
        first, scored = self._first
        self._annealing.add_days()
        self._offer_draft()
        if self._best is scored:
            first.work = self._annealing.work
            self._annealing = first
        self._first = None

    def _hold_best_dates(self) -> None:
        if self._settled and self._is_repeatable and self._best and self._best.is_valid:
            tighter = self._settled.tightened(self._best.outcome)
            if tighter:
                self._settled = tighter
                self._annealing.go_on_with(tighter.structure, tighter.quantities)

    def _keep_orders(self) -> bool:
        """Plans with last night's orders as firm ones, which leaves only the dates of the open orders to find."""
        s = self._structure.arrays
        new = (s.options["firm"] < 0) & ~self._structure.follows_orders[s.options["source"]]
        previous = s.options["previous"]
        is_whole = previous.any() and self._structure.has_all_previous
        if not is_whole or not np.allclose(lawful(s, previous)[new], previous[new]):
            return False
        options = s.options.copy()
        options["firm"][new] = previous[new]
        pinned = replace(self._structure, arrays=s._replace(options=options))
        annealing = Annealing(pinned, self._limits, replace(self._parameters, epochs_for_a_turn=0), 1)
        annealing.start_from(None)
        if annealing.build():
            self._offer(_Scored(*outcome_of(s, annealing.quantities())), only_valid=True)
        self.has_kept = self._best is not None
        return self.has_kept

    def anneal(self, until: float) -> Step:
        if not self._annealing.work and not self._first:
            self._try_without_more_days()
        if not self._first:
            self._hold_best_dates()
        annealing = self._annealing
        work = self._parameters.epoch(self._structure, self._budget / self._threads)
        while (progress := self._progress()) < until and self.has_time:
            if not annealing.anneal(progress, work, self._limits.within(self._limits.remaining - self._reserve)):
                break
        if self._first and until >= self._parameters.share_without_more_days:
            self._go_on_with_more_days()
        elif not self._first:
            before = self._best
            if until >= 1:
                annealing.finish()
            self._offer_draft()
            self.is_gaining = self._has_gained(before)
        return self._step("annealing")

    def _has_gained(self, before: _Scored | None) -> bool:
        assert before is not None and self._best is not None
        of_service = np.s_[FIRST_RANK : self._structure.arrays.goals["safety_rank"][0] + 1]
        enough = before.score[of_service] * (1 - self._parameters.gain_to_go_on)
        return bool((self._best.score[of_service] < enough).any())

    def _progress(self) -> float:
        limits = self._limits
        seconds = limits.seconds - 2 * self._reserve - self._began
        by_clock = (limits.elapsed - self._began) / seconds if seconds > 0 else 1.0
        return max(self._annealing.work / self._budget, by_clock if limits.timed else 0.0)

    def _offer_draft(self) -> None:
        self._offer(_Scored(*outcome_of(self._structure.arrays, self._annealing.quantities())))

    def _offer(self, found: _Scored, *, only_valid: bool = False) -> None:
        s = self._structure.arrays
        is_best = self._best is None or found.beats(self._best, rank_noise(s))
        # A later night's search never goes back, and it counts more than the rank `change` does.
        is_best = is_best or (s.is_later_night and found.is_valid and not self._first)
        if is_best and (found.is_valid or not only_valid):
            self._best = found
            self._bounds = None

    def _step(self, kind: str) -> Step:
        best = self._best
        structure = self._structure
        if best is None:
            return Step(kind, "no_plan", None, None, self._limits.elapsed)
        if self._bounds is None:
            self._bounds = np.minimum(self._prover.on(best.outcome, self._annealing.work, self._limits), best.score)
        step = reported(structure, kind, best.outcome, best.score, self._bounds, self._limits)
        if best.is_valid:
            return replace(step, seconds=self._limits.elapsed)
        return Step(kind, "no_plan", None, None, self._limits.elapsed, tables=step.tables)


def reported(
    structure: Structure, kind: str, outcome: Outcome, score: Records, bounds: Records, limits: Limits
) -> Step:
    """In the user's sense."""
    objective = objective_rank(structure.timeline.case.settings)

    def by_rank(numbers: Records) -> dict[Rank, float]:
        values = dict(zip(structure.ranks, numbers[FIRST_RANK:].tolist(), strict=True))
        if FIRM in values:
            values[FIRM] += structure.days_never_started
        cost = values[objective] + structure.fixed_cost
        return values | {objective: -cost if objective.is_maximised else max(cost, 0.0)}

    values = by_rank(score)
    proven = {rank: bound for rank, bound in by_rank(bounds).items() if rank != PULL_IN}
    is_closed = all((relative_gap(values[rank], proven[rank]) or 0.0) <= max(limits.gap, _TIE) for rank in proven)
    return Step(
        kind,
        "optimal" if is_closed else "feasible",
        values[objective],
        proven[objective],
        limits.elapsed,
        outcome.quantities,
        tables=partial(plan_tables, structure, outcome),
        rank_bounds=proven,
        rank_values=values,
    )
