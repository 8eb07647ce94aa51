"""The plan's table `order_dates`, which moves the case's open and firm orders."""

from dataclasses import replace

import polars as pl

from ...schemas.case import Case
from ...schemas.plan import PLAN_TABLES, Plan
from ..order_rules import may_wait

MOVABLE = {
    "receipts": ("receipt", "arrives_at", None),
    "firm_batches": ("firm_batch", "start", "machine"),
    "firm_shipments": ("firm_shipment", "departs_at", "lane"),
}
"""For each input table: its `kind` in `order_dates`, its time, and its holder."""

IDENTITY = ["row", "reference"]


def as_planned(case: Case, plan: Plan) -> Case:
    """The case with its open and firm orders where the plan has them. Those that it has moved are `fixed`.

    A firm order that never starts is left out.
    """
    moved = {table: planned_rows(case[table], table, plan) for table in MOVABLE}
    if all(rows is case[table] for table, rows in moved.items()):
        return case
    return replace(case, tables={**case.tables, **moved})


def planned_rows(rows: pl.DataFrame, table: str, plan: Plan) -> pl.DataFrame:
    kind, time, holder = MOVABLE[table]
    if rows.is_empty() or listed_dates(plan, kind).is_empty():
        return rows
    changes = {time: pl.when("moved").then("planned_at").otherwise(time)}
    if holder:
        changes[holder] = pl.coalesce("holder", holder)
    if "fixed" in rows.columns:
        changes["fixed"] = pl.col("fixed") | pl.col("moved")
    return with_dates(rows, kind, plan).with_columns(**changes).drop_nulls(time).select(rows.columns)


def listed_dates(plan: Plan, kind: str) -> pl.DataFrame:
    """A plan of an older release has none."""
    dates = plan.get("order_dates")
    if dates is None or dates.is_empty():
        return PLAN_TABLES["order_dates"].empty()
    return dates.filter(kind=kind)


def with_dates(rows: pl.DataFrame, kind: str, plan: Plan) -> pl.DataFrame:
    """With whether the plan has `moved` each, and if so its `holder` and `planned_at`."""
    dates = listed_dates(plan, kind).select(*IDENTITY, "holder", "planned_at", moved=pl.lit(True))
    joined = rows.join(dates, on=IDENTITY, how="left", nulls_equal=True, maintain_order="left")
    return joined.with_columns(pl.col("moved").fill_null(False))


def firm_table(case: Case, table: str) -> pl.DataFrame:
    """The rows of `firm_batches` or `firm_shipments` that count, with whether each `may_wait`."""
    settings = case.settings
    time = pl.col(MOVABLE[table][1])
    rows = case[table].with_columns(time.clip(lower_bound=settings.start)) if settings.move_overdue else case[table]
    rows = rows.filter(time >= settings.start, time < settings.end)
    return rows.with_columns(may_wait=may_wait(case, table))
