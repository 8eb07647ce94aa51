"""The full tables that say what a short form says. Each row keeps the number of the row that it came from."""

import polars as pl

from ....schemas.case import Case
from ....schemas.declare import INSTANT
from ....schemas.short_form import DEFAULT_SUPPLIER, ITEMS, MARKET, MARKET_LANE, MODE, SCALE, SITE
from ...timescales.clock import instant
from ..raw import SETTINGS_FILE, Origin
from .buckets import Buckets
from .checks import with_source

ORIGINS = {
    "products": Origin(ITEMS),
    "stocks": Origin(ITEMS, {"initial": "on_hand"}),
    "supplies": Origin(ITEMS),
    "lanes": Origin(ITEMS, {"lane": "supplier", "origin": "supplier"}),
    "nodes": Origin(ITEMS, {"node": "supplier"}),
    "machines": Origin(ITEMS, {"machine": "product"}),
    "modes": Origin(ITEMS, {"machine": "product"}),
    "outputs": Origin(
        ITEMS, {"min_batch": "min_order", "batch_multiple": "order_multiple", "batch_cost": "order_cost"}
    ),
    "inputs": Origin("bom"),
    "phantoms": Origin("bom"),
    "resources": Origin("work_centres", {"resource": "work_centre"}),
    "resource_use": Origin("routings", {"resource": "work_centre", "hours_per_batch": "setup_hours"}),
    "markets": Origin("demand", made_up=("lost_sale_cost",)),
    "firm_batches": Origin("firm_orders", {"start": "release_at"}),
    "firm_shipments": Origin("firm_orders", {"departs_at": "release_at"}),
    "time_scales": Origin(SETTINGS_FILE, {"step": "bucket"}, has_rows=False),
}

_SUPPLIER = pl.col("supplier").fill_null(DEFAULT_SUPPLIER)
_OUTPUT = (pl.col("product").alias("machine"), pl.lit(MODE).alias("mode"), pl.col("product"))


def full_tables(short: Case, buckets: Buckets) -> dict[str, pl.DataFrame]:
    """Those that have rows."""
    tables = _network(short) | _production(short) | _commitments(short, buckets)
    tables["time_scales"] = pl.DataFrame({"row": [1], "scale": SCALE, "step": buckets.step, "anchor": buckets.anchor})
    return {name: frame for name, frame in tables.items() if frame.height}


def _network(short: Case) -> dict[str, pl.DataFrame]:
    items = short[ITEMS]
    real = pl.col("source") != "phantom"
    bought = items.filter(source="buy").with_columns(_SUPPLIER)
    suppliers = bought.unique("supplier", keep="first", maintain_order=True)
    demanded = short["demand"].unique("product", keep="first", maintain_order=True)
    # The site and the market come from no row, and 0 is no row's number.
    own_nodes = pl.DataFrame({"row": 0, "node": [SITE, MARKET], "kind": ["site", "market"]})
    to_market = pl.DataFrame({"row": 0, "lane": [MARKET_LANE], "origin": SITE, "destination": MARKET})
    to_site = suppliers.select("row", lane="supplier", origin="supplier", destination=pl.lit(SITE))
    lanes = pl.concat([to_site, to_market.head(demanded.height)], how="vertical_relaxed")
    supplier_nodes = suppliers.select("row", node="supplier", kind=pl.lit("supplier"))
    return {
        "products": items.select("row", "product", "unit", "description", "price", pl.col("whole_units") & real),
        "nodes": pl.concat([own_nodes, supplier_nodes], how="vertical_relaxed"),
        "stocks": items.filter(real).select(
            "row",
            "product",
            "safety_stock",
            "safety_time",
            "holding_cost_per_day",
            "shelf_life",
            node=pl.lit(SITE),
            initial="on_hand",
        ),
        "supplies": bought.select(
            "row", "supplier", "product", "unit_cost", "lead_time", "min_order", "order_multiple", "order_cost"
        ),
        "lanes": lanes.with_columns(kind=pl.lit("carrier")),
        "markets": demanded.select("row", "product", market=pl.lit(MARKET), backorders=True),
        "demand": short["demand"].with_columns(market=pl.lit(MARKET)),
    }


def _production(short: Case) -> dict[str, pl.DataFrame]:
    made = short[ITEMS].filter(source="make")
    bom = with_source(short, "bom")
    routings = with_source(short, "routings").filter(source="make")
    return {
        "machines": made.select("row", machine="product", node=pl.lit(SITE)),
        "modes": made.select("row", machine="product", mode=pl.lit(MODE)),
        "outputs": made.select(
            "row",
            *_OUTPUT,
            "unit_cost",
            "lead_time",
            min_batch="min_order",
            batch_multiple="order_multiple",
            batch_cost="order_cost",
        ),
        "inputs": bom.filter(source="make").select("row", *_OUTPUT, "component", "quantity", "scrap"),
        "phantoms": bom.filter(source="phantom").select(
            "row", "product", "component", pl.col("quantity") * (1 + pl.col("scrap"))
        ),
        "resources": short["work_centres"].rename({"work_centre": "resource"}),
        "resource_use": routings.select(
            "row", *_OUTPUT, "hours_per_unit", resource="work_centre", hours_per_batch="setup_hours"
        ),
    }


def _commitments(short: Case, buckets: Buckets) -> dict[str, pl.DataFrame]:
    terms = short[ITEMS].select("product", "source", "lead_time", _SUPPLIER)
    firm = short["firm_orders"].join(terms, on="product", maintain_order="left")
    end = instant(short.settings.end)
    orders = firm.select("source", pl.col("release_at").dt.epoch("us"), "lead_time").iter_rows()
    times = [
        _loading(release, lead_time, buckets, end) if source == "buy" else _work_start(release, buckets, end)
        for source, release, lead_time in orders
    ]
    firm = firm.with_columns(at=pl.Series(times, dtype=pl.Int64).cast(INSTANT))
    return {
        "receipts": short["receipts"].with_columns(node=pl.lit(SITE)),
        "firm_batches": firm.filter(source="make").select("row", *_OUTPUT, "quantity", start="at"),
        "firm_shipments": firm.filter(source="buy").select(
            "row", "product", "quantity", lane="supplier", departs_at="at"
        ),
    }


def _loading(release: int, lead_time: str, buckets: Buckets, end: int) -> int:
    """The first start of an open bucket by which the lead time has passed. A time outside the horizon stays.

    A firm shipment leaves at the start of the period that holds its time, which would shorten the lead time.
    """
    ready = buckets.after(release, lead_time)
    # What was ready on the days off just before the start is not overdue: it could not be due yet.
    overdue = buckets.working_days.on_or_after(ready, buckets.zone) < buckets.start
    return ready if overdue or ready >= end else buckets.first_open(ready)


def _work_start(release: int, buckets: Buckets, end: int) -> int:
    """Work for a closed bucket begins in the next open one."""
    return buckets.first_open(release) if buckets.start <= release < end and not buckets.is_open(release) else release
