"""Trips, and the vehicles that stand at each site."""

from collections import defaultdict

from .departures import Departure, departure
from .records import Key, Row, grouped
from .replay import Replay, add


def replay_trips(replay: Replay) -> None:
    modes = grouped(replay.dated["vehicle_modes"].steady.values(), "vehicle", "mode")
    for trip in replay.plan["trips"]:
        entity = (trip.lane, trip.mode)
        time = trip.departs_at
        sent = departure(replay, trip.lane, time)
        if isinstance(sent, str):
            replay.fail("trip.departure", entity, time, sent)
        elif sent.lane.kind != "vehicle" or trip.vehicle != sent.lane.vehicle:
            replay.fail("trip.departure", entity, time, f"{trip.vehicle} does not drive on this lane")
        else:
            products = (row.product for row in modes.get((trip.vehicle, trip.mode), ()))
            if not any(replay.dated["vehicle_modes"].at((trip.vehicle, trip.mode, name), time) for name in products):
                replay.fail("trip.mode", entity, time, "the mode has no row in force")
            replay.at_least("trip.count", entity, time, trip.count, 1)
            replay.pay("dispatch", trip.lane, trip.count * sent.lane.fixed_cost, time)
            _drive(replay, sent, trip)


def _drive(replay: Replay, sent: Departure, trip: Row) -> None:
    lane = sent.lane
    fleets = replay.scales["fleet"]
    to_market = replay.kinds[lane.destination] == "market"
    leaves = (lane.vehicle, lane.destination if replay.kinds[lane.origin] == "supplier" else lane.origin)
    stays = (lane.vehicle, lane.origin if to_market else lane.destination)
    free_at = sent.arrives_at
    if to_market:
        free_at = replay.lead_times.end(free_at, lane.return_time, lane.calendar, fleets[leaves].zone)
    if (trip.arrives_at, trip.free_at) != (sent.arrives_at, free_at):
        replay.fail("trip.times", (trip.lane, trip.mode), trip.departs_at, "its times are not those of its lane")
    add(replay.vehicles_out[leaves], fleets[leaves].shares(trip.departs_at), trip.count)
    add(replay.vehicles_in[stays], fleets[stays].arrival_shares(trip.departs_at, free_at), trip.count)


def check_fleets(replay: Replay) -> dict[Key, list[Row]]:
    """Returns the plan's `vehicles` rows by fleet."""
    at_start = defaultdict(int, {(row.vehicle, row.node): row.count for row in replay.inputs["fleet"]})
    for row in replay.inputs["vehicle_arrivals"]:
        key = (row.vehicle, row.node)
        if row.arrives_at <= replay.start:
            at_start[key] += row.count
        else:
            shares = replay.scales["fleet"][key].arrival_shares(replay.start, row.arrives_at)
            add(replay.vehicles_in[key], shares, row.count)
    fleets = replay.by_period("vehicles", "fleet")
    for key, rows in fleets.items():
        standing = at_start[key]
        for row, came, left in zip(rows, replay.vehicles_in[key], replay.vehicles_out[key], strict=True):
            replay.equal("fleet.opening", key, row.start, row.opening, standing)
            replay.equal("fleet.arrivals", key, row.start, row.arrivals, came)
            replay.equal("fleet.departures", key, row.start, row.departures, left)
            replay.equal("fleet.balance", key, row.start, row.closing, row.opening - row.departures + row.arrivals)
            replay.at_most("fleet.on_hand", key, row.start, left, standing)
            standing = row.closing
    return fleets
