"""Firm decisions, the frozen zone, and the cost of changing an earlier plan."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable

from .campaigns import IDLE, Phases
from .clock import after, instant
from .records import Key, Row
from .replay import Replay

Totals = dict[Key, float]
"""By a key that begins with the lane or machine and ends with the start of its period."""


def _totals(replay: Replay, holder: str, rows: Iterable[Row], entry: Callable[[Row], tuple[Key, int, float]]) -> Totals:
    totals = defaultdict(float)
    for row in rows:
        key, time, quantity = entry(row)
        scale = replay.scales[holder].get(key[0])
        if scale is not None and (period := scale.holding(time)) is not None:
            totals[*key, scale.starts[period]] += quantity
    return dict(totals)


def _due(replay: Replay, table: str, time: int) -> int:
    return max(time, replay.start) if replay.settings.move_overdue and table.startswith("firm_") else time


def _listed_shipments(replay: Replay, table: str) -> Totals:
    lanes = replay.dated["lanes"].steady

    def entry(row: Row) -> tuple[Key, int, float]:
        to_market = row.lane in lanes and replay.kinds[lanes[row.lane].destination] == "market"
        serves = (row.serves or row.product) if to_market else None
        return (row.lane, row.product, serves), _due(replay, table, row.departs_at), row.quantity

    return _totals(replay, "lanes", replay.inputs[table], entry)


def firm_shipments(replay: Replay) -> Totals:
    """By lane, product, the demand that it serves, and the start of the lane's period."""
    return _listed_shipments(replay, "firm_shipments")


def _batches(replay: Replay, table: str) -> Totals:
    def entry(row: Row) -> tuple[Key, int, float]:
        return (row.machine, row.mode, row.product), _due(replay, table, row.start), row.quantity

    return _totals(replay, "machines", (replay.plan if table == "production" else replay.inputs)[table], entry)


def _trips(replay: Replay, rows: Iterable[Row]) -> Totals:
    return _totals(replay, "lanes", rows, lambda row: ((row.lane, row.mode), row.departs_at, row.count))


def check_commitments(replay: Replay) -> None:
    settings = replay.settings
    inputs = replay.inputs
    plan = replay.plan
    thaw = after(replay.start, settings.frozen_zone, settings.timezone)
    promised = firm_shipments(replay)
    firm_trips = _trips(replay, inputs["firm_trips"])
    firm_batches = _batches(replay, "firm_batches")
    if not (promised or firm_trips or firm_batches or thaw > replay.start or settings.previous_end):
        return
    shipped = _totals(
        replay,
        "lanes",
        plan["shipments"],
        lambda row: ((row.lane, row.product, row.serves), row.dispatched_at, row.quantity),
    )
    made = _batches(replay, "production")
    free_trips = {(key[0], key[-1]) for key in promised} - {(key[0], key[-1]) for key in firm_trips}
    trips = {key: count for key, count in _trips(replay, plan["trips"]).items() if (key[0], key[-1]) not in free_trips}
    _check_fixed(replay, "shipment", shipped, promised, thaw, lambda key: replay.units.product(key[1]))
    _check_fixed(replay, "trip", trips, firm_trips, thaw, lambda _: 1.0)
    _check_fixed(replay, "batch", made, firm_batches, thaw, lambda key: replay.units.product(key[2]))
    _pay_changes(replay, "shipment_change", shipped, _listed_shipments(replay, "previous_shipments"))
    _pay_changes(replay, "batch_change", made, _batches(replay, "previous_batches"))


def _check_fixed(
    replay: Replay, kind: str, planned: Totals, firm: Totals, thaw: int, unit: Callable[[Key], float]
) -> None:
    for key, quantity in firm.items():
        replay.equal(f"firm.{kind}", key[:-1], key[-1], planned.get(key, 0), quantity, unit=unit(key))
    for key, quantity in planned.items():
        if key[-1] < thaw and key not in firm:
            replay.at_most(f"frozen.{kind}", key[:-1], key[-1], quantity, 0, unit=unit(key))


def _pay_changes(replay: Replay, category: str, planned: Totals, previous: Totals) -> None:
    if replay.settings.previous_end is None:
        return
    until = instant(replay.settings.previous_end)
    for key in planned | previous:
        if key[-1] < until:
            change = abs(planned.get(key, 0) - previous.get(key, 0))
            replay.pay(category, key[0], change * replay.settings.change_cost, key[-1])


def check_firm_schedule(replay: Replay, phases: dict[str, Phases]) -> None:
    for row in replay.inputs["firm_schedule"]:
        starts = replay.scales["machines"][row.machine].starts
        due = IDLE if row.phase == "idle" else (row.phase, row.mode)
        for period in range(bisect_left(starts, row.start), bisect_left(starts, row.end)):
            if phases[row.machine][period] != due:
                replay.fail("firm.schedule", (row.machine, row.mode), starts[period], f"the phase is not {row.phase}")
