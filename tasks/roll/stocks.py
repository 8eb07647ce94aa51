"""What physically lies in each stock at the new start."""

from ..audit.records import Key
from .goods import Movement, arrivals, departures, receipt
from .handover import Handover


def carry_stocks(handover: Handover) -> dict[Key, float]:
    """Returns the levels that were carried. One that is negative still has to be made good from receipts."""
    levels, given = _levels(handover), handover.given("stock", "stocks", "initial")
    rows = {key: row for key in levels if (row := handover.new.dated["stocks"].at(key, handover.now))}
    carried = {key: levels[key] for key, row in rows.items() if row.row not in given}
    handover.fill("stocks", "initial", {rows[key].row: max(level, 0.0) for key, level in carried.items()})
    expected = {row: max(levels[key], 0.0) for key, row in rows.items() if key not in carried}
    handover.note_surprises("stock", "stocks", "initial", expected)
    return carried


def _levels(handover: Handover) -> dict[Key, float]:
    periods = handover.latest("inventory", "node", "product")
    levels = {key: row.opening for key, row in periods.items()}
    for movement in (*arrivals(handover), *map(receipt, handover.old.rows["receipts"])):
        if (key := (movement.node, movement.product)) in periods:
            levels[key] += _arrived(movement, periods[key].start, handover.now)
    for movement in departures(handover):
        if (key := (movement.node, movement.product)) in periods:
            levels[key] -= _left(movement, periods[key].start, handover.now)
    return levels


def _arrived(movement: Movement, since: int, now: int) -> float:
    if movement.until is not None:
        return movement.between(since, now)
    # What arrives on a boundary is in the opening level already, unless it left at that very instant.
    return movement.quantity * (since < movement.time <= now or movement.sent == movement.time == since)


def _left(movement: Movement, since: int, now: int) -> float:
    return movement.quantity * (since <= movement.time) if movement.until is None else movement.between(since, now)
