"""Under `service`, demand that is still open keeps its class and its customer.

A market's `opening_backlog` comes before all else, so it cannot hold a forecast or an order with a priority. These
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
    handover: Handover, planned: list[Row], since: Mapping[Key, int], backlogs: dict[Key, float]
) -> tuple[list[dict[Any, Any]], list[Row]]:
    """Takes such demand out of the `backlogs`. Returns its new rows, and the `planned` rows that are not among it.

    `since` has the start of each market's period that goes on now. What was due in it so far is handed over too.
    """
    sides = (handover.old, handover.new)
    markets = {
        key
        for key in since
        if all(_ranks_classes(side.settings.objective, side.dated["markets"].steady[key]) for side in sides)
    }
    labelled = any(side.case["demand"][name].count() for side in sides for name in ("priority", "customer"))

    def stays_apart(row: Row) -> bool:
        return (row.market, row.product) in markets and (row.kind == "forecast" or (labelled and not _is_backlog(row)))

    # The user's own rows still say when an overdue order was due.
    rows = [row for row in handover.old.inputs["demand"] if row.kind != "forecast"]
    rows += [row for row in planned if row.kind == "forecast"]
    due = grouped((row for row in rows if row.start < handover.now or is_carried(row)), "market", "product")
    sales = handover.last.plan["sales"].filter(pl.col("end") <= to_datetime(handover.now))
    over = grouped(rows_of(sales.sort("end")), "market", "product")
    totals: dict[tuple, float] = defaultdict(float)
    for key in sorted(markets.intersection(due)):
        queue = sorted(due[key], key=_turn)
        waiting = _waiting(handover, queue, over.get(key, []) if backlogs[key] else [])
        for row, left in zip(queue, waiting, strict=True):
            if stays_apart(row):
                backlogs[key] = backlogs[key] - left if backlogs[key] - left > NOISE * max(left, 1) else 0.0
                totals[_label(handover, row)] += left + row.quantity * _share(handover, row, since[key], handover.now)
    names = ("market", "product", "priority", "customer", "kind", "start", "reference", "quantity")
    added = [dict(zip(names, (*label, size), strict=True)) for label, size in totals.items() if size > NOISE]
    return added, [row for row in planned if not stays_apart(row)]


def _ranks_classes(objective: str, market: Row) -> bool:
    return objective == "service" and market.backorders and market.max_lateness is None and market.curve == "fixed"


def _is_backlog(row: Row) -> bool:
    return is_carried(row) and row.kind is None


def _turn(row: Row) -> tuple:
    """Class by class, and the oldest first."""
    return not _is_backlog(row), row.kind == "forecast", row.priority is None, row.priority or 0, row.start, row.row


def _label(handover: Handover, row: Row) -> tuple:
    rest = ("forecast", handover.now, None) if row.kind == "forecast" else ("order", row.start, row.reference)
    return row.market, row.product, row.priority, row.customer, *rest


def _share(handover: Handover, row: Row, start: int, end: int) -> float:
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
            came = row.quantity * _share(handover, row, period.start, period.end) if period.demand else 0.0
            waiting[number] = min(waiting[number] + came, backlog)
            backlog -= waiting[number]
    return waiting
