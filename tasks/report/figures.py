"""A run's headline numbers. The printed summary and the report both take them from here."""

from collections.abc import Mapping
from datetime import datetime

import polars as pl

from ...schemas.declare import INSTANT
from ...schemas.plan import LEDGER_CATEGORIES
from ...schemas.short_form import DEFAULT_SUPPLIER, SITE
from .orders import now_until
from .packing import LIMITS, NOISE, Budget, Json, pack
from .view import RunView

_FROM_THE_RUN = (
    "run_id", "name", "scenario", "started_at", "start", "end", "timezone", "status",
    "objective_name", "objective", "bound", "gap", "message", "caution", "version",
)  # fmt: skip
_SERVICE = ("demand", "opening_backlog", "served", "lost", "open", "surplus", "dumped")
_MEASURES = {
    "firm": "Days by which firm orders start late",
    "orders": "Units late × days, weighted by price or by the usual order",
    "forecast": "Units late × days, weighted by price or by the usual forecast",
    "safety_stock": "Share of the safety stock that is missing × days",
    "preference": "Use of sources that are not the preferred ones",
    "change": "Orders that change in the steady zone",
    "cost": "All costs",
    "just_in_time": "Units × periods from their release to the end",
}


def key_figures(view: RunView) -> Json:
    run = {name: _plain_value(view.run.get(name)) for name in _FROM_THE_RUN}
    if not view.has_plan:
        return run | {"objective": None}
    ledger = view.table("ledger").group_by("category").agg(pl.col("amount").sum()).sort("amount", "category")
    amounts = dict(ledger.filter(pl.col("amount").abs() > NOISE).rows())
    revenue = amounts.get("revenue", 0.0)
    profit = sum(amounts.values())
    totals = market_totals(view.table("sales"))
    wanted = totals["wanted"].sum()
    delivered = totals["served"].sum()
    customers = count_customer_orders(view.table("order_status"), view.run.get("end"))
    return run | {
        "profit": profit,
        "revenue": revenue,
        "cost": revenue - profit,
        "costs": [(category, -amount) for category, amount in amounts.items() if category != "revenue"],
        "ranks": pack(named_ranks(view.table("ranks"))),
        "customer_orders": customers,
        "late_orders": customers["late"] + customers["short"],
        "wanted": wanted,
        "fill_rate": float(delivered) / float(wanted) if float(wanted) > NOISE else 1.0,
        **{name: totals[name].sum() for name in _SERVICE},
        "average_stock": average_stock(view)["average"].sum(),
        "stock_value": average_stock(view, "value")["average"].sum(),
        "waits": bool((totals["peak_backlog"] > NOISE).any()),
    }


def actions(view: RunView) -> Json:
    """What the page opens on, counted over the whole plan."""
    orders = view.table("orders")
    until = now_until(view)
    return {
        "now_until": _plain_value(until),
        "release": _counts(orders.filter(pl.col("release_at") < until)["kind"]),
        "changes": count_changes(orders),
        "reschedules": _counts(view.table("reschedules")["action"]),
    }


def count_changes(orders: pl.DataFrame) -> dict[str, int]:
    """Empty where every order is new, as in a plan that did not roll forward."""
    counts = _counts(orders["change"])
    return counts if counts.keys() - {"new"} else {}


def _counts(values: pl.Series) -> dict[str, int]:
    return dict(sorted(values.drop_nulls().value_counts().rows()))


def _plain_value(value: object) -> object:
    if isinstance(value, datetime):
        return int(value.timestamp())
    if isinstance(value, float) and not abs(value) < float("inf"):
        return None
    return value


def average_stock(view: RunView, measure: str = "closing") -> pl.DataFrame:
    length = (pl.col("end") - pl.col("start")).dt.total_seconds()
    average = (pl.col(measure) * length).sum() / length.sum()
    return view.table("inventory").group_by("node", "product").agg(average=average).sort("node", "product")


def ledger(view: RunView, budget: Budget) -> Json:
    size = pl.col("amount").abs()
    entries = view.table("ledger")
    if view.short_form:
        entries = entries.group_by("category", entity=_own_entity(view)).agg(pl.sum("amount"))
    entries = entries.filter(size > NOISE).sort(-size, "category", "entity")
    return pack(budget.head(entries, LIMITS.messages, "ledger", "ledger entries: the largest", "ledger"))


def _own_entity(view: RunView) -> pl.Expr:
    """Of a short form's entities, the user named only suppliers, items, work centres and any sites."""
    entity = pl.col("entity")
    kind = pl.col("category").replace_strict(LEDGER_CATEGORIES, default=None)
    place = entity.replace(view.names.nodes).replace([SITE, DEFAULT_SUPPLIER], None)
    return (
        pl.when(kind == "machine")
        .then(entity.replace(view.names.machines))
        .when(kind.is_in(["supplier", "site"]))
        .then(place)
        .when(kind == "resource")
        .then(entity)
    )


def market_totals(sales: pl.DataFrame) -> pl.DataFrame:
    """Over the horizon: `wanted` = `demand` + `opening_backlog` = `served` + `lost` + `open`.

    `surplus` and `dumped` reach the market on top of that. Room that a dumping market leaves unused is not lost demand.
    """
    paying = pl.col("price").fill_null(0) >= 0
    settled = (pl.col("backlog") + pl.col("delivered") + pl.col("lost")).first()
    inherited = settled - pl.col("demand").first()
    is_real = paying.first() & (inherited > NOISE * settled.clip(lower_bound=1))
    return (
        sales.sort("start")
        .group_by("market", "product")
        .agg(
            pl.col("delivered", "revenue", "surplus").sum(),
            demand=pl.col("demand").filter(paying).sum(),
            opening_backlog=pl.when(is_real).then(inherited).otherwise(0.0),
            served=pl.col("delivered").filter(paying).sum(),
            dumped=pl.col("delivered").filter(~paying).sum(),
            lost=pl.col("lost").filter(paying).sum(),
            open=(pl.col("backlog") * paying).last(),
            peak_backlog=(pl.col("backlog") * paying).max(),
        )
        .with_columns(wanted=pl.col("demand") + pl.col("opening_backlog"))
        .sort("market", "product")
    )


def count_customer_orders(status: pl.DataFrame, end: datetime | None) -> dict[str, int]:
    """Of the orders that are `due` in the horizon or before it, how many are `on_time`, `late` and `short`."""
    due = status.filter(pl.col("due_at") < pl.lit(end, INSTANT))
    late = due.filter("late").height
    short = due.filter(pl.col("short") > 0).height
    return {"due": due.height, "on_time": due.height - late - short, "late": late, "short": short}


def service_side_by_side(ranks: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """A column for each run's table `ranks`, and a row for each rank before the cost that is above 0 in some run."""
    rows = pl.concat(named_ranks(frame).with_columns(run=pl.lit(run)) for run, frame in ranks.items())
    is_for_service = (pl.col("rank") == "firm").any().over("run")
    rows = rows.filter(is_for_service, (pl.col("rank") == "cost").cum_sum().over("run") == 0)
    rows = rows.filter((pl.col("value") > 0).any().over("name"))
    return rows.select("run", "value", **{"": "name"}).pivot("run", index="", values="value")


def named_ranks(ranks: pl.DataFrame) -> pl.DataFrame:
    """The table `ranks`, each with a `name` and the `measure` that its value is."""
    name = pl.col("rank").str.replace_all("_", " ")
    return ranks.with_columns(
        name=pl.coalesce(pl.format("{}, priority {}", name, "priority"), name),
        measure=pl.col("rank").replace_strict(_MEASURES, default=None, return_dtype=pl.String),
    )
