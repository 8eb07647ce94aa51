"""Trips, and the vehicles that stand at each site."""

from collections import defaultdict

import numpy as np

from .arrays import Floats, bools, column, distinct, floats, members, totals
from .departures import FAULTS, departures, leg
from .grid import Places
from .records import Key, Row
from .replay import Replay
from .shape import ByCell


def check_fleets(replay: Replay, listed: ByCell) -> None:
    grid = replay.grids["fleet"]
    if not grid.size and replay.plan["trips"].is_empty():
        return
    came, left = _replay_trips(replay)
    at_start = totals(
        grid.numbers((row.vehicle, row.node) for row in replay.inputs["fleet"]),
        floats(row.count for row in replay.inputs["fleet"]),
        len(grid.keys),
    )
    for row in replay.inputs["vehicle_arrivals"]:
        key = (row.vehicle, row.node)
        if row.arrives_at <= replay.start:
            at_start[grid.numbers([key])] += row.count
        elif (period := replay.scales["fleet"][key].holding(row.arrives_at - 1)) is not None:
            came[grid.cells(key).start + period] += row.count
    places = grid.places
    standing = grid.previous(listed["closing"], at_start)
    balance = listed["opening"] - listed["departures"] + listed["arrivals"]
    replay.equal("fleet.opening", places, listed["opening"], standing)
    replay.equal("fleet.arrivals", places, listed["arrivals"], came)
    replay.equal("fleet.departures", places, listed["departures"], left)
    replay.equal("fleet.balance", places, listed["closing"], balance)
    replay.at_most("fleet.on_hand", places, left, standing)


def _replay_trips(replay: Replay) -> tuple[Floats, Floats]:
    """Returns the vehicles that come and leave in each cell."""
    frame = replay.plan["trips"]
    grid = replay.grids["fleet"]
    keys, key = distinct(frame, "lane", "mode", "vehicle")
    trips = Places([each[:2] for each in keys], key, column(frame, "departs_at"))
    sent = departures(replay, trips.named(each[0] for each in keys))
    leaves = sent.fault < 0
    replay.refuse("trip.departure", trips, ~leaves, lambda row: FAULTS[sent.fault[row]])
    vehicles = {name: row.vehicle for name, row in replay.dated["lanes"].steady.items() if row.kind == "vehicle"}
    drives = bools(vehicles.get(lane) == vehicle for lane, _, vehicle in keys)[key]
    replay.refuse(
        "trip.departure", trips, leaves & ~drives, lambda row: f"{keys[key[row]][2]} does not drive on this lane"
    )

    rows = np.flatnonzero(leaves & drives)
    trips = trips[rows]
    sent = sent[rows]
    count = column(frame, "count")[rows]
    _check_modes(replay, trips, [(vehicle, mode) for _, mode, vehicle in keys])
    replay.at_least("trip.count", trips, count, 1)
    replay.pay("dispatch", trips, count * sent.lane.values("fixed_cost"), trips.time)

    def way_back(row: Row) -> tuple | None:
        return leg(replay, row, row.return_time) if replay.kinds[row.destination] == "market" else None

    free_at = sent.lane.moved(replay.lead_times.end, sent.arrives_at, way_back)
    differs = (column(frame, "arrives_at")[rows] != sent.arrives_at) | (column(frame, "free_at")[rows] != free_at)
    replay.refuse("trip.times", trips, differs, "its times are not those of its lane")
    ends = [_fleets(replay, row) for row in sent.lane.rows]
    left = grid.holding(grid.numbers(each[0] for each in ends)[sent.lane.number], trips.time)
    came = grid.holding(grid.numbers(each[1] for each in ends)[sent.lane.number], free_at - (free_at > trips.time))
    return totals(came[came >= 0], count[came >= 0], grid.size), totals(left, count, grid.size)


def _fleets(replay: Replay, lane: Row) -> tuple[Key, Key]:
    """The one that a trip leaves, and the one in which it stays."""
    leaves = lane.destination if replay.kinds[lane.origin] == "supplier" else lane.origin
    stays = lane.origin if replay.kinds[lane.destination] == "market" else lane.destination
    return (lane.vehicle, leaves), (lane.vehicle, stays)


def _check_modes(replay: Replay, trips: Places, modes: list[Key]) -> None:
    """`modes` has the vehicle and mode of each key of `trips`."""
    dated = replay.dated["vehicle_modes"]
    products = defaultdict(list)
    for key in dated.steady:
        products[key[:2]].append(key)
    keys, trip, key = members([products[mode] for mode in modes], trips.key)
    carried = np.bincount(trip, dated.in_force(keys, key, trips.time[trip]).exists, len(trips.key))
    replay.refuse("trip.mode", trips, carried == 0, "the mode has no row in force")
