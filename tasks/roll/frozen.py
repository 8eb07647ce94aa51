"""The last plan's decisions from the new start on: firm in the frozen zone, and costly to change after it."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple

import polars as pl

from ...schemas.case import Finding, InvalidCase
from ..audit import SECOND, Key, Row, grouped, rows_of, to_datetime
from ..model.families.campaign import machines_with_campaigns
from ..orders.identity import partners
from .commitments import SIZE, STOCK
from .goods import is_released
from .handover import NOISE, Handover, fields, is_carried


class _Kind(NamedTuple):
    """How a firm table names its rows. `key` begins with the lane or machine."""

    holder: str
    key: tuple[str, ...]
    time: str


_KINDS = {
    "firm_shipments": _Kind("lanes", ("lane", "product"), "departs_at"),
    "firm_trips": _Kind("lanes", ("lane", "mode"), "departs_at"),
    "firm_batches": _Kind("machines", ("machine", "mode", "product"), "start"),
}

Decision = dict[str, Any]
"""A row of a firm table. `end` is that of its period, where the period's length matters."""


def drop_fulfilled(handover: Handover) -> None:
    """A firm row may name any time in its period, so one that has been acted on can still lie ahead.

    It is dated back to its period's start. So it has no effect, and a later plan in that period knows it again.
    """
    now = handover.now
    for table, kind in _KINDS.items():
        fresh = grouped(sorted(handover.new.inputs[table], key=attrgetter(kind.time)), *kind.key)
        flowing = {}
        done = []
        for row, began, end in _acted_on(handover, table):
            rows = fresh.get(attrgetter(*kind.key)(row), [])
            same = next((other for other in rows if _is_same(kind, row, other, end)), None)
            if same is None:
                continue
            rows.remove(same)
            done.append((same, fields(same) | {kind.time: began}))
            if _goes_on(handover, kind, getattr(row, kind.key[0])):
                rest = fields(same) | {kind.time: now, "quantity": 0.0}
                flowing[_place(handover, kind, rest)] = rest
        for decision in _decisions(handover, table) if flowing else ():
            if (place := _place(handover, kind, decision)) in flowing:
                flowing[place]["quantity"] += decision["quantity"]
        handover.drop(table, (row for row, _ in done))
        handover.add(table, [*(record for _, record in done), *flowing.values()])


def _acted_on(handover: Handover, table: str) -> Iterator[tuple[Row, int, int]]:
    """The user's firm rows in the periods that have begun, each with that period's start and end."""
    old = handover.old
    kind = _KINDS[table]
    for row in old.inputs[table]:
        time = getattr(row, kind.time)
        if (period := old.period(kind.holder, getattr(row, kind.key[0]), handover.now)) is None:
            continue
        if is_carried(row) and time < period[0] == old.start:
            yield row, time, period[1]
        elif not is_carried(row) and period[0] <= time < period[1] and period[0] < handover.now:
            yield row, *period


def _is_same(kind: _Kind, earlier: Row, fresh: Row, end: int) -> bool:
    if not is_carried(earlier):
        return fields(earlier) == fields(fresh)
    began = getattr(earlier, kind.time)
    return began <= getattr(fresh, kind.time) < end and fields(earlier) == fields(fresh) | {kind.time: began}


def _goes_on(handover: Handover, kind: _Kind, name: str) -> bool:
    """Whether it is a pipe or a continuous machine whose rest is still to be planned, and so stays firm."""
    old = handover.old
    if kind.holder == "machines":
        flows = old.machines[name].flow == "continuous"
    else:
        flows = old.dated["lanes"].steady[name].kind == "pipe"
    closed = any(
        is_carried(row) and getattr(row, kind.key[0]) == name and row.end > handover.now
        for row in old.inputs["downtime"]
    )
    return flows and not closed and (kind.holder, name) not in handover.unstoppable


