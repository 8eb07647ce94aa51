"""Open orders at the new start.

A market period that has begun is handed over whole: its backlog at its own start, its demand so far as one row
at the new start, and its deliveries so far as receipts. So what is still due in it stays due, and nothing is
delivered twice.
"""

from collections import defaultdict

import polars as pl

from ...schemas.tables import TABLES
from ..audit.clock import to_datetime
from ..audit.records import Key, rows_of
from .handover import NOISE, Handover, is_carried

_ADDING_UP = [column.name for column in TABLES["demand"].columns if column.kind == "number"]


def carry_markets(handover: Handover) -> dict[Key, int]:
    """Returns the markets whose state was carried, each with the time from which its deliveries still count."""
    backlogs, given = _backlogs(handover), handover.given("backlog", "markets", "opening_backlog")
    rows = {key: row for key in backlogs if (row := handover.new.dated["markets"].at(key, handover.now))}
    carried = {key: row for key, row in rows.items() if row.row not in given}
    waiting = {row: backlogs[key] for key, row in carried.items() if row.backorders}
    handover.fill("markets", "opening_backlog", {row.row: backlog for row, backlog in waiting.items()})
    expected = {row: backlogs[key] for key, row in rows.items() if key not in carried}
    handover.note_surprises("backlog", "markets", "opening_backlog", expected)
    for row, backlog in waiting.items():
        if backlog and row.max_lateness is not None:
            reason = f"the {backlog:.10g} units that the last plan leaves open count as ordered at this plan's start"
            handover.warn("markets", row.row, "max_lateness", reason)
    periods = {key: handover.old.period("markets", key, handover.now) for key in carried}
    since = {key: period[0] if period else handover.now for key, period in periods.items()}
    _carry_demand(handover, since)
    return since


def _backlogs(handover: Handover) -> dict[Key, float]:
    """At the end of the last period that is over."""
    markets = handover.old.dated["markets"]
    first = {key: markets.at(key, handover.old.start) for key in markets.steady}
    backlogs = {key: row.opening_backlog if row and row.backorders else 0.0 for key, row in first.items()}
    over = handover.last.plan["sales"].filter(pl.col("end") <= to_datetime(handover.now)).sort("end")
    backlogs |= {(row.market, row.product): row.backlog for row in rows_of(over)}
    return {key: backlog if backlog > NOISE else 0.0 for key, backlog in backlogs.items()}


def _carry_demand(handover: Handover, since: dict[Key, int]) -> None:
    now, totals = handover.now, defaultdict(lambda: dict.fromkeys(_ADDING_UP, 0.0))
    for row in handover.old.rows["demand"]:
        if (key := (row.market, row.product)) not in since:
            continue
        if row.end is not None and row.end > row.start:
            share = max(min(row.end, now) - max(row.start, since[key]), 0) / (row.end - row.start)
        else:
            share = since[key] <= row.start and (row.start < now or is_carried(row))
        for column in _ADDING_UP if share else ():
            totals[key][column] += share * getattr(row, column)
    handover.add("demand", ({"market": key[0], "product": key[1], "start": now} | row for key, row in totals.items()))
