"""Gives each lost or late demand its cause, and says on what evidence.

The plan's tables always give one. Where there is a matrix, estimates from it add the costs. Trials, which are surer,
replace those as far as the time goes.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from ...schemas.case import Case
from ...schemas.plan import Plan
from ..model import Model
from ..model.measures import measure
from ..naming import Names, amount
from ..solve.problem import Flags, Floats
from ..timescales import Timeline
from .classes import Classes
from .elastic import OWN_COLUMN, list_limits
from .estimates import SearchStatus, estimate
from .goods import Goods
from .obstacles import find_obstacles
from .resolver import Budget
from .routes import Routes
from .trials import Evidence, Outcome, Trials
from .wording import Reason, as_frame, declared, lifts

_NOISE = 1e-6
_UNCLEAR = Reason("unknown", None, "Lifting every limit does not help, and the cause is unclear.")
_SPOILS = Reason("shelf_life", None, "Every route that brings more in time keeps the goods beyond their shelf_life.")
_TOO_SLOW = Reason("lead_time", None, "Lead, setup and production times let no further goods arrive by then.")
_LOSS_OVER_WAIT = 10.0
"""A lost unit weighs so many times the longest wait. Any weight above 1 ranks it first."""
_KEY = ["market", "product", "start"]
_TRIALS = 20
"""A round of trials takes about as long as so many first solves."""


def read_shortages(
    timeline: Timeline, plan: Plan, goods: Goods, pegging: pl.DataFrame, *, optimal: bool
) -> pl.DataFrame:
    """The `shortages` table, with no matrix."""
    largest = pl.max_horizontal("demand", "backlog").max().over("product").clip(upper_bound=1)
    short = _with_unmet(plan["sales"], _NOISE * largest).filter(pl.col("size") > 0)
    if short.is_empty():
        return declared("shortages")
    classes = Classes(timeline, plan, pegging)
    short = classes.with_first_waiting(short)
    causes = find_obstacles(timeline, plan, goods, classes, short, with_limits=True)
    causes = causes.with_columns(
        pl.col("cause").fill_null("unknown"), pl.col("message").fill_null(_open_question(timeline.case, optimal))
    )
    return _table(short.hstack(causes), classes)


def with_orders_causes(shortages: pl.DataFrame, status: pl.DataFrame) -> pl.DataFrame:
    """A period whose cause is unknown takes that of the oldest customer's order that waits in it."""
    orders = status.filter(~pl.col("cause").is_in(["overdue", "unknown"]))
    name = pl.coalesce(pl.format("Order {}", "reference"), pl.format("The order in row {} of demand", "row"))
    orders = orders.select(
        *_KEY[:2], "due_at", "delivered_at", "row", *Reason._fields[:2], message=name + " waits. " + pl.col("message")
    )
    found = shortages.filter(cause="unknown").select(*_KEY, "end").join(orders, _KEY[:2])
    found = found.filter(pl.col("due_at") < pl.col("end"), (pl.col("start") < pl.col("delivered_at")).fill_null(True))
    found = found.sort("due_at", "row").unique(_KEY, keep="first").select(*_KEY, *Reason._fields)
    return shortages.update(found, on=_KEY, include_nulls=True)


def _table(short: pl.DataFrame, classes: Classes) -> pl.DataFrame:
    who = (
        pl.when(classes.spares_orders(pl.col("rank"))).then(pl.lit("Only forecasts are short. ")).otherwise(pl.lit(""))
    )
    return declared("shortages", short.with_columns(message=who + pl.col("message")).sort(_KEY))


def _with_unmet(sales: pl.DataFrame, noise: pl.Expr) -> pl.DataFrame:
    lost = pl.col("lost") - pl.col("written_off")  # a write-off has its own warning
    sales = sales.with_columns(
        lost=pl.when(lost > noise).then(lost).otherwise(0.0),
        late=pl.when(pl.col("backlog") > noise).then("backlog").otherwise(0.0),
    )
    return sales.with_columns(size=pl.col("lost") + pl.col("late"))


def _open_question(case: Case, optimal: bool) -> str:
    """What may stand in the way where each step by itself has room."""
    picks = case["outputs"].join(case["machines"].filter("picking"), "machine", "semi")
    stocks = case["stocks"].join(picks, "product", "anti")
    doubts = {
        "the steps may need the same goods or hours": True,
        "serving it may not pay": case.settings.objective != "service",
        "the goods may expire": stocks["shelf_life"].count() > 0,
        "there may be no room to keep them": stocks["capacity"].is_finite().any() or case["storage"].height > 0,
        "an item's order_period may allow no further order": stocks["order_period"].count() > 0,
        "an order that ships complete may wait for its other lines": case["demand"]["ship_complete"].any(),
        "the search may have missed it": not optimal,
    }
    maybe = ", or ".join(doubt for doubt, applies in doubts.items() if applies)
    return f"Each step by itself has room for more, and the case was not solved again to find the cause: {maybe}."


