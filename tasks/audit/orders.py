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
    replay.pay("order", source[0], supply.order_cost)
    breaks = replay.price_breaks.get(source, ())
    near = 1e-9 if counted else _NEAR_A_BREAK
    if reached := [row for row in breaks if quantity >= row.from_quantity * (1 - near)]:
        price = max(reached, key=lambda row: row.from_quantity).unit_cost
        scale = replay.scales["supplies"][source]
        # All that is loaded pays the supply's own price in its period, so this is the difference.
        for period, share in scale.shares(sent.departs_at, sent.departs_until):
            if own := replay.dated["supplies"].at(source, scale.starts[period]):
                replay.pay("purchase", source[0], quantity * share * (price - own.unit_cost))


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
