"""Pipes and continuous machines in a period that has begun.

They flow by the clock, and the rest of the period is planned anew. Where the last plan's own rest could not be
planned again, it runs to its end as receipts and withdrawals.
"""

from collections import defaultdict

from ..audit import HOUR, Key, Row, grouped
from .handover import Amendment, Handover

_ROUNDING = 1e-9


def find_unstoppable(handover: Handover) -> None:
    now = handover.now
    decided = handover.decided
    piped = (row for row in decided["shipments"] if row.departs_until and row.departs_at < now < row.departs_until)
    breaks = {(row.supplier, row.product) for row in handover.old.inputs["price_breaks"]}
    for lane, rows in grouped(piped, "lane").items():
        if any((row.origin, row.product) in breaks or _has_order_rules(handover, row) for row in rows):
            handover.unstoppable.add(("lanes", lane))  # its rest is no order of its own
        if _is_overloaded(handover, "lanes", lane, rows[0].departs_until, _pipe_hours(handover, rows)) or (
            _delay_changes(handover, rows[0])
        ):
            handover.unstoppable.add(("lanes", lane))
    whole = {row.product for row in handover.new.inputs["products"] if row.whole_units}
    for machine, rows in grouped(_flowing_batches(handover), "machine").items():
        in_whole_units = any(row.product in whole for row in rows)  # the rest of a whole number need not be one
        if in_whole_units or _is_overloaded(handover, "machines", machine, rows[0].end, _machine_hours(handover, rows)):
            handover.unstoppable.add(("machines", machine))


def _has_order_rules(handover: Handover, shipment: Row) -> bool:
    key = (shipment.origin, shipment.product)
    period = handover.old.period("supplies", key, shipment.departs_at)
    times = () if period is None else (period[0], handover.now)
    rows = (handover.old.dated["supplies"].at(key, time) for time in times)
    return any(row and (row.min_order or row.order_multiple or row.order_cost) for row in rows)


def _flowing_batches(handover: Handover) -> list[Row]:
    return [
        row
        for row in handover.decided["production"]
        if row.start < handover.now < row.end and handover.old.machines[row.machine].flow == "continuous"
    ]


def _is_overloaded(handover: Handover, table: str, name: str, end: int, hours: float) -> bool:
    """Whether the rest needs more open hours than are left. A closure that is news stops the flow all the same."""
    left = handover.old.open_time(table, name, handover.now, end)
    if name not in handover.new.scales[table] or handover.new.open_time(table, name, handover.now, end) != left:
        return False
    return not left or hours * HOUR > left * (1 + _ROUNDING)


def _pipe_hours(handover: Handover, shipments: list[Row]) -> float:
    dated = handover.old.dated
    compartments: dict[Key, float] = defaultdict(float)
    for row in shipments:
        own = dated["lane_products"].at((row.lane, row.product), row.departs_at)
        rated = own if own and own.capacity_per_hour is not None else dated["lanes"].at(row.lane, row.departs_at)
        assert rated is not None
        rest = row.quantity * (1 - handover.passed(row.departs_at, row.departs_until))
        compartments[own.compartment if own else ""] += rest / rated.capacity_per_hour
    return max(compartments.values())


def _machine_hours(handover: Handover, batches: list[Row]) -> float:
    dated = handover.old.dated
    hours = [
        row.quantity * (1 - handover.passed(row.start, row.end)) / output.rate_per_hour
        for row in batches
        if (output := dated["outputs"].at((row.machine, row.mode, row.product), row.start))
    ]
    mode = dated["modes"].at((batches[0].machine, batches[0].mode), batches[0].start)
    return sum(hours) if mode and mode.shared_capacity else max(hours)


def _delay_changes(handover: Handover, shipment: Row) -> bool:
    """Then a lead time in days or working days would bring what leaves from now on at other times than were planned."""
    lane = handover.old.dated["lanes"].at(shipment.lane, shipment.departs_at)
    assert lane is not None
    zone = handover.old.scales["lanes"][shipment.lane].zone
    arrival = handover.old.lead_times.end(handover.now, lane.lead_time, lane.calendar, zone)
    delays = {
        shipment.arrives_at - shipment.departs_at,
        arrival - handover.now,
        shipment.arrives_until - shipment.departs_until,
    }
    return len(delays) > 1


def finish_batches(handover: Handover) -> None:
    """The rest of a continuous batch need not be a whole batch, and has been paid for and partly set up."""
    now = handover.now
    outputs = handover.current("outputs")
    rests = {}
    amendments = []
    for row in _flowing_batches(handover):
        key = (row.machine, row.mode, row.product)
        passed = handover.passed(row.start, row.end)
        rests[key] = 1 - passed
        if output := outputs.at(key, now):
            # What is made counts against `max_batch`. If the period was cut before, the last plan's has less room.
            planned = handover.old.dated["outputs"].at(key, row.start) or output
            room = max(min(output.max_batch, planned.max_batch) - row.quantity * passed, row.quantity * rests[key])
            sizes = {"min_batch": 0, "max_batch": room, "batch_multiple": 0, "batch_cost": 0}
            amendments.append(Amendment(key, now, sizes))
    handover.amend("outputs", amendments)
    uses = handover.current("resource_use")
    handover.amend(
        "resource_use",
        (
            Amendment(key, now, {"hours_per_batch": use.hours_per_batch * rests[key[:3]]})
            for key in uses.steady
            if key[:3] in rests and (use := uses.at(key, now)) and use.hours_per_batch
        ),
    )
