"""The age of the goods on hand at the new start.

A plan does not say which lots it issues. They are found by setting aside what it scraps, and issuing the rest in the
order in which it expires. That explains the whole of the last plan, so its rest stays possible.
"""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from ..audit import SECOND, Key, Row, after, grouped, rows_of, to_datetime
from .goods import Movement, delivery, outputs, receipt
from .handover import NOISE, Handover

_STOCK = ("node", "product")


class DatedLot(NamedTuple):
    quantity: float
    expires_at: int
    reference: str | None


@dataclass
class _Lot:
    """It counts in the stock from `period`, and can leave from `usable`. `here` is how much has come by now."""

    period: int
    usable: int
    expires_at: float
    quantity: float
    here: float
    reference: str | None = None
    scrap: float = 0.0
    scrapped_in: int | None = None


def lots_on_hand(handover: Handover, levels: Mapping[Key, float]) -> dict[Key, list[DatedLot]]:
    """The part of each level that expires."""
    old = handover.old
    listed = grouped(old.inputs["stock_lots"], *_STOCK)
    stocks = old.dated["stocks"].steady
    perishable = {key for key, level in levels.items() if level > NOISE and (key in listed or stocks[key].shelf_life)}
    if not perishable:
        return {}
    products = pl.col("product").is_in({product for _, product in perishable})
    telling = (pl.col("start") <= to_datetime(handover.now)) | (pl.col("expired") > 0)
    periods = grouped(rows_of(handover.last.plan["inventory"].filter(products, telling).sort("start")), *_STOCK)
    coming = defaultdict(list)
    for movement, begun in _all_arrivals(handover):
        if (key := (movement.node, movement.product)) in perishable:
            coming[key].append((movement, begun))
    return {
        key: _on_hand(
            handover, _lots(handover, key, periods[key], listed.get(key, []), coming[key]), periods[key], levels[key]
        )
        for key in sorted(perishable)
    }


def _all_arrivals(handover: Handover) -> Iterator[tuple[Movement, bool]]:
    """Over the whole of the last plan, each with whether it has begun."""
    now = handover.now
    yield from ((receipt(row), True) for row in handover.old.inputs["receipts"])
    yield from ((delivery(row), row.dispatched_at < now) for row in handover.decided["shipments"])
    for row in handover.decided["production"]:
        yield from ((movement, row.start < now) for movement in outputs(handover, row))


def _lots(
    handover: Handover, key: Key, periods: list[Row], listed: list[Row], coming: list[tuple[Movement, bool]]
) -> list[_Lot]:
    old = handover.old
    scale = old.scales["stocks"][key]
    terms = old.dated["stocks"].over(key, scale)
    shelf_life = old.dated["stocks"].steady[key].shelf_life

    def expiry(arrival: int) -> float:
        return math.inf if shelf_life is None else after(max(arrival, old.start), shelf_life, scale.zone)

    lots = [_Lot(0, 0, row.expires_at, row.quantity, row.quantity, row.reference) for row in listed]
    for movement, begun in coming:
        at_once = movement.until is None and movement.sent == movement.time
        here = movement.quantity * (begun and movement.time <= handover.now)
        if movement.until is None and not at_once and movement.time <= old.start:
            lots.append(_Lot(-1, 0, expiry(old.start), movement.quantity, here))
            continue
        sent = movement.time if at_once else movement.time - 1
        for period, share in scale.arrival_shares(sent, movement.time, movement.until):
            start, end = scale.periods[period]
            row = terms[period]
            prompt = row and (row.same_period_use or (row.use_on_arrival and at_once and movement.time == start))
            if movement.until is not None:
                here = movement.between(start, min(end, handover.now))
            expires_at = expiry(movement.time if movement.until is None else end)
            lots.append(_Lot(period, period if prompt else period + 1, expires_at, movement.quantity * share, here))
    initial = (
        periods[0].opening - sum(row.quantity for row in listed) - sum(lot.quantity for lot in lots if lot.period < 0)
    )
    lots.append(_Lot(0, 0, expiry(old.start), initial, initial))
    for lot in lots:
        if lot.expires_at <= old.end:
            lot.scrapped_in = max(bisect_left(scale.starts, lot.expires_at) - 1, lot.period, 0)
    return sorted(lots, key=lambda lot: (lot.expires_at, lot.usable))


def _on_hand(handover: Handover, lots: list[_Lot], periods: list[Row], level: float) -> list[DatedLot]:
    """`lots` are in the order in which they expire. `periods` are those that have begun, and those that scrap."""
    now = handover.now
    position = handover.old.scales["stocks"][periods[0].node, periods[0].product].position
    _set_scrap_aside(lots, defaultdict(float, {position[row.start]: row.expired for row in periods}))
    over = [row for row in periods if row.end <= now]
    for number, row in enumerate(over):
        wanted = row.outflow
        for lot in lots:
            if lot.usable <= number and row.start < lot.expires_at:
                taken = max(min(wanted, lot.quantity - lot.scrap), 0.0)
                lot.quantity -= taken
                lot.here -= taken
                wanted -= taken
    began = periods[len(over)].start if len(over) < len(periods) else now
    lots = [lot for lot in lots if lot.here > 0 and (lot.scrapped_in is None or lot.scrapped_in >= len(over))]

    # What has left in the period that has begun: first what it was to issue, then what later arrivals must replace.
    gone = sum(lot.here for lot in lots) - level
    usable = [lot for lot in lots if lot.usable <= len(over) and began < lot.expires_at]
    for group, spare_scrap in ((usable, True), (lots, True), (lots, False)):
        for lot in group:
            taken = max(min(gone, lot.here, lot.quantity - lot.scrap * spare_scrap), 0.0)
            lot.quantity -= taken
            lot.here -= taken
            gone -= taken

    totals: dict[tuple[int, str | None], float] = defaultdict(float)
    for lot in lots:
        if lot.here > NOISE * level and lot.expires_at < math.inf:
            # What could leave when the period began can leave until it ends.
            expires_at = now + SECOND if began < lot.expires_at <= now else int(lot.expires_at)
            totals[expires_at, lot.reference] += lot.here
    return [DatedLot(quantity, *label) for label, quantity in totals.items()]


def _set_scrap_aside(lots: list[_Lot], left: dict[int, float]) -> None:
    """Of the lots that expire in one period, the last to come are of least use. `left` is the scrap by period."""
    for lot in sorted(lots, key=lambda lot: -lot.usable):
        if lot.scrapped_in is not None:
            lot.scrap = max(min(left[lot.scrapped_in], lot.quantity), 0.0)
            left[lot.scrapped_in] -= lot.scrap
