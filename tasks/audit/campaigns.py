"""Schedules: each campaign with its setup, changeover, minima, maximum and cleanup.

The campaigns are taken from the plan. The setups and cleanups that they need are worked out here, and the
plan must list exactly those.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from .arrays import Floats, Ints, bools, column, distinct, ints, ranges, totals
from .checks import tolerance
from .clock import SECOND, after, parse_duration
from .grid import Places
from .lead_times import is_instant
from .records import Row
from .replay import Replay

IDLE = ("idle", None)


class Stretch(NamedTuple):
    """The periods from `first` until just before `stop`."""

    first: int
    stop: int
    phase: str
    mode: str


class Phases:
    """What each machine is doing in each cell: the code of a phase and a mode."""

    def __init__(self, doings: Iterable[tuple[str, str]], cells: int) -> None:
        known: list[tuple[str, str | None]] = [IDLE, *doings]
        self._codes = {doing: code for code, doing in enumerate(dict.fromkeys(known))}
        self.of_cell = np.zeros(cells, np.int32)

    def codes(self, doings: Iterable[tuple[str, str | None]]) -> Ints:
        return ints(self._codes.get(doing, -1) for doing in doings)


def check_schedules(replay: Replay) -> Phases:
    frame = replay.plan["schedule"]
    grid = replay.grids["machines"]
    listed = Places(*distinct(frame, "machine", "mode", "phase"), column(frame, "start"))
    phases = Phases(((phase, mode) for _, mode, phase in listed.keys), grid.size)
    if frame.is_empty() and not grid.size:
        return phases
    for name in sorted({key[0] for key in listed.keys} - replay.machines.keys()):
        replay.fail("schedule.rows", name, None, "there is no such machine")
    machine = grid.numbers(key[0] for key in listed.keys)[listed.key]
    first = grid.starting(machine, listed.time)
    stop = grid.ending(machine, column(frame, "end")) + 1
    whole = (
        (first >= 0) & (first < stop) & bools(key[2] in ("setup", "run", "cleanup") for key in listed.keys)[listed.key]
    )
    by_machine = listed.named(key[0] for key in listed.keys)
    replay.refuse("schedule.rows", by_machine, ~whole & (machine >= 0), "this is no phase of whole periods")
    rows = np.flatnonzero(whole)
    rows = rows[np.argsort(first[rows], kind="stable")]
    _check_phases(replay, phases, listed[rows], first[rows], stop[rows])
    _check_campaigns(replay, listed[rows], first[rows], stop[rows])
    return phases


def _check_phases(replay: Replay, phases: Phases, listed: Places, first: Ints, stop: Ints) -> None:
    """`listed` has each row's machine, mode and phase, in the order of their cells. Enters them in `phases`."""
    modes = listed.named(key[:2] for key in listed.keys)
    runs = bools(key[2] == "run" for key in listed.keys)[listed.key]
    last_stop = np.append(-1, stop)[:-1]
    replay.refuse("schedule.overlap", modes, first < last_stop, "the machine is doing something else")
    goes_on = runs & (first <= last_stop) & (listed.key == np.append(-1, listed.key)[:-1])
    replay.refuse("campaign.unbroken", modes, goes_on, "neighbouring periods in one mode are one campaign")
    row, cell = ranges(first, stop)
    terms = replay.dated["modes"].in_force(modes.keys, modes.key[row], replay.grids["machines"].start[cell])
    lapses = np.bincount(row, ~terms.exists, len(first)) > 0
    replay.refuse("campaign.mode", modes, runs & lapses, "`modes` has no row in force")
    phases.of_cell[cell] = phases.codes((phase, mode) for _, mode, phase in listed.keys)[listed.key[row]]


def _check_campaigns(replay: Replay, listed: Places, first: Ints, stop: Ints) -> None:
    """One by one, but only on machines where a campaign has some rule or cost."""
    grid = replay.grids["machines"]
    states = {row.machine: row for row in replay.inputs["machine_state"]}
    ruled = ruled_machines(replay) | (
        {name for name, _, phase in listed.keys if phase != "run"} & replay.machines.keys()
    )
    if not ruled:
        return
    stretches = defaultdict(list)
    rows = np.flatnonzero(bools(key[0] in ruled for key in listed.keys)[listed.key])
    for key, begins, ends in zip(listed.key[rows].tolist(), first[rows].tolist(), stop[rows].tolist(), strict=True):
        name, mode, phase = listed.keys[key]
        offset = grid.cells(name).start
        stretches[name].append(Stretch(begins - offset, ends - offset, phase, mode))
    made = made_by_cell(replay)
    for name in sorted(ruled):
        MachineReplay(replay, replay.machines[name], made[grid.cells(name)]).check(stretches[name], states.get(name))


def ruled_machines(replay: Replay) -> set[str]:
    ruled = {row.machine for row in replay.inputs["modes"] if _has_rules(row)}
    ruled |= {row.machine for row in replay.inputs["changeovers"]}
    return ruled | {row.machine for row in replay.inputs["machine_state"] if row.phase in ("setup", "cleanup")}


def _has_rules(mode: Row) -> bool:
    takes_time = not all(map(is_instant, (mode.setup_time, mode.cleanup_time, mode.min_campaign_time)))
    return takes_time or mode.max_campaign_time is not None or mode.setup_cost > 0 or mode.min_campaign_quantity > 0


def made_by_cell(replay: Replay) -> Floats:
    frame = replay.plan["production"]
    grid = replay.grids["machines"]
    names, name = distinct(frame, "machine")
    cell = grid.starting(grid.numbers(key[0] for key in names)[name], column(frame, "start"))
    return totals(cell[cell >= 0], column(frame, "quantity")[cell >= 0], grid.size)


class MachineReplay:
    """`made` is by period. After `check`, `due` holds the setups and cleanups that the campaigns need."""

    def __init__(self, replay: Replay, machine: Row, made: Floats) -> None:
        self.replay = replay
        self.name = machine.machine
        self.scale = replay.scales["machines"][self.name]
        open_time = replay.open_times["machines"][replay.grids["machines"].cells(self.name)]
        self.open_before = [0, *accumulate(open_time.tolist())]
        self.made = made.tolist()
        self.due: list[Stretch] = []

    def check(self, listed: list[Stretch], state: Row | None) -> None:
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

    def _fail(self, rule: str, stretch: Stretch, message: str) -> None:
        self.replay.fail(rule, (self.name, stretch.mode), self.scale.bounds[stretch.first], message)

    def _terms(self, mode: str, period: int) -> Row | None:
        return self.replay.dated["modes"].at((self.name, mode), self.scale.bounds[period])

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
        self.replay.pay_once("setup", self.name, terms.setup_cost, begins)
        self.replay.pay_once("changeover", self.name, changeover.cost if changeover else 0, begins)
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
        made += sum(self.made[run.first : run.stop])
        short = terms.min_campaign_quantity - made
        if short > 0 and short > tolerance(made, self.replay.units.machines.get(self.name, 1.0)):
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
