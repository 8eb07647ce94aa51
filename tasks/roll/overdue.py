"""Orders and firm work from before the new start. Only what the last run has not dealt with is overdue.

What it has dealt with stays in the case as a row without effect, so that the next night knows it too.
"""

from collections import Counter, defaultdict
from collections.abc import Collection

import polars as pl

from ..audit import Key, Row, rows_of
from .handover import NOISE, Handover, fields, is_carried, share_due

_AMOUNTS = ("quantity", "slope", "slope_above", "slope_below")
_FIRM_TIMES = {"firm_shipments": "departs_at", "firm_batches": "start"}


def leave_out_seen_orders(handover: Handover, markets: Collection[Key]) -> None:
    """They are delivered, lost, or in the backlog of these `markets`. What an order has grown by is overdue."""
    now = handover.now
    demand = handover.tables["demand"]
    overdue = (pl.col("kind") == "order").fill_null(False) & (pl.col("start") < handover.new.settings.start)
    seen = _seen_orders(handover)
    rows = []
    left_out = []
    for row in rows_of(demand.filter(overdue)):
        key = _identity(row)
        if (row.market, row.product) not in markets or seen[key] <= 0:
            rows.append(row._asdict())
            continue
        left_out.append(row)
        if _is_spread(row) and row.end > now:
            rows.append(_part(row, share_due(row, now, row.end)) | {"row": row.row, "start": now})
            continue
        share = 1.0 if _is_spread(row) or seen[key] >= row.quantity * (1 - NOISE) else seen[key] / row.quantity
        seen[key] -= 0.0 if _is_spread(row) else share * row.quantity
        rows.append(_part(row, share) | {"kind": None})
        if share < 1:
            rows.append(_part(row, 1 - share) | {"row": row.row})
    if left_out:
        handover.tables["demand"] = demand.filter(~overdue)
        handover.add("demand", rows)
        others = f", and so are {len(left_out) - 1} more" if len(left_out) > 1 else ""
        reason = f"the last plan has delivered this order, lost it or left it in its backlog, so it is left out{others}"
        handover.warn("demand", min(row.row for row in left_out), "start", reason)


def _seen_orders(handover: Handover) -> dict[Key, float]:
    old = handover.old
    seen = defaultdict(float)
    for row in old.inputs["demand"]:
        if is_carried(row) and row.kind is not None:
            continue  # what is still open of an order that another row records
        earlier = is_carried(row) and row.start < old.start
        if earlier or (row.kind == "order" and max(row.start, old.start) < min(handover.now, old.end)):
            seen[_identity(row)] += row.quantity
        elif row.kind == "order" and _is_spread(row) and row.start == old.start:
            seen[_identity(row)] += row.quantity  # the rest of one that an earlier night has cut
    return seen


def _is_spread(row: Row) -> bool:
    return row.end is not None and row.end > row.start


def _identity(order: Row) -> Key:
    """What stays the same while an order is delivered in parts."""
    return order.market, order.product, order.reference, (order.end,) if _is_spread(order) else order.start


def _part(row: Row, share: float) -> dict[str, object]:
    return fields(row) | {name: getattr(row, name) * share for name in _AMOUNTS}


def move_new_overdue_work(handover: Handover) -> None:
    """Does what `move_overdue` asks for. The setting itself would repeat the same work night after night."""
    if not handover.new.settings.move_overdue:
        return
    now = handover.now
    for table, time in _FIRM_TIMES.items():
        acted_on = (row for row in handover.old.inputs[table] if is_carried(row) or handover.old.start < now)
        done = Counter(row[1:] for row in acted_on if getattr(row, time) < min(now, handover.old.end))
        records = []
        moved = []
        for row in rows_of(handover.tables[table]):
            if is_carried(row) or getattr(row, time) >= now:
                continue
            (records if done[row[1:]] > 0 else moved).append(row)
            done[row[1:]] -= 1
        handover.drop(table, records)
        handover.add(table, [*map(fields, records), *(fields(row) | {time: now} for row in moved)])
