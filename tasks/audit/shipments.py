"""Shipments: what a lane carries, its limits and costs, and where the goods count."""

from collections import defaultdict

from .departures import Departure, departure
from .firm import firm_shipments
from .lead_times import is_instant
from .orders import check_order, check_release, supply_terms
from .records import Row, grouped
from .replay import Replay, add, tolerance


def replay_shipments(replay: Replay) -> None:
    restricted = {row.lane for row in replay.inputs["lane_products"]}
    trips = {(row.lane, row.mode, row.departs_at): row.count for row in replay.plan["trips"]}
    firm = firm_shipments(replay)
    for (lane_id, time), rows in grouped(replay.plan["shipments"], "lane", "dispatched_at").items():
        sent = departure(replay, lane_id, time)
        if isinstance(sent, str):
            replay.fail("shipment.departure", lane_id, time, sent)
            continue
        carried = []
        orders = defaultdict(float)
        for row in rows:
            terms = replay.dated["lane_products"].at((lane_id, row.product), time) if lane_id in restricted else None
            if fault := _why_not_carried(replay, sent.lane, row, terms is None and lane_id in restricted):
                replay.fail("shipment.product", (lane_id, row.product), time, fault)
                continue
            carried.append((row, terms))
            orders[row.product, terms] += row.quantity
            _check_row(replay, sent, row)
            unit_cost = sent.lane.unit_cost + (terms.unit_cost if terms else 0)
            replay.pay("transport", lane_id, row.quantity * unit_cost, time, sent.departs_until)
            _move(replay, sent, row, (lane_id, row.product, row.serves, time) in firm)
        for (product, terms), quantity in orders.items():
            check_order(replay, sent, product, quantity, terms)
        if sent.lane.kind == "carrier":
            _check_carrier(replay, sent, sum(row.quantity for row in rows))
        elif sent.lane.kind == "pipe":
            _check_pipe(replay, sent, carried)
        else:
            _check_vehicles(replay, sent, rows, trips)


def _why_not_carried(replay: Replay, lane: Row, row: Row, unlisted: bool) -> str | None:
    if unlisted:
        return "`lane_products` has no row in force for it"
    if (lane.origin, row.product) not in replay.stock_out and (lane.origin, row.product) not in replay.loaded:
        return "the origin does not have it"
    if replay.kinds[lane.destination] == "market":
        return None if (lane.destination, row.serves) in replay.at_market else f"the market buys no {row.serves}"
    if row.serves is not None:
        return "only a shipment to a market serves a demand"
    return None if (lane.destination, row.product) in replay.stock_in else "the destination does not stock it"


def _check_row(replay: Replay, sent: Departure, row: Row) -> None:
    lane = sent.lane
    time = sent.dispatched_at
    if row.quantity <= 0:
        replay.fail("shipment.quantity", (lane.lane, row.product), time, f"{row.quantity:.10g} is not above 0")
    if (row.origin, row.destination, row.mode is None) != (lane.origin, lane.destination, lane.kind != "vehicle"):
        replay.fail("shipment.route", (lane.lane, row.product), time, "its ends or mode are not those of its lane")
    if lane.kind != "pipe" and row.serves is None:
        replay.whole_units("shipment.whole_units", (lane.lane, row.product), time, row.product, row.quantity)
    listed = (row.departs_at, row.arrives_at, row.departs_until, row.arrives_until)
    if listed != (sent.departs_at, sent.arrives_at, sent.departs_until, sent.arrives_until):
        replay.fail("shipment.times", (lane.lane, row.product), time, "its times are not those of its lane")


def _move(replay: Replay, sent: Departure, row: Row, is_firm: bool) -> None:
    source = (sent.lane.origin, row.product)
    target = (sent.lane.destination, row.product)
    table, totals = ("supplies", replay.loaded) if source in replay.loaded else ("stocks", replay.stock_out)
    add(totals[source], replay.scales[table][source].shares(sent.departs_at, sent.departs_until), row.quantity)
    supply = supply_terms(replay, source, sent.departs_at)
    check_release(replay, sent, row, supply, is_firm)
    if row.serves is not None:
        _deliver(replay, sent, row, is_firm)
        return
    took_time = sent.arrives_at > sent.dispatched_at or (supply is not None and not is_instant(supply.lead_time))
    if took_time and sent.arrives_at == replay.start and sent.arrives_until is None:
        replay.overdue[target] += row.quantity
    else:
        replay.receive(target, row.quantity, sent.arrives_at, sent.arrives_until, took_time=took_time)


def _deliver(replay: Replay, sent: Departure, row: Row, is_firm: bool) -> None:
    key = (sent.lane.destination, row.serves)
    scale = replay.scales["markets"][key]
    for period, share in scale.shares(sent.arrives_at, sent.arrives_until):
        met = row.quantity * share
        if row.serves != row.product:
            terms = replay.dated["substitutes"].at((*key, row.product), scale.starts[period])
            if terms is None:
                unit = replay.units.product(row.product)
                replay.at_most("market.substitute", (*key, row.product), scale.starts[period], met, 0, unit=unit)
                continue
            met /= terms.ratio
            replay.pay("substitution", key[0], met * terms.penalty, sent.settled_at)
        replay.at_market[key][period] += met
        if is_firm:
            replay.committed[key][period] += met


def _check_carrier(replay: Replay, sent: Departure, total: float) -> None:
    lane = sent.lane
    unit = replay.units.lanes.get(lane.lane, 1.0)
    if total > tolerance(0, unit):
        replay.at_least("carrier.min_quantity", lane.lane, sent.dispatched_at, total, lane.min_quantity, unit=unit)
    replay.at_most("carrier.max_quantity", lane.lane, sent.dispatched_at, total, lane.max_quantity, unit=unit)
    replay.pay("dispatch", lane.lane, lane.fixed_cost, sent.dispatched_at)


def _check_pipe(replay: Replay, sent: Departure, carried: list[tuple[Row, Row | None]]) -> None:
    compartments = defaultdict(list)
    for row, terms in carried:
        rate = (terms if terms and terms.capacity_per_hour is not None else sent.lane).capacity_per_hour
        compartments[terms.compartment if terms else ""].append((row.product, row.quantity, rate * sent.open_hours))
    for loads in compartments.values():
        replay.fits("pipe.capacity", sent.lane.lane, sent.dispatched_at, loads, 1)


def _check_vehicles(replay: Replay, sent: Departure, rows: list[Row], trips: dict[tuple[str, str, int], int]) -> None:
    lane = sent.lane
    time = sent.dispatched_at
    compartments = defaultdict(list)
    for row in rows:
        terms = replay.dated["vehicle_modes"].at((lane.vehicle, row.mode, row.product), time)
        if terms is None:
            replay.fail("vehicle.product", (lane.lane, row.mode, row.product), time, "the mode does not carry it")
        else:
            compartments[row.mode, terms.compartment].append((row.product, row.quantity, terms.capacity))
    for (mode, _), loads in compartments.items():
        replay.fits("vehicle.capacity", (lane.lane, mode), time, loads, trips.get((lane.lane, mode, time), 0))
