"""The page's orders and items. They are its largest parts, so they are packed to be unpacked only when shown."""

import polars as pl

from .grid import INFLOWS, NOTES, OUTFLOWS, STOCK, planning_grid
from .orders import customer_orders, jobs, last_sources, numbered_orders, upstream, with_delivery
from .packing import LIMITS, Budget, Json, clipped, pack, pack_columns
from .receipts import open_order_advice
from .view import RunView

_LINES = [*INFLOWS, *OUTFLOWS, "closing", *NOTES]


def order_list(view: RunView, budget: Budget) -> Json:
    listed = jobs(view, numbered_orders(view)).drop("job", "mode")
    return pack_columns(budget.head(listed, LIMITS.orders, "orders", "orders: the earliest", "orders"))


def customers(view: RunView, budget: Budget) -> Json:
    """`links` holds each step that leads upstream from an order's delivery, which is its `use`."""
    what = "customer orders: the short and late ones, then the earliest"
    orders = budget.head(customer_orders(view), LIMITS.orders, "customers", what, "order_status")
    orders = with_delivery(view, orders, "delivered_at").with_columns(clipped("message"))
    links = upstream(orders.select("use").unique(), last_sources(view)).unique("use").sort("use")
    sources = links.select("source_kind", "source_entity").unique()
    sources = sources.with_columns(
        origin=pl.Series([view.names.origin(*row) for row in sources.rows()], dtype=pl.String)
    )
    links = links.join(sources, ["source_kind", "source_entity"], nulls_equal=True, maintain_order="left")
    steps = links.select("use", "source", "source_kind", "origin", "source_at", *STOCK, "quantity")
    return {"orders": pack_columns(orders), "links": pack_columns(steps)}


def open_orders(view: RunView, budget: Budget) -> Json:
    if not view.has_plan or view.input("receipts").is_empty():
        return pack(pl.DataFrame())
    return pack(
        budget.head(open_order_advice(view), LIMITS.rows, "receipts", "open orders: late ones first", "receipts")
    )


def items(view: RunView) -> Json:
    products = view.input("products").select("product", "unit", clipped("description"))
    if products.is_empty():
        products = view.table("inventory").select("product").unique()
    return pack_columns(products.sort("product"))


def recipes(view: RunView) -> Json:
    """A link from a product to each component, part of a phantom and by-product, with the range of its quantities."""
    used = pl.col("quantity") * (1 + pl.col("scrap").fill_null(0))
    links = [
        view.input("inputs").select("product", "component", used, kind=pl.lit("component")),
        view.input("phantoms").select("product", "component", "quantity", kind=pl.lit("phantom")),
        view.input("by_products").select(
            "product", pl.col("by_product").alias("component"), "quantity", kind=pl.lit("by_product")
        ),
    ]
    keys = ["product", "component", "kind"]
    return pack_columns(
        pl.concat(links).group_by(keys).agg(least=pl.min("quantity"), most=pl.max("quantity")).sort(keys)
    )


def grids(view: RunView, budget: Budget) -> Json:
    """Each line of a stock's grid is one text, with commas between its periods. A 0, or a line of them, is empty."""
    sizes = view.stocks.sort("product", "node")
    fitting = int((sizes["periods"].cum_sum() <= LIMITS.cells).sum())
    kept = budget.head(sizes, fitting, "items", "planning grids: the first by name", "inventory")

    def text(name: str) -> pl.Expr:
        value = pl.col(name)
        rounded = pl.when(value.abs() < 1).then(value.round(9).round_sig_figs(4)).otherwise(value.round(3))
        return pl.when(rounded != 0).then(rounded.cast(pl.String).str.strip_suffix(".0")).otherwise(pl.lit(""))

    lines = (
        planning_grid(view, kept)
        .with_columns(pl.col("start", "end").dt.epoch("s"), *(text(name).alias(name) for name in _LINES))
        .group_by(STOCK, maintain_order=True)
        .agg("start", "end", pl.col("opening").first(), pl.col(_LINES).str.join(","))
        .with_columns(pl.col(_LINES).str.strip_chars_end(","))
    )
    return pack(budget.on_grids(lines))
