"""The sheets that a buyer works from: what has changed, what to release now, all orders, late ones and open ones."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import polars as pl

from ..report import RunView
from ..report.orders import IS_TROUBLED, customer_orders, now_until, reschedules

ACCEPT = "Accept"
ORDER = "Order"
PRODUCT = "Product"
QUANTITY = "Quantity"
RELEASE = "Release"
DUE = "Due"
DETAILS = "_details"
"""The hidden sheet that says, for each order's number, which batch or shipment of which run it stands for."""
_MADE_UP = ("Machine", "Mode", "Market")
"""The user of a short form wrote none of these."""
_SITES = ("To", "Site")
_IF_USED = ("Order quantity", "Order unit", "Work centres", "Firm reference")
"""Columns of orders that most cases have nothing for."""


@dataclass(frozen=True)
class Sheet:
    title: str
    rows: pl.DataFrame


def buyers_sheets(view: RunView, days: int | None = None, lake: str | None = None) -> list[Sheet]:
    """Times are in the plan's zone. "Now" is the first `days`, or else the plan's first period, but at least a day."""
    zone = view.run["timezone"] or "UTC"
    start = view.run["start"].astimezone(ZoneInfo(zone))
    until = now_until(view) if days is None else (start + timedelta(days=min(days, 36_500))).astimezone(UTC)
    products = view.input("products").select("product", "description", "unit")
    in_order = ("release_at", "kind", "source", "product", "due_at", "destination", "quantity", "order_id")
    orders = view.table("orders").sort(in_order).with_columns(job=pl.int_range(1, pl.len() + 1))
    listed = _described(view, orders, products)
    previous = view.input("previous_orders")
    now = listed.filter(pl.col("release_at") < until).sort("source", "release_at", "job")
    sheets = {
        "New or changed": _changes(view, listed, products),
        "Buy now": _orders(now.filter(kind="purchase"), "Supplier").drop("Kind", "Mode", "Work centres"),
        "Make now": _orders(now.filter(kind="work"), "Machine").drop("Kind"),
        "Move now": _orders(now.filter(kind="transfer"), "From").drop("Kind", "Mode", "Work centres"),
        "All orders": _orders(listed, "From"),
        "Reschedule": _reschedules(view, products),
        "Late orders": _late_orders(view, products),
        "About": _about(view, ZoneInfo(zone), until),
    }
    if previous.is_empty():
        del sheets["New or changed"]
    if "transfer" not in listed["kind"]:
        del sheets["Move now"]
    hidden = [name for name in _IF_USED if sheets["All orders"][name].is_null().all()]
    hidden += ["Change"] * previous.is_empty()
    if view.short_form:
        hidden += _MADE_UP + _SITES * (view.input("nodes").filter(kind="site").height == 1)
    local = pl.selectors.datetime().dt.convert_time_zone(zone).dt.replace_time_zone(None)
    shown = [Sheet(title, rows.drop(hidden, strict=False).with_columns(local)) for title, rows in sheets.items()]
    return [*shown, Sheet(DETAILS, _details(view, orders, zone, lake))]


def _described(view: RunView, orders: pl.DataFrame, products: pl.DataFrame) -> pl.DataFrame:
    """With no `source` that is made up."""
    named = orders.with_columns(source=view.names.source(pl.col("source"), pl.col("kind") != "work"))
    return named.join(products, on="product", how="left", maintain_order="left")


def _words(column: str) -> pl.Expr:
    return pl.col(column).str.replace_all("_", " ")


def _orders(rows: pl.DataFrame, source: str) -> pl.DataFrame:
    in_other_unit = pl.col("order_unit").is_not_null() & pl.col("order_unit").ne_missing(pl.col("unit"))
    columns = {
        ACCEPT: pl.lit(None, pl.String),
        ORDER: "job",
        "Kind": "kind",
        source: "source",
        PRODUCT: "product",
        "Description": "description",
        QUANTITY: "quantity",
        "Unit": "unit",
        RELEASE: "release_at",
        DUE: "due_at",
        "To": "destination",
        "Cost": "cost",
        "Firm": pl.when("firm").then(pl.lit("firm")),
        "Mode": "mode",
        "Work centres": "work_centres",
        "Order quantity": pl.when(in_other_unit).then("order_quantity"),
        "Order unit": pl.when(in_other_unit).then("order_unit"),
        "Change": "change",
        "Id": "order_id",
        "Firm reference": "reference",
    }
    return rows.with_columns(**columns).select(list(columns))


