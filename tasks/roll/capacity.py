"""Capacity that the last plan has taken from periods that reach past the new start."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import polars as pl

from ..audit.clock import DAY, HOUR, SECOND, to_datetime
from ..audit.records import Key, Row, grouped, rows_of
from .goods import begun_batches, departures
from .handover import Handover, is_carried


class _Use(NamedTuple):
    key: Key
    amount: float
    time: int
    until: int | None


def close_begun_periods(handover: Handover) -> dict[str, int]:
    """A lane has had its departure, and a discrete machine is busy with its batch. Returns until when each one is."""
    now, old, new = handover.now, handover.old, handover.new
    lanes = {row.lane: row.end for row in old.rows["downtime"] if is_carried(row) and row.lane and row.end > now}
    busy = {row.machine: row.end for row in old.rows["downtime"] if is_carried(row) and row.machine and row.end > now}
    for name, lane in old.dated["lanes"].steady.items():
        if lane.kind != "pipe" and (period := old.period("lanes", name, now)) and period[0] < now:
            lanes[name] = period[1]
    busy |= {
        batch.machine: batch.end for batch, _, flows, _ in begun_batches(handover) if not flows and batch.end > now
    }
    # An extra departure that the user has ordered needs the lane open.
    for row in (*rows_of(handover.tables["firm_shipments"]), *rows_of(handover.tables["firm_trips"])):
        if now <= row.departs_at < lanes.get(row.lane, now):
            del lanes[row.lane]
    for column, table, ends in (("lane", "lanes", lanes), ("machine", "machines", busy)):
        closed = ({column: name, "start": now, "end": end} for name, end in ends.items() if name in new.scales[table])
        handover.add("downtime", closed)
    return busy


def reserve_capacity(handover: Handover) -> None:
    loads = (_Use((load.node, load.product), load.quantity, load.time, load.until) for load in departures(handover))
    supplies = {((row.supplier, row.product), row.start): row.capacity for row in _unfinished(handover, "purchases")}
    _reserve(handover, "supplies", "capacity_per_day", supplies, loads)
    resources = {(row.resource, row.start): row.available for row in _unfinished(handover, "resource_load")}
    _reserve(handover, "resources", "hours_per_day", resources, _hours(handover))


def _unfinished(handover: Handover, table: str) -> list[Row]:
    return rows_of(handover.last.plan[table].filter(pl.col("end") > to_datetime(handover.now)))


def _hours(handover: Handover) -> Iterator[_Use]:
    uses = handover.old.dated["resource_use"]
    needs = grouped(uses.steady.values(), "machine", "mode", "product")
    for batch, _, flows, share in begun_batches(handover):
        output = (batch.machine, batch.mode, batch.product)
        for need in needs.get(output, ()):
            if terms := uses.at((*output, need.resource), batch.start):
                hours = share * (batch.quantity * terms.hours_per_unit + terms.hours_per_batch)
                yield _Use(need.resource, hours, batch.start, min(batch.end, handover.now) if flows else batch.end)


def _reserve(
    handover: Handover, table: str, rate: str, capacities: dict[Key, float | None], uses: Iterable[_Use]
) -> None:
    """Leaves each period what is left of it. `capacities` are the last plan's, by key and period start."""
    old, new, taken = handover.old, handover.new, defaultdict(float)
    for use in uses:
        if scale := old.scales[table].get(use.key):
            for period, share in scale.shares(use.time, use.until):
                taken[use.key, scale.starts[period]] += share * use.amount
    amendments = []
    for (key, began), capacity in capacities.items():
        start, before = max(began, handover.now), old.dated[table].at(key, began)
        if capacity is None or before is None or not (began < start or (key, began) in taken or is_carried(before)):
            continue
        terms = new.dated[table].at(key, start)
        if terms is None or not (open_time := new.open_time(table, key, terms.calendar).get(start)):
            continue
        left = max(capacity - taken[key, began], 0.0) * DAY / open_time
        usual = old.dated[table].at(key, began + SECOND) or before
        if getattr(terms, rate) < getattr(usual, rate):
            left = min(left, getattr(terms, rate))
        if math.isfinite(getattr(terms, rate)):
            amendments.append((terms, start, {rate: left}))
    handover.amend(table, amendments)


def finish_batches(handover: Handover) -> None:
    """The rest of a continuous batch need not be a whole batch, and the batch has been paid for."""
    now, new = handover.now, handover.new
    rests = {
        (batch.machine, batch.mode, batch.product): (1 - share) * batch.quantity
        for batch, _, _, share in begun_batches(handover)
        if share < 1
    }
    amendments = []
    for key in sorted(new.dated["outputs"].steady):
        before = handover.old.dated["outputs"].at(key, now)
        if not (key in rests or (before and is_carried(before))) or not (terms := new.dated["outputs"].at(key, now)):
            continue
        # The plan spreads a batch over the clock, so its rest may have to fit into fewer open hours.
        hours = new.open_time("machines", key[0], new.machines[key[0]].calendar)[now] / HOUR
        unchanged = terms.rate_per_hour >= (handover.old.dated["outputs"].at(key, now + SECOND) or terms).rate_per_hour
        needed = rests[key] / hours if key in rests and hours else before.rate_per_hour if before else 0.0
        speed = max(terms.rate_per_hour, needed if unchanged else 0.0)
        amendments.append((terms, now, {"min_batch": 0, "batch_multiple": 0, "batch_cost": 0, "rate_per_hour": speed}))
    handover.amend("outputs", amendments)
