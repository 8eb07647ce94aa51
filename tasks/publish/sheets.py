"""The sheets that a buyer works from: what to release now, all orders, late customer orders and open orders."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from json import loads
from zoneinfo import ZoneInfo

import polars as pl

from ..report import RunView
from ..report.orders import customer_orders, jobs, numbered_orders
from ..report.receipts import open_order_advice

ACCEPT = "Accept"
ORDER = "Order"
PRODUCT = "Product"
QUANTITY = "Quantity"
RELEASE = "Release"
DUE = "Due"
DETAILS = "_details"
"""The hidden sheet that says, for each order's number, which batches or shipment it stands for."""
_MADE_UP = ("Machine", "Mode", "Batches", "To", "Market", "Site")
"""The user of a short form wrote none of these."""


@dataclass(frozen=True)
class Sheet:
    title: str
    rows: pl.DataFrame


def buyers_sheets(view: RunView, days: int | None = None) -> list[Sheet]:
    """Times are in the plan's zone. "Now" is the first `days`, or else the plan's first period, but at least a day."""
    zone = view.run["timezone"] or "UTC"
    until = _now_until(view, ZoneInfo(zone), days)
    orders = numbered_orders(view)
    products = view.input("products").select("product", "description", "unit")
    listed = jobs(view, orders).join(products, on="product", how="left", maintain_order="left")
    now = listed.filter(pl.col("release_at") < until).sort("source", "release_at", "job")
    sheets = {
        "Buy now": _orders(now.filter(kind="purchase"), "Supplier").drop("Kind", "Mode", "Batches"),
        "Make now": _orders(now.filter(kind="work"), "Machine").drop("Kind"),
        "Move now": _orders(now.filter(kind="transfer"), "From").drop("Kind", "Mode", "Batches"),
        "All orders": _orders(listed, "From"),
        "Late orders": _late_orders(view, products),
        "Open orders": _open_orders(view, products),
        "About": _about(view, ZoneInfo(zone), until),
    }
    if "transfer" not in listed["kind"]:
        del sheets["Move now"]
    if view.short_form:
        sheets = {title: rows.drop(_MADE_UP, strict=False) for title, rows in sheets.items()}
    local = pl.selectors.datetime().dt.convert_time_zone(zone).dt.replace_time_zone(None)
    shown = [Sheet(title, rows.with_columns(local)) for title, rows in sheets.items()]
    return [*shown, Sheet(DETAILS, _details(orders, zone))]


def _now_until(view: RunView, zone: ZoneInfo, days: int | None) -> datetime:
    start = view.run["start"].astimezone(zone)
    if days is not None:
        until = start + timedelta(days=min(days, 36_500))
    else:
        scale = loads(view.run.get("settings") or "{}").get("default_scale")
        ends = view.table("periods").filter(pl.col("scale").eq_missing(scale), period=0)["end"]
        until = max([start + timedelta(days=1), *ends])
    return until.astimezone(ZoneInfo("UTC"))


def _words(column: str) -> pl.Expr:
    return pl.col(column).str.replace_all("_", " ")


def _orders(rows: pl.DataFrame, source: str) -> pl.DataFrame:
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
        "Batches": pl.when(kind="work").then("batches"),
    }
    return rows.with_columns(**columns).select(list(columns))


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
    late = customer_orders(view).filter(pl.col("status").is_in(["late", "short"]))
    return late.join(products, on="product", how="left", maintain_order="left").select(**columns)


def _open_orders(view: RunView, products: pl.DataFrame) -> pl.DataFrame:
    columns = {
        "Advice": _words("advice"),
        "Reference": "reference",
        "Site": "node",
        PRODUCT: "product",
        "Description": "description",
        "Ordered": "quantity",
        "Arrives": "arrives_at",
        "Needed": "needed_at",
        "Move by days": pl.col("days").round(1),
        "Late for": _words("late_for"),
    }
    return open_order_advice(view).join(products, on="product", how="left", maintain_order="left").select(**columns)


def _about(view: RunView, zone: ZoneInfo, until: datetime) -> pl.DataFrame:
    def local(time: datetime) -> str:
        return f"{time.astimezone(zone):%Y-%m-%d %H:%M}"

    run = view.run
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
        "To accept orders": "Put an x under Accept, change Quantity if need be, and save this workbook.",
        "Then run": "chainplan accept WORKBOOK CASE",
    }
    rows = [(name, value) for name, value in facts.items() if value]
    return pl.DataFrame(rows, schema={"About": pl.String, "This plan": pl.String}, orient="row")


def _details(orders: pl.DataFrame, zone: str) -> pl.DataFrame:
    """Times are text with an offset, which no spreadsheet changes."""
    times = pl.col("release_at", "due_at", "departs_at").dt.convert_time_zone(zone).dt.to_string("%Y-%m-%dT%H:%M:%S%:z")
    firm = pl.when("firm").then(pl.lit("firm")).alias("firm")
    return orders.select("job", "kind", "product", "quantity", "lane", "machine", "mode", firm, times)
