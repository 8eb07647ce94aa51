"""A fresh case and the last plan become the case that is planned tonight."""

from collections.abc import Collection
from dataclasses import replace

import polars as pl

from ...schemas.case import Case, Finding, InvalidCase
from ...schemas.duration import Duration
from ...schemas.lake import PLANNED
from ...schemas.settings import Settings
from ..audit import SECOND, CaseView, after, instant, rows_of
from ..ingest import RawCase, as_inputs, read_case
from ..publish import Lake
from ..validate import validate
from .capacity import close_begun_periods, reserve_capacity
from .even_flows import find_unstoppable, finish_batches
from .floors import ease_floors
from .frozen import drop_fulfilled, freeze, freeze_schedule, remember, spare_begun_periods
from .goods import is_released
from .handover import Handover, LastPlan
from .machines import carry_machines
from .markets import carry_markets
from .overdue import move_new_overdue_work
from .periods import feasibility, recut_periods, with_anchors, with_kept_periods
from .prices import carry_prices
from .stocks import carry_stocks
from .terms import keep_terms
from .under_way import carry_receipts, carry_vehicles


def read_last_plan(lake: Lake, settings: Settings) -> tuple[str | None, LastPlan | None]:
    """The newest plan of those with the latest start up to the case's, so a backfill displaces no later night."""
    runs = lake.runs(settings.name).filter(
        pl.col("status").is_in(PLANNED), pl.col("scenario").is_null(), pl.col("start") <= settings.start
    )
    if runs.is_empty():
        return None, None
    run_id = runs.sort("start", "started_at")["run_id"][-1]
    return run_id, LastPlan(lake.case(run_id), lake.plan(run_id))


def roll_forward(
    raw: RawCase, case: Case, last: LastPlan | None, carry: Collection[str] = ()
) -> tuple[Case, list[Finding]]:
    """`raw` is `case` as it was read, and shows which cells are empty. `last` starts no later than the case.

    `carry` names the kinds of opening state that come from the last plan even where the case gives them.
    """
    if last is None:
        return _first_night(case)
    case = with_anchors(case, last.case)
    old = CaseView(last.case)
    new = CaseView(case)
    recut = list(recut_periods(old, new))
    frozen_until = after(new.start, case.settings.frozen_zone, case.settings.timezone)
    ordered = _ordered_flows(last, case)
    committed = [
        period
        for period in recut
        if period.start < frozen_until or period.start == old.start or (period.start, period.end) in ordered
    ]
    kept = [period for period in committed if not period.longer]
    rolled, warnings = _hand_over(Handover(raw, with_kept_periods(case, kept), last, carry))

    # What fitted into a week may not fit day by day, so new periods are used only once a plan is found in them.
    at_risk = [period for period in recut if period in committed or not period.longer]
    verdict = "feasible" if at_risk == kept else feasibility(rolled)
    if verdict == "feasible":
        return rolled, warnings
    as_before, warned = _hand_over(Handover(raw, with_kept_periods(case, at_risk), last, carry))
    if feasibility(as_before) == "infeasible":
        return rolled, warnings
    names = ", ".join(sorted({repr(period.scale) for period in at_risk}))
    finding = "there is no plan" if verdict == "infeasible" else "no plan was found in time"
    reason = f"{finding} in the periods that {names} would have now, so the last plan's are kept"
    return as_before, [*warned, Finding("time_scales", None, None, None, reason)]


def _ordered_flows(last: LastPlan, case: Case) -> set[tuple[int, int]]:
    """The periods of pipes for which a purchase has been released. They become firm, so they cannot be cut anew."""
    piped = rows_of(last.plan["shipments"].drop_nulls(["departs_until", "released_at"]))
    return {(row.departs_at, row.departs_until) for row in piped if is_released(row, instant(case.settings.start))}


def _hand_over(handover: Handover) -> tuple[Case, list[Finding]]:
    keep_terms(handover)
    find_unstoppable(handover)
    carry_receipts(handover, carry_stocks(handover), carry_markets(handover))
    carry_prices(handover)
    carry_vehicles(handover)
    carry_machines(handover)
    drop_fulfilled(handover)
    move_new_overdue_work(handover)
    spare_begun_periods(handover)
    busy = close_begun_periods(handover)
    reserve_capacity(handover)
    finish_batches(handover)

    settings = replace(handover.new.settings, frozen_zone=_frozen_zone(handover), move_overdue=False)
    frozen_until = after(handover.now, settings.frozen_zone, settings.timezone)
    freeze(handover, frozen_until)
    freeze_schedule(handover, frozen_until, busy)
    if settings.change_cost and settings.previous_end is None and handover.old.end > handover.now:
        settings = replace(settings, previous_end=handover.old.settings.end)
        remember(handover)
    settings = settings.with_floors(ease_floors(handover))
    return _checked(Case(settings, handover.tables)), handover.warnings


def _first_night(case: Case) -> tuple[Case, list[Finding]]:
    zone = case.settings.frozen_zone
    if not Duration.parse(zone).nominal_seconds:
        return case, []
    warning = Finding("plan.toml", None, "frozen_zone", zone, "there is no earlier plan, so nothing is frozen")
    return Case(replace(case.settings, frozen_zone="0m"), case.tables), [warning]


def _frozen_zone(handover: Handover) -> str:
    """No further than the last plan reaches, since a frozen period without decisions would have to stay empty."""
    settings = handover.new.settings
    reach = handover.old.end - handover.now
    if reach < 0:
        handover.warn(
            "plan.toml", None, "start", "the last plan ended earlier; nothing is taken to have happened since"
        )
    if after(handover.now, settings.frozen_zone, settings.timezone) - handover.now <= max(reach, 0):
        return settings.frozen_zone
    shorter = str(Duration(0, max(reach, 0) // SECOND))
    handover.warn("plan.toml", None, "frozen_zone", f"the last plan covers only {shorter} of it, and no more is frozen")
    return shorter


def _checked(case: Case) -> Case:
    """The fresh case may have lost a lane or a mode that a frozen decision needs."""
    tables, settings = as_inputs(case)
    try:
        return validate(read_case(tables, settings=settings), expectations=False)[0]
    except InvalidCase as invalid:
        raise InvalidCase(
            [
                replace(error, reason=f"{error.reason} (this row comes from the last plan)")
                if error.row and error.row < 0
                else error
                for error in invalid.errors
            ]
        ) from None
