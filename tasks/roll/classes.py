"""Under `service`, demand that is still open keeps its class and its customer.

A market's `opening_backlog` comes before all else, and has no names, so it cannot hold a forecast or an order. These
become rows of `demand`: an order that is overdue, or a forecast that is due at once and that no order consumes.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import polars as pl

from ..audit import Key, Row, grouped, rows_of, to_datetime
from .handover import NOISE, Handover, is_carried, share_due


def carry_classes(
    handover: Handover, planned: list[Row], since: Mapping[Key, int], backlogs: dict[Key, float], complete: set[int]
) -> tuple[list[dict[Any, Any]], list[Row]]:
    """Takes such demand out of the `backlogs`. Returns its new rows, and the `planned` rows that are not among it.

    `since` has the start of each market's period that goes on now. What was due in it so far is handed over too.
    The rows that ship `complete` stand in no queue.
    """
    sides = (handover.old, handover.new)
    markets = {key for key in since if has_classes(handover, key)}
    labelled = any(side.case["demand"][name].count() for side in sides for name in ("priority", "customer"))

    # The user's own rows still say when an overdue order was due.
    rows = [
        row
        for row in handover.old.inputs["demand"]
        if row.kind not in ("forecast", "shipped") and row.row not in complete
    ]
    rows += [row for row in planned if row.kind == "forecast"]
    due = grouped((row for row in rows if row.start < handover.now or is_carried(row)), "market", "product")
    sales = handover.last.plan["sales"].filter(pl.col("start") < to_datetime(handover.now))
    begun = grouped(rows_of(sales.sort("end")), "market", "product")
    apart = {row.row for row in rows if row.kind == "forecast" or (labelled and not _is_backlog(row))}
    totals: dict[tuple, float] = defaultdict(float)
    for key in sorted(markets.intersection(due)):
        queue = sorted(due[key], key=_turn)
        periods = begun.get(key, [])
        waiting = _waiting(
            handover, queue, [row for row in periods if row.end <= handover.now] if backlogs[key] else []
        )
        waits_on = _waiting(handover, queue, periods if periods and periods[-1].backlog > NOISE else [])
        for row, left, later in zip(queue, waiting, waits_on, strict=True):
            if row.kind == "order" and max(left, later) > NOISE:
                apart.add(row.row)
            if row.row in apart:
                backlogs[key] = backlogs[key] - left if backlogs[key] - left > NOISE * max(left, 1) else 0.0
                totals[_label(handover, row)] += left + row.quantity * share_to_serve(
                    handover, row, since[key], handover.now
                )
    names = ("market", "product", "priority", "customer", "kind", "start", "reference", "quantity")
    added = [dict(zip(names, (*label, size), strict=True)) for label, size in totals.items() if size > NOISE]
    return added, [row for row in planned if row.row not in apart or (row.market, row.product) not in markets]


def has_classes(handover: Handover, key: Key) -> bool:
    """In both plans."""
    sides = ((side.settings.objective, side.dated["markets"].steady[key]) for side in (handover.old, handover.new))
    return all(
        objective == "service" and market.backorders and market.max_lateness is None and market.curve == "fixed"
        for objective, market in sides
    )


def _is_backlog(row: Row) -> bool:
    return is_carried(row) and row.kind is None


def _turn(row: Row) -> tuple:
    """Class by class, and the oldest first."""
    return not _is_backlog(row), row.kind == "forecast", row.priority is None, row.priority or 0, row.start, row.row


def _label(handover: Handover, row: Row) -> tuple:
    rest = ("forecast", handover.now, None) if row.kind == "forecast" else ("order", row.start, row.reference)
    return row.market, row.product, row.priority, row.customer, *rest


def share_to_serve(handover: Handover, row: Row, start: int, end: int) -> float:
    """Of a row that the last plan had to serve between two times. Overdue orders were due at its start."""
    first = start == handover.old.start
    if is_carried(row) and (row.kind is not None or row.start == handover.old.start):
        return float(first)
    return share_due(row, -math.inf if first and start < end and row.kind == "order" else start, end)


def _waiting(handover: Handover, queue: list[Row], periods: list[Row]) -> list[float]:
    """What is open of each row after these periods. A backlog consists of the last in the queue."""
    waiting = [0.0] * len(queue)
    for period in periods:
        backlog = period.backlog
        for number in reversed(range(len(queue))):
            row = queue[number]
            came = row.quantity * share_to_serve(handover, row, period.start, period.end) if period.demand else 0.0
            waiting[number] = min(waiting[number] + came, backlog)
            backlog -= waiting[number]
    return waiting
