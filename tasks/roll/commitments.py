"""A case's receipts and firm rows in one shape, and the firm orders that the last plan did not start on their date."""

from datetime import datetime

import polars as pl

from ...schemas.case import Case, Finding
from ...schemas.declare import INSTANT
from ...schemas.plan import Plan
from ...schemas.tables import TABLES
from ..orders.identity import partners, rows_at

STOCK = ("node", "product")
SIZE = pl.col("quantity").round_sig_figs(6).alias("size")
"""Equal for quantities that an ERP has rounded."""

FIRM_TIMES = {"firm_batches": "start", "firm_shipments": "departs_at"}
_TABLES = {"receipt": "receipts", "firm_batch": "firm_batches", "firm_shipment": "firm_shipments"}


def commitments(case: Case) -> pl.DataFrame:
    """Each with its `table` and the `node` that gets it. A firm row `begins`, and an open order is `due_at`."""
    shared = ("row", "product", "quantity", "reference")
    lanes = case["lanes"].select("lane", node="destination").unique()
    batches = case["firm_batches"].join(case["machines"].select("machine", "node"), on="machine")
    loads = case["firm_shipments"].join(lanes, on="lane")
    parts = (
        case["receipts"].select(*shared, "node", table=pl.lit("receipts"), due_at="arrives_at"),
        batches.select(*shared, "node", "due_at", table=pl.lit("firm_batches"), begins="start"),
        loads.select(*shared, "node", table=pl.lit("firm_shipments"), begins="departs_at"),
    )
    rows = pl.concat(parts, how="diagonal").filter(pl.col("quantity") > 0)
    return rows.with_columns(SIZE).sort("begins", "due_at", "table", "row")


def as_dated(case: Case, plan: Plan) -> pl.DataFrame:
    """The commitments, each with when it is `planned_at` or null for never, and whether the plan `moved` it."""
    dates = plan["order_dates"].select("row", "planned_at", table=pl.col("kind").replace(_TABLES), moved=pl.lit(True))
    rows = commitments(case).join(dates, on=["table", "row"], how="left", maintain_order="left")
    given = pl.col("begins")
    if case.settings.move_overdue:
        given = given.clip(lower_bound=case.settings.start)
    planned_at = pl.when("moved").then("planned_at").otherwise(pl.coalesce(given, "due_at"))
    return rows.with_columns(planned_at=planned_at, moved=pl.col("moved").fill_null(False))


def displaced(case: Case, dated: pl.DataFrame) -> pl.DataFrame:
    """The case's firm rows that the last plan, which is `dated`, has yet to begin, and not alone in their period.

    Each has the time that it was `planned_at`, or null for never.
    """
    label = pl.col("reference").fill_null("")
    is_ahead = (pl.col("planned_at") >= case.settings.start).fill_null(True)
    is_apart = pl.col("moved") | pl.col("due_at").is_not_null()
    old = dated.filter(pl.col("table") != "receipts", is_apart, is_ahead).with_columns(label)
    new = commitments(case).filter(pl.col("table") != "receipts").with_columns(label)
    same = ("table", *STOCK, "reference", "size")
    found = rows_at(new, partners(old, new, ((*same, "begins"), same)))
    return found.hstack(old.select("planned_at")).drop_nulls("row")


def with_waiting_orders(case: Case, dated: pl.DataFrame) -> tuple[Case, list[Finding]]:
    """A firm order that the last plan had not started yet is still to be made, though its date has passed.

    The user's row stays, without effect, so that the next night knows it again.
    """
    now = case.settings.start
    if case.settings.move_overdue:
        return case, []
    waiting = displaced(case, dated).filter(pl.col("begins") < now)
    warnings = []
    for table, time in FIRM_TIMES.items():
        rows = case[table].join(waiting.filter(table=table), on="row", how="semi").sort("row")
        if rows.height:
            others = f", and so do {rows.height - 1} more" if rows.height > 1 else ""
            reason = f"this order was still waiting in the last plan, so it starts as soon as it can{others}"
            warnings.append(Finding(table, max(rows["row"][0], 0) or None, time, None, reason))
            case = with_rows(case, table, rows.with_columns(at(now).alias(time)))
    return case, warnings


def with_rows(case: Case, table: str, rows: pl.DataFrame) -> Case:
    """Rows that come from the last plan get negative numbers. Columns that the table lacks are ignored."""
    frame = case[table]
    first = min([0, *frame["row"].bottom_k(1)])
    rows = rows.select(name for name in frame.columns if name in rows.columns and name != "row")
    added = pl.concat([frame.clear(), rows.with_columns(row=first - 1 - pl.int_range(pl.len()))], how="diagonal")
    defaults = (
        pl.col(column.name).fill_null(column.default) for column in TABLES[table].columns if column.kind == "flag"
    )
    return with_table(case, table, pl.concat([frame, added.with_columns(defaults)]))


def with_table(case: Case, table: str, frame: pl.DataFrame) -> Case:
    """Sorted as validation leaves it, so that the stored case is the one that was planned."""
    ordered = frame.sort(*(name for name in frame.columns if name != "row"), "row")
    return Case(case.settings, {**case.tables, table: ordered})


def at(time: datetime) -> pl.Expr:
    return pl.lit(time, INSTANT)
