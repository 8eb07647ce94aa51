"""A fresh case and the last plan become the case that is planned tonight."""

from collections.abc import Collection
from dataclasses import replace

import polars as pl

from ...schemas.case import Case, Finding, InvalidCase
from ...schemas.duration import Duration
from ...schemas.settings import Settings
from ...schemas.short_form import ITEMS
from ...schemas.tables import TABLES
from ..audit import SECOND, CaseView, after, instant, rows_of, to_datetime
from ..ingest import RawCase, as_inputs, read_case
from ..validate import validate
from .capacity import close_begun_periods, reserve_capacity
from .carried_out import with_planned_receipts, with_pull_ins, without_begun_work
from .commitments import STOCK, as_dated, displaced, with_rows, with_waiting_orders
from .even_flows import find_unstoppable, finish_batches
from .floors import ease_floors
from .frozen import drop_fulfilled, freeze, freeze_schedule, remember, spare_begun_periods
from .goods import is_released
from .handover import Handover
from .last_plan import LastPlan, completed
from .machines import carry_machines
from .markets import carry_markets
from .news import has_same_files, is_as_foreseen
from .open_orders import without_complete_backlog
from .overdue import move_new_overdue_work
from .periods import feasibility, recut_periods, with_anchors, with_kept_periods
from .placed import fates
from .previous import with_change_costs, with_frozen_orders, with_previous_orders
from .prices import carry_prices
from .stocks import carry_stocks
from .terms import keep_terms
from .under_way import carry_receipts, carry_vehicles, settle_receipts

Rolled = tuple[Case, list[Finding]]

_IN_A_SHORT_FORM = frozenset(("stock", "receipts", "backlog"))
_NO_ERP = Finding(
    ITEMS,
    None,
    "on_hand",
    None,
    "is empty for every item, so stock, late orders and purchases come from the last plan, as if it had been "
    "carried out. To plan from the files alone, give on_hand, if only 0",
)


def roll_forward(raw: RawCase, case: Case, last: LastPlan | None, carry: Collection[str] = ()) -> Rolled:
    """`raw` is `case` as it was read, and shows which cells are empty. `last` starts no later than the case.

    `carry` names the kinds of opening state that come from the last plan even where the case gives them.
    """
    if last is None:
        return _first_night(case)
    last = completed(last)
    case = with_anchors(case, last.case)
    dated = as_dated(last.case, last.plan)
    if raw.unexpanded is None or _IN_A_SHORT_FORM.issubset(carry):
        return _from_the_last_plan(raw, case, last, dated, carry)
    if raw.unexpanded.tables[ITEMS].get_column("on_hand", default=pl.Series()).count():
        return _from_the_files(raw, case, last, dated, _IN_A_SHORT_FORM.intersection(carry))
    rolled, warnings = _from_the_last_plan(raw, case, last, dated, carry)
    return rolled, [_NO_ERP, *warnings]


def _from_the_files(raw: RawCase, case: Case, last: LastPlan, dated: pl.DataFrame, carry: Collection[str]) -> Rolled:
    """The last plan gives its orders as the ones to keep, and of the opening state only what `carry` names."""
    warnings = []
    if carry:
        case, warnings = _with_carried_state(raw, case, last, dated, carry)
    case, about_waiting = with_waiting_orders(case, dated)
    orders = fates(case, last, dated, carried_out="receipts" in carry)
    zone, about_the_zone = _frozen_zone(case.settings, last)
    case = _with_settings(case, frozen_zone=zone)
    case = _with_settings(case, keep_orders=_can_keep(case) and is_as_foreseen(raw, case, last, dated, orders))
    if (frozen_until := _thaw(case.settings)) > instant(case.settings.start):
        case = with_frozen_orders(raw, case, orders, to_datetime(frozen_until))
        case = _with_settings(case, freeze_deliveries=False)
    case = with_previous_orders(with_change_costs(case, last, orders), orders)
    return case, [*warnings, *about_waiting, *about_the_zone]


def _with_carried_state(
    raw: RawCase, case: Case, last: LastPlan, dated: pl.DataFrame, carry: Collection[str]
) -> Rolled:
    case, agreed = with_pull_ins(case, last, dated, _counted(raw, carry) if "stock" in carry else case["stocks"])
    if "receipts" in carry:
        case = without_begun_work(case, dated)
    handover = Handover(raw, case, _as_carried_out(last, dated), carry)
    stocks = carry_stocks(handover) if "stock" in carry else set()
    settle_receipts(handover, stocks, carry_markets(handover) if "backlog" in carry else {})
    settings = case.settings
    if "receipts" in carry:
        _carry_work_in_progress(handover)
        freeze(handover, handover.now, displaced(case, dated))
        settings = replace(settings, move_overdue=False)
    return with_rows(_checked(Case(settings, handover.tables)), "receipts", agreed), handover.warnings


