"""What changed between runs, as `diff` and `scenarios` print it."""

from typing import Any

import polars as pl

from ...tasks.naming import Names, amount
from ...tasks.report.changes import Changes
from .printing import plain, print_table


def changes_as_json(changes: Changes, limit: int | None = None) -> dict[str, Any]:
    lists = {"customer_orders": changes.customers, "orders": changes.orders, "input_changes": changes.inputs}
    settings = {key: {"before": old, "after": new} for key, (old, new) in changes.settings.items()}
    return {name: rows[:limit].to_dicts() for name, rows in lists.items()} | {"settings": settings}


def print_changes(changes: Changes, names: Names, zone: str, limit: int) -> None:
    """Customers' orders first, then the orders to place, and then the input. Times are local."""

    def text(value: Any) -> str:
        if isinstance(value, float):
            return amount(value)
        return "never" if value is None else f"{value:%Y-%m-%d %H:%M}".removesuffix(" 00:00")

    def both(row: dict[str, Any], name: str) -> str:
        sides = {"new": ["after"], "dropped": ["before"]}.get(row["change"], ["before", "after"])
        return " -> ".join(dict.fromkeys(text(row[f"{name}_{side}"]) for side in sides))

    def customer_line(row: dict[str, Any]) -> dict[str, Any]:
        return {
            "change": row["change"],
            "days": None if row["days"] is None else f"{row['days']:+g}",
            "order": row["reference"],
            "customer": row["customer"],
            "item": names.item(row["product"]),
            "quantity": both(row, "quantity"),
            "due": both(row, "due_at"),
            "delivered": both(row, "delivered_at"),
            "short": both(row, "short") if row["short_before"] or row["short_after"] else None,
        }

    def order_line(row: dict[str, Any]) -> dict[str, Any]:
        return {
            "change": row["change"],
            "kind": row["kind"],
            "item": names.item(row["product"]),
            "from": row["source"],
            "quantity": both(row, "quantity"),
            "release": both(row, "release_at"),
            "due": both(row, "due_at"),
        }

    lists = (
        ("Customer orders that got later or sooner", changes.customers, customer_line),
        ("Orders to place that changed", changes.orders, order_line),
        ("Changes to the input", changes.inputs, dict),
    )
    for title, rows, line in lists:
        first = rows.head(limit).with_columns(pl.selectors.datetime().dt.convert_time_zone(zone))
        if first.height:
            lines = pl.DataFrame([line(row) for row in first.iter_rows(named=True)], infer_schema_length=None)
            print_table(lines.select(cells for cells in lines if cells.count()), title)
        if rows.height > first.height:
            print(f"… and {rows.height - first.height:,} more: --json has all.")
        if rows.height:
            print()
    for key, (old, new) in changes.settings.items():
        print(plain(f"Setting {key}: {old} -> {new}"))
