"""Plans the customers' orders without the request and with it, and compares the two plans."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from ...schemas.case import Case, Finding, InvalidCase
from ...schemas.plan import PLAN_TABLES, Plan
from ..explain import explain_orders
from ..explain.late_orders.obstacles import with_tables
from ..explain.late_orders.orders_alone import orders_alone
from ..explain.late_orders.upstream import Upstream, at_places
from ..model import formulate
from ..model.service import Rank
from ..model.structure import Structure, plan_tables, quantities_in
from ..model.structure.records import FIRST_RANK
from ..orders.releases import orders, tidy
from ..orders.status import days_between, order_deliveries, order_status
from ..search import load_engine, needs_matrix, optimise, structure_for
from ..solve.progress import Limits
from ..timescales import Timeline, build_timeline

_ORDER = ["kind", "product", "source", "destination", "release_at", "due_at"]
_LATER_DATES = 6
"""So often the request is moved to the date that it got, where other orders may pass it."""
_NOISE = 1e-9


@dataclass(frozen=True)
class Promise:
    """`date` is the first day on which all of it can ship, from `due` on. It is None if that is beyond the plan's end.

    `cause`, `entity` and `message` say why it is later than `due`. `orders` are the new ones, or what is added to a
    planned one. `pull_ins` are the open orders that must come sooner, and `displaced` the customers' orders that
    suffer. The `days_later` of one that is no longer completed is None. `run_id` is the plan that it starts from.
    """

    product: str
    quantity: float
    due: date
    date: date | None
    quantity_by_due: float
    cause: str | None
    entity: str | None
    message: str | None
    orders: list[dict[str, Any]]
    pull_ins: list[dict[str, Any]]
    displaced: list[dict[str, Any]]
    run_id: str | None = None
    warnings: tuple[Finding, ...] = ()


@dataclass(frozen=True)
class _Planned:
    case: Case
    timeline: Timeline
    plan: Plan

    @cached_property
    def status(self) -> pl.DataFrame:
        return order_status(self.case["demand"], self.timeline, self.plan["sales"], self.plan.get("order_dates"))

    @cached_property
    def orders(self) -> pl.DataFrame:
        return orders(self.timeline, self.plan)


def answer(case: Case, row: int, published: Plan | None, on_compiling: Callable[[], None]) -> Promise:
    """`row` is that of the request in `demand`. Forecasts and safety stock give way to it, so they are left out."""
    case = orders_alone(replace(case, settings=replace(case.settings, objective="service", then_by=())))
    is_request = pl.col("row") == row
    request = case["demand"].filter(is_request).row(0, named=True)
    rank = Rank("orders", request["priority"])
    before = _plan(with_tables(case, demand=case["demand"].filter(~is_request)), published, None, on_compiling)
    asked = promised = _plan(case, before.plan, rank, on_compiling)
    found = asked.status.filter(is_request).row(0, named=True)
    delivered_at = found["delivered_at"]
    # Once it is due later, the orders of its class that are due until then come first.
    if case["demand"].filter(priority=request["priority"]).height > 1:
        for _ in range(_LATER_DATES):
            status = promised.status.filter(is_request).row(0, named=True)
            if (delivered_at := status["delivered_at"]) is None or not status["late"]:
                break
            start = pl.when(is_request).then(delivered_at).otherwise("start")
            later = with_tables(case, demand=case["demand"].with_columns(start=start))
            promised = _plan(later, promised.plan, rank, on_compiling)
        delivered_at = promised.status.filter(is_request)["delivered_at"].item()
    if found["status"] != "on_time":
        tables = {"orders": asked.orders, "order_status": asked.status.filter(is_request)}
        found = explain_orders(case, asked.timeline, asked.plan, tables).row(0, named=True)
    zone = ZoneInfo(case.settings.timezone)

    def local(rows: pl.DataFrame) -> list[dict[str, Any]]:
        return rows.with_columns(pl.col(pl.Datetime).dt.convert_time_zone(zone.key)).to_dicts()

    return Promise(
        request["product"],
        request["quantity"],
        request["start"].astimezone(zone).date(),
        delivered_at and delivered_at.astimezone(zone).date(),
        _delivered_by(asked, row, request["start"]),
        *(found[name] for name in ("cause", "entity", "message")),
        orders=local(_new_orders(before, promised, published, (request["market"], request["product"]))),
        pull_ins=local(_pull_ins(published or before.plan, promised)),
        displaced=local(_displaced(before, [asked, promised])),
    )


def _plan(case: Case, earlier: Plan | None, rank: Rank | None, on_compiling: Callable[[], None]) -> _Planned:
    """A case that a run would give to the matrix goes there too."""
    timeline = build_timeline(case)
    structure = structure_for(case, timeline)
    settings = case.settings
    if structure:
        load_engine(structure, on_compiling)
    if structure and not needs_matrix(replace(case, settings=replace(settings, time_limit=math.inf)), structure):
        plan = _netted(structure, earlier, rank)
        if plan is not None:
            return _Planned(case, timeline, plan)
    limits = Limits(settings.time_limit, settings.gap, seed=settings.seed)
    *_, last = optimise(case, timeline, formulate(case, timeline), limits, structure=structure, earlier=earlier)
    if last.objective is None:
        reason = f"the case has no plan ({last.status}), so nothing can be promised; `chainplan run` says why"
        raise InvalidCase([Finding(None, None, None, None, reason)])
    return _Planned(case, timeline, last.plan())


def _netted(structure: Structure, earlier: Plan | None, rank: Rank | None) -> Plan | None:
    """The orders of the class of `rank` may take from each other, and from lower ones."""
    from ..search.engine.annealing import outcome_of
    from ..search.engine.replanning import first_plan, replanned

    limits = Limits(math.inf, seed=structure.timeline.case.settings.seed)
    if earlier is None:
        outcome = first_plan(structure, limits)
    else:
        place = None if rank is None else structure.ranks.index(rank)
        outcome = replanned(structure, quantities_in(structure, earlier), limits, trim=True, contested=place)
    is_valid = not np.any(outcome_of(structure.arrays, outcome.quantities)[1][:FIRST_RANK])
    return plan_tables(structure, outcome) if is_valid else None


def _delivered_by(planned: _Planned, row: int, due_at: datetime) -> float:
    deliveries = order_deliveries(planned.case["demand"], planned.timeline, planned.plan)
    return deliveries.filter(pl.col("start") <= due_at, row=row).select(tidy(pl.sum("quantity"))).item()


def _new_orders(before: _Planned, after: _Planned, published: Plan | None, holder: tuple[str, str]) -> pl.DataFrame:
    """What the published plan orders for forecasts is not new."""
    known = [before.orders, *([orders(before.timeline, published)] if published else [])]
    totals = pl.concat(rows.group_by(_ORDER).agg(pl.sum("quantity")) for rows in known)
    totals = totals.group_by(_ORDER).agg(known=pl.max("quantity"))
    upstream = (part for part in Upstream(after.timeline).parts_of(holder) if isinstance(part, tuple))
    needed = after.orders.filter(at_places(upstream, "destination"), ~pl.col("firm"))
    needed = needed.group_by(_ORDER).agg(pl.sum("quantity")).join(totals, _ORDER, "left", nulls_equal=True)
    added = pl.col("quantity") - pl.col("known").fill_null(0)
    needed = needed.filter(added > _NOISE * pl.col("quantity")).with_columns(quantity=tidy(added))
    return needed.select(*_ORDER[:2], "quantity", *_ORDER[2:]).sort("release_at", *_ORDER)


def _pull_ins(before: Plan, after: _Planned) -> pl.DataFrame:
    old, new = (
        PLAN_TABLES["order_dates"].completed(plan.get("order_dates")).filter(kind="receipt")
        for plan in (before, after.plan)
    )
    moved = new.join(old.select("row", known="planned_at"), "row", "left")
    moved = moved.filter((pl.col("planned_at") < pl.col("known")).fill_null(True))
    moved = moved.select("row", "planned_at").join(after.case["receipts"], "row").sort("planned_at", "row")
    return moved.select("reference", "product", "quantity", "planned_at", due_at="arrives_at")


def _displaced(before: _Planned, afters: list[_Planned]) -> pl.DataFrame:
    """The worst that each order meets in any of these plans."""
    worst = pl.concat(after.status for after in afters).group_by("row")
    worst = worst.agg(until=pl.max("delivered_at"), lacks=pl.max("short"))
    days = days_between(pl.col("delivered_at"), pl.col("until"), before.case.settings.timezone)
    is_cut = pl.col("lacks") > pl.col("short") + _NOISE * pl.col("quantity")
    displaced = before.status.join(worst, "row").filter(is_cut | (days > 0)).sort("due_at", "row")
    return displaced.select("reference", "product", "row", days_later=pl.when(~is_cut).then(days))
