"""Shelf life: some issue of unexpired lots must explain a stock's outflows and its scrap."""

import heapq
import math
from bisect import bisect_left
from collections import defaultdict
from dataclasses import dataclass

from .clock import after
from .records import Key, Row
from .replay import Replay, tolerance


@dataclass
class _Lot:
    """It can leave in the periods from `first` to `last`. What is left is scrapped in `scrapped_in`, if any."""

    first: int
    last: int
    scrapped_in: int | None
    quantity: float


def check_expiry(replay: Replay, key: Key, rows: list[Row], in_force: list[Row | None], opening: float) -> None:
    """`opening` is the opening level without `stock_lots`."""
    unit = replay.units.product(key[1])
    if key not in replay.arrivals:
        for row in rows:
            if row.expired:
                replay.equal("stock.expired", key, row.start, row.expired, 0, unit=unit)
        return
    lots = _lots(replay, key, in_force, opening)
    slack = tolerance(sum(lot.quantity for lot in lots), unit)
    _set_scrap_aside(replay, key, rows, lots, slack)
    _issue(replay, key, rows, lots, slack)
    for row, terms in zip(rows, in_force, strict=True):
        replay.at_least("stock.expired", key, row.start, row.expired, 0, unit=unit)
        replay.pay("expiry", key[0], row.expired * terms.expiry_cost if terms else 0, row.end - 1)


def _lots(replay: Replay, key: Key, in_force: list[Row | None], opening: float) -> list[_Lot]:
    scale = replay.scales["stocks"][key]
    shelf_life = replay.dated["stocks"].steady[key].shelf_life

    def expiry(arrival: int) -> float:
        return math.inf if shelf_life is None else after(arrival, shelf_life, scale.zone)

    def lot(period: int, first: int, expires_at: float, quantity: float) -> _Lot:
        last = bisect_left(scale.starts, expires_at) - 1
        return _Lot(first, last, max(last, period) if expires_at <= replay.end else None, quantity)

    lots = [lot(0, 0, expiry(replay.start), opening)]
    lots += [lot(0, 0, row.expires_at, row.quantity) for row in replay.lots.get(key, ())]
    for period, time, quantity, prompt in replay.arrivals[key]:
        terms = in_force[period]
        at_once = terms is not None and (terms.same_period_use or (prompt and terms.use_on_arrival))
        lots.append(lot(period, period if at_once else period + 1, expiry(time), quantity))
    return lots


def _set_scrap_aside(replay: Replay, key: Key, rows: list[Row], lots: list[_Lot], slack: float) -> None:
    """Of the lots that expire together, scrapping those that can leave in the fewest periods is never worse."""
    expiring = defaultdict(list)
    for lot in sorted(lots, key=lambda lot: lot.last - lot.first):
        expiring[lot.scrapped_in].append(lot)
    for period, row in enumerate(rows):
        left = max(row.expired, 0)
        for lot in expiring[period]:
            taken = min(left, lot.quantity)
            lot.quantity -= taken
            left -= taken
        if left > slack:
            replay.fail("stock.expired", key, row.start, f"it scraps {left:.10g} more than expire in this period")


def _issue(replay: Replay, key: Key, rows: list[Row], lots: list[_Lot], slack: float) -> None:
    """What expires and is not scrapped must leave in time. If any order of issue does that, most urgent first does."""
    usable_from = defaultdict(list)
    for number, lot in enumerate(lots):
        usable_from[lot.first].append((lot.last, lot.scrapped_in is None, number))
    on_hand: list[tuple[int, bool, int]] = []
    for period, row in enumerate(rows):
        for entry in usable_from[period]:
            heapq.heappush(on_hand, entry)
        wanted = replay.stock_out[key][period]
        while on_hand and wanted > 0:
            lot = lots[on_hand[0][-1]]
            taken = min(wanted, lot.quantity) if lot.last >= period else 0.0
            lot.quantity -= taken
            wanted -= taken
            if wanted > 0:
                heapq.heappop(on_hand)
        if wanted > slack:
            replay.fail("stock.shelf_life", key, row.start, f"{wanted:.10g} leave for which there is no unexpired lot")
    for lot in lots:
        if lot.scrapped_in is not None and lot.quantity > slack:
            time = rows[lot.scrapped_in].start
            replay.fail("stock.shelf_life", key, time, f"{lot.quantity:.10g} expire and are not scrapped")
