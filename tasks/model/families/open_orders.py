"""Firm orders that may wait, and open orders that may be pulled in. Each takes one of its dates, whole."""

from dataclasses import dataclass

import polars as pl

from ....schemas.declare import INSTANT
from ...timescales import Timeline
from ..algebra import constant, plus, term, var
from ..batches import BATCH
from ..builder import Builder
from ..declare import NO_LIMIT, Constraint
from ..inflow import lumps
from ..open_orders import OPEN_ORDER, days_never_started, list_batch_dates, list_receipt_dates, list_transfer_dates
from .transport import ORDER

_OF_A_DATE = ("starting", "size")

ONE_DATE = Constraint("one_date", OPEN_ORDER, "Σ starting = 1 for a receipt, and ≤ 1 for a firm order", NO_LIMIT)


@dataclass(frozen=True)
class OpenOrders:
    """`dates` has all of them, each with its `starting`. The others have it by batch and order, with a `size`."""

    dates: pl.DataFrame
    batches: pl.DataFrame
    transfers: pl.DataFrame
    receipts: pl.DataFrame
    days_never_started: float

    @property
    def received(self) -> pl.DataFrame:
        return lumps(term(self.receipts, "starting", "size"), pl.lit(False), node="node", product="product")

    @property
    def days_late(self) -> pl.DataFrame:
        """The terms of the rank `firm`."""
        firm = self.dates.filter(pl.col("kind") != "receipt")
        saved = term(firm, "starting", pl.col("days_late") - pl.col("days_if_never"))
        never = float(firm.unique(OPEN_ORDER)["days_if_never"].sort().sum()) + self.days_never_started
        return plus([], saved, constant(pl.DataFrame({"days": [never]}), "days"))


def add_open_orders(
    builder: Builder, timeline: Timeline, batches: pl.DataFrame, options: pl.DataFrame, supplies: pl.DataFrame
) -> OpenOrders:
    work = list_batch_dates(timeline, batches).join(batches.select(*BATCH, "start"), on=BATCH)
    transfers = list_transfer_dates(timeline, options).join(options.select(*ORDER, "start"), on=ORDER)
    receipts = list_receipt_dates(timeline, options, supplies)
    dates = pl.concat([work, transfers, receipts], how="diagonal").with_columns(
        holder=pl.coalesce("machine", "lane"),
        planned_at=pl.coalesce("arrives_at", "start").cast(INSTANT),
        size="quantity",
    )
    # Without a time or an owner, no neighbourhood of the search pins a part of one order's dates.
    dates = dates.rename({"machine": "_machine", "lane": "_lane"}).drop("start")
    dates = builder.variables("starting", dates, [*OPEN_ORDER, "holder", "period"], upper=1.0, integer=True)
    orders = dates.select(OPEN_ORDER).unique()
    builder.constrain(ONE_DATE, orders, var(dates, "starting").between(pl.col("kind") == "receipt", 1.0))
    dates = dates.rename({"_machine": "machine", "_lane": "lane"})
    return OpenOrders(
        dates,
        dates.filter(kind="firm_batch").select(*BATCH, *_OF_A_DATE),
        dates.filter(kind="firm_shipment").select(*ORDER, *_OF_A_DATE),
        dates.filter(kind="receipt"),
        days_never_started(timeline, dates),
    )