def _from_the_last_plan(
    raw: RawCase, case: Case, last: LastPlan, dated: pl.DataFrame, carry: Collection[str]
) -> Rolled:
    """It is taken to have been carried out until now, and fills in whatever the case leaves empty."""
    case, agreed = with_pull_ins(without_begun_work(case, dated), last, dated, _counted(raw, carry))
    orders = fates(with_waiting_orders(case, dated)[0], last, dated, carried_out=True)
    case = _with_settings(case, keep_orders=_can_keep(case) and has_same_files(raw, case, last, orders))
    case, warnings = _in_periods_that_fit(raw, case, _as_carried_out(last, dated), dated, carry)
    return with_previous_orders(with_rows(case, "receipts", agreed), orders), warnings


def _as_carried_out(last: LastPlan, dated: pl.DataFrame) -> LastPlan:
    return without_complete_backlog(with_planned_receipts(last, dated))


def _can_keep(case: Case) -> bool:
    return case.settings.objective == "service"


def _counted(raw: RawCase, carry: Collection[str]) -> pl.DataFrame:
    """The stocks whose level is the case's own."""
    stocks = TABLES["stocks"].completed(None if "stock" in carry else raw.tables.get("stocks"))
    return stocks.drop_nulls("initial").select(STOCK)


def _with_settings(case: Case, **changes: object) -> Case:
    return replace(case, settings=replace(case.settings, **changes))


def _in_periods_that_fit(
    raw: RawCase, case: Case, last: LastPlan, dated: pl.DataFrame, carry: Collection[str]
) -> Rolled:
    old = CaseView(last.case)
    new = CaseView(case)
    recut = list(recut_periods(old, new))
    frozen_until = _thaw(case.settings)
    ordered = _ordered_flows(last, case)
    committed = [
        period
        for period in recut
        if period.start < frozen_until or period.start == old.start or (period.start, period.end) in ordered
    ]
    kept = [period for period in committed if not period.longer]
    rolled, warnings = _hand_over(Handover(raw, with_kept_periods(case, kept), last, carry), dated)

    # What fitted into a week may not fit day by day, so new periods are used only once a plan is found in them.
    at_risk = [period for period in recut if period in committed or not period.longer]
    verdict = "feasible" if at_risk == kept else feasibility(rolled)
    if verdict == "feasible":
        return rolled, warnings
    as_before, warned = _hand_over(Handover(raw, with_kept_periods(case, at_risk), last, carry), dated)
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


def _hand_over(handover: Handover, dated: pl.DataFrame) -> Rolled:
    keep_terms(handover)
    find_unstoppable(handover)
    settle_receipts(handover, carry_stocks(handover), carry_markets(handover))
    carry_prices(handover)
    carry_vehicles(handover)
    carry_machines(handover)
    spare_begun_periods(handover)
    busy = _carry_work_in_progress(handover)

    zone, about_the_zone = _frozen_zone(handover.new.settings, handover.last)
    settings = replace(handover.new.settings, frozen_zone=zone, move_overdue=False)
    freeze(handover, _thaw(settings), displaced(handover.new.case, dated))
    freeze_schedule(handover, _thaw(settings), busy)
    if settings.change_cost and settings.previous_end is None and handover.old.end > handover.now:
        settings = replace(settings, previous_end=handover.old.settings.end)
        remember(handover)
    if handover.old.end < handover.now:
        handover.warn(
            "plan.toml", None, "start", "the last plan ended earlier; nothing is taken to have happened since"
        )
    settings = settings.with_floors(ease_floors(handover))
    rolled, about_waiting = with_waiting_orders(_checked(Case(settings, handover.tables)), dated)
    return rolled, [*handover.warnings, *about_the_zone, *about_waiting]


def _carry_work_in_progress(handover: Handover) -> dict[str, int]:
    """Returns until when each machine is busy."""
    carry_receipts(handover)
    drop_fulfilled(handover)
    move_new_overdue_work(handover)
    busy = close_begun_periods(handover)
    reserve_capacity(handover)
    finish_batches(handover)
    return busy


def _first_night(case: Case) -> Rolled:
    zone = case.settings.frozen_zone
    if not Duration.parse(zone).nominal_seconds:
        return case, []
    warning = Finding("plan.toml", None, "frozen_zone", zone, "there is no earlier plan, so nothing is frozen")
    return Case(replace(case.settings, frozen_zone="0m"), case.tables), [warning]


def _frozen_zone(settings: Settings, last: LastPlan) -> tuple[str, list[Finding]]:
    """No further than the last plan reaches, since a frozen period without decisions would have to stay empty."""
    reach = max(instant(last.case.settings.end) - instant(settings.start), 0)
    if _thaw(settings) - instant(settings.start) <= reach:
        return settings.frozen_zone, []
    shorter = str(Duration(0, reach // SECOND))
    reason = f"the last plan covers only {shorter} of it, and no more is frozen"
    return shorter, [Finding("plan.toml", None, "frozen_zone", None, reason)]


def _thaw(settings: Settings) -> int:
    return after(instant(settings.start), settings.frozen_zone, settings.timezone)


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
