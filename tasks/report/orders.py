"""Orders as a planner reads them, in the report and in the workbook: jobs, and what customers wait for."""

from datetime import timedelta

import polars as pl

from ...schemas.declare import INSTANT, in_force_at
from .packing import NOISE
from .view import RunView

_OUTPUT = ["machine", "mode", "product"]
_LONGEST_CHAIN = 50
_OVERDUE = "It was due before the plan's start, and ships at once."


def numbered_orders(view: RunView) -> pl.DataFrame:
    """`orders` with a `job` number, counted from 1 in the order of release.

    Batches of one product that follow each other without a break share a number. A batch with a lead time or a cost
    of its own is an order in its own right, as in MRP, and keeps its own.
    """
    orders = view.table("orders").with_row_index("line")
    separate = (
        orders.join(view.input("outputs").select(*_OUTPUT, "lead_time", "batch_cost", "^valid_.*$"), on=_OUTPUT)
        .filter(in_force_at(pl.col("release_at")), pl.col("lead_time").is_not_null() | (pl.col("batch_cost") > 0))
        .get_column("line")
    )
    joinable = (pl.col("kind") == "work") & ~pl.col("line").is_in(separate.implode())
    same = pl.all_horizontal(pl.col(name).eq_missing(pl.col(name).shift()) for name in (*_OUTPUT, "firm"))
    follows = joinable & joinable.shift() & same & (pl.col("release_at") == pl.col("due_at").shift())
    return (
        orders.sort(*_OUTPUT, "release_at")
        .with_columns(group=(~follows.fill_null(False)).cum_sum())
        .with_columns(pl.col("release_at", "line").first().over("group").name.prefix("first_"))
        .sort("first_release_at", "kind", "source", "product", "first_line", "release_at")
        .with_columns(job=pl.col("group").rle_id().cast(pl.Int64) + 1)
        .drop("line", "group", "^first_.*$")
    )


def jobs(view: RunView, orders: pl.DataFrame) -> pl.DataFrame:
    """One row for each `job` of `numbered_orders`."""
    source = view.names.source(pl.coalesce("machine", "source"), pl.col("kind") == "purchase")
    return (
        orders.with_columns(source=source)
        .group_by("job", maintain_order=True)
        .agg(
            pl.col("kind", "product", "destination", "mode", "release_at", "firm", "source").first(),
            pl.col("quantity", "cost").sum(),
            due_at=pl.max("due_at"),
            batches=pl.len(),
        )
    )


def customer_orders(view: RunView) -> pl.DataFrame:
    """`order_status` with a `status`, and the cause of the shortage midway through its wait, or else when it was due.

    Short orders come first, and then those that the plan keeps waiting longest.
    """
    # An invalid run may have no horizon.
    start = pl.lit(view.run.get("start"), INSTANT)
    short = pl.col("short") > 0
    late = pl.col("delivered_at") > pl.col("due_at")
    beyond = pl.col("due_at") >= pl.lit(view.run.get("end"), INSTANT)
    status = (
        pl.when(beyond).then(pl.lit("beyond_horizon")).when(short).then(pl.lit("short")).when(late).then(pl.lit("late"))
    )
    causes = view.table("shortages").select("market", "product", "end", "cause", "entity", "message", midway="start")
    # An overdue order that ships at once owes nothing to the shortages of that period.
    overdue = (pl.col("status") == "late") & (pl.col("delivered_at") <= start)
    troubled = pl.col("status").is_in(["short", "late"]) & ~overdue
    wait = pl.when(troubled).then(pl.col("delivered_at") - pl.col("start"))
    return (
        _with_customers(view)
        .with_columns(status=status.otherwise(pl.lit("on_time")), start=pl.col("due_at").clip(lower_bound=start))
        .with_columns(midway=pl.col("start") + (wait / 2).fill_null(timedelta()))
        .sort("midway")
        .join_asof(causes.sort("midway"), on="midway", by=["market", "product"], check_sortedness=False)
        .with_columns(pl.when(troubled, pl.col("midway") < pl.col("end")).then(pl.col("cause", "entity", "message")))
        .with_columns(
            cause=pl.when(overdue).then(pl.lit("overdue")).otherwise("cause"),
            message=pl.when(overdue).then(pl.lit(_OVERDUE)).otherwise("message"),
            days_late=pl.when(late).then((pl.col("delivered_at") - pl.col("due_at")).dt.total_minutes() / 1440),
        )
        .sort(~troubled, ~overdue, -wait, "due_at", "market", "product", "reference", "row")
        .drop("start", "midway", "end")
    )


def _with_customers(view: RunView) -> pl.DataFrame:
    """`order_status` with the `customer` and `priority` of each order."""
    status = view.table("order_status")
    demand = view.inputs.get("demand", pl.DataFrame())
    if not {"row", "customer", "priority"} <= set(demand.columns):
        return status.with_columns(customer=pl.lit(None, pl.String), priority=pl.lit(None, pl.Int64))
    key = ["row", "market", "product"]
    return status.join(demand.select(*key, "customer", "priority").unique(key), key, "left", maintain_order="left")


def with_delivery(view: RunView, rows: pl.DataFrame, at: str) -> pl.DataFrame:
    """Adds `use`: the number in `pegging` of the delivery of the row's market and product in the period from `at`."""
    deliveries = (
        view.table("pegging")
        .filter(use_kind="delivery")
        .select("use", pl.col("use_at").alias(at), market="use_entity", product="use_product")
        .unique(["market", "product", at])
    )
    return rows.join(deliveries, on=["market", "product", at], how="left", maintain_order="left")


def last_sources(view: RunView) -> pl.DataFrame:
    """For each `use` in `pegging`, the link to the source that comes last: the one that it waits for."""
    links = view.table("pegging").filter(pl.col("quantity") > NOISE * pl.col("use_quantity").clip(upper_bound=1))
    in_order = links.sort("source_at", pl.col("source_kind") != "opening_stock", "source")
    return in_order.unique("use", keep="last")


def upstream(uses: pl.DataFrame, links: pl.DataFrame) -> pl.DataFrame:
    """Each row of `uses` with every link that is reached from its `use`, at most one for each step upstream."""
    steps = [uses.join(links, on="use")]
    while steps[-1].height and len(steps) < _LONGEST_CHAIN:
        sources = steps[-1].select(*uses.drop("use").columns, use="source").select(uses.columns).unique()
        steps.append(sources.join(links, on="use"))
    return pl.concat(steps)
