"""Firm decisions, the frozen zone, and the cost of changing an earlier plan."""

from dataclasses import dataclass

import numpy as np

from .arrays import Bools, Floats, Ints, column, distinct, groups, ints, numbered, pick, ranges, totals
from .campaigns import IDLE, Phases
from .checks import Unit, one
from .clock import after, instant
from .grid import Places
from .replay import Replay

_SHIPMENT = ("lanes", ("lane", "product", "serves"), "quantity")
_BATCH = ("machines", ("machine", "mode", "product"), "quantity")
_DECISIONS = {"shipments": _SHIPMENT, "production": _BATCH, "trips": ("lanes", ("lane", "mode"), "count")}
"""For each of the plan's tables: its holder, its key, and what is decided."""


@dataclass
class Comparison:
    """The totals of a plan's table and of one that the case lists, by key and period. `of_row` is for the plan's."""

    places: Places
    cell: Ints
    planned: Floats
    listed: Floats
    is_listed: Bools
    of_row: Ints


def compare(replay: Replay, decisions: str, table: str) -> Comparison:
    holder, key, amount = _DECISIONS[decisions]
    grid = replay.grids[holder]
    plan = replay.plan[decisions]
    given = replay.case[table]
    own_keys, own = distinct(plan, *key)
    given_keys, other = distinct(given, *key)
    if decisions == "shipments":
        given_keys = [_with_served(replay, *each) for each in given_keys]
    keys, number = numbered([*own_keys, *given_keys])
    number = number[np.concatenate([own, other + len(own_keys)])]
    due = column(given, "start" if holder == "machines" else "departs_at")
    if replay.settings.move_overdue and table.startswith("firm_"):
        due = np.maximum(due, replay.start)
    made_at = column(plan, {"shipments": "dispatched_at", "production": "start", "trips": "departs_at"}[decisions])
    cell = grid.holding(grid.numbers(each[0] for each in keys)[number], np.concatenate([made_at, due]))
    inside = np.flatnonzero(cell >= 0)
    first, group = groups(number[inside], cell[inside])
    first = inside[first]
    is_given = inside >= plan.height
    amounts = np.concatenate([column(plan, amount), column(given, amount)])[inside]
    of_row = np.full(len(cell), -1)
    of_row[inside] = group
    return Comparison(
        Places(keys, number[first], grid.start[cell[first]]),
        cell[first],
        totals(group, amounts * ~is_given, len(first)),
        totals(group, amounts * is_given, len(first)),
        np.bincount(group[is_given], minlength=len(first)) > 0,
        of_row[: plan.height],
    )


def _with_served(replay: Replay, lane: str, product: str, serves: str | None) -> tuple[str, str, str | None]:
    row = replay.dated["lanes"].steady.get(lane)
    return lane, product, (serves or product) if row and replay.kinds[row.destination] == "market" else None


def firm_rows(replay: Replay, decisions: str, table: str) -> Bools:
    """The rows of a plan's table that the case's firm `table` fixes."""
    if replay.case[table].is_empty():
        return np.zeros(replay.plan[decisions].height, np.bool_)
    compared = compare(replay, decisions, table)
    return pick(compared.is_listed, compared.of_row, False)


def thaw(replay: Replay) -> int:
    """The end of the frozen zone."""
    return after(replay.start, replay.settings.frozen_zone, replay.settings.timezone)


def check_commitments(replay: Replay) -> None:
    frozen = thaw(replay) > replay.start
    case = replay.case
    promised = ints(())
    if frozen or case["firm_shipments"].height:
        shipments = compare(replay, "shipments", "firm_shipments")
        _check_fixed(replay, "shipment", shipments, lambda key: replay.units.product(key[1]))
        promised = shipments.cell[shipments.is_listed]
    if frozen or case["firm_trips"].height:
        trips = compare(replay, "trips", "firm_trips")
        # A firm shipment may take the trips that it needs, unless those are firm too.
        trips.planned[np.isin(trips.cell, np.setdiff1d(promised, trips.cell[trips.is_listed]))] = 0
        _check_fixed(replay, "trip", trips, one)
    if frozen or case["firm_batches"].height:
        _check_fixed(replay, "batch", compare(replay, "production", "firm_batches"), replay.product)
    if replay.settings.previous_end is not None:
        _pay_changes(replay, "shipment_change", compare(replay, "shipments", "previous_shipments"))
        _pay_changes(replay, "batch_change", compare(replay, "production", "previous_batches"))


def _check_fixed(replay: Replay, kind: str, compared: Comparison, unit: Unit) -> None:
    places = compared.places
    firm = compared.is_listed
    replay.equal(f"firm.{kind}", places[firm], compared.planned[firm], compared.listed[firm], unit=unit)
    frozen = ~firm & (places.time < thaw(replay))
    replay.at_most(f"frozen.{kind}", places[frozen], compared.planned[frozen], 0, unit=unit)


def change_costs(replay: Replay, times: Ints) -> Floats:
    """Of each unit by which a decision at these times differs from the previous plan's."""
    until = replay.settings.previous_end
    return (times < (replay.start if until is None else instant(until))) * replay.settings.change_cost


def _pay_changes(replay: Replay, category: str, compared: Comparison) -> None:
    places = compared.places
    replay.pay(
        category, places, abs(compared.planned - compared.listed) * change_costs(replay, places.time), places.time
    )


def check_firm_schedule(replay: Replay, phases: Phases) -> None:
    if not (rows := replay.inputs["firm_schedule"]):
        return
    grid = replay.grids["machines"]
    machine = grid.numbers(row.machine for row in rows)
    first = grid.last_before(machine, ints(row.start for row in rows)) + 1
    firm, cell = ranges(first, grid.last_before(machine, ints(row.end for row in rows)) + 1)
    due = phases.codes(IDLE if row.phase == "idle" else (row.phase, row.mode) for row in rows)
    places = Places([(row.machine, row.mode) for row in rows], firm, grid.start[cell])
    broken = phases.of_cell[cell] != due[firm]
    replay.refuse("firm.schedule", places, broken, lambda row: f"the phase is not {rows[firm[row]].phase}")
