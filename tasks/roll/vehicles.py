"""Where the vehicles stand at the new start, and when the others come in."""

from collections import Counter

from .handover import Handover


def carry_vehicles(handover: Handover) -> None:
    """A type is given or carried as a whole: a mixture would count a vehicle on the road twice."""
    standing, coming = _positions(handover)
    fleet = handover.new.inputs["fleet"]
    counted = handover.given("vehicles", "fleet", "count")
    listed = handover.given("vehicles", "vehicle_arrivals", "count")
    given = {row.vehicle for row in fleet if row.row in counted}
    given |= {row.vehicle for row in handover.new.inputs["vehicle_arrivals"] if row.row in listed}
    known = {row.vehicle for row in handover.old.inputs["fleet"]}
    carried = (known - given) & {row.vehicle for row in fleet}

    handover.fill(
        "fleet", "count", {row.row: standing[row.vehicle, row.node] for row in fleet if row.vehicle in carried}
    )
    handover.drop(
        "vehicle_arrivals", (row for row in handover.new.inputs["vehicle_arrivals"] if row.vehicle in carried)
    )
    handover.add(
        "vehicle_arrivals",
        (
            {"vehicle": vehicle, "node": node, "arrives_at": time, "count": count}
            for (vehicle, node, time), count in coming.items()
            if vehicle in carried and (vehicle, node) in handover.new.scales["fleet"]
        ),
    )
    expected = {row: standing[row.vehicle, row.node] for row in fleet if row.vehicle in known & given}
    handover.note_surprises("vehicles", "fleet", "count", expected)


def _positions(handover: Handover) -> tuple[Counter, Counter]:
    """Counts by vehicle and site, and by vehicle, site and time."""
    old = handover.old
    standing = Counter({(row.vehicle, row.node): row.count for row in old.inputs["fleet"]})
    returns = [(row.vehicle, row.node, row.arrives_at, row.count) for row in old.inputs["vehicle_arrivals"]]
    for trip in handover.decided["trips"]:
        if trip.departs_at < handover.now:
            lane = old.dated["lanes"].steady[trip.lane]
            sites = [node for node in (lane.origin, lane.destination) if (trip.vehicle, node) in old.scales["fleet"]]
            standing[trip.vehicle, sites[0]] -= trip.count
            returns.append((trip.vehicle, sites[-1], trip.free_at, trip.count))
    coming = Counter()
    for vehicle, node, time, count in returns:
        if time <= handover.now:
            standing[vehicle, node] += count
        else:
            coming[vehicle, node, time] += count
    return standing, coming
