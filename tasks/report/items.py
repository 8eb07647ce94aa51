"""The page's orders and items. They are its largest parts, so they are packed to be unpacked only when shown."""

from collections.abc import Sequence

import polars as pl

from .grid import INFLOWS, NOTES, OUTFLOWS, STOCK, planning_grid
from .orders import IS_TROUBLED, customer_orders, orders_to_place, reschedules
from .packing import LIMITS, Budget, Json, clipped, pack, pack_columns
from .view import RunView, market_sites

_COMPARED = ["quantity", "release_at", "due_at"]
_LINES = [*INFLOWS, *OUTFLOWS, "closing", *NOTES]


def order_list(view: RunView, budget: Budget) -> Json:
    orders = orders_to_place(view).drop("lane", "machine", "departs_at")
    earlier = view.input("previous_orders").select("order_id", pl.col(_COMPARED).name.suffix("_before"))
    earlier = earlier.join(orders.filter(pl.col("change") != "same"), on="order_id", how="semi").unique("order_id")
    orders = orders.join(earlier, on="order_id", how="left", maintain_order="left")
    return pack_columns(budget.head(orders, LIMITS.orders, "orders", "orders: the earliest", "orders"))


def customers(view: RunView, budget: Budget) -> Json:
    what = "customer orders: the short and late ones, then the earliest"
    orders = budget.head(customer_orders(view), LIMITS.orders, "customers", what, "order_status")
    orders = orders.join(market_sites(view), on=["market", "product"], how="left", maintain_order="left")
    return pack_columns(orders.with_columns(clipped("message")))


def chains(view: RunView, budget: Budget) -> Json:
    """`order_pegging` through all levels for late and short orders, and for the others what is shipped."""
    orders = customer_orders(view).select("row", troubled=IS_TROUBLED).unique("row", keep="first", maintain_order=True)
    steps = orders.join(view.table("order_pegging"), on="row", maintain_order="left_right")
    steps = steps.filter(pl.col("troubled") | (pl.col("level") == 0)).drop("troubled", "reference")
    known_as = orders_to_place(view).select("order_id", placed=True, named=pl.coalesce("source", "work_centres"))
    steps = steps.join(known_as, on="order_id", how="left", maintain_order="left")
    steps = steps.with_columns(source=pl.when("placed").then("named").otherwise("source")).drop("placed", "named")
    # No chain is cut in the middle.
    fitting = steps.select((pl.int_range(pl.len()).max().over("row") < LIMITS.orders).sum()).item()
    what = "steps of the orders' chains: those of the worst orders"
    return pack_columns(budget.head(steps, fitting, "customers", what, "order_pegging"))


def reschedule_list(view: RunView, budget: Budget) -> Json:
    what = "open orders: the most urgent"
    return pack_columns(budget.head(reschedules(view), LIMITS.orders, "reschedules", what, "reschedules"))


def items(views: Sequence[RunView]) -> Json:
    described = (
        view.without_groups(view.input("products")).select("product", "unit", clipped("description")) for view in views
    )
    stocked = (view.stocks.select("product") for view in views)
    return pack_columns(
        pl.concat([*described, *stocked], how="diagonal").unique("product", keep="first").sort("product")
    )


def recipes(view: RunView) -> Json:
    """A link from a product to each component, part of a phantom and by-product, with the range of its quantities."""
    used = pl.col("quantity") * (1 + pl.col("scrap").fill_null(0))
    inputs = view.without_groups(view.input("inputs")).select("product", "component", used)
    picked = inputs.join(view.alternatives, left_on="component", right_on="product", suffix="_picked")
    links = [
        inputs.join(picked, on="component", how="anti").with_columns(kind=pl.lit("component")),
        picked.select(
            "product",
            component="component_picked",
            quantity=pl.col("quantity") * pl.col("quantity_picked"),
            kind=pl.lit("alternative"),
        ),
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
