"""The part of a case that decides how its customers' orders fare."""

from dataclasses import replace
from datetime import datetime

import polars as pl

from ....schemas.case import Case
from ...audit import complete_rows
from ...timescales import Timeline
from ...timescales.demand import HOLDER
from .obstacles import with_tables
from .upstream import Upstream, at_places

_OF_THE_LAST_PLAN = ("previous_batches", "previous_shipments")


def orders_alone(case: Case) -> Case:
    """Without what ranks below all orders: forecasts, safety stock and change."""
    settings = replace(case.settings, keep_orders=False, previous_end=None)
    return with_tables(
        replace(case, settings=settings),
        demand=case["demand"].filter(pl.col("kind").fill_null("order") == "order"),
        stocks=case["stocks"].with_columns(safety_stock=0.0, safety_time=pl.lit("0m")),
        **{name: case[name].clear() for name in _OF_THE_LAST_PLAN},
    )


def line_by_line(case: Case) -> Case:
    """The lines of an order that ships complete are due together, but queue like any other."""
    together = complete_rows(case).select("row", "due_at")
    demand = case["demand"].join(together, "row", "left", maintain_order="left")
    demand = demand.with_columns(start=pl.coalesce("due_at", "start"), ship_complete=False)
    return with_tables(case, demand=demand.drop("due_at"))


def near_future(timeline: Timeline, late: pl.DataFrame) -> datetime:
    """A time that ends a period of each scale, a while after the last of these orders is delivered."""
    settings = timeline.case.settings
    if late["delivered_at"].has_nulls():
        return settings.end
    last = pl.lit(late["delivered_at"]).max()
    ends = timeline.periods.group_by("end").len().filter(len=len(timeline.scales))
    return min(ends.filter(pl.col("end") > last + (last - settings.start) / 4)["end"], default=settings.end)


def until(case: Case, end: datetime, upstream: Upstream) -> Case:
    """With an earlier end, and without the sources of what no order needs by then."""
    if end == case.settings.end:
        return case
    case = with_tables(
        replace(case, settings=replace(case.settings, end=end)), stocks=case["stocks"].with_columns(final_min=0.0)
    )
    if any(case[name].height for name in ("firm_shipments", "withdrawals")):
        return case
    demand = case["demand"].filter(pl.col("start") < end).select(HOLDER)
    firm = case["firm_batches"].join(case["machines"], "machine").select(market="node", product="product")
    parts = set().union(*map(upstream.parts_of, pl.concat([demand, firm]).unique().iter_rows()))
    is_needed = at_places(part for part in parts if isinstance(part, tuple))
    return with_tables(
        case,
        outputs=case["outputs"].join(
            upstream.work.filter(is_needed), ["machine", "product"], "semi", maintain_order="left"
        ),
        supplies=case["supplies"].join(upstream.cargo.filter(is_needed), "product", "semi", maintain_order="left"),
    )
