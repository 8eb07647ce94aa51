"""The full tables for open and firm orders."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import polars as pl

from ....schemas.case import Case, Finding
from ....schemas.declare import INSTANT, in_force_at
from ....schemas.settings import Settings
from ....schemas.short_form import MODE
from ...naming import length_of
from ...timescales.clock import SECOND, instant
from ..findings import flagged
from .buckets import Buckets
from .fitting import Shop, Step, hours_taken
from .ids import row_of, with_ids
from .work import Work

_TOO_LATE = "with its lead time it comes too late for the plan's last bucket, and is left out"
_IS_RECEIPT = pl.col("due_at").is_not_null()
_ROW = pl.when(_IS_RECEIPT).then(row_of("receipts")).otherwise("row")
_Placed = tuple[str, int, str, int, str | None]
_PLACED = {"machine": pl.String, "start": pl.Int64, "lead_time": pl.String, "ready": pl.Int64, "grown": pl.String}


@dataclass(frozen=True)
class Commitments:
    """`work` and `sent` are as before, with what the firm orders need."""

    tables: dict[str, pl.DataFrame]
    work: Work
    sent: pl.DataFrame
    warnings: list[Finding]


def commitments(short: Case, work: Work, sent: pl.DataFrame, shop: Shop, buckets: Buckets) -> Commitments:
    """An open order that has not started is a firm one. It stays a receipt if it would end after the plan does."""
    end = short.settings.end
    unstarted = short["receipts"].filter(pl.col("option").is_not_null(), pl.col("quantity") > 0)
    unstarted = unstarted.select("row", "product", "quantity", "reference", "option", "fixed", due_at="arrives_at")
    orders = pl.concat([short["firm_orders"], unstarted], how="diagonal")
    batches = _batches(orders, work, shop, buckets, short.settings)
    to_send = orders.join(sent["option", "source", "lane", "lead_time"], on="option", maintain_order="left")
    shipments = _shipments(to_send, buckets, instant(end))
    warnings = [*_about_batches(short, batches), *_about_shipments(short, shipments)]
    # Validation names a firm order that is released outside the horizon.
    in_time = pl.col("in_time") | (pl.col("release_at") >= end).fill_null(False)
    batches = batches.filter(in_time)
    shipments = shipments.filter("in_time")
    firm = pl.concat(rows.filter(_IS_RECEIPT).select("row") for rows in (batches, shipments))
    work, batches = _with_own_machines(work, batches, short.settings, buckets)
    tables = {
        "receipts": short["receipts"].join(firm, on="row", how="anti", maintain_order="left").rename({"site": "node"}),
        "firm_batches": batches.select(
            _ROW, "machine", "product", "start", "quantity", "reference", "due_at", "fixed", mode=pl.lit(MODE)
        ),
        "firm_shipments": shipments.select(_ROW, "lane", "product", "departs_at", "quantity", "reference"),
    }
    return Commitments(tables, work, _in_force_for(sent, shipments, buckets), warnings)


def _batches(orders: pl.DataFrame, work: Work, shop: Shop, buckets: Buckets, settings: Settings) -> pl.DataFrame:
    end = instant(settings.end)
    machines = work.machines.join(orders, on="option", how="semi", maintain_order="left")
    routes = shop.routes(machines["machine"])
    pools = machines.group_by("option").agg("machine", "lead_time")
    orders = orders.join(pools, on="option", maintain_order="left")
    times = pl.col("release_at", "due_at").dt.epoch("us")
    # An overdue order that is left out needs no time.
    is_dropped = (pl.col("release_at") < settings.start).fill_null(False) & (not settings.move_overdue)
    size = pl.when(is_dropped).then(0.0).otherwise("quantity")
    placed = [
        _WorkOrder(shop, buckets, quantity, release, due, end).placed(list(zip(pool, lead_times, strict=True)), routes)
        for quantity, release, due, pool, lead_times in orders.select(size, times, "machine", "lead_time").rows()
    ]
    rows = orders.drop("machine", "lead_time").hstack(pl.DataFrame(placed, _PLACED, orient="row"))
    in_time = (pl.col("start") < end) & (pl.col("ready") <= end)
    return rows.with_columns(pl.col("start").cast(INSTANT), in_time=in_time)


@dataclass(frozen=True)
class _WorkOrder:
    """It has its `release`, or else the time at which it is `due`."""

    shop: Shop
    buckets: Buckets
    quantity: float
    release: int | None
    due: int | None
    end: int

    def placed(self, pool: list[tuple[str, str]], routes: dict[str, list[Step]]) -> _Placed:
        """On the first machine on which it fits, or else on the one that needs the least time."""
        for machine, lead_time in pool:
            if self._fits(routes[machine], lead_time):
                return self._on(machine, lead_time, None)
        longer = [
            (machine, grown)
            for machine, lead_time in pool
            if (grown := self.shop.grown(lead_time, partial(self._fits, routes[machine])))
        ]
        if not longer:
            return self._on(*pool[0], None)
        machine, lead_time = min(longer, key=lambda each: self.buckets.after(self.buckets.start, each[1]))
        why = f"{hours_taken(routes[machine], self.quantity)}, so its lead time grows to {length_of(lead_time)}"
        return self._on(machine, lead_time, why)

    def _on(self, machine: str, lead_time: str, grown: str | None) -> _Placed:
        start = self._start(lead_time)
        return machine, start, lead_time, self.buckets.after(self._bucket(start), lead_time), grown

    def _start(self, lead_time: str) -> int:
        if self.release is not None:
            return _first_open(self.release, self.buckets, self.end)
        return self.buckets.last_release(self.due or 0, lead_time)

    def _bucket(self, start: int) -> int:
        return self.buckets.first_open(self.buckets.holding(min(start, self.end))[0])

    def _fits(self, route: list[Step], lead_time: str) -> bool:
        """On its own days, unless it must wait for a closed work centre anyway. It may have to wait for parts too."""
        start = self._start(lead_time)
        if not route or not self.quantity or start >= self.end:
            return True
        real = self.shop.real
        release = self._bucket(start)
        fits_then = real.fits(route, self.quantity, release, lead_time) or not real.is_open(route, release, lead_time)
        return fits_then and self.shop.usually_fits(route, self.quantity, lead_time)


def _with_own_machines(
    work: Work, batches: pl.DataFrame, settings: Settings, buckets: Buckets
) -> tuple[Work, pl.DataFrame]:
    """An order with its own lead time, or one that is open past the dates of its source, needs a machine for itself.

    That takes no new orders. Under `service` a firm one ignores `max_batch`, and elsewhere it just fits, in its bucket.
    """
    dated = batches.join(work.machines["machine", "valid_from", "valid_to"], on="machine", maintain_order="left")
    special = pl.col("grown").is_not_null() | (_IS_RECEIPT & ~in_force_at(pl.col("start")))
    is_bound = settings.objective != "service"
    periods = [buckets.holding(start)[0] if is_bound else None for start in dated["start"].dt.epoch("us")]
    batches = dated.with_columns(own=pl.when(special).then("lead_time"), since=pl.Series(periods, dtype=pl.Int64))
    key = ["machine", "own", "since"]
    kinds = batches.drop_nulls("own").group_by(key).agg(room=pl.sum("quantity") * is_bound).sort(key)
    kinds = with_ids(kinds, "new", pl.format("{} in {}", "machine", "own"), set(work.machines["machine"]))
    since = pl.col("since")
    copies = work.machines.join(kinds, on="machine", maintain_order="right").drop("pool")
    copies = copies.with_columns(machine="new", lead_time="own", max_batch="room", capacity_per_day=float("inf"))
    copies = copies.with_columns(valid_from=since.cast(INSTANT), valid_to=(since + SECOND).cast(INSTANT))
    copies = copies.with_columns(min_order=0.0, order_multiple=0.0).drop("new", "own", "since", "room", "max_order")
    hours = work.hours.join(kinds, on="machine", maintain_order="left_right").with_columns(machine="new")
    work = replace(
        work,
        machines=pl.concat([work.machines, copies], how="diagonal"),
        hours=pl.concat([work.hours, hours.select(work.hours.columns)]),
    )
    batches = batches.join(kinds, on=key, how="left", nulls_equal=True, maintain_order="left")
    return work, batches.with_columns(machine=pl.coalesce("new", "machine"))


def _shipments(orders: pl.DataFrame, buckets: Buckets, end: int) -> pl.DataFrame:
    departures = []
    in_time = []
    times = pl.col("release_at", "due_at").dt.epoch("us")
    for source, lead_time, release, due in orders.select("source", "lead_time", times).iter_rows():
        if source == "buy":
            departures.append(_loading(release, lead_time, buckets, end))
            in_time.append(departures[-1] < end)
        else:
            leaves = buckets.last_release(due, lead_time) if release is None else _first_open(release, buckets, end)
            departures.append(leaves)
            in_time.append(leaves < end and buckets.after(buckets.holding(leaves)[0], lead_time) <= end)
    departs_at = pl.Series(departures, dtype=pl.Int64).cast(INSTANT)
    return orders.with_columns(departs_at=departs_at, in_time=pl.Series(in_time, dtype=pl.Boolean))


def _in_force_for(sent: pl.DataFrame, shipments: pl.DataFrame, buckets: Buckets) -> pl.DataFrame:
    """A purchase that is released within the dates of its source may be loaded in a bucket after them."""
    first = pl.lit(buckets.first_open(buckets.start)).cast(INSTANT)
    last = pl.max_horizontal(pl.col("departs_at").max(), first) + pl.duration(microseconds=SECOND)
    needed = shipments.group_by("option").agg(until=last)
    sent = sent.join(needed, on="option", how="left", maintain_order="left")
    longer = pl.when(pl.col("valid_to").is_not_null()).then(pl.max_horizontal("valid_to", "until"))
    return sent.with_columns(valid_to=longer).drop("until")


def _loading(release: int, lead_time: str, buckets: Buckets, end: int) -> int:
    """The first start of an open bucket by which the lead time has passed. A time outside the horizon stays.

    A firm shipment leaves at the start of the period that holds its time, which would shorten the lead time.
    """
    ready = buckets.after(release, lead_time)
    # What was ready on the days off just before the start is not overdue: it could not be due yet.
    overdue = buckets.working_days.on_or_after(ready, buckets.zone) < buckets.start
    return ready if overdue or ready >= end else buckets.first_open(ready)


def _first_open(release: int, buckets: Buckets, end: int) -> int:
    """An order for a closed bucket is released in the next open one."""
    return buckets.first_open(release) if buckets.start <= release < end and not buckets.is_open(release) else release


def _about_batches(short: Case, batches: pl.DataFrame) -> Iterator[Finding]:
    """Validation would say that a release lies outside the horizon, where only what follows from it does."""
    firm = batches.filter(pl.col("release_at") < short.settings.end)
    is_moved = pl.col("start") != pl.col("release_at")
    past_the_end = pl.col("start") >= short.settings.end
    for rows, reason in (
        (firm.filter(is_moved, "in_time"), "is no working day, so the work starts on {start}"),
        (firm.filter(past_the_end), "is no working day, and none follows before the plan's end, so it is left out"),
        (firm.filter(~past_the_end, ~pl.col("in_time")), _TOO_LATE),
    ):
        yield from flagged(short, "firm_orders", rows, "release_at", reason)
    grown = batches.drop_nulls("grown")
    reason = "is too much for the lead time of {product!r}: this order {grown}"
    yield from flagged(short, "firm_orders", grown.filter(~_IS_RECEIPT), "quantity", reason)
    yield from flagged(short, "receipts", grown.filter(_IS_RECEIPT, "in_time"), "quantity", reason)
    yield from _unfinished(short, batches)


def _about_shipments(short: Case, shipments: pl.DataFrame) -> Iterator[Finding]:
    late = shipments.filter(~pl.col("in_time"), ~_IS_RECEIPT)
    yield from flagged(short, "firm_orders", late, "release_at", _TOO_LATE)
    yield from _unfinished(short, shipments)


def _unfinished(short: Case, orders: pl.DataFrame) -> Iterator[Finding]:
    rows = orders.filter(~pl.col("in_time"), pl.col("due_at") <= short.settings.end).with_columns(started=False)
    reason = "is passed over: with its lead time this order of {product!r} could not be there by the plan's end"
    return flagged(short, "receipts", rows, "started", reason)
