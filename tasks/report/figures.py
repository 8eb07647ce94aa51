"""A run's headline numbers."""

from datetime import datetime

import polars as pl

from .packing import LIMITS, NOISE, Budget, Json, pack
from .view import RunView

_FROM_THE_RUN = (
    "run_id", "name", "scenario", "started_at", "start", "end", "timezone", "status",
    "objective_name", "objective", "bound", "gap", "message", "caution", "version",
)  # fmt: skip


def key_figures(view: RunView) -> Json:
    run = {name: _plain_value(view.run.get(name)) for name in _FROM_THE_RUN}
    if not view.has_plan:
        return run | {"objective": None}
    ledger = view.table("ledger").group_by("category").agg(pl.col("amount").sum()).sort("amount", "category")
    amounts = dict(ledger.filter(pl.col("amount").abs() > NOISE).rows())
    revenue, profit = amounts.get("revenue", 0.0), sum(amounts.values())
    totals = market_totals(view)
    wanted, delivered = totals["wanted"].sum(), totals["served"].sum()
    return run | {
        "profit": profit,
        "revenue": revenue,
        "cost": revenue - profit,
        "costs": [(category, -amount) for category, amount in amounts.items() if category != "revenue"],
        "wanted": wanted,
        "fill_rate": float(delivered) / float(wanted) if float(wanted) > NOISE else 1.0,
        "lost": totals["lost"].sum(),
        "open": totals["open"].sum(),
        "average_stock": average_stock(view)["average"].sum(),
    }


def _plain_value(value: object) -> object:
    if isinstance(value, datetime):
        return int(value.timestamp())
    if isinstance(value, float) and not abs(value) < float("inf"):
        return None
    return value


def market_totals(view: RunView) -> pl.DataFrame:
    """Over the horizon. Room that a dumping market leaves unused is not lost demand, so it counts in no shortage."""
    paying = pl.col("price").fill_null(0) >= 0
    opening_backlog = (pl.col("backlog") + pl.col("delivered") + pl.col("lost") - pl.col("demand")).first()
    return (
        view.table("sales")
        .sort("start")
        .group_by("market", "product")
        .agg(
            pl.col("delivered", "revenue").sum(),
            wanted=pl.col("demand").filter(paying).sum() + opening_backlog.clip(lower_bound=0) * paying.first(),
            served=pl.col("delivered").filter(paying).sum(),
            lost=pl.col("lost").filter(paying).sum(),
            open=(pl.col("backlog") * paying).last(),
            peak_backlog=(pl.col("backlog") * paying).max(),
        )
        .sort("market", "product")
    )


def average_stock(view: RunView) -> pl.DataFrame:
    length = (pl.col("end") - pl.col("start")).dt.total_seconds()
    average = (pl.col("closing") * length).sum() / length.sum()
    return view.table("inventory").group_by("node", "product").agg(average=average).sort("node", "product")


def ledger(view: RunView, budget: Budget) -> Json:
    size = pl.col("amount").abs()
    entries = view.table("ledger").filter(size > NOISE).sort(-size, "category", "entity")
    return pack(budget.head(entries, LIMITS.messages, "ledger", "ledger entries: the largest", "ledger"))
