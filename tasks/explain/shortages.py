"""Gives each lost or late demand its cause, and says on what evidence."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ...schemas.case import Case
from ...schemas.plan import Plan
from ..model import Model
from ..solve.problem import Flags, Floats
from ..solve.progress import Limits
from .frames import declared
from .resolver import within_reach
from .routes import CLOSURES, Routes, always_open, is_ever_closed, without_source
from .trials import Evidence, Proof, Trials
from .wording import amount, listed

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


class Reason(NamedTuple):
    cause: str
    entity: str | None
    message: str


_UNKNOWN = Reason("unknown", None, "No cause was established in the time for explaining.")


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
    by_any, by_new, by_idle = routes.by_any_goods(), routes.by_new_goods(), routes.by_idle_goods(point)
    supply = _Supply(case, model, short & ~by_new, by_any, clock)
    evidence: dict[int, Evidence] = {}
    if (short & by_any).any() and within_reach(model.problem, clock):
        trials = Trials(routes, point, clock, optimal=optimal)
        trials.run(short & by_any, by_idle)
        evidence = trials.evidence

    def reason(period: int, row: dict[str, Any]) -> Reason:
        found, size = evidence.get(period), row["lost"] + row["late"]
        if found and found.relief and (by_new[period] or found.relief >= size / 2):
            return _tried(found, size, case)
        if not by_new[period] and (found or not by_idle[period]):
            return supply.reason(period, (row["market"], row["product"]))
        return (
            _UNKNOWN._replace(message="Lifting every limit does not help. The cause is unclear.") if found else _UNKNOWN
        )

    rows = sales.filter(short)
    reasons = [reason(*each) for each in zip(np.flatnonzero(short).tolist(), rows.iter_rows(named=True), strict=True)]
    return declared(
        "shortages",
        rows.hstack(pl.DataFrame(reasons, dict.fromkeys(Reason._fields, pl.String), orient="row")).sort(key),
    )


def _tried(found: Evidence, size: float, case: Case) -> Reason:
    part = "all of it" if found.relief >= size * (1 - 2e-3) else f"{amount(found.relief)} of it"
    held = " Campaigns, trips and lots were left as planned." * found.integers_fixed
    objective = case.settings.objective.replace("_", " ")
    match found.proof:
        case Proof.LIFTED:
            (cause, entity), kinds = found.limits[0], dict.fromkeys(cause for cause, _ in found.limits)
            lifts = [
                _LIFTS[kind].format(listed([name or "plan.toml" for of, name in found.limits if of == kind]))
                for kind in kinds
            ]
            alone = sum(of == cause for of, _ in found.limits) == 1
            return Reason(
                cause, entity if alone else None, f"With {listed(lifts, 8)}, the plan would serve {part}.{held}"
            )
        case Proof.BETTER_PLAN if case.settings.then_by and case.settings.rank_tolerance:
            return Reason(
                "unknown", None, f"A plan with better {objective} serves {part}, but may do worse on `then_by`."
            )
        case Proof.BETTER_PLAN:
            return Reason(
                "search_limit", None, f"A plan with better {objective} serves {part}. Lower the gap or allow more time."
            )
        case Proof.NO_GAIN:
            return Reason(
                "not_worth_it", None, f"There is room to serve {part}, but the {objective} would be no better.{held}"
            )
        case Proof.NO_GAIN_IF_LIFTED:
            return Reason(
                "not_worth_it",
                None,
                f"Even with every limit lifted, serving it would not better the {objective}.{held}",
            )
    return Reason("unknown", None, f"There is room to serve {part}. Whether that pays was not settled in time.")


class _Supply:
    """Why new goods cannot reach a market period: they have no source, no time, or find a machine or lane closed."""

    def __init__(self, case: Case, model: Model, unreached: Flags, on_hand: Flags, clock: Limits) -> None:
        self._on_hand, self._roots = on_hand, without_source(model) if unreached.any() else {}
        self._if_open: dict[str, Flags] = {}
        closing = [cause for cause in CLOSURES if unreached.any() and is_ever_closed(model, cause)]
        # Building the model again takes far longer than handing it to a solver.
        self._certain = not closing or within_reach(model.problem, clock, times=4)

        def reached(causes: list[str]) -> Flags:
            routes = always_open(case, causes)
            return routes.by_new_goods() | (routes.by_any_goods() & ~on_hand)

        if closing and self._certain:
            all_open = reached(closing)
            if len(closing) > 1 and (all_open & unreached).any():
                self._if_open[closing[1]] = reached(closing[1:])
            self._if_open[closing[0]] = all_open

    def reason(self, period: int, sold: tuple[str, str]) -> Reason:
        stock = " The stock on hand is used up." * bool(self._on_hand[period])
        for cause, reached in self._if_open.items():
            if reached[period]:
                what = (
                    "A lane on the way is closed"
                    if cause == "lane_capacity"
                    else "A machine is closed, or too slow for its smallest batch,"
                )
                return Reason(cause, None, f"{what} whenever goods could still get here in time.{stock}")
        if sold in self._roots:
            node, product = self._roots[sold]
            return Reason("material", product, f"Nothing buys, makes or brings {product} for {node}.{stock}")
        closures = "" if self._certain else " and opening times"
        return Reason(
            "lead_time", None, f"Lead, setup and production times{closures} let no new goods arrive by then.{stock}"
        )
