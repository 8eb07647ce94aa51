"""Whether tonight's short form is what the last plan foresaw, with its due orders placed."""

from dataclasses import replace

import polars as pl

from ...schemas.case import Case
from ...schemas.duration import Duration
from ...schemas.short_form import ITEMS, SHORT_FORM
from ..audit import hours_taken, spare_stock
from ..ingest import RawCase
from ..ingest.details import DETAILS
from ..timescales import Timeline, build_timeline
from ..timescales.clock import instant
from ..timescales.demand import IS_FORECAST, in_periods
from .commitments import STOCK, at, commitments
from .last_plan import LastPlan
from .placed import IS_FIRM, IS_OPEN, at_stocks, foreseen_supply, supply

_DAILY_TABLES = ("demand", "receipts", "firm_orders", "booked_hours")
_WITHOUT_EFFECT = ("row", "description", "customer", DETAILS)
_NIGHTLY_SETTINGS = (
    "start",
    "end",
    "keep_orders",
    "max_drop",
    "max_gap",
    "previous_end",
    "move_overdue",
    "freeze_deliveries",
)
_ROUNDING = 1e-6
_NOISE = 1e-8


def has_same_files(raw: RawCase, case: Case, last: LastPlan, orders: pl.DataFrame) -> bool:
    """All that it takes for a night whose whole state comes from the last plan. `orders` have their fates."""
    is_lost = (pl.col("release_at") >= case.settings.start) & ~IS_OPEN & ~pl.col("firm")
    return (
        orders.filter(is_lost).is_empty()
        and _has_same_rules(raw, case, last)
        and all(_is_unchanged(raw, last, table) for table in _DAILY_TABLES)
    )


def is_as_foreseen(raw: RawCase, case: Case, last: LastPlan, dated: pl.DataFrame, orders: pl.DataFrame) -> bool:
    """`dated` are the last plan's commitments, and `orders` have their fates."""
    return (
        orders.filter(IS_OPEN, pl.col("release_at") < case.settings.start).is_empty()
        and _has_same_rules(raw, case, last)
        and _has_no_new_terms(case, last.case)
        and _has_same_firm_orders(case, dated, orders)
        and _has_same_balances(case, last, dated, orders)
        and _has_no_more_booked(raw, case, last)
    )


def _has_same_rules(raw: RawCase, case: Case, last: LastPlan) -> bool:
    if raw.unexpanded is None or last.files is None or ITEMS not in last.files or last.cut_short:
        return False
    old = last.case.settings
    apart = {name: getattr(old, name) for name in _NIGHTLY_SETTINGS}
    # A shorter frozen zone frees orders that may have been waiting for it.
    if Duration.parse(case.settings.frozen_zone).nominal_seconds >= Duration.parse(old.frozen_zone).nominal_seconds:
        apart["frozen_zone"] = old.frozen_zone
    return (
        replace(case.settings, **apart) == old
        and case["time_scales"]["step"].equals(last.case["time_scales"]["step"])
        and all(_is_unchanged(raw, last, table) for table in SHORT_FORM.keys() - _DAILY_TABLES)
        and _added_time_needs_nothing(case, last)
    )


def _is_unchanged(raw: RawCase, last: LastPlan, table: str) -> bool:
    assert raw.unexpanded is not None and last.files is not None
    old, new = (SHORT_FORM[table].completed(files.get(table)) for files in (last.files, raw.unexpanded.tables))
    columns = [name for name in new.columns if name not in (*_WITHOUT_EFFECT, "on_hand") and name in old.columns]
    return old.height == new.height and old.select(columns).sort(columns).equals(new.select(columns).sort(columns))


