"""Orders, each of which is what one lane loads of one product at one departure: their sizes, costs and release."""

from ...schemas.duration import WORKING_DAYS
from .clock import SECOND
from .departures import Departure
from .records import Key, Row
from .replay import Replay, tolerance

_NEAR_A_BREAK = 1e-5  # an order that is short of a break by this share has reached it, unless it is counted


def supply_terms(replay: Replay, key: Key, time: int) -> Row | None:
    """The row of `supplies` for what is loaded at `time`. None at a site."""
    period = replay.period("supplies", key, time)
    return None if period is None else replay.dated["supplies"].at(key, period[0])


def check_order(replay: Replay, sent: Departure, product: str, quantity: float, listed: Row | None) -> None:
    """`listed` is the row of `lane_products`."""
    source = (sent.lane.origin, product)
    supply = supply_terms(replay, source, sent.departs_at)
    entity = (sent.lane.lane, product)
    time = sent.dispatched_at
    unit = replay.units.product(product)
    is_pipe = sent.lane.kind == "pipe"
    counted = product in replay.whole and not is_pipe
    for terms in filter(None, (supply, None if is_pipe else listed)):
        counted |= terms.order_multiple > 0
        if quantity > tolerance(0, unit):
            replay.at_least("order.min_order", entity, time, quantity, terms.min_order, unit=unit)
        replay.multiple("order.multiple", entity, time, quantity, terms.order_multiple, unit=unit)
    if supply is None:
        return
    replay.pay("order", source[0], supply.order_cost, sent.settled_at)
    near = 1e-9 if counted else _NEAR_A_BREAK
    reached = [row for row in replay.price_breaks.get(source, ()) if quantity >= row.from_quantity * (1 - near)]
    _pay_supplier(replay, sent, source, quantity, max(reached, key=lambda row: row.from_quantity, default=None))


def _pay_supplier(replay: Replay, sent: Departure, source: Key, quantity: float, price_break: Row | None) -> None:
    """Without a price break, what is loaded pays the supply's price in its period."""
    scale = replay.scales["supplies"][source]
    for period, share in scale.shares(sent.departs_at, sent.departs_until):
        start, end = scale.periods[period]
        if terms := replay.dated["supplies"].at(source, start):
            cost = quantity * share * (price_break or terms).unit_cost
            if sent.departs_until is None:
                replay.pay("purchase", source[0], cost, sent.dispatched_at)
            else:
                replay.pay("purchase", source[0], cost, max(start, sent.departs_at), min(end, sent.departs_until))


def check_release(replay: Replay, sent: Departure, row: Row, supply: Row | None, is_firm: bool) -> None:
    entity = (row.lane, row.product)
    loaded = sent.departs_at
    if supply is None:
        right = row.released_at == loaded
    else:
        lead = (supply.lead_time, supply.calendar, replay.scales["supplies"][supply.supplier, supply.product].zone)
        if not is_firm and loaded < replay.lead_times.end(replay.start, *lead):
            message = f"it is loaded less than {supply.lead_time} after the start"
            replay.fail("supply.lead_time", entity, sent.dispatched_at, message)
        # A day's last instant may be given to the second. Where the clocks change, two instants can be right.
        latest = replay.lead_times.release(loaded, *lead)
        right = 0 <= latest - row.released_at < SECOND or (
            not supply.lead_time.endswith(WORKING_DAYS) and replay.lead_times.end(row.released_at, *lead) == loaded
        )
    if not right:
        replay.fail("shipment.released_at", entity, sent.dispatched_at, "it is not its lead time before the loading")
