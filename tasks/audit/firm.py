"""Firm decisions, the frozen zone, and the cost of changing an earlier plan."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from .arrays import Bools, Floats, Ints, bools, column, distinct, groups, ints, numbered, pick, ranges, totals
from .campaigns import IDLE, Phases
from .clock import after, instant
from .firm_orders import closed_periods
from .grid import Places
from .order_dates import firm_table, planned_rows
from .records import Key
from .replay import Replay
from .sizes import Parts

_SHIPMENT = ("lanes", ("lane", "product", "serves"), "quantity")
_BATCH = ("machines", ("machine", "mode", "product"), "quantity")
_DECISIONS = {"shipments": _SHIPMENT, "production": _BATCH, "trips": ("lanes", ("lane", "mode"), "count")}
"""For each of the plan's tables: its holder, its key, and what is decided."""

_FIRM = {"shipments": ("firm_shipments", "firm.shipment"), "production": ("firm_batches", "firm.batch")}


@dataclass
class Comparison:
    """The totals of a plan's table and of one that the case lists, by key and period.

    `orders` counts the listed rows that have a quantity. `of_row` is for the plan's rows.
    """

    places: Places
    cell: Ints
    planned: Floats
    listed: Floats
    is_listed: Bools
    orders: Floats
    of_row: Ints


def compare(replay: Replay, decisions: str, given: pl.DataFrame) -> Comparison:
    holder, key, amount = _DECISIONS[decisions]
    grid = replay.grids[holder]
    plan = replay.plan[decisions]
    own_keys, own = distinct(plan, *key)
    given_keys, other = distinct(given, *key)
    if decisions == "shipments":
        given_keys = [_with_served(replay, *each) for each in given_keys]
    keys, number = numbered([*own_keys, *given_keys])
    number = number[np.concatenate([own, other + len(own_keys)])]
    due = column(given, "start" if holder == "machines" else "departs_at")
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
        totals(group, (is_given & (amounts > 0)) * 1.0, len(first)),
        of_row[: plan.height],
    )


def _with_served(replay: Replay, lane: str, product: str, serves: str | None) -> tuple[str, str, str | None]:
    row = replay.dated["lanes"].steady.get(lane)
    return lane, product, (serves or product) if row and replay.kinds[row.destination] == "market" else None


def firm_parts(replay: Replay, decisions: str, places: Places) -> Parts:
    """Of each row of a plan's table. Checks that the plan makes each firm order, and nothing new beside one."""
    table, rule = _FIRM[decisions]
    quantity = column(replay.plan[decisions], "quantity")
    parts = Parts(np.zeros(len(quantity)), np.zeros(len(quantity)), quantity, np.zeros(len(quantity), np.bool_))
    if replay.case[table].is_empty():
        return parts
    rows = firm_table(replay.case, table)

    def unit(key: Key) -> float:
        return replay.units.product(key[1 if decisions == "shipments" else 2])

    fixed = compare(replay, decisions, rows.filter(~pl.col("may_wait")))
    listed = fixed.is_listed
    replay.equal(rule, fixed.places[listed], fixed.planned[listed], fixed.listed[listed], unit=unit)
    exact = pick(listed, fixed.of_row, False)
    if not rows["may_wait"].any():
        return Parts(quantity * exact, exact * 1.0, quantity * ~exact, exact)
    started = compare(replay, decisions, planned_rows(rows.filter("may_wait"), table, replay.plan))
    replay.at_least(rule, started.places, started.planned, started.listed, unit=unit)
    firm = np.where(exact, quantity, pick(started.listed, started.of_row, 0.0))
    shared = np.flatnonzero(firm > 0)
    shared = shared[replay.beyond(places[shared], (quantity - firm)[shared], quantity[shared], replay.product)]
    new = quantity * (firm == 0)
    new[shared] = (quantity - firm)[shared]
    closed = compare(replay, decisions, closed_periods(replay, table, rows))
    replay.at_most(rule, places, new * pick(closed.is_listed, closed.of_row, False), 0, unit=replay.product)
    return Parts(firm, np.where(exact, 1.0, pick(started.orders, started.of_row, 0.0)), new, exact)


def thaw(replay: Replay) -> int:
    """The end of the frozen zone."""
    return after(replay.start, replay.settings.frozen_zone, replay.settings.timezone)


def frozen_orders(replay: Replay, batches: Places, routes: Places) -> tuple[Bools, Bools]:
    """The batches and the shipments that start in the frozen zone, and that it holds for."""
    picks = bools(key[0] in replay.picking for key in batches.keys)[batches.key]
    free = bools(route.serves and not replay.settings.freeze_deliveries for route in routes.keys)[routes.key]
    return (batches.time < thaw(replay)) & ~picks, (routes.time < thaw(replay)) & ~free


def check_commitments(replay: Replay, batches: Places, routes: Places, new: tuple[Floats, Floats]) -> None:
    """`new` holds the part of each batch and of each shipment that is not firm."""
    case = replay.case
    if frozen := thaw(replay) > replay.start:
        made, sent = frozen_orders(replay, batches, routes)
        loads = routes.named(route[:2] for route in routes.keys)
        replay.at_most("frozen.batch", batches, new[0] * made, 0, unit=replay.product)
        replay.at_most("frozen.shipment", loads, new[1] * sent, 0, unit=replay.product)
    if (frozen and replay.plan["trips"].height) or case["firm_trips"].height:
        _check_trips(replay)
    if replay.settings.previous_end is not None:
        _pay_changes(replay, "shipment_change", compare(replay, "shipments", case["previous_shipments"]))
        _pay_changes(replay, "batch_change", compare(replay, "production", case["previous_batches"]))


def _check_trips(replay: Replay) -> None:
    shipments = compare(replay, "shipments", firm_table(replay.case, "firm_shipments"))
    trips = compare(replay, "trips", replay.case["firm_trips"])
    places = trips.places
    firm = trips.is_listed
    replay.equal("firm.trip", places[firm], trips.planned[firm], trips.listed[firm])
    # A firm shipment may take the trips that it needs, unless those are firm too.
    needed = np.isin(trips.cell, np.setdiff1d(shipments.cell[shipments.is_listed], trips.cell[firm]))
    if not replay.settings.freeze_deliveries:
        to_markets = {row.lane for row in replay.inputs["lanes"] if replay.kinds[row.destination] == "market"}
        needed |= bools(lane in to_markets for lane, _ in places.keys)[places.key]
    frozen = ~firm & ~needed & (places.time < thaw(replay))
    replay.at_most("frozen.trip", places[frozen], trips.planned[frozen], 0)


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
