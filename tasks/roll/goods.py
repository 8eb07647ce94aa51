"""The goods that the last plan has set in motion by now."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from ..audit import Row
from .handover import Handover, is_carried


@dataclass(frozen=True)
class Movement:
    """Goods that reach or leave a node at `time`, or evenly from then. `sent` is when they were ordered, if known."""

    node: str
    product: str
    quantity: float
    time: int
    until: int | None = None
    sent: int | None = None
    serves: str | None = None
    reference: str | None = None

    def between(self, start: int, end: int) -> float:
        """Of a movement that takes time."""
        assert self.until is not None
        return self.quantity * max(min(self.until, end) - max(self.time, start), 0) / (self.until - self.time)

    def first_part(self, share: float) -> "Movement":
        if self.until is None:
            return self
        until = self.time + max(round(share * (self.until - self.time)), 1)
        return replace(self, quantity=self.quantity * share, until=until)


def receipt(row: Row) -> Movement:
    until = row.arrives_until if row.arrives_until and row.arrives_until > row.arrives_at else None
    return Movement(row.node, row.product, row.quantity, row.arrives_at, until, None, row.serves, row.reference)


def withdrawal(row: Row) -> Movement:
    return Movement(row.node, row.product, row.quantity, row.departs_at, row.departs_until)


def _shipped(handover: Handover) -> Iterator[tuple[Row, float]]:
    """Each with the share that can no longer be held back."""
    for row in handover.decided["shipments"]:
        if row.dispatched_at < handover.now:
            until = row.departs_until
            share = handover.committed_share("lanes", row.lane, row.departs_at, until) if until else 1.0
            yield row, share


def begun_batches(handover: Handover) -> Iterator[tuple[Row, Row, int | None, float]]:
    """Each with its machine, the end of its flow if that is continuous, and the share that is past changing."""
    for row in handover.decided["production"]:
        if row.start < handover.now:
            machine = handover.old.machines[row.machine]
            flows = machine.flow == "continuous"
            share = handover.committed_share("machines", row.machine, row.start, row.end) if flows else 1.0
            yield row, machine, row.end if flows else None, share


def held_until(handover: Handover, batch: Row) -> int:
    """When a batch lets go of its machine."""
    output = handover.old.dated["outputs"].at((batch.machine, batch.mode, batch.product), batch.start)
    if output is None or output.batch_time == "0m":
        return batch.end
    return handover.old.batch_end(batch.machine, batch.start, output.batch_time) or batch.end


def is_released(shipment: Row, now: int) -> bool:
    """Whether it is a purchase with a lead time that has been ordered by now."""
    return shipment.released_at < min(now, shipment.departs_at)


def delivery(row: Row) -> Movement:
    """Of a shipment."""
    when = (row.arrives_at, row.arrives_until, min(row.dispatched_at, row.released_at))
    return Movement(row.destination, row.product, row.quantity, *when, row.serves, row.lane)


def outputs(handover: Handover, batch: Row) -> Iterator[Movement]:
    """The good share of a batch, and its by-products."""
    old = handover.old
    machine = old.machines[batch.machine]
    terms = old.dated["outputs"].at((batch.machine, batch.mode, batch.product), batch.start)
    when = (batch.start, batch.end) if machine.flow == "continuous" else (batch.arrives_at, None)
    whole = Movement(machine.node, batch.product, batch.quantity, *when, batch.start, reference=batch.machine)
    yield replace(whole, quantity=batch.quantity * terms.yield_rate) if terms else whole
    for line in handover.recipes["by_products"].of(batch):
        time = whole.time
        if line.lead_time is not None and whole.until is None:
            zone = old.scales["machines"][batch.machine].zone
            time = old.lead_times.end(batch.start, line.lead_time, machine.calendar, zone)
        yield replace(whole, product=line.by_product, quantity=batch.quantity * line.quantity, time=time)


def arrivals(handover: Handover) -> Iterator[Movement]:
    """Shipments and batches, wherever they arrive and however late."""
    for row, share in _shipped(handover):
        yield delivery(row).first_part(share)
    for row, _, _, share in begun_batches(handover):
        yield from (movement.first_part(share) for movement in outputs(handover, row))


def departures(handover: Handover) -> Iterator[Movement]:
    """Loads, also those that a vehicle is on its way to fetch, components, and what earlier plans left owing."""
    yield from (withdrawal(row) for row in handover.old.inputs["withdrawals"] if is_carried(row))
    for row, share in _shipped(handover):
        yield Movement(row.origin, row.product, row.quantity, row.departs_at, row.departs_until).first_part(share)
    for row, machine, until, share in begun_batches(handover):
        for line in handover.recipes["inputs"].of(row):
            used = row.quantity * line.quantity
            yield Movement(machine.node, line.component, used, row.start, until).first_part(share)
