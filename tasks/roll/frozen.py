"""The last plan's decisions from the new start on: firm in the frozen zone, and costly to change after it."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

from ...schemas.case import Finding, InvalidCase
from ..audit.clock import to_datetime
from ..audit.records import Row, grouped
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
    """A firm row may name any time in its period, so one that has been acted on can still lie ahead."""
    for table, kind in _KINDS.items():
        done = set()
        for row in handover.old.rows[table]:
            period = handover.old.period(kind.holder, getattr(row, kind.key[0]), getattr(row, kind.time))
            if period and period[0] < handover.now:
                done.add(row[1:])
        handover.drop(table, (row for row in handover.new.rows[table] if row[1:] in done))


def freeze(handover: Handover, thaw: int) -> None:
    """The case's own firm rows replace the last plan's for the same thing in the same period."""
    for table, kind in _KINDS.items():
        own = {_place(handover, kind, row) for row in _own_rows(handover, table)}
        frozen = [row for row in _decisions(handover, table) if row[kind.time] < thaw]
        _check_periods(handover, kind, frozen)
        handover.add(table, (row for row in frozen if _place(handover, kind, row) not in own))


def remember(handover: Handover) -> None:
    """Lists what `change_cost` is measured from."""
    products = {row.product for row in handover.new.rows["products"]}
    for table, firm in (("previous_shipments", "firm_shipments"), ("previous_batches", "firm_batches")):
        kind = _KINDS[firm]
        handover.tables[table] = handover.tables[table].clear()
        rows = (row for row in _decisions(handover, firm) if row[kind.key[0]] in handover.new.scales[kind.holder])
        handover.add(table, (row for row in rows if {row["product"], row.get("serves") or row["product"]} <= products))


def _own_rows(handover: Handover, table: str) -> list[Decision]:
    kept = set(handover.tables[table]["row"])
    return [fields(row) for row in handover.new.rows[table] if row.row in kept and not is_carried(row)]


def _place(handover: Handover, kind: _Kind, row: Decision) -> tuple:
    period = handover.new.period(kind.holder, row[kind.key[0]], row[kind.time])
    return *(row[name] for name in kind.key), row.get("serves") or row.get("product"), period


def _decisions(handover: Handover, table: str) -> Iterator[Decision]:
    now, decided = handover.now, handover.decided
    if table == "firm_trips":
        yield from (row._asdict() for row in decided["trips"] if now <= row.departs_at < handover.new.end)
        return
    for row in decided["shipments" if table == "firm_shipments" else "production"]:
        if table == "firm_shipments":
            start, end, flows = row.dispatched_at, row.departs_until, row.departs_until is not None
        else:
            start, end, flows = row.start, row.end, handover.old.machines[row.machine].flow == "continuous"
        quantity = row.quantity * (1 - handover.passed(start, end) if flows else start >= now)
        if quantity > NOISE and start < handover.new.end:
            yield row._asdict() | {_KINDS[table].time: max(start, now), "end": end, "quantity": quantity}


def _check_periods(handover: Handover, kind: _Kind, frozen: list[Decision]) -> None:
    """A decision cannot be kept in a period that is cut differently, as when a telescoping scale moves on."""
    for row in frozen:
        name, start, end = row[kind.key[0]], row[kind.time], row.get("end")
        period = handover.new.period(kind.holder, name, start)
        # The last plan's final period may have been cut short.
        if period and (period[0] != start or end not in (None, period[1], min(period[1], handover.old.end))):
            reason = (
                f"the last plan cut the period of {kind.key[0]} {name!r} at {to_datetime(start):%Y-%m-%d %H:%M} UTC "
                "differently, so its decision cannot be kept; the frozen zone must stay within periods that both share"
            )
            raise InvalidCase([Finding("plan.toml", None, "frozen_zone", handover.new.settings.frozen_zone, reason)])


def freeze_schedule(handover: Handover, thaw: int, busy: dict[str, int]) -> None:
    """Idle time too. A machine that is `busy` with a batch keeps its phase until then, even with no frozen zone."""
    planned, own = (
        grouped(handover.decided["schedule"], "machine"),
        grouped(handover.new.rows["firm_schedule"], "machine"),
    )
    rows = []
    for name in sorted(handover.new.machines.keys() & handover.old.machines.keys()):
        phases = sorted(planned.get(name, ()), key=lambda row: row.start)
        periods = [
            (start, end, None if _covering(own.get(name, []), start) else _phase(phases, start))
            for start, end in handover.new.scales["machines"][name].periods
            if start < max(thaw, busy.get(name, thaw))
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
