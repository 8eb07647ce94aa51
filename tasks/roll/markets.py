"""Open orders at the new start.

A market period that has begun is handed over whole: its backlog at its own start, its demand so far as one row
at the new start, and its deliveries so far as receipts. So what is still due in it stays due, and nothing is
delivered twice.
"""

from collections import defaultdict
from collections.abc import Iterator

import polars as pl

from ...schemas.tables import TABLES
from ..audit import Key, Row, grouped, rows_of, to_datetime
from ..timescales import build_timeline
from .classes import carry_classes
from .forecasts import carry_forecasts
from .handover import NOISE, Amendment, Handover, is_carried, share_due
from .open_orders import backlog_orders, carry_complete_orders
from .overdue import leave_out_seen_orders

_ADDING_UP = [column.name for column in TABLES["demand"].columns if column.kind == "number"]


def carry_markets(handover: Handover) -> dict[Key, int]:
    """Returns the markets whose state was carried, each with the time from which its deliveries still count."""
    now = handover.now
    fresh = handover.new.dated["markets"]
    backlogs = {key: backlog for key, backlog in backlogs_at(handover, now).items() if key in fresh.steady}
    given = handover.given("backlog", "markets", "opening_backlog")
    counted = {key: row for key in backlogs if (row := fresh.at(key, now)) and row.row in given}
    handover.note_surprises(
        "backlog", "markets", "opening_backlog", {row: backlogs[key] for key, row in counted.items()}
    )
    listed = handover.given("backlog", "open_orders", "quantity")
    own = grouped((row for row in handover.new.inputs["open_orders"] if row.row in listed), "market", "product")
    carried = {key: backlog for key, backlog in backlogs.items() if key not in counted and key not in own}

    periods = {key: handover.old.period("markets", key, now) for key in carried}
    since = {key: period[0] if period else now for key, period in periods.items()}
    demand = _planned_demand(handover)
    lines, complete = carry_complete_orders(handover, since)
    queued = [row for row in demand if row.row not in complete]
    still_open, plain = carry_classes(handover, queued, since, carried, complete)
    listed, due_so_far, plain = backlog_orders(handover, plain, since, carried)
    _carry_backlogs(handover, {key: size for key, size in carried.items() if fresh.steady[key].backorders}, since)
    leave_out_seen_orders(handover, since.keys())
    _carry_demand(handover, since, plain)
    handover.add("demand", [*lines, *still_open, *due_so_far])
    handover.drop(
        "backlog_orders", (row for row in handover.new.inputs["backlog_orders"] if (row.market, row.product) in carried)
    )
    handover.add("backlog_orders", listed)
    carry_forecasts(handover, since.keys(), demand)
    return since


def _carry_backlogs(handover: Handover, backlogs: dict[Key, float], since: dict[Key, int]) -> None:
    now = handover.now
    markets = handover.current("markets")
    rows = {key: row for key in backlogs if (row := markets.at(key, now))}
    handover.fill("markets", "opening_backlog", {row.row: backlogs[key] for key, row in rows.items()})
    handover.drop(
        "open_orders", (row for row in handover.new.inputs["open_orders"] if (row.market, row.product) in backlogs)
    )

    limited = {key for key in backlogs if markets.steady[key].max_lateness is not None}
    began = {key: _ordering_time(handover, key, since[key]) for key in rows if key in limited}
    handover.amend(
        "markets", (Amendment(key, now, {"period_began": time}) for key, time in began.items() if time < now)
    )
    # Without a row in force, only `open_orders` can hold a backlog.
    dated = {key: backlog for key, backlog in backlogs.items() if backlog and (key in limited or key not in rows)}
    handover.add("open_orders", _open_orders(handover, dated))


def _ordering_time(handover: Handover, key: Key, start: int) -> int:
    """From when the orders of the last plan's period at `start` have been waiting."""
    row = handover.old.dated["markets"].at(key, start)
    return min(row.period_began or start, start) if row and start == handover.old.start else start


def _open_orders(handover: Handover, backlogs: dict[Key, float]) -> Iterator[dict[str, object]]:
    """The oldest orders are served first, so a backlog consists of the newest."""
    old = handover.old
    over = grouped(periods_over(handover, handover.now), "market", "product")
    listed = grouped(old.inputs["open_orders"], "market", "product")
    for key, backlog in backlogs.items():
        orders = [(min(row.ordered_at, old.start), row.quantity) for row in listed.get(key, ())]
        unlisted = _opening_backlog(handover, key, listed) - sum(quantity for _, quantity in orders)
        orders.append((_ordering_time(handover, key, old.start), unlisted))
        for row in over.get(key, ()):
            accepted = row.demand - row.lost + row.written_off
            orders.append((_ordering_time(handover, key, row.start), accepted))
        left = backlog
        for time, quantity in sorted(orders, reverse=True):
            if (waiting := min(quantity, left)) > NOISE:
                yield {"market": key[0], "product": key[1], "ordered_at": time, "quantity": waiting}
                left -= waiting


def _opening_backlog(handover: Handover, key: Key, listed: dict[Key, list[Row]]) -> float:
    """That of the last plan. `listed` holds its `open_orders`."""
    markets = handover.old.dated["markets"]
    first = markets.at(key, handover.old.start)
    backlog = max(first.opening_backlog if first else 0.0, sum(row.quantity for row in listed.get(key, ())))
    return backlog if markets.steady[key].backorders else 0.0


def periods_over(handover: Handover, time: int) -> list[Row]:
    return rows_of(handover.last.plan["sales"].filter(pl.col("end") <= to_datetime(time)).sort("end"))


def backlogs_at(handover: Handover, time: int) -> dict[Key, float]:
    """The last plan's, at the end of the last period that is over at `time`."""
    listed = grouped(handover.old.inputs["open_orders"], "market", "product")
    backlogs = {key: _opening_backlog(handover, key, listed) for key in handover.old.scales["markets"]}
    backlogs |= {(row.market, row.product): row.backlog for row in periods_over(handover, time)}
    return {key: backlog if backlog > NOISE else 0.0 for key, backlog in backlogs.items()}


def _planned_demand(handover: Handover) -> list[Row]:
    """The last plan's, with its forecast consumed and its overdue orders at its start."""
    case = handover.last.case
    if case["demand"]["kind"].is_null().all():
        return handover.old.inputs["demand"]
    return rows_of(build_timeline(case).case["demand"])


def _carry_demand(handover: Handover, since: dict[Key, int], demand: list[Row]) -> None:
    now = handover.now
    totals = defaultdict(lambda: dict.fromkeys(_ADDING_UP, 0.0))
    for row in demand:
        if (key := (row.market, row.product)) not in since:
            continue
        share = 1.0 if is_carried(row) and row.start == since[key] else share_due(row, since[key], now)
        for column in _ADDING_UP if share else ():
            totals[key][column] += share * getattr(row, column)
    handover.add("demand", ({"market": key[0], "product": key[1], "start": now} | row for key, row in totals.items()))
