"""What changed from one run to another: customers' orders, the orders to place, and the input.

The comparison page, `diff` and `scenarios` all take it from here.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from ...schemas.declare import INSTANT, Column, Table
from ...schemas.settings import SETTINGS
from ...schemas.short_form import ITEMS, SHORT_FORM
from ...schemas.tables import TABLES
from ..orders.identity import SIZE, partners, rows_at
from .figures import count_changes
from .orders import customer_orders, orders_to_place
from .packing import NOISE
from .view import RunView

_INPUT_CHANGES = {
    "table": pl.String,
    "row": pl.Int64,
    "key": pl.String,
    "change": pl.String,
    "column": pl.String,
    "before": pl.String,
    "after": pl.String,
}


@dataclass(frozen=True)
class Changes:
    customers: pl.DataFrame
    orders: pl.DataFrame
    inputs: pl.DataFrame
    settings: dict[str, tuple[Any, Any]]


def changes_between(before: RunView, after: RunView) -> Changes:
    """A run with no plan has moved no order, and one that stored no input has changed none."""
    planned = after if before.has_plan and after.has_plan else before
    return Changes(
        customer_changes(before, planned),
        order_changes(before, planned),
        input_changes(before, after),
        setting_changes(before, after),
    )


def customer_changes(before: RunView, after: RunView) -> pl.DataFrame:
    """The orders that are `later` or `sooner` against their due dates, and `new` ones that are late. Worst first.

    So an order whose date was brought forward counts, even if it ships when it did. `days` is empty where one of the
    runs never completes it.
    """
    identity = ["reference", "market", "product", "customer"]
    compared = ["quantity", "due_at", "delivered_at", "days_late", "short"]
    old, new = (customer_orders(view).sort("due_at", "row") for view in (before, after))
    passes = [[*identity, "due_at", "quantity"], [*identity, "due_at"], [*identity, "quantity"], identity]
    both = _side_by_side(old, new, _paired(old, new, passes), identity, [*compared, "status", "cause", "message"])
    judged = pl.col("status_before").ne_missing("beyond_horizon") & (pl.col("status_after") != "beyond_horizon")
    days = pl.col("days_late_after").fill_null(0) - pl.col("days_late_before").fill_null(0)
    shorter = pl.col("short_after").fill_null(0) - pl.col("short_before").fill_null(0)
    incomplete = pl.any_horizontal(pl.col("short_before", "short_after").fill_null(0) > 0)
    worse = pl.when(incomplete).then(shorter).otherwise(days)
    change = (
        pl.when(pl.col("status_before").is_null())
        .then(pl.lit("new"))
        .when(worse > 0)
        .then(pl.lit("later"))
        .otherwise(pl.lit("sooner"))
    )
    return (
        both.filter(judged, worse.abs() > NOISE)
        .with_columns(change=change, days=pl.when(~incomplete).then(days))
        .sort(worse < 0, -pl.col("days").abs(), "due_at_after", *identity)
        .select("change", "days", *identity, *_of_both(compared), cause="cause_after", message="message_after")
    )


def order_changes(before: RunView, after: RunView) -> pl.DataFrame:
    """The orders that are `new`, `moved`, `resized` or `dropped`, in the order of release.

    One that was to be released before the other run's start has been placed or missed, and does not count as dropped.
    """
    identity = ["kind", "product", "source", "destination"]
    compared = ["quantity", "release_at", "due_at"]
    old, new = (orders_to_place(view).with_columns(SIZE) for view in (before, after))
    passes = [[*identity, "due_at", "size"], [*identity, "due_at"], identity]
    is_past = pl.col("release_at") < pl.lit(after.run.get("start"), INSTANT)
    if after.run.get("parent_run_id") == before.run.get("run_id") and count_changes(new):
        # Rolling forward has matched them already.
        passes = [[*identity, "order_id"]]
        old = old.filter(~is_past | pl.col("order_id").is_in(new["order_id"].implode()))
    else:
        old = old.filter(~is_past)
    both = _side_by_side(old, new, _paired(old, new, passes), [*identity, "order_id"], [*compared, "size"])
    change = (
        pl.when(pl.col("size_before").is_null())
        .then(pl.lit("new"))
        .when(pl.col("size_after").is_null())
        .then(pl.lit("dropped"))
        .when(pl.col("due_at_before") != pl.col("due_at_after"))
        .then(pl.lit("moved"))
        .when(pl.col("size_before") != pl.col("size_after"))
        .then(pl.lit("resized"))
    )
    return (
        both.with_columns(change=change)
        .drop_nulls("change")
        .sort(pl.min_horizontal("release_at_before", "release_at_after"), *identity, "quantity_after")
        .select("change", "order_id", *identity, *_of_both(compared))
    )


def setting_changes(before: RunView, after: RunView) -> dict[str, tuple[Any, Any]]:
    old, new = (json.loads(view.run.get("settings") or "{}") for view in (before, after))
    if not (old and new):
        return {}
    # A run of an earlier release lacks the later settings, and rolling forward sets `keep_orders` by itself.
    defaults = {key: column.default for key, column in SETTINGS.items() if column.since > 1}
    old, new = defaults | old, defaults | new
    return {
        key: (old.get(key), new.get(key)) for key in old | new if old.get(key) != new.get(key) and key != "keep_orders"
    }


def input_changes(before: RunView, after: RunView) -> pl.DataFrame:
    """A line for each cell that `changed`, and for each row that was `added` or `removed`, in the user's own tables.

    `row` is its number in the later run, unless it was removed.
    """
    zone = after.run.get("timezone") or "UTC"
    if ITEMS in before.written and ITEMS in after.written:
        found = _changed_tables(SHORT_FORM, before.written, after.written, zone)
        # A scenario may change the full tables instead.
        if found.height or not after.run.get("scenario") or setting_changes(before, after):
            return found
    # Rolling forward lists the last plan's orders, which the user did not write.
    rolled = any(view.run.get("parent_run_id") for view in (before, after))
    own = {name: table for name, table in TABLES.items() if not (rolled and name.startswith("previous_"))}
    return _changed_tables(own if before.inputs and after.inputs else {}, before.inputs, after.inputs, zone)


def _changed_tables(
    declared: Mapping[str, Table], old: Mapping[str, pl.DataFrame], new: Mapping[str, pl.DataFrame], zone: str
) -> pl.DataFrame:
    found = [pl.DataFrame(schema=_INPUT_CHANGES)]
    for name, table in declared.items():
        before, after = (tables.get(name, table.empty()) for tables in (old, new))
        if not before.equals(after):
            found.append(_changed_rows(table, _cells(table, before, zone), _cells(table, after, zone)))
    return pl.concat(found)


def _cells(table: Table, given: pl.DataFrame, zone: str) -> pl.DataFrame:
    """Every column as text. A cell that holds its default is empty, which means the same."""
    rows = pl.concat([table.empty(), given], how="diagonal_relaxed")
    texts = rows.with_columns(_text(pl.col(name), dtype, zone) for name, dtype in rows.drop("row").schema.items())
    defaults = {column.name: _default(column) for column in table.columns}
    return texts.with_columns(pl.col(name).replace(text, None) for name, text in defaults.items() if text)


def _text(cell: pl.Expr, dtype: pl.DataType, zone: str) -> pl.Expr:
    if dtype == INSTANT:
        cell = cell.dt.convert_time_zone(zone)
    if dtype == pl.Datetime:
        return cell.dt.to_string("%Y-%m-%d %H:%M:%S").str.strip_suffix(":00").str.strip_suffix(" 00:00")
    if dtype == pl.Boolean:
        return cell.replace_strict({True: "yes", False: "no"}, return_dtype=pl.String)
    return cell.cast(pl.String).str.strip_suffix(".0") if dtype.is_float() else cell.cast(pl.String)


def _changed_rows(table: Table, old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    stacked = pl.concat([old, new], how="diagonal")
    columns = [cells.name for cells in stacked.drop("row") if cells.count()]
    old, new = stacked.head(old.height), stacked.slice(old.height)
    ids = [column.name for column in table.columns if column.kind == "id" or column.name == "reference"]
    naming = [name for name in table.key or ids if name in columns]
    others = [name for name in columns if name not in naming]
    # The most alike pair off first, so that a row that is put in does not seem to change all those after it.
    passes = [["row", *columns], columns, *([name for name in columns if name != edited] for edited in others)]
    # Without a key or a reference, only its number tells that a row is still the same.
    has_name = pl.col("reference").is_not_null() if "reference" in naming else pl.lit(bool(table.key))
    old, new = (
        rows.with_columns(
            _place=pl.when(~has_name).then("row"),
            _key=_joined([pl.col(name) for name in naming]),
            _cells=_joined([pl.lit(f"{name} ") + pl.col(name) for name in others]),
        )
        for rows in (old, new)
    )
    pairs = _paired(old, new, [*passes, ["_place", *naming]])
    both = _side_by_side(old, new, pairs, ["row", "_key"], [*others, "_cells"])
    added, removed = pairs["before"].is_null(), pairs["after"].is_null()
    edited = both.filter(~added & ~removed)

    def lines(rows: pl.DataFrame, change: str, name: str) -> pl.DataFrame:
        column = pl.lit(name if change == "changed" else None, pl.String)
        cells = (pl.lit(table.name), "row", "_key", pl.lit(change), column, f"{name}_before", f"{name}_after")
        return rows.select(**dict(zip(_INPUT_CHANGES, cells, strict=True)))

    defaults = {column.name: _default(column) for column in table.columns}
    changed = (
        lines(edited, "changed", name)
        .filter(pl.col("before").ne_missing(pl.col("after")))
        .with_columns(pl.col("before", "after").fill_null(pl.lit(defaults.get(name), pl.String)))
        for name in others
    )
    whole = [lines(both.filter(added), "added", "_cells"), lines(both.filter(removed), "removed", "_cells")]
    return pl.concat([*changed, *whole]).sort("row", maintain_order=True)


def _default(column: Column) -> str | None:
    if column.kind == "flag":
        return "yes" if column.default else "no"
    return None if column.default is None else str(column.default).removesuffix(".0")


def _joined(texts: Sequence[pl.Expr]) -> pl.Expr:
    return pl.concat_str([pl.lit(None, pl.String), *texts], separator=", ", ignore_nulls=True)


def _paired(old: pl.DataFrame, new: pl.DataFrame, passes: Sequence[Sequence[str]]) -> pl.DataFrame:
    """The positions of rows that belong together, as `before` and `after`. A row with no partner has only its own.

    Each pass pairs the rows that are left and that agree in its columns, in their order.
    """
    # As one value, in which empty cells agree.
    keys = {str(number): pl.struct(pl.lit(0), *columns).hash() for number, columns in enumerate(passes)}
    old, new = (rows.with_columns(**keys).select(list(keys)) for rows in (old, new))
    found = partners(new, old, [[key] for key in keys])
    pairs = found.to_frame("before").with_row_index("after")
    left_over = old.with_row_index("before").select("before").join(pairs, on="before", how="anti")
    return pl.concat([pairs, left_over], how="diagonal")


def _side_by_side(
    old: pl.DataFrame, new: pl.DataFrame, pairs: pl.DataFrame, shared: Sequence[str], compared: Sequence[str]
) -> pl.DataFrame:
    """A row for each pair. The `shared` columns are the later run's where it has them."""
    sides = (
        rows_at(rows.select(pl.col(*shared, *compared).name.suffix(f"_{side}")), pairs[side])
        for rows, side in ((old, "before"), (new, "after"))
    )
    both = pl.concat(sides, how="horizontal")
    return both.select(
        *(pl.coalesce(f"{name}_after", f"{name}_before").alias(name) for name in shared), *_of_both(compared)
    )


def _of_both(columns: Sequence[str]) -> list[str]:
    return [f"{name}_{side}" for name in columns for side in ("before", "after")]