def spare_begun_periods(handover: Handover) -> None:
    """A row of `firm_schedule` that begins inside a period does not reach it, even now that it is the first."""
    now = handover.now
    known = {(row.machine, row.mode, row.phase, row.end) for row in handover.old.inputs["firm_schedule"]}
    planned = grouped(sorted(handover.decided["schedule"], key=attrgetter("start")), "machine")
    for row in handover.new.inputs["firm_schedule"]:
        if not row.start <= now < row.end or (row.machine, row.mode, row.phase, row.end) not in known:
            continue
        doing = _phase(planned.get(row.machine, []), now)
        obeyed = doing["phase"] == row.phase and doing.get("mode", row.mode) == row.mode
        if not obeyed and handover.begun("machines", row.machine) is not None:
            handover.drop("firm_schedule", [row])
            handover.add("firm_schedule", [row._asdict() | {"start": now + SECOND}] if now + SECOND < row.end else [])


def freeze(handover: Handover, frozen_until: int, displaced: pl.DataFrame) -> None:
    """Purchases that have been released are firm too, or they would recede by a night each night.

    The case's own firm rows replace the last plan's for the same thing in the same period. Those that it has
    `displaced` stand for themselves, wherever it has put them.
    """
    orders = _orders_by_place(handover, displaced)
    for table, kind in _KINDS.items():
        rows = map(fields, rows_of(handover.tables[table]))
        own = {_place(handover, kind, row) for row in rows if not row.get("due_at")}
        decisions = [
            part for row in _decisions(handover, table, frozen_until) for part in _in_orders(kind, row, orders)
        ]
        frozen = [row for row in decisions if row[kind.time] < frozen_until and not _is_called_off(handover, row)]
        _check_periods(handover, kind, frozen)
        later = (row for row in decisions if row[kind.time] >= frozen_until and row.get("released"))
        firm = (*frozen, *(row for row in later if _can_be_bought(handover, row)))
        handover.add(table, (row for row in firm if _place(handover, kind, row) not in own))


def _orders_by_place(handover: Handover, displaced: pl.DataFrame) -> dict[Key, list[Row]]:
    """The last plan's, by their lane or machine, mode, product and time. Some are `the_cases` own firm rows."""
    assert handover.last.orders is not None
    orders = handover.last.orders.with_columns(
        SIZE,
        node="destination",
        holder=pl.coalesce("lane", "machine"),
        planned_at=pl.coalesce("departs_at", "release_at"),
    ).sort("firm", descending=True, maintain_order=True)
    the_cases = partners(orders, displaced, [(*STOCK, "size", "planned_at")]).is_not_null()
    columns = ("holder", "mode", "product", "planned_at", "quantity", "order_id")
    return grouped(rows_of(orders.select(*columns, the_cases=the_cases)), *columns[:4])


def _in_orders(kind: _Kind, decision: Decision, orders: dict[Key, list[Row]]) -> Iterator[Decision]:
    """A firm row is one order, and a period may hold several."""
    mode = decision["mode"] if kind.holder == "machines" else None
    parts = orders.get((decision[kind.key[0]], mode, decision.get("product"), decision[kind.time]))
    if not parts:
        yield decision
        return
    total = sum(part.quantity for part in parts)
    for part in parts:
        if not part.the_cases:
            yield decision | {"quantity": decision["quantity"] * (part.quantity / total), "reference": part.order_id}


def _is_called_off(handover: Handover, load: Decision) -> bool:
    """A delivery to a market that is gone, as when the last order for an item of the short form is cancelled."""
    return bool(load.get("serves")) and (load["destination"], load["serves"]) not in handover.new.scales["markets"]


def _can_be_bought(handover: Handover, order: Decision) -> bool:
    scales = handover.new.scales
    product = order["product"]
    target = (order["destination"], order["serves"] or product)
    taken = target in scales["stocks"] or target in scales["markets"]
    if taken and order["lane"] in scales["lanes"] and (order["origin"], product) in scales["supplies"]:
        return True
    reason = f"{order['quantity']:.10g} of {product!r} were ordered from {order['origin']!r}"
    handover.warn("supplies", None, None, f"{reason}, but the case no longer has that supply, lane or stock")
    return False


def remember(handover: Handover) -> None:
    """Lists what `change_cost` is measured from."""
    products = {row.product for row in handover.new.inputs["products"]}
    for table, firm in (("previous_shipments", "firm_shipments"), ("previous_batches", "firm_batches")):
        kind = _KINDS[firm]
        handover.tables[table] = handover.tables[table].clear()
        rows = (row for row in _decisions(handover, firm) if row[kind.key[0]] in handover.new.scales[kind.holder])
        handover.add(table, (row for row in rows if {row["product"], row.get("serves") or row["product"]} <= products))