def _has_no_more_booked(raw: RawCase, case: Case, last: LastPlan) -> bool:
    """Than was booked then, and than the last plan's orders that have begun still take, on any work centre."""
    assert raw.unexpanded is not None and last.files is not None
    table = SHORT_FORM["booked_hours"]
    old, new = (table.completed(files.get(table.name)) for files in (last.files, raw.unexpanded.tables))
    if new.is_empty():
        return True
    now = case.settings.start
    begun = hours_taken(last.case, last.plan, instant(now)).filter(pl.col("end") > now)
    centres = last.case["resources"].join(last.files["work_centres"].select("row", "work_centre"), on="row")
    begun = begun.join(centres.select("resource", "work_centre").unique(), on="resource")
    hours = pl.col("hours")
    foreseen = (rows.select("work_centre", -hours) for rows in (old, begun))
    added = pl.concat([new.select("work_centre", hours), *foreseen]).group_by("work_centre").agg(hours.sum())
    return added.filter(hours > _ROUNDING).is_empty()


def _added_time_needs_nothing(case: Case, last: LastPlan) -> bool:
    """A later end brings in demand, and gives time for what the last plan left short or would let expire."""
    since = last.case.settings.end
    until = case.settings.end
    if until <= since:
        return True
    due_later = (pl.col("start") >= since) | (pl.col("end") > since).fill_null(False)
    added = case["demand"].filter(pl.col("kind").ne_missing("shipped"), pl.col("quantity") > 0, pl.col("start") < until)
    owed = last.plan["sales"].filter(pl.col("backlog") + pl.col("lost") > _ROUNDING, end=since)
    guarded = last.case["stocks"].filter(pl.col("safety_stock") > 0)
    closing = last.plan["inventory"].filter(end=since).join(guarded, on=STOCK)
    at_risk = (pl.col("closing") < pl.col("safety_stock") * (1 - _ROUNDING)) | pl.col("shelf_life").is_not_null()
    return added.filter(due_later).is_empty() and owed.is_empty() and closing.filter(at_risk).is_empty()


def _has_no_new_terms(case: Case, old: Case) -> bool:
    """What the balances do not show: who comes first, what ships together, and what may be pulled in."""
    dates = (pl.when(~IS_FORECAST).then(name).alias(name) for name in ("start", "end", "reference"))
    terms = ["market", "product", "kind", "priority", "ship_complete", *dates]
    new_rows, old_rows = (
        side["demand"].filter(pl.col("kind").ne_missing("shipped")).select(terms) for side in (case, old)
    )
    fixed = old["receipts"].filter("fixed").select(*STOCK, "arrives_at")
    return (
        new_rows.join(old_rows, on=new_rows.columns, how="anti", nulls_equal=True).is_empty()
        and case["receipts"].filter(~pl.col("fixed")).join(fixed, on=fixed.columns, how="semi").is_empty()
    )


def _has_same_firm_orders(case: Case, dated: pl.DataFrame, orders: pl.DataFrame) -> bool:
    """Each firm row was there already or is an order as it was planned."""
    now = case.settings.start
    place = [*STOCK, "size", "begins"]
    old = dated.drop_nulls("begins")
    rows = commitments(case).filter(pl.col("row") >= 0, (pl.col("begins") >= now) | case.settings.move_overdue)
    waiting = old.filter((pl.col("planned_at") >= now).fill_null(True))
    known = [
        waiting.select(place),
        waiting.with_columns(begins=pl.col("begins").clip(lower_bound=now)).select(place),
        orders.filter(IS_FIRM).select(place),
    ]
    return rows.drop_nulls("begins").join(pl.concat(known), on=place, how="anti").is_empty()


