"""Shipments: what a lane carries, its limits and costs, and where the goods count."""

from dataclasses import replace

import numpy as np

from .arrays import bools, capacity_in, column, distinct, floats, groups, numbered, pick, totals
from .checks import Loads
from .departures import FAULTS, departures, supplier_terms
from .firm import firm_parts
from .grid import Places
from .lead_times import is_instant
from .orders import Route, Shipments, check_orders, check_releases, ruled_quantity
from .records import InForce, rows_of
from .replay import Flows, Replay
from .supplies import count_at_markets


def replay_shipments(replay: Replay) -> Shipments:
    shipments = _possible_shipments(replay)
    if not len(shipments.row):
        return shipments
    sent = shipments.sent
    _check_rows(replay, shipments)
    costs = shipments.quantity * (sent.lane.values("unit_cost") + shipments.listed.values("unit_cost"))
    replay.pay("transport", shipments.routes, costs, sent.dispatched_at, sent.departs_until)
    _move(replay, shipments)
    check_releases(replay, shipments)
    check_orders(replay, shipments)
    for kind, check in (("carrier", _check_carriers), ("pipe", _check_pipes), ("vehicle", _check_vehicles)):
        if (rows := sent.by(kind)).any():
            check(replay, shipments[rows])
    return shipments


def _possible_shipments(replay: Replay) -> Shipments:
    frame = replay.plan["shipments"]
    listed_as, route = distinct(frame, *Route._fields)
    # The goods go where their lane does, whatever the plan says.
    keys = [_on_its_lane(replay, Route(*key)) for key in listed_as]
    routes = Places(keys, route, column(frame, "dispatched_at"))
    lanes = routes.named(key.lane for key in keys)
    loads = routes.named(key[:2] for key in keys)
    sent = departures(replay, lanes)
    listed = replay.dated["lane_products"].in_force(loads.keys, route, routes.time)
    _, supply = supplier_terms(replay, Places([(key.origin, key.product) for key in keys], route, sent.departs_at))
    parts = firm_parts(replay, "shipments", loads)
    shipments = Shipments(np.arange(frame.height), routes, column(frame, "quantity"), sent, listed, supply, parts)

    leaves = sent.fault < 0
    replay.refuse("shipment.departure", lanes, ~leaves, lambda row: FAULTS[sent.fault[row]])
    restricted = {row.lane for row in replay.inputs["lane_products"]}
    unlisted = leaves & bools(key.lane in restricted for key in keys)[route] & ~listed.exists
    replay.refuse("shipment.product", loads, unlisted, "`lane_products` has no row in force for it")
    faults = [_why_not_carried(replay, key) for key in keys]
    faulty = leaves & ~unlisted & bools(faults)[route]
    replay.refuse("shipment.product", loads, faulty, lambda row: faults[route[row]])
    carried = leaves & ~unlisted & ~faulty
    astray = bools(key != own for key, own in zip(keys, listed_as, strict=True))[route]
    astray |= bools(key.mode for key in keys)[route] != sent.by("vehicle")
    replay.refuse("shipment.route", loads, carried & astray, "its ends or mode are not those of its lane")
    return shipments[carried]


def _on_its_lane(replay: Replay, route: Route) -> Route:
    lane = replay.dated["lanes"].steady.get(route.lane)
    return route._replace(origin=lane.origin, destination=lane.destination) if lane else route


def _why_not_carried(replay: Replay, route: Route) -> str:
    scales = replay.scales
    source = (route.origin, route.product)
    if source not in scales["stocks"] and source not in scales["supplies"]:
        return "the origin does not have it"
    if replay.kinds.get(route.destination) == "market":
        return "" if (route.destination, route.serves) in scales["markets"] else f"the market buys no {route.serves}"
    if route.serves is not None:
        return "only a shipment to a market serves a demand"
    return "" if (route.destination, route.product) in scales["stocks"] else "the destination does not stock it"


def _check_rows(replay: Replay, shipments: Shipments) -> None:
    loads = shipments.loads
    quantity = shipments.quantity
    sent = shipments.sent
    replay.refuse("shipment.quantity", loads, quantity <= 0, lambda row: f"{quantity[row]:.10g} is not above 0")
    whole = shipments.where(lambda route: route.product in replay.whole and route.serves is None) & ~sent.by("pipe")
    replay.multiple("shipment.whole_units", loads, ruled_quantity(replay, shipments), whole * 1.0)
    differs = np.zeros(len(quantity), np.bool_)
    for name in ("departs_at", "arrives_at", "departs_until", "arrives_until"):
        differs |= column(replay.plan["shipments"], name)[shipments.row] != getattr(sent, name)
    replay.refuse("shipment.times", loads, differs, "its times are not those of its lane")