def try_shortages(
    timeline: Timeline,
    model: Model,
    plan: Plan,
    point: Floats,
    goods: Goods,
    pegging: pl.DataFrame,
    budget: Budget,
    *,
    optimal: bool,
    gap: float | None = None,
) -> pl.DataFrame:
    """The `shortages` table, with the help of the matrix."""
    unit = model.units.of("product")
    rows = model.families.markets.periods.select(_KEY).join(plan["sales"], _KEY, maintain_order="left")
    rows = _with_unmet(rows, _NOISE * unit)
    sales = rows.with_columns(pl.col("lost", "late") / unit)
    short = (rows["size"] > 0).to_numpy()
    if not short.any():
        return declared("shortages")
    classes = Classes(timeline, plan, pegging)
    rows = classes.with_first_waiting(rows)
    settings = timeline.case.settings
    names = Names(timeline.case.tables)
    if settings.objective == "service":
        model = _serving(model)
    traded = bool(settings.then_by and settings.rank_tolerance) and settings.objective != "service"
    status = SearchStatus(settings.objective.replace("_", " "), optimal, gap, traded)
    routes = Routes(model)
    by_any = routes.by_any_goods()
    by_new = routes.by_new_goods()
    wanted = short & by_any
    limits = list_limits(model, point).drop_nulls("cause")
    estimates = estimate(routes, limits, point, sales, wanted, status) if wanted.any() else {}
    reached = _flags(len(short), list(estimates))
    spoils = wanted & by_new & ~reached & ("expired" in model.variables)
    by_new &= reached
    unreached = short & ~by_new
    obstacles = {}
    if unreached.any():
        found = find_obstacles(timeline, plan, goods, classes, rows.filter(unreached), with_limits=False)
        known = (Reason(*row) if row[0] else _TOO_SLOW for row in found.iter_rows())
        obstacles = dict(zip(np.flatnonzero(unreached).tolist(), known, strict=True))

    evidence: dict[int, Evidence] = {}
    if wanted.any() and budget.fits(model.problem, times=_TRIALS):
        trials = Trials(routes, limits, point, budget, optimal=optimal)
        reached &= ~trials.mostly_out_of_reach(reached & ~by_new)
        trials.run(wanted, reached)
        evidence = trials.evidence

    def reason(period: int, row: dict[str, Any]) -> Reason:
        found = evidence.get(period)
        size = row["lost"] + row["late"]
        beyond_help = found is not None and found.outcome == Outcome.OUT_OF_REACH
        too_few = not reached[period] and (found is None or found.relief < size / 2)
        if spoils[period] and too_few:
            return _SPOILS
        if period in obstacles and (beyond_help or too_few):
            return obstacles[period]
        if found is None or (period in estimates and _says_less(found, estimates[period], size, status)):
            return estimates[period]
        return _UNCLEAR if beyond_help else _worded(found, size, model.units.product(row["product"]), status, names)

    amounts = sales.filter(short).select("product", "lost", "late").iter_rows(named=True)
    reasons = [reason(*each) for each in zip(np.flatnonzero(short).tolist(), amounts, strict=True)]
    return _table(rows.filter(short).hstack(as_frame(reasons)), classes)


def _flags(count: int, raised: list[int]) -> Flags:
    flags = np.zeros(count, dtype=bool)
    flags[raised] = True
    return flags


def _says_less(found: Evidence, estimated: Reason, size: float, status: SearchStatus) -> bool:
    """Whether a trial leaves open what the estimate answers."""
    if found.outcome == Outcome.OUT_OF_REACH:
        return estimated.cause in ("lot_size", "not_worth_it") or status.at_any_cost
    if status.at_any_cost and found.outcome in (Outcome.NO_GAIN, Outcome.NO_GAIN_IF_LIFTED):
        return True
    # With the number of packs and whole units held, only a freer lot can bring more, whatever really stands in the way.
    freer_lots = found.integers_fixed and any(cause == "lot_size" for cause, _, _ in found.limits)
    if freer_lots and estimated.cause != "lot_size" and (status.at_any_cost or found.relief < size / 2):
        return True
    # A trial that kept the campaigns, trips and lots cannot see that the search missed one.
    missed = estimated.cause == "search_limit" and found.integers_fixed and found.outcome != Outcome.BETTER_PLAN
    return missed or found.outcome == Outcome.SERVABLE


def _worded(found: Evidence, size: float, unit: float, status: SearchStatus, names: Names) -> Reason:
    part = "all of it" if found.relief >= size * (1 - 2e-3) else f"{amount(found.relief * unit)} of it"
    fixed = "The orders' dates and lots" if names.short_form else "Campaigns, trips and lots"
    held = f" {fixed} were left as planned." if found.integers_fixed else ""
    goal = status.goal
    if status.at_any_cost and found.outcome != Outcome.LIFTED:
        found = replace(found, outcome=Outcome.BETTER_PLAN)
    if found.outcome == Outcome.LIFTED:
        cause, entity, product = found.limits[0]
        cause = "shelf_life" if (product or "").endswith(f"{OWN_COLUMN}shelf_life") else cause
        return Reason(cause, entity, f"With {lifts(found.limits, names)}, the plan would serve {part}.{held}")
    if found.outcome == Outcome.NO_GAIN:
        return Reason("not_worth_it", None, f"There is room to serve {part}, but the {goal} would be no better.{held}")
    if found.outcome == Outcome.NO_GAIN_IF_LIFTED:
        return Reason("not_worth_it", None, f"Even with every limit lifted, it would not better the {goal}.{held}")
    cause, _, why = status.why_not_better()
    if found.outcome == Outcome.SERVABLE:
        return Reason(cause, None, f"There is room to serve {part}, and whether that pays is open. {why}")
    return Reason(cause, None, f"A plan with better {goal} serves {part}. {why}")


def _serving(model: Model) -> Model:
    """The same model, minimising lost and late demand. Its own problem holds the cost, which decides nothing here."""
    settings = model.case.settings
    weight = _LOSS_OVER_WAIT * max(1.0, (settings.end - settings.start).total_seconds() / 86400)
    lost = measure(model, "lost_demand")
    late = measure(model, "delay")
    cost = weight * lost.cost + late.cost
    # A solver would take the weights of small products for 0.
    scale = 1 / np.abs(cost[cost != 0]).min() if cost.any() else 1.0
    problem = replace(lost, cost=cost * scale, offset=(weight * lost.offset + late.offset) * scale)
    return replace(model, problem=problem)
