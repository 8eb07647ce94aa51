"""What each machine is doing at the new start."""

from typing import Any

from ...schemas.duration import Duration
from ..audit.clock import SECOND, Scale, parse_duration
from ..audit.records import Row, grouped
from .goods import begun_batches
from .handover import Handover, fields

State = dict[str, Any]


def carry_machines(handover: Handover) -> None:
    listed = handover.given("machines", "machine_state", "phase")
    given = {row.machine: row for row in handover.new.rows["machine_state"] if row.row in listed}
    states = _states(handover)
    carried = states.keys() - given.keys()
    handover.drop("machine_state", (row for row in handover.new.rows["machine_state"] if row.machine in carried))
    modes = handover.new.dated["modes"].steady
    kept = [state for name in sorted(carried) if (state := states[name]) and (name, state["mode"]) in modes]
    for state in kept:
        if (state["machine"], state.get("previous_mode")) not in modes:
            state["previous_mode"] = None
    handover.add("machine_state", kept)
    for name, row in given.items():
        if (state := states.get(name)) and (row.phase, row.mode) != (state["phase"], state["mode"]):
            reason = f"the last plan has the phase {state['phase']} in mode {state['mode']!r}. The case's row is used"
            handover.warn("machine_state", row.row, "phase", f"{reason}; if it is out of date, use --carry machines")


def _states(handover: Handover) -> dict[str, State | None]:
    opening = {row.machine: row for row in handover.old.rows["machine_state"]}
    begun = grouped((row for row in handover.decided["schedule"] if row.start < handover.now), "machine")
    batches = grouped(
        (batch._replace(quantity=batch.quantity * share) for batch, _, _, share in begun_batches(handover)), "machine"
    )
    return {
        name: _state(handover, opening.get(name), sorted(begun.get(name, ()), key=_start), batches.get(name, []))
        for name in handover.old.machines.keys() & handover.new.machines.keys()
    }


def _start(row: Row) -> int:
    return row.start


def _state(handover: Handover, opening: Row | None, phases: list[Row], batches: list[Row]) -> State | None:
    """`opening` is the state in which the last plan began, and `phases` are those that have begun since."""
    now = handover.now
    if opening and now == handover.old.start:
        return fields(opening)
    last = phases[-1] if phases else opening
    if last is None:
        return None
    state = {"machine": last.machine, "mode": last.mode, "phase": "idle"}
    if not phases or last.end < now or (last.end == now and last.phase == "cleanup"):
        return state
    goes_on = opening and (opening.phase, opening.mode, handover.old.start) == (last.phase, last.mode, last.start)
    before = parse_duration(opening.elapsed).nominal_seconds if opening and goes_on else 0
    state["phase"] = last.phase
    if last.phase == "run":
        made = sum(batch.quantity for batch in batches if batch.start >= last.start)
        state["made"] = made + (opening.made if opening and goes_on else 0.0)
        return state | {"elapsed": str(Duration(0, before + (now - last.start) // SECOND))}
    if last.phase == "setup" and (earlier := phases[-2] if len(phases) > 1 else opening):
        state["previous_mode"] = earlier.previous_mode if goes_on else earlier.mode
    seconds = before + _open_seconds(handover, last)
    if last.end > now and (needed := _needed_seconds(handover, state, last)):
        # The phase was rounded up to whole periods, so it lasts until the one that has begun is over.
        seconds = min(seconds, needed - 1)
    return state | {"elapsed": str(Duration(0, seconds))}


def _open_seconds(handover: Handover, phase: Row) -> int:
    calendar, so_far = handover.old.machines[phase.machine].calendar, Scale((phase.start, handover.now), "UTC")
    return handover.old.calendars.open_time("machine", phase.machine, calendar, so_far)[0] // SECOND


def _needed_seconds(handover: Handover, state: State, phase: Row) -> int:
    """How long the setup or cleanup was to take."""
    dated = handover.old.dated
    if (terms := dated["modes"].at((phase.machine, phase.mode), handover.now)) is None:
        return 0
    if phase.phase == "cleanup":
        return parse_duration(terms.cleanup_time).nominal_seconds
    changeover = dated["changeovers"].at((phase.machine, state.get("previous_mode"), phase.mode), handover.now)
    return (parse_duration(terms.setup_time) + parse_duration(changeover.time if changeover else "0m")).nominal_seconds