def _has_same_balances(case: Case, last: LastPlan, dated: pl.DataFrame, orders: pl.DataFrame) -> bool:
    """For each stock and bucket: what is on hand or comes, less the net demand. The past falls into the first.

    Less is no news either, where the last plan could spare it. So a planner can follow `push_out` and `cancel`.
    """
    settings = case.settings
    timeline = build_timeline(case)
    due = at_stocks(case, in_periods(timeline, timeline.case["demand"], pl.col("scale")))
    was_due = at_stocks(last.case, last.plan["sales"].filter(pl.col("demand") > 0).with_columns(quantity="demand"))
    dated = _without_open_pull_ins(timeline, dated)
    foreseen = pl.concat(foreseen_supply(last, dated, orders.filter(~IS_OPEN), settings.start))
    less = -pl.col("quantity")
    starts = timeline.periods.select(at="start", bucket="start").unique().sort("at")

    def in_horizon(*parts: pl.DataFrame) -> pl.DataFrame:
        rows = pl.concat(parts).with_columns(pl.col("at").clip(lower_bound=at(settings.start)))
        return rows.filter(pl.col("at") < settings.end).sort("at")

    # Goods count from the next start of a bucket, and demand in the bucket that holds it.
    parts = [
        in_horizon(*supply(case), foreseen.with_columns(less)).join_asof(starts, on="at", strategy="forward"),
        in_horizon(was_due, due.with_columns(less)).join_asof(starts, on="at"),
    ]
    picked = case["outputs"].join(case["machines"].filter("picking"), on="machine", how="semi")
    moves = pl.concat(parts).join(picked, on="product", how="anti")
    quantity = pl.col("quantity")
    gaps = moves.group_by(*STOCK, "bucket").agg(gap=quantity.sum(), noise=_ROUNDING + _NOISE * quantity.abs().sum())
    gaps = gaps.filter(pl.col("gap").abs() > pl.col("noise"))
    return gaps.is_empty() or _can_be_spared(last, gaps.with_columns(pl.col("bucket").fill_null(settings.end)))


def _can_be_spared(last: LastPlan, gaps: pl.DataFrame) -> bool:
    """Each `gap` is what a stock gains from a `bucket` on. What perishes has no stock to spare for certain."""
    so_far = gaps.sort("bucket").with_columns(pl.col("gap", "noise").cum_sum().over(STOCK))
    perishing = last.case["stocks"].filter(pl.col("shelf_life").is_not_null() | ~pl.col("use_on_arrival"))
    if (so_far["gap"] > so_far["noise"]).any() or gaps.join(perishing, on=STOCK, how="semi").height:
        return False
    spare = spare_stock(last.case, last.plan).join(gaps, on=STOCK, how="semi").sort("start")
    # A gap may open inside a period of the last plan, or after its end.
    levels = [
        spare.join_asof(so_far, left_on="start", right_on="bucket", by=STOCK, check_sortedness=False),
        so_far.join_asof(spare, left_on="bucket", right_on="start", by=STOCK, check_sortedness=False),
    ]
    is_short = pl.col("gap") + pl.col("spare").fill_null(0).clip(0) < -pl.col("noise")
    return all(rows.filter(is_short).is_empty() for rows in levels)


def _without_open_pull_ins(timeline: Timeline, dated: pl.DataFrame) -> pl.DataFrame:
    """A receipt that still has its old date is no news, while each of its item's suppliers could still bring it in."""
    case = timeline.case
    pulled = dated.filter("moved", table="receipts").select("row", *STOCK, "reference", "size", "due_at", "planned_at")
    same = [*STOCK, "reference", "size", "due_at"]
    pulled = pulled.join(commitments(case).filter(table="receipts"), on=same, how="semi", nulls_equal=True)
    if pulled.is_empty() or Duration.parse(case.settings.frozen_zone).nominal_seconds:
        return dated
    supplies = case["supplies"].select("product", "scale", "calendar", "lead_time")
    loads = timeline.with_releases(pulled.join(supplies, on="product"), "planned_at")
    in_time = loads.filter(~pl.col("too_soon").any().over("row"), pl.col("planned_at") >= case.settings.start)["row"]
    is_open = (pl.col("table") == "receipts") & pl.col("row").is_in(in_time.implode())
    return dated.with_columns(planned_at=pl.when(is_open).then("due_at").otherwise("planned_at"))
