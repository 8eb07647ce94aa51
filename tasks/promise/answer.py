"""Plans the customers' orders without the request and with it, and compares the two plans."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cached_property, partial
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from ...schemas.case import Case, Finding, InvalidCase
from ...schemas.plan import PLAN_TABLES, Plan
from ..audit import mend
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
from .request import in_class

_ORDER = ["kind", "product", "source", "destination", "release_at", "due_at"]
_LATER_DATES = 6
"""So often the request is moved to the date that it got, where other orders may pass it."""
_QUICK_OPTIONS = 4_000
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
    is_quick: bool = False
    """It was only netted, and a whole run would take about a second."""

    def fate(self, row: int) -> dict[str, Any]:
        return self.status.filter(row=row).row(0, named=True)

    @cached_property
    def status(self) -> pl.DataFrame:
        return order_status(self.case["demand"], self.timeline, self.plan["sales"], self.plan.get("order_dates"))

    @cached_property
    def orders(self) -> pl.DataFrame:
        return orders(self.timeline, self.plan)


def answer(case: Case, row: int, published: Plan | None, on_compiling: Callable[[], None]) -> Promise:
    """`row` is that of the request in `demand`. Forecasts and safety stock give way to it, so they are left out."""
    whole = replace(case, settings=replace(case.settings, objective="service", then_by=(), keep_orders=False))
    case = orders_alone(whole)
    request = case["demand"].filter(row=row).row(0, named=True)
    replan = partial(_replan, rank=Rank("orders", request["priority"]), on_compiling=on_compiling)
    before = _replan(_without(case, row), published, None, on_compiling)
    comes_last = case["demand"].filter(pl.col("priority").fill_null(math.inf) >= request["priority"]).height == 1
    # A request that is on time behind all other orders need not disturb any.
    asked = None if comes_last else _replan(in_class(case, row, None), before.plan, None, on_compiling)
    if asked is None or asked.fate(row)["status"] != "on_time":
        asked = replan(case, before.plan)
    plans = [asked]
    # Once it is due later, the orders of its class that are due until then come first.
    if case["demand"].filter(priority=request["priority"]).height > 1 and asked.fate(row)["late"]:
        plans += _until_on_time(case, row, asked, partial(replan, earlier=asked.plan))
    promised = last = plans[-1]
    displaced = [_displaced(before, plan) for plan in plans]
    # A run searches anew, and may share out what is scarce in another way. Where one is quick, it has the last word.
    if asked.is_quick and (runs := _until_on_time(whole, row, promised, _run)):
        last = runs[-1]
        asked = asked if asked.fate(row)["status"] != "on_time" else runs[0]
        if not comes_last:
            displaced.append(_displaced(_run(_without(whole, row)), last))
    found = asked.fate(row)
    if found["status"] != "on_time":
        tables = {"orders": asked.orders, "order_status": asked.status.filter(row=row)}
        found = explain_orders(asked.case, asked.timeline, asked.plan, tables, on_compiling).row(0, named=True)
    zone = ZoneInfo(case.settings.timezone)
    delivered_at = last.fate(row)["delivered_at"]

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
        displaced=local(_worst(pl.concat(displaced))),
    )


def _without(case: Case, row: int) -> Case:
    return with_tables(case, demand=case["demand"].filter(pl.col("row") != row))


def _until_on_time(case: Case, row: int, last: _Planned, plan: Callable[[Case], _Planned]) -> list[_Planned]:
    """Each plan has the request due when the one before delivers it."""
    plans: list[_Planned] = []
    while len(plans) < _LATER_DATES and (delivered_at := last.fate(row)["delivered_at"]):
        start = pl.when(row=row).then(delivered_at).otherwise("start")
        plans.append(last := plan(with_tables(case, demand=case["demand"].with_columns(start=start))))
        if not last.fate(row)["late"]:
            break
    return plans


def _replan(case: Case, earlier: Plan | None, rank: Rank | None, on_compiling: Callable[[], None]) -> _Planned:
    """A case that a run would give to the matrix goes there too."""
    timeline = build_timeline(case)
    structure = structure_for(case, timeline)
    if structure:
        load_engine(structure, on_compiling)
    untimed = replace(case, settings=replace(case.settings, time_limit=math.inf))
    if structure and not needs_matrix(untimed, structure) and (plan := _netted(structure, earlier, rank)):
        is_quick = len(structure.arrays.options) <= _QUICK_OPTIONS and math.isinf(case.settings.time_limit)
        return _Planned(case, timeline, plan, is_quick)
    return _run(case, earlier)


def _run(case: Case, earlier: Plan | None = None) -> _Planned:
    settings = case.settings
    timeline = build_timeline(case)
    structure = structure_for(case, timeline)
    model = formulate(case, timeline) if needs_matrix(case, structure) else None
    limits = Limits(settings.time_limit, settings.gap, seed=settings.seed)
    *_, last = optimise(case, timeline, model, limits, structure=structure, earlier=earlier)
    if last.objective is None:
        reason = f"no plan was found ({last.status}), so nothing can be promised; `chainplan run` says why"
        raise InvalidCase([Finding(None, None, None, None, reason)])
    return _Planned(case, timeline, mend(case, last.plan(), last.objective).plan)


def _netted(structure: Structure, earlier: Plan | None, rank: Rank | None) -> Plan | None:
    """The orders of the class of `rank` may take from each other, and from lower ones."""
    from ..search.engine.outcomes import outcome_of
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
    """By how much each stock's orders get ahead of those without the request, and of the published ones."""
    upstream = (part for part in Upstream(after.timeline).parts_of(holder) if isinstance(part, tuple))
    stock = ["product", "destination"]
    needed = after.orders.filter(at_places(upstream, "destination")).sort("due_at", *_ORDER)
    so_far = pl.col("quantity").cum_sum().over(stock)
    needed = needed.with_columns(ahead=so_far, known=0.0)
    for known in (before.orders, *([orders(before.timeline, published)] if published else [])):
        totals = known.sort("due_at").select(*stock, "due_at", other=so_far)
        needed = needed.join_asof(totals, on="due_at", by=stock, check_sortedness=False)
        needed = needed.with_columns(known=pl.max_horizontal("known", "other")).drop("other")
    ahead = (pl.col("ahead") - pl.col("known")).clip(0).cum_max()
    needed = needed.with_columns(added=(ahead - ahead.shift(fill_value=0)).over(stock))
    needed = needed.filter(pl.col("added") > _NOISE * pl.col("ahead"), ~pl.col("firm"))
    return needed.select(*_ORDER[:2], tidy(pl.col("added")).alias("quantity"), *_ORDER[2:]).sort("release_at", *_ORDER)


