"""Firm batches and transfers under `service`, each of which starts whole: in its own period, a later one, or never."""

import polars as pl

from .clock import DAY
from .order_dates import IDENTITY, MOVABLE, firm_table, listed_dates, with_dates
from .pull_ins import is_within_window
from .records import Row, rows_of
from .replay import Replay

_KINDS = (*(kind for kind, _, _ in MOVABLE.values()), "complete_order")


def check_order_dates(replay: Replay) -> None:
    """Each row must name an order whose date can change."""
    dates = replay.plan.get("order_dates")
    if dates is None or dates.is_empty():
        return
    strays = [dates.filter(~pl.col("kind").is_in(_KINDS))]
    for table, (kind, _, holder) in MOVABLE.items():
        movable = firm_table(replay.case, table).filter("may_wait") if holder else replay.case[table]
        strays.append(dates.filter(kind=kind).join(movable, on=IDENTITY, how="anti", nulls_equal=True))
    for row in rows_of(pl.concat(strays)):
        replay.fail("order_dates.rows", (row.kind, row.row, row.reference), None, "no such order can change its date")


def check_waiting_orders(replay: Replay, table: str) -> float:
    """Returns the days by which they start late."""
    kind, time, holder = MOVABLE[table]
    if listed_dates(replay.plan, kind).is_empty():
        return 0.0
    rows = with_dates(firm_table(replay.case, table), kind, replay.plan).filter("may_wait", "moved")
    days = 0.0
    for row in rows_of(rows.with_columns(pl.col("holder").fill_null(pl.col(str(holder))), own=holder, time=time)):
        period = replay.period(f"{holder}s", row.own, row.time)
        assert period is not None
        if row.planned_at is not None and (fault := _why_not_moved(replay, row, f"{holder}s", period[0])):
            replay.fail(f"firm.{kind.removeprefix('firm_')}", (row.own, row.product, row.reference), period[0], fault)
        starts_at = 2 * replay.end - replay.start if row.planned_at is None else row.planned_at
        days += max(starts_at - period[0], 0) / DAY * (row.quantity > 0)
    return days


def _why_not_moved(replay: Replay, row: Row, holders: str, own_start: int) -> str:
    if row.holder != row.own and (holders == "lanes" or not _is_stand_in(replay, row)):
        return f"it cannot move to {row.holder}"
    period = replay.period(holders, row.holder, row.planned_at)
    if period is None or period[0] != row.planned_at:
        return "its `planned_at` is the start of no period"
    if row.planned_at >= own_start:
        return ""
    if holders == "lanes" or row.due_at is None or row.fixed:
        return "it starts too soon"
    within = is_within_window(replay, (replay.machines[row.own].node, row.product), row.planned_at, own_start)
    return "" if within else "it starts sooner than `reschedule_window` allows"


def _is_stand_in(replay: Replay, row: Row) -> bool:
    other = replay.machines.get(row.holder)
    pool = replay.machines[row.own].pool
    has_output = (row.holder, row.mode, row.product) in replay.dated["outputs"].steady
    return other is not None and pool is not None and other.pool == pool and has_output


def closed_periods(replay: Replay, table: str, rows: pl.DataFrame) -> pl.DataFrame:
    """Of these firm `rows`, those that keep new orders out of their period: once for each machine of a pool."""
    rows = rows.filter("may_wait")
    if table == "firm_shipments":
        return rows
    pools = replay.case["machines"].select("machine", "pool")
    rows = rows.filter(pl.col("due_at").is_null()).join(pools, on="machine")
    others = rows.join(pools.select("pool", other="machine"), on="pool", how="left")
    return others.with_columns(machine=pl.coalesce("other", "machine"))
