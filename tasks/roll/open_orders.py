"""Customers' orders that are still open at the new start, and stand in no class's queue."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import polars as pl

from ..audit import Key, Row, complete_rows, grouped, rows_of, to_datetime
from .classes import has_classes, share_to_serve
from .handover import NOISE, Handover, fields, is_carried
from .last_plan import LastPlan

Rows = list[dict[str, Any]]

_HOLDER = ["market", "product"]
_ORDER = ("market", "product", "start", "reference", "priority", "customer")


def _complete_lines(last: LastPlan) -> pl.DataFrame:
    """Each with a time in the period in which it falls `due`, and in that in which it `leaves`, if any."""
    dates = last.plan["order_dates"].filter(kind="complete_order").select("reference", "planned_at", moved=True)
    lines = complete_rows(last.case).join(dates, on="reference", how="left", maintain_order="left")
    due = pl.col("due_at").clip(lower_bound=last.case.settings.start)
    return lines.with_columns(due=due, leaves=pl.when("moved").then("planned_at").otherwise(due))


def without_complete_backlog(last: LastPlan) -> LastPlan:
    """Orders that ship complete are carried line by line, so the backlog that is carried must not hold them."""
    lines = _complete_lines(last).select(*_HOLDER, "quantity", "due", "leaves")
    if lines.is_empty():
        return last
    sales = last.plan["sales"]
    is_waiting = (pl.col("due") < pl.col("end")) & (pl.col("leaves") >= pl.col("end")).fill_null(True)
    owed = sales.join(lines, on=_HOLDER).filter(is_waiting).group_by(*_HOLDER, "end").agg(owed=pl.sum("quantity"))
    sales = sales.join(owed, on=[*_HOLDER, "end"], how="left", maintain_order="left")
    sales = sales.with_columns((pl.col("backlog") - pl.col("owed").fill_null(0)).clip(0)).drop("owed")
    return replace(last, plan=last.plan | {"sales": sales})


def carry_complete_orders(handover: Handover, since: Mapping[Key, int]) -> tuple[Rows, set[int]]:
    """The past lines of the orders that ship complete and are still open, and the numbers of all such orders' rows.

    `since` has the start of each carried market's period that goes on now.
    """
    lines = rows_of(_complete_lines(handover.last))
    still_open = [
        fields(row)
        for row in lines
        if (key := (row.market, row.product)) in since
        and (is_carried(row) or max(row.start, handover.old.start) < handover.now)
        and (row.leaves is None or row.leaves >= since[key])
    ]
    return still_open, {row.row for row in lines}


def backlog_orders(
    handover: Handover, planned: list[Row], since: Mapping[Key, int], backlogs: Mapping[Key, float]
) -> tuple[Rows, Rows, list[Row]]:
    """Where there are no classes, a backlog is one number, which has been billed and keeps its age.

    Returns the orders that it holds, the late ones of the period that has begun, and the other `planned` rows.
    """
    old = handover.old
    markets = {key for key in since if old.dated["markets"].steady[key].backorders and not has_classes(handover, key)}
    orders = grouped(
        (row for row in old.inputs["demand"] if row.kind == "order" and row.start < handover.now), *_HOLDER
    )
    listed = grouped(old.inputs["backlog_orders"], *_HOLDER)
    sales = handover.last.plan["sales"].filter(pl.col("start") < to_datetime(handover.now))
    begun = grouped(rows_of(sales.sort("start")), *_HOLDER)
    in_backlog = []
    late = []
    apart = set()
    for key in sorted(markets & (orders.keys() | listed.keys())):
        periods = begun.get(key, [])
        queue = sorted(
            orders.get(key, []), key=lambda row: (row.priority is None, row.priority or 0, row.start, row.row)
        )
        rows = [*listed.get(key, []), *queue]
        over = [period for period in periods if period.end <= handover.now]
        left = backlogs[key]
        for row, waiting in reversed([*zip(rows, _waiting(handover, listed.get(key, []), queue, over), strict=True)]):
            if min(waiting, left) > NOISE:
                in_backlog.append({name: getattr(row, name) for name in _ORDER} | {"quantity": min(waiting, left)})
                left -= waiting
        waits_on = _waiting(handover, listed.get(key, []), queue, periods)[len(rows) - len(queue) :]
        for row, waiting in zip(queue, waits_on, strict=True):
            share = share_to_serve(handover, row, since[key], handover.now)
            if share and not row.slope and (waiting > NOISE or not periods):
                apart.add(row.row)
                late.append(
                    {name: getattr(row, name) for name in _ORDER} | {"kind": "order", "quantity": share * row.quantity}
                )
    return in_backlog, late, [row for row in planned if row.row not in apart]


def _waiting(handover: Handover, listed: list[Row], queue: list[Row], periods: list[Row]) -> list[float]:
    """What is open of each of both after these periods, as `order_status` shares out the deliveries."""
    waiting = [*(row.quantity for row in listed), *[0.0] * len(queue)]
    ahead = 0.0
    for period in periods:
        turned_away = period.lost - period.written_off
        if period is periods[0]:
            ahead = max(period.backlog + period.delivered + turned_away - period.demand - sum(waiting), 0.0)
        takes = period.demand - turned_away
        for number, row in enumerate(queue, len(listed)):
            taken = max(min(row.quantity * share_to_serve(handover, row, period.start, period.end), takes), 0.0)
            waiting[number] += taken
            takes -= taken
        delivered = max(period.delivered - ahead, 0.0)
        ahead = max(ahead - period.delivered, 0.0)
        for number, quantity in enumerate(waiting):
            waiting[number] -= min(quantity, delivered)
            delivered -= min(quantity, delivered)
    return waiting
