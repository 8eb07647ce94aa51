"""What physically lies in each stock at the new start."""

from collections.abc import Iterator

from ..audit import Key
from .goods import Movement, arrivals, departures, receipt, withdrawal
from .handover import NOISE, Handover, is_carried

_ROUNDING = 1e-6


def carry_stocks(handover: Handover) -> set[Key]:
    """Returns the stocks whose level was carried."""
    now = handover.now
    levels = {key: level for key, level in _levels(handover).items() if key in handover.new.scales["stocks"]}
    given = handover.given("stock", "stocks", "initial")
    counted = {key: row for key in levels if (row := handover.new.dated["stocks"].at(key, now)) and row.row in given}
    expected = {row: max(levels[key], 0.0) for key, row in counted.items()}
    handover.note_surprises("stock", "stocks", "initial", expected)

    stocks = handover.current("stocks")
    carried = {key: level for key, level in levels.items() if key not in counted}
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


def _still_leaving(handover: Handover) -> Iterator[dict[str, object]]:
    now = handover.now
    for flow in departures(handover):
        if flow.until is not None and flow.until > now and (flow.node, flow.product) in handover.new.scales["stocks"]:
            rest = flow.between(now, flow.until)
            yield vars(flow) | {"departs_at": now, "departs_until": flow.until, "quantity": rest}


def _levels(handover: Handover) -> dict[Key, float]:
    periods = handover.latest("inventory", "node", "product")
    levels = {key: row.opening for key, row in periods.items()}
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
