"""The lake's orders, reschedules and customers' orders, row for row, with the most pressing first."""

import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import polars as pl

from ...schemas.declare import INSTANT
from .view import RunView

_ACTIONS = ("expedite", "pull_in", "cancel", "push_out")
_OVERDUE = "It was due before the plan's start, and ships at once."

IS_TROUBLED = pl.col("status").is_in(["short", "late"])


def now_until(view: RunView) -> datetime:
    """An order is to be released now if that falls in the plan's first period, or on its first day."""
    start = view.run["start"].astimezone(ZoneInfo(view.run.get("timezone") or "UTC"))
    scale = json.loads(view.run.get("settings") or "{}").get("default_scale")
    ends = view.table("periods").filter(pl.col("scale").eq_missing(scale), period=0)["end"]
    return max([start + timedelta(days=1), *ends]).astimezone(UTC)


def orders_to_place(view: RunView) -> pl.DataFrame:
    """`orders` in the order of release, with no `source` that is made up."""
    named = view.names.source(pl.col("source"), pl.col("kind") != "work")
    orders = view.table("orders").with_columns(source=named)
    return orders.sort("release_at", "kind", "source", "product", "due_at", "destination", "quantity", "order_id")


def reschedules(view: RunView) -> pl.DataFrame:
    """With the `days` from `due_at` to the date to ask for. Those that demand waits for come first."""
    wanted = pl.when(action="pull_in").then("planned_at").otherwise("needed_at")
    urgency = pl.col("action").replace_strict({action: at for at, action in enumerate(_ACTIONS)})
    rows = view.table("reschedules").with_columns(days=_days_between(pl.col("due_at"), wanted, view))
    return rows.sort(urgency, pl.min_horizontal(wanted, "due_at"), "supplier", "reference", "product", "row")


def customer_orders(view: RunView) -> pl.DataFrame:
    """`order_status`. Short orders come first, and then those that the plan keeps waiting longest.

    One that is due after the plan's end has the status `beyond_horizon`.
    """
    orders = view.table("order_status")
    if orders["status"].has_nulls():
        orders = _as_of_this_release(view, orders)
    # An invalid run may have no horizon.
    start, end = (pl.lit(view.run.get(edge), INSTANT) for edge in ("start", "end"))
    status = pl.when(pl.col("due_at") >= end).then(pl.lit("beyond_horizon")).otherwise("status")
    wait = pl.when(IS_TROUBLED).then(pl.col("delivered_at") - pl.col("due_at").clip(lower_bound=start))
    return orders.with_columns(status=status).sort(
        ~IS_TROUBLED, -wait, "due_at", "market", "product", "reference", "row"
    )


def _as_of_this_release(view: RunView, orders: pl.DataFrame) -> pl.DataFrame:
    """An earlier release stored no status or cause. The cause is then that of the shortage midway through the wait."""
    start = pl.lit(view.run.get("start"), INSTANT)
    late = pl.col("delivered_at") > pl.col("due_at")
    status = pl.when(pl.col("short") > 0).then(pl.lit("short")).when(late).then(pl.lit("late"))
    causes = view.table("shortages").select("market", "product", "end", "cause", "entity", "message", midway="start")
    overdue = late & (pl.col("delivered_at") <= start)
    since = pl.col("due_at").clip(lower_bound=start)
    key = ["row", "market", "product"]
    demand = view.input("demand").select(*key, "customer", "priority").unique(key)
    return (
        orders.drop("customer", "priority", "cause", "entity", "message")
        .join(demand, on=key, how="left")
        .with_columns(
            status=status.otherwise(pl.lit("on_time")),
            midway=since + ((pl.col("delivered_at") - since) / 2).fill_null(timedelta()),
        )
        .sort("midway")
        .join_asof(causes.sort("midway"), on="midway", by=["market", "product"], check_sortedness=False)
        .with_columns(pl.when(IS_TROUBLED, pl.col("midway") < pl.col("end")).then(pl.col("cause", "entity", "message")))
        .with_columns(
            cause=pl.when(overdue).then(pl.lit("overdue")).otherwise("cause"),
            message=pl.when(overdue).then(pl.lit(_OVERDUE)).otherwise("message"),
            days_late=_days_between(pl.col("due_at"), pl.col("delivered_at"), view).clip(lower_bound=0),
        )
        .select(orders.columns)
    )


def _days_between(earlier: pl.Expr, later: pl.Expr, view: RunView) -> pl.Expr:
    """On the local clock, so that a change of the clocks leaves whole days whole."""
    zone = view.run.get("timezone") or "UTC"
    earlier, later = (time.dt.convert_time_zone(zone).dt.replace_time_zone(None) for time in (earlier, later))
    return (later - earlier).dt.total_minutes() / 1440