def _changes(view: RunView, listed: pl.DataFrame, products: pl.DataFrame) -> pl.DataFrame:
    """Beside the last plan's figures. An order that is dropped has no number, so it cannot be accepted."""
    previous = view.input("previous_orders")
    dropped = _described(view, previous.join(listed, on="order_id", how="anti"), products)
    dropped = dropped.drop("quantity", "due_at").with_columns(change=pl.lit("dropped"))
    rows = pl.concat([listed.filter(pl.col("change") != "same"), dropped.drop("row", strict=False)], how="diagonal")
    was = previous.select("order_id", **{"Quantity before": "quantity", "Due before": "due_at"})
    rows = rows.join(was, on="order_id", how="left").sort("release_at", "job", "order_id", nulls_last=True)
    shown = _orders(rows, "From").hstack(rows.select(was.columns[1:]))
    return shown.select(ACCEPT, "Change", pl.exclude(ACCEPT, "Change"))


def _late_orders(view: RunView, products: pl.DataFrame) -> pl.DataFrame:
    columns = {
        "Status": "status",
        "Reference": "reference",
        "Customer": "customer",
        "Priority": "priority",
        "Market": "market",
        PRODUCT: "product",
        "Description": "description",
        "Ordered": "quantity",
        DUE: "due_at",
        "Delivered": "delivered_at",
        "Days late": pl.col("days_late").round(1),
        "Short": "short",
        "Cause": _words("cause"),
        "Where": "entity",
        "Why": "message",
    }
    late = customer_orders(view).filter(IS_TROUBLED)
    return late.join(products, on="product", how="left", maintain_order="left").select(**columns)


def _reschedules(view: RunView, products: pl.DataFrame) -> pl.DataFrame:
    """Each supplier's stand together, and the supplier with the most urgent one comes first."""
    columns = {
        "Supplier": view.names.source(pl.col("supplier"), pl.lit(True)),
        "Action": _words("action"),
        "Reference": "reference",
        "Site": "site",
        PRODUCT: "product",
        "Description": "description",
        "Ordered": "quantity",
        "Unit": "unit",
        DUE: "due_at",
        "Planned": "planned_at",
        "Needed": "needed_at",
        "Move by days": pl.col("days").round(1),
    }
    rows = reschedules(view).with_row_index("urgency").join(products, on="product", how="left")
    return rows.sort(pl.min("urgency").over("supplier"), "urgency").select(**columns)


def _about(view: RunView, zone: ZoneInfo, until: datetime) -> pl.DataFrame:
    def local(time: datetime) -> str:
        return f"{time.astimezone(zone):%Y-%m-%d %H:%M}"

    run = view.run
    is_older = view.table("orders")["order_id"].has_nulls() and view.input("receipts").height
    facts = {
        "Plan": run["name"],
        "Scenario": run.get("scenario"),
        "Run": run["run_id"],
        "Status": run["status"],
        "Caution": run.get("caution"),
        "Horizon": f"{local(run['start'])} to {local(run['end'])}",
        "Times": f"Local time in {zone.key}",
        "Now": f"Orders that are released before {local(until)}",
        "No orders": None if view.lists_orders else "This run was stored without its orders. Plan it again.",
        "No reschedules": "This run was stored without them. Plan it again." if is_older else None,
        "To accept orders": "Put an x under Accept, change Quantity if need be, and save this workbook.",
        "Then run": "chainplan accept WORKBOOK CASE",
    }
    rows = [(name, value) for name, value in facts.items() if value]
    return pl.DataFrame(rows, schema={"About": pl.String, "This plan": pl.String}, orient="row")


def _details(view: RunView, orders: pl.DataFrame, zone: str, lake: str | None) -> pl.DataFrame:
    """Times are text with an offset, which no spreadsheet changes."""
    times = pl.col("release_at", "due_at", "departs_at").dt.convert_time_zone(zone).dt.to_string("%Y-%m-%dT%H:%M:%S%:z")
    firm = pl.when("firm").then(pl.lit("firm")).alias("firm")
    run = {"plan": view.run["name"], "run_id": view.run["run_id"], "lake": lake}
    return orders.select(
        *("job", "kind", "product", "quantity", "lane", "machine", "mode", firm, times),
        *("order_id", "reference", "source", "destination", "order_unit", "order_quantity"),
        **{name: pl.lit(value, pl.String) for name, value in run.items()},
    )