def _move(replay: Replay, shipments: Shipments) -> None:
    sent = shipments.sent
    routes = shipments.routes
    order = shipments.row + replay.plan["production"].height
    sources = [(key.origin, key.product) for key in routes.keys]
    stock = replay.grids["stocks"].numbers(sources)[routes.key]
    leaving = Flows(stock, shipments.quantity, sent.departs_at, sent.departs_until, order)
    replay.issue(leaving)
    supply = replay.grids["supplies"].numbers(sources)[routes.key]
    replay.loaded += replay.spread("supplies", replace(leaving, holder=supply))
    replay.firm_loaded += replay.spread("supplies", replace(leaving, holder=supply)[shipments.parts.exact])

    target = replay.grids["stocks"].numbers((key.destination, key.product) for key in routes.keys)[routes.key]
    coming = Flows(target, shipments.quantity, sent.arrives_at, sent.arrives_until, order)
    took_time = (sent.arrives_at > routes.time) | shipments.supply.where(lambda row: not is_instant(row.lead_time))
    overdue = (target >= 0) & took_time & (sent.arrives_at == replay.start) & ~sent.by("pipe")
    replay.overdue += totals(target[overdue], shipments.quantity[overdue], len(replay.overdue))
    replay.receive(coming[~overdue], took_time=took_time[~overdue])
    _deliver(replay, shipments[shipments.where(lambda route: route.serves)])


def _deliver(replay: Replay, shipments: Shipments) -> None:
    grid = replay.grids["markets"]
    sent = shipments.sent
    keys = [(key.destination, key.serves, key.product) for key in shipments.routes.keys]
    market = grid.numbers(key[:2] for key in keys)[shipments.routes.key]
    row, cell, share = grid.shares(market, sent.arrives_at, sent.arrives_until)
    places = Places(keys, shipments.routes.key[row], grid.start[cell])
    quantity = shipments.quantity[row] * share
    met, substitute, refused = count_at_markets(replay, places, cell, quantity, shipments.parts.exact[row])
    replay.at_most("market.substitute", places[refused], quantity[refused], 0, unit=replay.product)
    replay.pay("substitution", places, met * substitute.values("penalty"), sent.settled_at[row])


def _check_carriers(replay: Replay, shipments: Shipments) -> None:
    first, departure = groups(shipments.sent.cell)
    total = totals(departure, shipments.quantity, len(first))
    lanes = shipments.lanes[first]
    terms = shipments.sent.lane[first]

    def unit(lane: str) -> float:
        return replay.units.lanes.get(lane, 1.0)

    replay.nothing_or_at_least("carrier.min_quantity", lanes, total, terms.values("min_quantity"), unit=unit)
    replay.at_most("carrier.max_quantity", lanes, total, terms.values("max_quantity"), unit=unit)
    replay.pay("dispatch", lanes, terms.values("fixed_cost"), lanes.time)


def _compartments(terms: InForce) -> np.ndarray:
    """A number for each one. Without a row, a product is in the one that has no name."""
    return pick(numbered(["", *(row.compartment for row in terms.rows)])[1][1:], terms.number, 0)


def _check_pipes(replay: Replay, shipments: Shipments) -> None:
    sent = shipments.sent
    own_rate = shipments.listed.values("capacity_per_hour", np.nan)
    rate = np.where(np.isnan(own_rate), sent.lane.values("capacity_per_hour"), own_rate)
    first, hold = groups(sent.cell, _compartments(shipments.listed))
    loads = Loads(shipments.loads, hold, shipments.quantity, capacity_in(rate, sent.open_hours))
    replay.fits("pipe.capacity", shipments.lanes[first], 1, loads)


def _check_vehicles(replay: Replay, shipments: Shipments) -> None:
    routes = shipments.routes
    vehicles = {name: row.vehicle for name, row in replay.dated["lanes"].steady.items()}
    modes = ((vehicles.get(key.lane), key.mode, key.product) for key in routes.keys)
    terms = replay.dated["vehicle_modes"].in_force(modes, routes.key, routes.time)
    places = routes.named((key.lane, key.mode, key.product) for key in routes.keys)
    replay.refuse("vehicle.product", places, ~terms.exists, "the mode does not carry it")
    shipments = shipments[terms.exists]
    terms = terms[terms.exists]
    names, mode = numbered((key.lane, key.mode) for key in routes.keys)
    trips = Places(names, mode[shipments.routes.key], shipments.routes.time)
    first, hold = groups(trips.key, trips.time, _compartments(terms))
    trips = trips[first]
    counts = {(row.lane, row.mode, row.departs_at): row.count for row in rows_of(replay.plan["trips"])}
    listed = zip(trips.key.tolist(), trips.time.tolist(), strict=True)
    room = floats(counts.get((*names[key], time), 0) for key, time in listed)
    replay.fits(
        "vehicle.capacity", trips, room, Loads(shipments.loads, hold, shipments.quantity, terms.values("capacity"))
    )
