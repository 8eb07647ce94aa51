"""What physically lies in each stock at the new start."""

from collections.abc import Iterator

from ..audit import Key, grouped
from .goods import Movement, arrivals, departures, is_released, receipt, withdrawal
from .handover import NOISE, Handover, is_carried
from .lots import lots_on_hand

_ROUNDING = 1e-6


def carry_stocks(handover: Handover) -> set[Key]:
    """Returns the stocks whose level was carried."""
    now = handover.now
    levels = {key: level for key, level in _levels(handover).items() if key in handover.new.scales["stocks"]}
    counted = _counted(handover, levels)
    carried = {key: level for key, level in levels.items() if key not in counted}
    lots = lots_on_hand(handover, carried)
    handover.drop(
        "stock_lots", (row for row in handover.new.inputs["stock_lots"] if (row.node, row.product) in carried)
    )
    handover.add(
        "stock_lots",
        (
            {"node": node, "product": product, **lot._asdict()}
            for (node, product), dated in lots.items()
            for lot in dated
        ),
    )
    for key, dated in lots.items():
        rest = carried[key] - sum(lot.quantity for lot in dated)
        carried[key] = 0.0 if dated and rest < _ROUNDING * carried[key] else rest

    stocks = handover.current("stocks")
    initial = {row.row: max(level, 0.0) for key, level in carried.items() if (row := stocks.at(key, now))}
    handover.fill("stocks", "initial", initial)
    at_start = [
        {"node": node, "product": product, "arrives_at": now, "departs_at": now, "quantity": level}
        for (node, product), level in carried.items()
    ]
    # With no row in force there is no `initial`, yet the goods are there, and leave in the first period.
    unlisted = (row for row in at_start if not stocks.at((row["node"], row["product"]), now))
    handover.add("receipts", (row for row in unlisted if row["quantity"] > NOISE))
    # With `same_period_use`, the last plan may have spent goods that come later in the period.
    handover.add("withdrawals", (row | {"quantity": -row["quantity"]} for row in at_start if row["quantity"] < -NOISE))
    handover.add("withdrawals", _still_leaving(handover))
    return set(carried)


def _counted(handover: Handover, levels: dict[Key, float]) -> set[Key]:
    """The stocks for which the case gives `initial` or lots. A warning names those that differ from the last plan."""
    given = handover.given("stock", "stocks", "initial")
    listed = handover.given("stock", "stock_lots", "quantity")
    lots = grouped((row for row in handover.new.inputs["stock_lots"] if row.row in listed), "node", "product")
    rows = {key: row for key in levels if (row := handover.new.dated["stocks"].at(key, handover.now))}
    counted = {key: row for key, row in rows.items() if row.row in given or key in lots}
    found = {
        row._replace(initial=max(row.initial, 0.0) + sum(lot.quantity for lot in lots.get(key, ()))): max(
            levels[key], 0.0
        )
        for key, row in counted.items()
    }
    handover.note_surprises("stock", "stocks", "initial", found)
    return counted.keys() | lots.keys()


def _still_leaving(handover: Handover) -> Iterator[dict[str, object]]:
    now = handover.now
    for flow in departures(handover):
        if flow.until is not None and flow.until > now and (flow.node, flow.product) in handover.new.scales["stocks"]:
            rest = flow.between(now, flow.until)
            yield vars(flow) | {"departs_at": now, "departs_until": flow.until, "quantity": rest}


def _levels(handover: Handover) -> dict[Key, float]:
    periods = handover.latest("inventory", "node", "product")
    now = handover.now
    levels = {key: row.opening - (row.expired if row.end <= now else 0.0) for key, row in periods.items()}
    # A purchase that is loaded and delivered right now is in the opening level, and comes again as a firm shipment.
    for row in handover.decided["shipments"]:
        key = (row.destination, row.product)
        at_once = row.dispatched_at == row.arrives_at == now and row.arrives_until is None
        if at_once and is_released(row, now) and key in periods and periods[key].start == now:
            levels[key] -= row.quantity
    for movement in (*arrivals(handover), *map(receipt, handover.old.inputs["receipts"])):
        if (key := (movement.node, movement.product)) in periods:
            levels[key] += _arrived(movement, periods[key].start, handover.now)
    own = (row for row in handover.old.inputs["withdrawals"] if not is_carried(row) and row.departs_at < handover.now)
    for movement in (*departures(handover), *map(withdrawal, own)):
        if (key := (movement.node, movement.product)) in periods:
            levels[key] -= _left(movement, periods[key].start, handover.now)
    # The solver's rounding is no debt.
    return {key: 0.0 if 0 < -level < _ROUNDING * periods[key].outflow else level for key, level in levels.items()}


def _arrived(movement: Movement, since: int, now: int) -> float:
    if movement.until is not None:
        return movement.between(since, now)
    # What arrives on a boundary is in the opening level already, unless it left at that very instant.
    return movement.quantity * (since < movement.time <= now or movement.sent == movement.time == since)


def _left(movement: Movement, since: int, now: int) -> float:
    return movement.quantity * (since <= movement.time) if movement.until is None else movement.between(since, now)
