"""The ways in which a machine can begin and end campaigns, as arcs between period boundaries."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import polars as pl

from ....schemas.case import Finding
from ....schemas.duration import Duration
from ...timescales import Timeline, in_force
from ...timescales.clock import instant
from ...timescales.phases import NO_TIME, MachineClock

CLEAN = ""
"""The state between campaigns when the last mode does not matter. Otherwise the state is that mode."""

Row = dict[str, Any]
_parse = cache(Duration.parse)


class Start(NamedTuple):
    """A setup from boundary `begins`, out of `state`, for a campaign whose first period is `period`.

    The campaign ends at a boundary from `earliest_end` to `latest_end`. `state` is null at the plan's start.
    """

    machine: str
    mode: str
    state: str | None
    period: int
    begins: int
    earliest_end: int
    latest_end: int
    owed: float
    setup_cost: float
    changeover_cost: float


class Stop(NamedTuple):
    """A campaign that ends at boundary `period`, and its cleanup until boundary `ends`."""

    machine: str
    mode: str
    state: str
    period: int
    ends: int


class Opening(NamedTuple):
    """The machine is in `state` from boundary `free_from` on, unless it opens in a setup or a run."""

    machine: str
    mode: str | None
    phase: str
    state: str
    free_from: int
    earliest_end: int
    latest_end: int
    owed: float


@dataclass(frozen=True)
class Transitions:
    starts: pl.DataFrame
    stops: pl.DataFrame
    openings: pl.DataFrame
    warnings: list[Finding]


def list_transitions(timeline: Timeline, machines: pl.DataFrame, mode_periods: pl.DataFrame) -> Transitions:
    case = timeline.case
    pairs = case["changeovers"].select("machine", "from_mode", "to_mode").unique()
    changes = timeline.over_periods(pairs.join(machines.select("machine", "scale"), on="machine"))
    changes = in_force(changes, case["changeovers"], pairs.columns, keep=True)
    by_machine = [
        frame.join(machines, on="machine", how="semi").rows_by_key("machine", named=True)
        for frame in (mode_periods.sort("mode", "period"), changes, case["machine_state"])
    ]
    starts = []
    stops = []
    openings = []
    warnings = []
    for name, scale, calendar in machines.select("machine", "scale", "calendar").iter_rows():
        boundaries = timeline.scales[scale].boundaries
        clock = MachineClock(timeline.scales[scale], timeline.opening.open_by(boundaries, "machine", name, calendar))
        modes, changeovers, states = (rows.get(name, []) for rows in by_machine)
        machine = _Machine(name, clock, modes, changeovers, case.settings.open_ended_campaigns)
        opening, begun = machine.opening(states[0] if states else None)
        openings.append(opening)
        starts += [*begun, *machine.starts()]
        stops += machine.stops(opening)
        warnings += machine.rounding()
    return Transitions(_frame(starts, Start), _frame(stops, Stop), _frame(openings, Opening), warnings)


def _frame(rows: list[Any], kind: Any) -> pl.DataFrame:
    schema = {
        name: {int: pl.Int64, float: pl.Float64}.get(hint, pl.String) for name, hint in kind.__annotations__.items()
    }
    return pl.DataFrame([tuple(row) for row in rows], schema=schema, orient="row")


NO_TRANSITIONS = Transitions(_frame([], Start), _frame([], Stop), _frame([], Opening), [])


class _Machine:
    def __init__(self, name: str, clock: MachineClock, modes: list[Row], changes: list[Row], open_ended: bool) -> None:
        self.name = name
        self.clock = clock
        self.open_ended = open_ended
        self.modes = {(row["mode"], row["period"]): row for row in modes}
        self.changes = {(row["from_mode"], row["to_mode"], row["period"]): row for row in changes}
        self.states = sorted({CLEAN, *(row["from_mode"] for row in changes)})

    def starts(self) -> Iterator[Start]:
        for (mode, period), row in self.modes.items():
            ends = self._ends(row, period, NO_TIME)
            for state in self.states:
                change = self.changes.get((state, mode, period), {"row": 0, "time": "0m", "cost": 0.0})
                if change["row"] is None or max(ends[0], period + 1) > ends[1]:
                    continue
                begins = self.clock.begun_at(period, _parse(row["setup_time"]) + _parse(change["time"]))
                if begins >= 0:
                    costs = row["setup_cost"], change["cost"]
                    yield Start(self.name, mode, state, period, begins, *ends, row["min_campaign_quantity"], *costs)

    def stops(self, opening: Opening) -> Iterator[Stop]:
        last = self.clock.periods
        endings = [(mode, period + 1, row["cleanup_time"]) for (mode, period), row in self.modes.items()]
        if opening.phase == "run" and opening.mode is not None:
            endings.append((opening.mode, 0, self._at_start(opening.mode)["cleanup_time"]))
        for mode, boundary, cleanup in endings:
            ends = last if self.open_ended and boundary == last else self.clock.done_at(boundary, _parse(cleanup))
            if ends <= last:
                yield Stop(self.name, mode, self._state_after(mode), boundary, ends)

    def opening(self, state: Row | None) -> tuple[Opening, list[Start]]:
        """With the start that an unfinished setup forces."""
        last = self.clock.periods
        opening = Opening(self.name, None, "idle", CLEAN, 0, 0, last, 0.0)
        if state is None:
            return opening, []
        mode = state["mode"]
        phase = state["phase"]
        elapsed = _parse(state["elapsed"])
        opening = opening._replace(mode=mode, phase=phase, state=self._state_after(mode))
        row = self._at_start(mode)
        if phase == "run":
            earliest, latest = self._ends(row, 0, elapsed)
            if latest <= 0:  # its maximum leaves it no period, so its minima cannot be asked of it
                return opening._replace(latest_end=0), []
            owed = max(0.0, row["min_campaign_quantity"] - state["made"])
            return opening._replace(earliest_end=earliest, latest_end=latest, owed=owed), []
        if phase == "cleanup":
            return opening._replace(free_from=self._phase_end(state, _parse(row["cleanup_time"]))), []
        if phase == "setup":
            change = self.changes.get((state["previous_mode"], mode, 0), {}).get("time") or "0m"
            ready = self._phase_end(state, _parse(row["setup_time"]) + _parse(change))
            ends = self._ends(row, ready, NO_TIME)
            owed = row["min_campaign_quantity"]
            return opening, [Start(self.name, mode, None, ready, 0, *ends, owed, 0.0, 0.0)]
        return opening, []

    def rounding(self) -> Iterator[Finding]:
        """Where whole periods make a setup or cleanup longer than it is, even at best."""
        rows = {row["row"]: row for row in self.modes.values()}
        for row, column in ((row, column) for row in rows.values() for column in ("setup_time", "cleanup_time")):
            work = _parse(row[column])
            inside = [b for b in range(self.clock.periods) if self.clock.done_at(b, work) <= self.clock.periods]
            # The first and last periods may be short, and a clock change makes one period odd.
            spare = sorted(self.clock.spare_seconds(boundary, work) for boundary in inside)
            if spare and (usual := round(spare[len(spare) // 2])) > 0:
                reason = f"is rounded up by {Duration(0, usual)} to whole periods of machine {self.name!r}"
                yield Finding("modes", row["row"], column, row[column], reason)

    def _phase_end(self, state: Row, work: Duration) -> int:
        if state["ends_at"] is None:
            return self.clock.rest_done_at(work, _parse(state["elapsed"]))
        return min(bisect_left(self.clock.scale.boundaries, instant(state["ends_at"])), self.clock.periods)

    def _ends(self, row: Row, period: int, elapsed: Duration) -> tuple[int, int]:
        last = self.clock.periods
        longest = row["max_campaign_time"]
        earliest = self.clock.first_after(period, _parse(row["min_campaign_time"]), elapsed)
        latest = last if longest is None else self.clock.last_within(period, _parse(longest), elapsed)
        return min(earliest, last) if self.open_ended else earliest, latest

    def _state_after(self, mode: str) -> str:
        return mode if mode in self.states else CLEAN

    def _at_start(self, mode: str) -> Row:
        times = dict.fromkeys(("setup_time", "cleanup_time", "min_campaign_time"), "0m")
        return self.modes.get((mode, 0), {**times, "max_campaign_time": None, "min_campaign_quantity": 0.0})
