"""A run's headline numbers."""

from datetime import datetime

import polars as pl

from .packing import LIMITS, NOISE, Budget, Json, pack
from .service import market_totals
from .view import RunView

_FROM_THE_RUN = (
    "run_id", "name", "scenario", "started_at", "start", "end", "timezone", "status",
    "objective_name", "objective", "bound", "gap", "message", "caution", "version",
)  # fmt: skip
_SERVICE = ("demand", "opening_backlog", "served", "lost", "open", "surplus", "dumped")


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
    return run | {
        "profit": profit,
        "revenue": revenue,
        "cost": revenue - profit,
        "costs": [(category, -amount) for category, amount in amounts.items() if category != "revenue"],
        "wanted": wanted,
        "fill_rate": float(delivered) / float(wanted) if float(wanted) > NOISE else 1.0,
        **{name: totals[name].sum() for name in _SERVICE},
        "average_stock": average_stock(view)["average"].sum(),
    }


def _plain_value(value: object) -> object:
    if isinstance(value, datetime):
        return int(value.timestamp())
    if isinstance(value, float) and not abs(value) < float("inf"):
        return None
    return value


def average_stock(view: RunView) -> pl.DataFrame:
    length = (pl.col("end") - pl.col("start")).dt.total_seconds()
    average = (pl.col("closing") * length).sum() / length.sum()
    return view.table("inventory").group_by("node", "product").agg(average=average).sort("node", "product")


def ledger(view: RunView, budget: Budget) -> Json:
    size = pl.col("amount").abs()
    entries = view.table("ledger").filter(size > NOISE).sort(-size, "category", "entity")
    return pack(budget.head(entries, LIMITS.messages, "ledger", "ledger entries: the largest", "ledger"))
