"""What each machine is doing at the new start."""

from typing import Any

from ...schemas.duration import Duration
from ..audit import SECOND, Row, grouped
from .goods import begun_batches
from .handover import Amendment, Handover, fields, terms_of

State = dict[str, Any]
_CAMPAIGN_LIMITS = ("min_campaign_quantity", "min_campaign_time", "max_campaign_time")


def carry_machines(handover: Handover) -> None:
    listed = handover.given("machines", "machine_state", "phase")
    given = {row.machine: row for row in handover.new.inputs["machine_state"] if row.row in listed}
    states = _states(handover)
    carried = states.keys() - given.keys()
    handover.drop("machine_state", (row for row in handover.new.inputs["machine_state"] if row.machine in carried))
    modes = handover.new.dated["modes"].steady
    kept = [state for name in sorted(carried) if (state := states[name]) and (name, state["mode"]) in modes]
    for state in kept:
        if (state["machine"], state.get("previous_mode")) not in modes:
            state["previous_mode"] = None
        if state["phase"] in ("setup", "cleanup") and state.get("ends_at") and not _ends_as_planned(handover, state):
            state["ends_at"] = None
    _keep_campaign_terms(handover, kept)
    handover.add("machine_state", kept)
    for name, row in given.items():
        if (state := states.get(name)) and (row.phase, row.mode) != (state["phase"], state["mode"]):
            reason = f"the last plan has the phase {state['phase']} in mode {state['mode']!r}. The case's row is used"
            handover.warn("machine_state", row.row, "phase", f"{reason}; if it is out of date, use --carry machines")


def _states(handover: Handover) -> dict[str, State | None]:
    opening = {row.machine: row for row in handover.old.inputs["machine_state"]}
    phases = sorted(handover.decided["schedule"], key=lambda row: row.start)
    begun = grouped((row for row in phases if row.start < handover.now), "machine")
    batches = grouped(
        (batch._replace(quantity=batch.quantity * share) for batch, _, _, share in begun_batches(handover)), "machine"
    )
    return {
        name: _state(handover, opening.get(name), begun.get(name, []), batches.get(name, []))
        for name in handover.old.machines.keys() & handover.new.machines.keys()
    }


def _state(handover: Handover, opening: Row | None, phases: list[Row], batches: list[Row]) -> State | None:
    """`opening` is the state in which the last plan began, and `phases` are those that have begun since.

    `terms_at` is the time of the row of `modes` from which the campaign has its minima and maximum.
    """
    now = handover.now
    old = handover.old
    if opening and now == old.start:
        return fields(opening)
    last = phases[-1] if phases else opening
    if last is None:
        return None
    state: State = {"machine": last.machine, "mode": last.mode, "phase": "idle"}
    if not phases or last.end < now or (last.end == now and last.phase == "cleanup"):
        return state
    if last.end == now and last.phase == "run" and not _can_end_now(handover, last):
        following = (row for row in handover.decided["schedule"] if (row.machine, row.start) == (last.machine, now))
        cleanup = next((row for row in following if row.phase == "cleanup"), None)
        return state | {"phase": "cleanup", "ends_at": cleanup.end} if cleanup else state
    goes_on = opening and (opening.phase, opening.mode, old.start) == (last.phase, last.mode, last.start)
    before = Duration.parse(opening.elapsed).nominal_seconds if opening and goes_on else 0
    state["phase"] = last.phase
    if last.phase == "run":
        made = sum(batch.quantity for batch in batches if batch.start >= last.start)
        state["made"] = made + (opening.made if opening and goes_on else 0.0)
        was_set_up = opening and opening.phase == "setup" and all(row.phase == "setup" for row in phases[:-1])
        state["terms_at"] = old.start if was_set_up else last.start
        return state | {"elapsed": str(Duration(0, before + (now - last.start) // SECOND))}
    if last.phase == "setup":
        state["terms_at"] = old.start if goes_on else last.end
        if earlier := phases[-2] if len(phases) > 1 else opening:
            state["previous_mode"] = earlier.previous_mode if goes_on else earlier.mode
    seconds = before + old.open_time("machines", last.machine, last.start, now) // SECOND
    return state | {"elapsed": str(Duration(0, seconds)), "ends_at": last.end}


def _can_end_now(handover: Handover, run: Row) -> bool:
    """A campaign that ends at the plan's start takes its cleanup from the row then, not from its last period's."""
    modes = handover.old.dated["modes"]
    final = handover.old.period("machines", run.machine, run.end - 1)
    assert final is not None
    rows = (modes.at((run.machine, run.mode), time) for time in (final[0], handover.now))
    return len({row and row.cleanup_time for row in rows}) == 1


def _ends_as_planned(handover: Handover, state: State) -> bool:
    """Whether nothing has changed that decides when a setup or cleanup ends. Otherwise `elapsed` decides."""
    machine = state["machine"]
    end = state["ends_at"]
    if end == handover.old.end < handover.new.end:
        return False
    hours = {side.open_time("machines", machine, handover.now, end) for side in (handover.old, handover.new)}
    return (
        len(hours) == 1
        and handover.unchanged("modes", (machine, state["mode"]), f"{state['phase']}_time")
        and handover.unchanged("changeovers", (machine, state.get("previous_mode"), state["mode"]), "time")
    )


def _keep_campaign_terms(handover: Handover, states: list[State]) -> None:
    """A campaign under way takes its limits from the row at the plan's start, so that row gets those it began with."""
    now = handover.now
    modes = handover.current("modes")
    amendments = []
    for state in states:
        key = (state["machine"], state["mode"])
        began_with = handover.old.dated["modes"].at(key, state["terms_at"]) if "terms_at" in state else None
        if began_with and handover.unchanged("modes", key, *_CAMPAIGN_LIMITS):
            row = modes.at(key, now)
            columns = _CAMPAIGN_LIMITS if row else ()
            if (terms := terms_of("modes", began_with, *columns)) != terms_of("modes", row, *columns):
                amendments.append(Amendment(key, now, terms))
    handover.amend("modes", amendments)
