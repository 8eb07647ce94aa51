"""The case may still list an open order under its old date, though the last plan has brought it forward or begun it.

Where the stock comes from that plan, the order would then come twice. A row without effect tells the next night.
"""

from dataclasses import replace

import polars as pl

from ...schemas.case import Case
from ..orders.identity import partners, rows_at
from .commitments import STOCK, commitments, with_rows, with_table
from .last_plan import LastPlan

_LABEL = pl.col("reference").fill_null("").alias("label")
_IS_RECORD = (pl.col("row") < 0) & (pl.col("quantity") == 0)
"""Such a receipt `arrives_at` the agreed time, and has the case's own as `arrives_until`."""


def with_pull_ins(case: Case, last: LastPlan, dated: pl.DataFrame, counted: pl.DataFrame) -> tuple[Case, pl.DataFrame]:
    """The case with its receipts on the dates that plans have counted on, and the records to add to the rolled case.

    `dated` are the last plan's commitments. The case knows better for the stocks that it has `counted` itself.
    """
    key = [*STOCK, "label", "arrives_at"]
    pulled = dated.filter("moved", pl.col("row") > 0, table="receipts")
    pulled = pulled.select(*STOCK, "reference", _LABEL, "planned_at", arrives_at="due_at")
    records = (
        last.case["receipts"].filter(_IS_RECORD).select(*STOCK, "reference", _LABEL, "arrives_at", "arrives_until")
    )
    again = rows_at(pulled.select("planned_at"), partners(records, pulled, [key]))
    records = records.hstack(again).with_columns(
        pl.col("planned_at").fill_null(pl.col("arrives_at")), arrives_at="arrives_until"
    )
    agreed = pl.concat([records.select(pulled.columns), pulled]).join(
        counted, on=STOCK, how="anti", maintain_order="left"
    )
    receipts = case["receipts"].with_columns(_LABEL)
    receipts = receipts.hstack(rows_at(agreed.select("planned_at"), partners(receipts, agreed, [key])))
    records = receipts.drop_nulls("planned_at").select(
        *STOCK, "reference", arrives_at="planned_at", arrives_until="arrives_at", quantity=0.0
    )
    receipts = receipts.with_columns(arrives_at=pl.coalesce("planned_at", "arrives_at")).drop("label", "planned_at")
    return with_table(case, "receipts", receipts), records


def with_planned_receipts(last: LastPlan, dated: pl.DataFrame) -> LastPlan:
    dates = dated.filter("moved", table="receipts").select("row", "planned_at")
    receipts = last.case["receipts"].filter(~_IS_RECORD).join(dates, on="row", how="left")
    receipts = receipts.with_columns(arrives_at=pl.coalesce("planned_at", "arrives_at")).drop("planned_at")
    others = last.plan["order_dates"].filter(pl.col("kind") != "receipt")
    return replace(last, case=with_table(last.case, "receipts", receipts), plan=last.plan | {"order_dates": others})


def without_begun_work(case: Case, dated: pl.DataFrame) -> Case:
    """An open work order that the last plan has started is dated back to then."""
    key = [*STOCK, "label", "size", "due_at"]
    old, new = (rows.filter(table="firm_batches").with_columns(_LABEL) for rows in (dated, commitments(case)))
    has_begun = (pl.col("planned_at") < case.settings.start).fill_null(False)
    # One that was waiting has both its old row and one that starts later.
    begun = old.filter(has_begun).join(
        old.filter(~has_begun, pl.col("row") < 0), on=key, how="anti", maintain_order="left"
    )
    dates = (
        new.select("row").hstack(rows_at(begun.select(start="planned_at"), partners(new, begun, [key]))).drop_nulls()
    )
    if dates.is_empty():
        return case
    batches = case["firm_batches"]
    records = batches.drop("start").join(dates, on="row", maintain_order="left")
    return with_rows(
        with_table(case, "firm_batches", batches.join(dates, on="row", how="anti")), "firm_batches", records
    )
