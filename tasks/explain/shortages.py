"""Gives each lost or late demand its cause, and says on what evidence."""

from typing import Any

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from ...schemas.case import Case
from ...schemas.plan import Plan
from ..model import Model
from ..solve.problem import Flags, Floats
from ..solve.progress import Limits
from .blockades import find_ways
from .elastic import linearised
from .frames import declared
from .limits import SETTINGS, list_limits
from .resolver import within_reach
from .routes import Routes
from .shortfalls import Shortfalls
from .trials import Evidence, Proof, Trials, by_period, lost_demand
from .wording import Reason, amount, listed

_LIFTS = {
    "machine_capacity": "more time on machine {}",
    "resource_capacity": "more hours of resource {}",
    "supplier_limit": "more from supplier {}",
    "fleet": "more vehicles of type {}",
    "lane_capacity": "more room on lane {}",
    "storage": "more storage at {}",
    "lot_size": "freer lot sizes on {}",
    "commitment": "looser commitments at {}",
}
_NOISE = 1e-6


_NO_TIME = Reason("unknown", None, "No cause was established in the time for explaining.")
_UNCLEAR = Reason("unknown", None, "Lifting every limit does not help, and the cause is unclear.")
_TRIALS = 20
"""A round of trials takes about as long as so many first solves."""


def find_shortages(
    case: Case, model: Model, plan: Plan, point: Floats, clock: Limits, *, optimal: bool
) -> pl.DataFrame:
    """The `shortages` table."""
    key = ["market", "product", "start"]
    sales = model.families.markets.periods.select(key).join(plan["sales"], key, maintain_order="left")
    sales = sales.with_columns(late=pl.when(pl.col("backlog") > _NOISE).then("backlog").otherwise(0.0))
    short = ((sales["lost"] > _NOISE) | (sales["late"] > 0)).to_numpy()
    if not short.any():
        return declared("shortages")
    routes = Routes(model)
    by_any, by_new = routes.by_any_goods(), routes.by_new_goods()
    shortfalls = Shortfalls(case, routes, point, short & ~by_new, by_any, clock) if (short & ~by_new).any() else None
    evidence, by_spare = _gather(routes, short & by_any, by_new, sales["lost"].to_numpy(), point, clock, optimal)

    def reason(period: int, row: dict[str, Any]) -> Reason:
        found, size = evidence.get(period), row["lost"] + row["late"]
        beyond_help = found is not None and found.proof == Proof.OUT_OF_REACH
        too_few = not by_spare[period] and (found is None or found.relief < size / 2)
        if shortfalls and not by_new[period] and (beyond_help or too_few):
            return shortfalls.reason(period, (row["market"], row["product"]))
        return _NO_TIME if found is None else _UNCLEAR if beyond_help else _worded(found, size, case)

    rows = sales.filter(short)
    reasons = [reason(*each) for each in zip(np.flatnonzero(short).tolist(), rows.iter_rows(named=True), strict=True)]
    causes = pl.DataFrame(reasons, dict.fromkeys(Reason._fields, pl.String), orient="row")
    return declared("shortages", rows.hstack(causes).sort(key))


def _gather(
    routes: Routes, wanted: Flags, by_new: Flags, lost: Floats, point: Floats, clock: Limits, optimal: bool
) -> tuple[dict[int, Evidence], Flags]:
    """The evidence on the wanted shortages, and which of them enough goods, new or spare, may reach."""
    model = routes.model
    if not wanted.any() or not clock.remaining:
        return {}, wanted
    limits = list_limits(model, point).drop_nulls("cause")
    if (ways := find_ways(routes, limits, point, clock)) is None:
        return {}, wanted
    terms, _ = by_period(model.families.markets, lost_demand(model.families.markets), len(point))
    gain = csr_array(terms * linearised(model.problem, point).cost).max(axis=1).toarray()
    evidence = {}
    for period in np.flatnonzero(wanted & ways.found).tolist():
        if ways.last[period] < 0:
            # With integers, the room may be too small for a setup or a lot.
            if not model.problem.integer.any():
                evidence[period] = Evidence(Proof.NO_GAIN if optimal else Proof.SERVABLE)
        elif lost[period] <= _NOISE or ways.cost[period] < gain[period]:
            passed = dict.fromkeys(ways.blockers[number] for number in (ways.last[period], ways.first[period]))
            evidence[period] = Evidence(Proof.BLOCKED, limits=tuple(passed))
    if not within_reach(model.problem, clock, times=_TRIALS):
        return evidence, wanted & ways.found
    trials = Trials(routes, limits, point, clock, optimal=optimal)
    by_spare = wanted & ways.found & ~trials.mostly_out_of_reach(wanted & ways.found & ~by_new)
    trials.run(wanted, by_spare)
    return evidence | trials.evidence, by_spare


def _worded(found: Evidence, size: float, case: Case) -> Reason:
    part = "all of it" if found.relief >= size * (1 - 2e-3) else f"{amount(found.relief)} of it"
    part = part if found.relief else "more"
    held = " Campaigns, trips and lots were left as planned." * found.integers_fixed
    goal, kinds = case.settings.objective.replace("_", " "), dict.fromkeys(cause for cause, *_ in found.limits)
    names = {kind: [_name(*limit) for of, *limit in found.limits if of == kind] for kind in kinds}
    lifts = listed([_LIFTS[kind].format(listed(names[kind])) for kind in kinds], len(_LIFTS))
    limit = found.limits[0][:2] if found.limits else ("unknown", None)
    traded = ("unknown", None) if case.settings.then_by and case.settings.rank_tolerance else ("search_limit", None)
    unpaid = ("not_worth_it", None)
    (cause, entity), message = {
        Proof.LIFTED: (limit, f"With {lifts}, the plan would serve {part}.{held}"),
        Proof.BLOCKED: (
            limit,
            f"Every way to bring more in time meets a full limit. One would need {lifts}, at least.",
        ),
        Proof.BETTER_PLAN: (traded, f"A plan with better {goal} serves {part}. It was not found, or not preferred."),
        Proof.NO_GAIN: (unpaid, f"There is room to serve {part}, but the {goal} would be no better.{held}"),
        Proof.NO_GAIN_IF_LIFTED: (unpaid, f"Even with every limit lifted, it would not better the {goal}.{held}"),
        Proof.SERVABLE: (("unknown", None), f"There is room to serve {part}. Time ran out on whether that pays."),
    }[found.proof]
    return Reason(cause, entity, message)


def _name(entity: str | None, product: str | None) -> str:
    return f"{entity} ({product})" if product else entity or SETTINGS