def _pull_ins(before: Plan, after: _Planned) -> pl.DataFrame:
    old, new = (
        PLAN_TABLES["order_dates"].completed(plan.get("order_dates")).filter(kind="receipt")
        for plan in (before, after.plan)
    )
    moved = new.join(old.select("row", known="planned_at"), "row", "left")
    moved = moved.filter((pl.col("planned_at") < pl.col("known")).fill_null(True))
    moved = moved.select("row", "planned_at").join(after.case["receipts"], "row").sort("planned_at", "row")
    return moved.select("reference", "product", "quantity", "planned_at", due_at="arrives_at")


def _displaced(before: _Planned, after: _Planned) -> pl.DataFrame:
    """One that loses units is infinitely many days later."""
    orders = before.status.join(after.status.select("row", until="delivered_at", lacks="short"), "row")
    days = days_between(pl.col("delivered_at"), pl.col("until"), before.case.settings.timezone)
    is_cut = pl.col("lacks") > pl.col("short") + _NOISE * pl.col("quantity")
    days = pl.when(is_cut).then(math.inf).otherwise(days)
    return orders.select("reference", "product", "row", "due_at", days_later=days).filter(pl.col("days_later") > 0)


def _worst(displaced: pl.DataFrame) -> pl.DataFrame:
    worst = displaced.sort("days_later").unique("row", keep="last").sort("due_at", "row").drop("due_at")
    return worst.with_columns(pl.when(pl.col("days_later").is_finite()).then("days_later"))