def _place(handover: Handover, kind: _Kind, row: Decision) -> tuple:
    period = handover.new.period(kind.holder, row[kind.key[0]], row[kind.time])
    return *(row[name] for name in kind.key), row.get("serves") or row.get("product"), period


def _decisions(handover: Handover, table: str, until: float = math.inf) -> Iterator[Decision]:
    """From now `until` some time, and the purchases that have been released."""
    now = handover.now
    decided = handover.decided
    if table == "firm_trips":
        yield from (row._asdict() for row in decided["trips"] if now <= row.departs_at < handover.new.end)
        return
    for row in decided["shipments" if table == "firm_shipments" else "production"]:
        if table == "firm_batches" and handover.old.machines[row.machine].picking:
            continue  # it follows from the work that it picks for
        if table == "firm_shipments":
            start = row.dispatched_at
            end = row.departs_until
            flows = row.departs_until is not None
        else:
            start = row.start
            end = row.end
            flows = handover.old.machines[row.machine].flow == "continuous"
        released = table == "firm_shipments" and is_released(row, now)
        if max(start, now) >= until and not released:
            continue
        kind = _KINDS[table]
        name = getattr(row, kind.key[0])
        rest = 1 - handover.committed_share(kind.holder, name, start, end) if flows else start >= now
        quantity = row.quantity * rest
        if released and start >= now and (row.destination, row.serves or row.product) in handover.tracked:
            continue  # the case lists it among its receipts
        if quantity > NOISE and start < handover.new.end:
            yield row._asdict() | {kind.time: max(start, now), "end": end, "quantity": quantity, "released": released}


def _check_periods(handover: Handover, kind: _Kind, frozen: list[Decision]) -> None:
    """A decision cannot be kept in a period that is cut differently, as when its scale has been changed."""
    for row in frozen:
        name = row[kind.key[0]]
        start = row[kind.time]
        end = row.get("end")
        period = handover.new.period(kind.holder, name, start)
        # The last plan's final period may have been cut short.
        if period and (period[0] != start or end not in (None, period[1], min(period[1], handover.old.end))):
            reason = (
                f"the last plan cut the period of {kind.key[0]} {name!r} at {to_datetime(start):%Y-%m-%d %H:%M} UTC "
                "differently, so its decision cannot be kept; change the scale in a run without a frozen zone"
            )
            raise InvalidCase([Finding("plan.toml", None, "frozen_zone", handover.new.settings.frozen_zone, reason)])


def freeze_schedule(handover: Handover, frozen_until: int, busy: dict[str, int]) -> None:
    """Idle time too. A machine that is `busy` with a batch keeps its phase until then, even with no frozen zone.

    Without campaigns, a machine's firm batches say all that there is to its schedule.
    """
    case = handover.new.case
    scheduled = {*machines_with_campaigns(case, case["modes"])["machine"], *busy}
    planned = grouped(handover.decided["schedule"], "machine")
    own = grouped(rows_of(handover.tables["firm_schedule"]), "machine")
    rows = []
    for name in sorted(scheduled & handover.new.machines.keys() & handover.old.machines.keys()):
        phases = sorted(planned.get(name, ()), key=lambda row: row.start)
        scale = handover.new.scales["machines"][name]
        periods = [
            (start, end, None if _covering(own.get(name, []), start) else _phase(phases, start))
            for start, end in scale.periods[
                : bisect_left(scale.starts, max(frozen_until, busy.get(name, frozen_until)))
            ]
        ]
        for doing, group in groupby(periods, key=lambda period: period[2]):
            if doing is not None:
                stretch = list(group)
                rows.append({"machine": name, "start": stretch[0][0], "end": stretch[-1][1]} | doing)
    handover.add("firm_schedule", rows)


def _covering(rows: list[Row], time: int) -> bool:
    return any(row.start <= time < row.end for row in rows)


def _phase(phases: list[Row], time: int) -> dict[str, str]:
    begun = bisect_right(phases, time, key=lambda row: row.start)
    if begun and time < (row := phases[begun - 1]).end:
        return {"phase": row.phase, "mode": row.mode}
    return {"phase": "idle"}
