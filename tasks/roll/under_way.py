"""The goods and vehicles that are under way at the new start, and where the other vehicles stand."""

from collections import Counter, defaultdict
from dataclasses import replace

from ..audit import Key, Row
from .goods import Movement, arrivals, delivery, is_released, receipt
from .handover import NOISE, Handover, is_carried


def settle_receipts(handover: Handover, stocks: set[Key], markets: dict[Key, int]) -> None:
    """`stocks` and `markets` are those whose state was carried."""
    _drop_past(handover, stocks | markets.keys(), {row.row for row in _unseen(handover)})
    _add(handover, _delivered_so_far(handover, markets))


def carry_receipts(handover: Handover) -> None:
    news = _unseen(handover)
    # A row that the last run had not seen shows that the case keeps track of what goes to that stock or market.
    tracked = {_holder(receipt(row)): row for row in news if _rest(handover, receipt(row))}
    if "receipts" in handover.carry:
        tracked = {}
    handover.tracked = set(tracked)

    # With a table of its own, the case says which of its earlier orders still stand.
    earlier = [
        row for row in handover.old.inputs["receipts"] if is_carried(row) or "receipts" not in handover.raw.tables
    ]
    under_way = []
    replaced = defaultdict(float)
    for movement in (*arrivals(handover), *map(receipt, earlier)):
        if (rest := _rest(handover, movement)) is None:
            continue
        if (key := _holder(rest)) in tracked:
            replaced[key] += rest.quantity
        elif key in handover.new.scales["stocks"] or key in handover.new.scales["markets"]:
            under_way.append(rest)
        else:
            reason = f"{rest.quantity:.10g} of {key[1]!r} are on their way to {key[0]!r}, which no longer takes it"
            handover.warn("receipts", None, None, reason)
    for row in handover.decided["shipments"]:
        on_order = row.dispatched_at >= handover.now and is_released(row, handover.now)
        if on_order and (key := _holder(delivery(row))) in tracked:
            replaced[key] += row.quantity
    for key, quantity in replaced.items():
        reason = f"the case's receipts of {key[1]!r} at {key[0]!r} replace the last plan's {quantity:.10g} under way"
        handover.warn("receipts", tracked[key].row, None, f"{reason}; --carry receipts keeps both")
    _add(handover, under_way)


def _unseen(handover: Handover) -> list[Row]:
    known = {_identity(row) for row in handover.old.inputs["receipts"] if not is_carried(row)}
    return [row for row in handover.new.inputs["receipts"] if _identity(row) not in known]


def _add(handover: Handover, movements: list[Movement]) -> None:
    """What is under way cannot be pulled in."""
    handover.add("receipts", (_as_row(each) | {"fixed": True} for each in movements if each.quantity > NOISE))


def _identity(row: Row) -> Key:
    """What stays the same while a receipt is flowing in."""
    return row.node, row.product, row.serves, row.reference, row.arrives_until or (row.arrives_at, row.quantity)


def _holder(movement: Movement) -> Key:
    return movement.node, movement.serves or movement.product


def _as_row(movement: Movement) -> dict[str, object]:
    return vars(movement) | {"arrives_at": movement.time, "arrives_until": movement.until}


def _rest(handover: Handover, movement: Movement) -> Movement | None:
    """The part that is still to come. What arrives at this instant is in a stock already, but not at a market."""
    now = handover.now
    if movement.until is None:
        to_market = _holder(movement) in handover.new.scales["markets"]
        return movement if movement.time > now or (movement.time == now and to_market) else None
    if movement.until <= now:
        return None
    return replace(movement, time=max(movement.time, now), quantity=movement.between(now, movement.until))


def _drop_past(handover: Handover, carried: set[Key], news: set[int]) -> None:
    """A carried level or backlog has counted the receipts that were due, so they must not count again."""
    due = [(row, receipt(row)) for row in handover.new.inputs["receipts"]]
    due = [(row, whole, _rest(handover, whole)) for row, whole in due if _holder(whole) in carried]
    due = [(row, whole, rest) for row, whole, rest in due if rest is None or rest.time != whole.time]
    handover.drop("receipts", (row for row, _, _ in due))
    handover.add("receipts", (row._asdict() | _as_row(rest) for row, _, rest in due if rest))
    for row, whole, _ in due:
        if row.row in news and whole.time > handover.old.start:
            reason = "what was due by the start is left out, because the opening state comes from the last plan"
            handover.warn("receipts", row.row, "arrives_at", reason)


def _delivered_so_far(handover: Handover, markets: dict[Key, int]) -> list[Movement]:
    """In the market periods that have begun. Overdue receipts count in a plan's first period."""
    now = handover.now
    delivered = []
    for movement in (*arrivals(handover), *map(receipt, handover.old.inputs["receipts"])):
        if (since := markets.get(_holder(movement))) is None:
            continue
        since = min(since, movement.time) if since == handover.old.start else since
        at_once = movement.quantity * (since <= movement.time < now)
        quantity = at_once if movement.until is None else movement.between(since, now)
        delivered.append(replace(movement, time=now, until=None, quantity=quantity))
    return delivered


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
