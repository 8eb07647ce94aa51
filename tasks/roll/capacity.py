"""Capacity that the last plan has taken from periods that reach past the new start."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import polars as pl

from ...schemas.tables import TABLES
from ..audit import DAY, SECOND, Dated, Key, Row, hours_taken, rows_of, to_datetime
from .goods import begun_batches, departures, held_until
from .handover import NOISE, Amendment, Handover, is_carried


class _Use(NamedTuple):
    key: Key
    amount: float
    time: int
    until: int | None


class _Period(NamedTuple):
    """Of a supply or a resource in the last plan. No `capacity` is no limit."""

    key: Key
    start: int
    end: int
    capacity: float | None
    used: float


def close_begun_periods(handover: Handover) -> dict[str, int]:
    """A lane has had its departure, and a discrete machine is busy with its batch. Returns until when each one is."""
    now = handover.now
    old = handover.old
    new = handover.new
    lanes = {row.lane: row.end for row in old.inputs["downtime"] if is_carried(row) and row.lane and row.end > now}
    busy = {row.machine: row.end for row in old.inputs["downtime"] if is_carried(row) and row.machine and row.end > now}
    for name, lane in old.dated["lanes"].steady.items():
        has_left = lane.kind != "pipe" or ("lanes", name) in handover.unstoppable
        if has_left and (period := old.period("lanes", name, now)) and period[0] < now:
            lanes[name] = period[1]
    for batch, machine, _, share in begun_batches(handover):
        if share == 1 and not machine.picking and (end := held_until(handover, batch)) > busy.get(batch.machine, now):
            busy[batch.machine] = end
    for name, end in lanes.items():
        if end == old.end and (period := new.period("lanes", name, now)):
            lanes[name] = period[1]  # the last plan's end had cut the period short
    # An extra departure that the user has ordered needs the lane open.
    for row in (*rows_of(handover.tables["firm_shipments"]), *rows_of(handover.tables["firm_trips"])):
        if now <= row.departs_at < lanes.get(row.lane, now):
            del lanes[row.lane]
    for column, table, ends in (("lane", "lanes", lanes), ("machine", "machines", busy)):
        closed = ({column: name, "start": now, "end": end} for name, end in ends.items() if name in new.scales[table])
        handover.add("downtime", closed)
    return busy


def reserve_capacity(handover: Handover) -> None:
    loads = [_Use((load.node, load.product), load.quantity, load.time, load.until) for load in departures(handover)]
    supplies = [
        _Period((row.supplier, row.product), row.start, row.end, row.capacity, row.quantity)
        for row in _within_reach(handover, "purchases", "supplies", loads)
    ]
    _reserve(handover, "supplies", "capacity_per_day", supplies, loads)
    hours = list(_hours(handover))
    resources = [
        _Period(row.resource, row.start, row.end, row.available, row.used)
        for row in _within_reach(handover, "resource_load", "resources", hours)
    ]
    _reserve(handover, "resources", "hours_per_day", resources, hours)


def _within_reach(handover: Handover, table: str, holder: str, uses: list[_Use]) -> list[Row]:
    """The periods that are not over, up to the last one that this plan or an earlier one has taken from."""
    amended = (row.valid_from for row in handover.old.inputs[holder] if is_carried(row) and row.valid_from is not None)
    reach = max([handover.now, *amended, *(use.until or use.time for use in uses)])
    periods = handover.last.plan[table]
    return rows_of(periods.filter(pl.col("end") > to_datetime(handover.now), pl.col("start") <= to_datetime(reach)))


def _hours(handover: Handover) -> Iterator[_Use]:
    """Of a flow that is planned anew, only the share that has passed counts."""
    last = handover.last
    stoppable = set()
    for batch, _, _, share in begun_batches(handover):
        if share < 1:
            stoppable.add((batch.machine, batch.start))
            for need in handover.recipes["resource_use"].of(batch):
                hours = share * (batch.quantity * need.hours_per_unit + need.hours_per_batch)
                yield _Use(need.resource, hours, batch.start, handover.now)
    if last.case["resource_use"].height:
        kept = pl.Series(
            [(row.machine, row.start) not in stoppable for row in handover.decided["production"]], dtype=pl.Boolean
        )
        plan = last.plan | {"production": last.plan["production"].filter(kept)}
        yield from (
            _Use(row.resource, row.hours, row.start, row.end)
            for row in rows_of(hours_taken(last.case, plan, handover.now))
        )


def _reserve(handover: Handover, table: str, rate: str, periods: list[_Period], uses: Iterable[_Use]) -> None:
    """Leaves each of the last plan's periods what is left of it."""
    old = handover.old
    taken = defaultdict(float)
    for use in uses:
        if scale := old.scales[table].get(use.key):
            for number, share in scale.shares(use.time, use.until):
                taken[use.key, scale.starts[number]] += share * use.amount
    periods = [period for period in periods if period.key in handover.new.scales[table]]
    needed = [period for period in periods if period.used - taken[period.key, period.start] > NOISE]
    reopened = _reopen(handover, table, needed)

    terms = handover.current(table)
    amendments = []
    for key, start, end, capacity, _ in periods:
        before = old.dated[table].at(key, start)
        extra = SECOND if start <= handover.now and _owner(key) in reopened else 0
        if capacity is None or before is None:
            continue
        if start < handover.now or taken[key, start] or is_carried(before) or extra:
            rest = _Period(key, max(start, handover.now), end, max(capacity - taken[key, start], 0.0), 0.0)
            amendments += _spread(handover, table, rate, terms, rest, extra)
    handover.amend(table, amendments)


