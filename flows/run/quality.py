"""Whether a plan is too poor to act on unwarned, or to be accepted at all."""

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ...schemas.case import Case
    from ...schemas.lake import Run
    from ...schemas.plan import Plan

_POOR_GAP = 0.25
_NOISE = 1e-6
# The solver stops a little before its limit, to leave time for finishing the plan.
_ALL_THE_TIME = 0.8


def caution(run: "Run", case: "Case", plan: "Plan") -> str | None:
    """Why a plan whose search did not finish may be poor, and what to do about it."""
    if run["status"] != "feasible":
        return None
    if _is_idle(plan) and _has_demand(case, plan):
        warning = "on the idle plan: nothing is made, bought or shipped, although there is demand. Do not act on it"
    elif run["gap"] is None:
        warning = "before any bound was proven, so a far better plan may exist. Check this one before you act on it"
    elif run["gap"] > _POOR_GAP:
        warning = f"at a gap of {run['gap']:.1%}, so a far better plan may exist. Check this one before you act on it"
    else:
        return None
    limit = case.settings.time_limit
    ending = "the search ended early"
    remedy = "Plan again, and let the search finish"
    if not run["stopped"] and math.isinf(limit):
        ending = "the search ended"
        remedy = "Give a time limit to search for longer"
    elif not run["stopped"] and run["seconds"] >= _ALL_THE_TIME * limit:
        ending = "time ran out"
        remedy = f"Raise the time limit (now {limit:g} s), or use a shorter horizon or longer periods"
    guard = " To refuse such plans, set max_gap." if case.settings.max_gap is None else ""
    return f"{ending} {warning}. {remedy}.{guard}"


def refusal(status: str, gap: float | None, max_gap: float | None) -> str | None:
    """Why `max_gap` refuses a plan. An optimal one passes, because the search aims at a gap within `max_gap`."""
    if max_gap is None or status != "feasible":
        return None
    if gap is None:
        return f"no bound was proven, and max_gap asks for a gap of at most {max_gap:.2%}"
    return f"the gap of {gap:.2%} is above the max_gap of {max_gap:.2%}" if gap > max_gap else None


def target_gap(gap: float, max_gap: float | None) -> float:
    """The search must not stop, with time to spare, at a plan that is then refused."""
    return gap if max_gap is None else min(gap, max_gap)


def _is_idle(plan: "Plan") -> bool:
    return not any((plan[table]["quantity"] > _NOISE).any() for table in ("production", "purchases", "shipments"))


def _has_demand(case: "Case", plan: "Plan") -> bool:
    """The case's own rows count too: an idle plan may set a price at which nobody buys."""
    asked = (case["demand"]["quantity"], plan["sales"]["backlog"], plan["sales"]["lost"])
    return any((quantities > _NOISE).any() for quantities in asked)
