"""Schedules: each campaign with its setup, changeover, minima, maximum and cleanup.

The campaigns are taken from the plan. The setups and cleanups that they need are worked out here, and the
plan must list exactly those.
"""

from bisect import bisect_left
from collections import Counter
from itertools import accumulate
from typing import NamedTuple

from .clock import SECOND, after, parse_duration
from .records import Row, grouped
from .replay import Replay, tolerance

Phases = list[tuple[str, str | None]]
"""A machine's phase and mode in each of its periods."""

IDLE = ("idle", None)


class Stretch(NamedTuple):
    """The periods from `first` until just before `stop`."""

    first: int
    stop: int
    phase: str
    mode: str


def check_schedules(replay: Replay) -> dict[str, Phases]:
    schedules = grouped(replay.plan["schedule"], "machine")
    batches = grouped(replay.plan["production"], "machine")
    states = {row.machine: row for row in replay.inputs["machine_state"]}
    for name in sorted(schedules.keys() - replay.scales["machines"].keys()):
        replay.fail("schedule.rows", name, None, "there is no such machine")
    phases = {}
    for name, row in replay.machines.items():
        machine = MachineReplay(replay, row, batches.get(name, []))
        phases[name] = machine.check(schedules.get(name, []), states.get(name))
    return phases


class MachineReplay:
    """After `check`, `due` holds the setups and cleanups that the campaigns need."""

    def __init__(self, replay: Replay, machine: Row, batches: list[Row]) -> None:
        self.replay = replay
        self.name = machine.machine
        self.scale = replay.scales["machines"][self.name]
        open_time = replay.calendars.open_time("machine", self.name, machine.calendar, self.scale)
        self.open_before = [0, *accumulate(open_time)]
        self.made = Counter()
        for batch in batches:
            self.made[batch.mode, batch.start] += batch.quantity
        self.due: list[Stretch] = []

    def check(self, rows: list[Row], state: Row | None) -> Phases:
        listed, phases = self._read(rows)
        runs = [stretch for stretch in listed if stretch.phase == "run"]
        previous = state.mode if state else None
        if state:
            runs = self._finish_opening_phase(state, runs)
        for run in runs:
            self._start_campaign(run, previous)
            previous = run.mode
        due = {stretch for stretch in self.due if stretch.first < stretch.stop}
        for stretch in sorted(due ^ {stretch for stretch in listed if stretch.phase != "run"}):
            verdict = "is missing" if stretch in due else "is not one that a campaign needs"
            self._fail(
                f"campaign.{stretch.phase}", stretch, f"a phase of {stretch.stop - stretch.first} periods {verdict}"
            )
        return phases

    def _fail(self, rule: str, stretch: Stretch, message: str) -> None:
        self.replay.fail(rule, (self.name, stretch.mode), self.scale.bounds[stretch.first], message)

    def _terms(self, mode: str, period: int) -> Row | None:
        return self.replay.dated["modes"].at((self.name, mode), self.scale.bounds[period])

    def _read(self, rows: list[Row]) -> tuple[list[Stretch], Phases]:
        listed: list[Stretch] = []
        phases: Phases = [IDLE] * len(self.scale)
        for row in sorted(rows, key=lambda row: row.start):
            first = self.scale.position.get(row.start)
            stop = self.scale.position.get(row.end)
            if first is None or stop is None or first >= stop or row.phase not in ("setup", "run", "cleanup"):
                self.replay.fail("schedule.rows", self.name, row.start, "this is no phase of whole periods")
                continue
            stretch = Stretch(first, stop, row.phase, row.mode)
            if listed and first < listed[-1].stop:
                self._fail("schedule.overlap", stretch, "the machine is doing something else")
            if row.phase == "run" and first and phases[first - 1] == ("run", row.mode):
                self._fail("campaign.unbroken", stretch, "neighbouring periods in one mode are one campaign")
            if row.phase == "run" and not all(self._terms(row.mode, period) for period in range(first, stop)):
                self._fail("campaign.mode", stretch, "`modes` has no row in force")
            phases[first:stop] = [(row.phase, row.mode)] * (stop - first)
            listed.append(stretch)
        return listed, phases

    def _covered_at(self, first: int, duration: str, elapsed: int = 0) -> int:
        """The first boundary by which `duration` has been open since `first`. Past the last one, if there is none."""
        time = self.scale.bounds[first]
        needed = after(time - elapsed, duration, self.scale.zone) - time
        return bisect_left(self.open_before, self.open_before[first] + needed, lo=first)

    def _changeover(self, previous: str | None, mode: str, period: int) -> Row | None:
        return self.replay.dated["changeovers"].at((self.name, previous, mode), self.scale.bounds[period])

    def _finish_opening_phase(self, state: Row, runs: list[Stretch]) -> list[Stretch]:
        """Returns the campaigns that are not part of it."""
        terms = self._terms(state.mode, 0)
        periods = len(self.scale)
        if terms is None and state.phase == "setup":
            self._fail("campaign.opening_setup", Stretch(0, 0, "setup", state.mode), "`modes` has no row in force")
        if terms is None and state.phase == "cleanup" and state.ends_at is not None:
            self.due.append(Stretch(0, bisect_left(self.scale.starts, state.ends_at), "cleanup", state.mode))
        if terms is None or state.phase == "idle":
            return runs
        elapsed = parse_duration(state.elapsed).nominal_seconds * SECOND
        if state.phase == "run":
            began = self.replay.start - elapsed
            overdue = terms.max_campaign_time is not None and self._limit(began, terms) < self.scale.bounds[1]
            goes_on = bool(runs) and (runs[0].first, runs[0].mode) == (0, state.mode)
            run = runs[0] if goes_on else Stretch(0, 0, "run", state.mode)
            if goes_on or not overdue:
                self._check_length(run, terms, began, state.made)
            self._clean_up(run)
            return runs[goes_on:]
        changeover = self._changeover(state.previous_mode, state.mode, 0)
        duration = terms.cleanup_time if state.phase == "cleanup" else _setup_time(terms, changeover)
        if state.ends_at is None:
            stop = self._covered_at(0, duration, elapsed)
        else:
            stop = bisect_left(self.scale.bounds, state.ends_at)
        rest = Stretch(0, min(stop, periods), state.phase, state.mode)
        self.due.append(rest)
        if state.phase == "cleanup" or rest.stop == periods:
            return runs
        if not runs or (runs[0].first, runs[0].mode) != (rest.stop, state.mode):
            self._fail("campaign.opening_setup", rest, "no campaign follows the setup that was under way")
            return runs
        self._check_length(runs[0], terms, self.scale.bounds[rest.stop])
        self._clean_up(runs[0])
        return runs[1:]

    def _start_campaign(self, run: Stretch, previous: str | None) -> None:
        terms = self._terms(run.mode, run.first)
        if terms is None:
            return
        changeover = self._changeover(previous, run.mode, run.first)
        if changeover is None and (self.name, previous, run.mode) in self.replay.dated["changeovers"].steady:
            self._fail("campaign.changeover", run, f"the changeover from {previous} has no row in force")
        begins = self.scale.bounds[run.first]
        self.replay.pay("setup", self.name, terms.setup_cost, begins)
        self.replay.pay("changeover", self.name, changeover.cost if changeover else 0, begins)
        duration = _setup_time(terms, changeover)
        first = next((k for k in range(run.first, -1, -1) if self._covered_at(k, duration) <= run.first), None)
        if first is None:
            self._fail("campaign.setup", run, "its setup does not fit in the horizon")
        else:
            self.due.append(Stretch(first, run.first, "setup", run.mode))
        self._check_length(run, terms, self.scale.bounds[run.first])
        self._clean_up(run)

    def _is_open_ended(self, run: Stretch) -> bool:
        return self.replay.settings.open_ended_campaigns and run.stop == len(self.scale)

    def _limit(self, began: int, terms: Row) -> int:
        return after(began, terms.max_campaign_time, self.scale.zone)

    def _check_length(self, run: Stretch, terms: Row, began: int, made: float = 0.0) -> None:
        end = self.scale.bounds[run.stop]
        if terms.max_campaign_time is not None and end > self._limit(began, terms):
            self._fail("campaign.max_time", run, f"it lasts longer than {terms.max_campaign_time}")
        if self._is_open_ended(run):
            return
        if end < after(began, terms.min_campaign_time, self.scale.zone):
            self._fail("campaign.min_time", run, f"it is shorter than {terms.min_campaign_time}")
        made += sum(self.made[run.mode, start] for start in self.scale.starts[run.first : run.stop])
        if made < terms.min_campaign_quantity - tolerance(made, self.replay.units.machines.get(self.name, 1.0)):
            self._fail("campaign.min_quantity", run, f"it makes {made:.10g} of {terms.min_campaign_quantity:.10g}")

    def _clean_up(self, run: Stretch) -> None:
        terms = self._terms(run.mode, max(run.stop - 1, 0))
        if terms is None or self._is_open_ended(run):
            return
        stop = self._covered_at(run.stop, terms.cleanup_time)
        if stop > len(self.scale):
            self._fail("campaign.cleanup", run, "its cleanup does not fit in the horizon")
        else:
            self.due.append(Stretch(run.stop, stop, "cleanup", run.mode))


def _setup_time(terms: Row, changeover: Row | None) -> str:
    if changeover is None:
        return terms.setup_time
    return str(parse_duration(terms.setup_time) + parse_duration(changeover.time))