def _owner(key: Key) -> str:
    """The resource, or a supply's supplier."""
    return key[0] if isinstance(key, tuple) else key


def _reopen(handover: Handover, table: str, needed: list[_Period]) -> set[str]:
    """A period's capacity can be used at any time in it, but only a period that is open for a moment has any."""
    now = handover.now
    closed = {
        _owner(period.key)
        for period in needed
        if period.start <= now
        and not handover.new.open_time(table, period.key, now, period.end)
        and not handover.old.open_time(table, period.key, now + SECOND, period.end)
    }
    column = TABLES[table].key[0]
    handover.add("extra_shifts", ({column: name, "start": now, "end": now + SECOND} for name in sorted(closed)))
    return closed


def _spread(handover: Handover, table: str, rate: str, terms: Dated, rest: _Period, extra: int) -> Iterator[Amendment]:
    """The rates that give the new periods in `rest` its capacity. `extra` is the time for which it was reopened."""
    new = handover.new
    key = rest.key

    def open_time(start: int, end: int) -> int:
        reopened = extra if start == handover.now and not new.open_time(table, key, start, start + SECOND) else 0
        return new.open_time(table, key, start, end) + reopened

    assert rest.capacity is not None
    usual = handover.old.dated[table].at(key, rest.start + SECOND)
    fresh = new.dated[table].at(key, rest.start + SECOND)
    change = getattr(fresh, rate) - getattr(usual, rate) if fresh and usual else 0.0
    if change == math.inf or not (whole := open_time(rest.start, rest.end)):
        return
    per_day = rest.capacity * DAY / whole
    if change < 0:
        per_day = min(per_day, getattr(fresh, rate))
    scale = new.scales[table][key]
    for start, end in scale.periods[bisect_left(scale.starts, rest.start) : bisect_left(scale.starts, rest.end)]:
        if (row := terms.at(key, start)) and (inside := open_time(start, min(end, rest.end))):
            # The last plan's final period may have been cut short.
            beyond = open_time(start, end) - inside
            total = per_day * inside + (getattr(fresh or row, rate) * beyond if beyond else 0.0)
            yield Amendment(key, start, {rate: total / (inside + beyond)})
