"""Gives each lost or late demand its cause, and says on what evidence.

The plan itself always gives one. Trials, which are surer, replace it as far as the time goes.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from ...schemas.case import Case
from ...schemas.plan import Plan
from ..model import Model
from ..solve.problem import Flags, Floats
from ..solve.progress import Limits
from ..units import plan_in_units
from .estimates import SearchStatus, estimate
from .frames import declared
from .limits import list_limits
from .network_causes import NetworkCauses
from .resolver import fits_in_time
from .routes import Routes
from .service import ranks_service, serving
from .trials import Evidence, Outcome, Trials
from .wording import Reason, amount, lifts

_NOISE = 1e-6
_UNCLEAR = Reason("unknown", None, "Lifting every limit does not help, and the cause is unclear.")
_SPOILS = Reason("storage", None, "Every route that brings more in time keeps the goods beyond their shelf_life.")
_TRIALS = 20
"""A round of trials takes about as long as so many first solves."""


def find_shortages(
    case: Case, model: Model, plan: Plan, point: Floats, clock: Limits, *, optimal: bool, gap: float | None = None
) -> pl.DataFrame:
    """The `shortages` table."""
    key = ["market", "product", "start"]
    sales = plan_in_units(plan, model.units)["sales"]
    sales = model.families.markets.periods.select(key).join(sales, key, maintain_order="left")
    lost = pl.col("lost") - pl.col("written_off")  # a write-off has its own warning
    sales = sales.with_columns(
        lost=pl.when(lost > _NOISE).then(lost).otherwise(0.0),
        late=pl.when(pl.col("backlog") > _NOISE).then("backlog").otherwise(0.0),
    )
    short = ((sales["lost"] > 0) | (sales["late"] > 0)).to_numpy()
    if not short.any():
        return declared("shortages")
    settings = case.settings
    if ranks_service(model):
        model = serving(model)
    traded = bool(settings.then_by and settings.rank_tolerance) and not ranks_service(model)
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
    network_causes = NetworkCauses(case, routes, point, unreached, by_any, clock) if unreached.any() else None

    evidence: dict[int, Evidence] = {}
    if wanted.any() and fits_in_time(model.problem, clock, times=_TRIALS):
        trials = Trials(routes, limits, point, clock, optimal=optimal)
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
        if network_causes and not by_new[period] and (beyond_help or too_few):
            return network_causes.reason(period, (row["market"], row["product"]))
        if found is None or (period in estimates and _says_less(found, estimates[period], size, status)):
            return estimates[period]
        return _UNCLEAR if beyond_help else _worded(found, size, model.units.product(row["product"]), status)

    rows = sales.filter(short)
    amounts = rows.select("market", "product", "lost", "late").iter_rows(named=True)
    reasons = [reason(*each) for each in zip(np.flatnonzero(short).tolist(), amounts, strict=True)]
    causes = pl.DataFrame(reasons, dict.fromkeys(Reason._fields, pl.String), orient="row")
    rows = rows.with_columns(pl.col("lost", "late") * model.units.of("product"))
    return declared("shortages", rows.hstack(causes).sort(key))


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


def _worded(found: Evidence, size: float, unit: float, status: SearchStatus) -> Reason:
    part = "all of it" if found.relief >= size * (1 - 2e-3) else f"{amount(found.relief * unit)} of it"
    held = " Campaigns, trips and lots were left as planned." if found.integers_fixed else ""
    goal = status.goal
    if status.at_any_cost and found.outcome != Outcome.LIFTED:
        found = replace(found, outcome=Outcome.BETTER_PLAN)
    if found.outcome == Outcome.LIFTED:
        cause, entity, _ = found.limits[0]
        return Reason(cause, entity, f"With {lifts(found.limits)}, the plan would serve {part}.{held}")
    if found.outcome == Outcome.NO_GAIN:
        return Reason("not_worth_it", None, f"There is room to serve {part}, but the {goal} would be no better.{held}")
    if found.outcome == Outcome.NO_GAIN_IF_LIFTED:
        return Reason("not_worth_it", None, f"Even with every limit lifted, it would not better the {goal}.{held}")
    cause, _, why = status.why_not_better()
    if found.outcome == Outcome.SERVABLE:
        return Reason(cause, None, f"There is room to serve {part}, and whether that pays is open. {why}")
    return Reason(cause, None, f"A plan with better {goal} serves {part}. {why}")
