"""A run in a few lines, for a planner."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import polars as pl

from ...schemas.lake import PLANNED, STORED_INPUTS, Run, holds_plan
from ...tasks.naming import Names, amount, counted
from ...tasks.report.figures import count_changes, count_customer_orders, market_totals, named_ranks
from ...tasks.report.packing import NOISE
from .printing import figure

SUMMARY_TABLES = (
    "ledger",
    "sales",
    "shortages",
    "conflicts",
    "orders",
    "order_status",
    "ranks",
    "reschedules",
    STORED_INPUTS,
)

_MAIN_COSTS = 4
_MAIN_CAUSES = 3
_CONFLICTS = 5
_FIRST_ORDERS = 5
_VERBS = {"purchase": "Buy", "work": "Make"}
_OFTEN_EMPTY = ("firm", "safety_stock", "preference", "change")
"""These ranks are left out where they are 0."""
_NOW = timedelta(days=1)

Line = tuple[str, str]


def summarise(run: Run, tables: Mapping[str, Any], lake: str | None, report: Path | str | None) -> str:
    """`tables` holds at least `SUMMARY_TABLES`, as Arrow or Polars."""
    frames = (pl.DataFrame(tables[name]) for name in SUMMARY_TABLES)
    ledger, sales, shortages, conflicts, orders, status, ranks, reschedules, stored = frames
    lines = [("WARNING", run["caution"]), *_horizon(run)]
    if holds_plan(run):
        lines += [*_quality(run), *_ranks(ranks), *_money(run, ledger), *_service(run, sales), *_shortages(shortages)]
        lines += [
            *_orders(run, orders),
            *_changes(orders),
            *_reschedules(reschedules),
            *_customer_orders(run, status),
        ]
        lines += _first_orders(run, orders, Names.of_run(stored))
    messages = conflicts["message"].unique(maintain_order=True)
    lines += [("Conflict", message) for message in messages.head(_CONFLICTS)]
    lines += [("Note" if run["status"] in PLANNED else "Reason", run["message"])]
    lines += [("Run", run["run_id"]), ("Lake", lake), ("Report", report)]
    scenario = "" if run["scenario"] is None else f", scenario {run['scenario']}"
    heading = f"{run['name']}{scenario}: {run['status'].replace('_', ' ')}"
    return "\n".join([heading, *(f"  {label:<11}{text}" for label, text in lines if text)])


def percent(share: float | None) -> str:
    return "-" if share is None else f"{share:z.2%}"


def _horizon(run: Run) -> Iterator[Line]:
    if run["start"] is not None:
        start, end = (run[edge].astimezone(ZoneInfo(run["timezone"])) for edge in ("start", "end"))
        yield "Horizon", f"{start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} ({run['timezone']})"


def _quality(run: Run) -> Iterator[Line]:
    proof = "no bound was proven"
    if run["gap"] is not None:
        proof = f"no plan is better than {figure(run['bound'])}, a gap of {percent(run['gap'])}"
    goal = "service, at a cost of" if run["objective_name"] == "service" else run["objective_name"].replace("_", " ")
    yield "Objective", f"{goal} {figure(run['objective'])}; {proof} ({run['seconds']:.1f} s)"


def _ranks(ranks: pl.DataFrame) -> Iterator[Line]:
    if ranks.height < 2:
        return
    shown = named_ranks(ranks).filter(~(pl.col("rank").is_in(_OFTEN_EMPTY) & (pl.col("value") == 0)))
    rows = [
        (name, figure(value), "no bound" if gap is None else f"gap {percent(gap)}")
        for name, value, gap in shown.select("name", "value", "gap").iter_rows()
    ]
    yield from _block("Ranks", rows, "<><")


def _block(label: str, rows: Sequence[Sequence[str]], alignments: str) -> Iterator[Line]:
    """Rows as aligned columns, with the label before the first."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for number, row in enumerate(rows):
        cells = (f"{cell:{side}{width}}" for cell, side, width in zip(row, alignments, widths, strict=True) if width)
        yield "" if number else label, "  ".join(cells).rstrip()


def _money(run: Run, ledger: pl.DataFrame) -> Iterator[Line]:
    # A plan for service seldom has prices, and its cost is no loss.
    if run["revenue"] or run["objective_name"] != "service":
        yield "Profit", f"{figure(run['profit'])} = revenue {figure(run['revenue'])} - cost {figure(run['cost'])}"
    costs = ledger.filter(pl.col("category") != "revenue").group_by("category").agg(-pl.col("amount").sum())
    main = costs.filter(pl.col("amount") > 0).sort("amount", "category", descending=True).head(_MAIN_COSTS)
    yield "Main costs", "; ".join(f"{category.replace('_', ' ')} {figure(cost)}" for category, cost in main.iter_rows())


def _service(run: Run, sales: pl.DataFrame) -> Iterator[Line]:
    total = market_totals(sales).drop("market", "product").sum().row(0, named=True)
    wanted = f"demand {figure(total['demand'])}"
    if total["opening_backlog"] > NOISE:
        wanted += f" + opening backlog {figure(total['opening_backlog'])}"
    outcome = f"delivered {figure(total['served'])} + lost {figure(total['lost'])}"
    if total["open"] > NOISE:
        outcome += f" + left open {figure(total['open'])}"
    yield "Service", f"fill rate {percent(run['fill_rate'])}; {wanted} = {outcome}"
    if total["surplus"] > NOISE:
        why = "reach markets as receipts or firm shipments, meet no demand and earn nothing"
        yield "Surplus", f"{figure(total['surplus'])} more {why}"
    if total["dumped"] > NOISE:
        yield "Dumped", f"{figure(total['dumped'])} more go to markets with a negative price, which count as no demand"


def _orders(run: Run, orders: pl.DataFrame) -> Iterator[Line]:
    if orders.height:
        kinds = "; ".join(f"{count:,} {kind}" for kind, count in orders.group_by("kind").len().sort("kind").iter_rows())
        now = orders.filter(pl.col("release_at") < run["start"] + _NOW, ~pl.col("firm")).height
        yield "Orders", f"{now:,} new to release on the first day, of {orders.height:,} in all ({kinds})"


def _changes(orders: pl.DataFrame) -> Iterator[Line]:
    if counts := count_changes(orders):
        same = counts.pop("same", 0)
        changed = "; ".join(f"{count:,} {change}" for change, count in counts.items()) or "none"
        yield "Changes", f"{changed} since the last plan; {same:,} the same"


def _reschedules(reschedules: pl.DataFrame) -> Iterator[Line]:
    counts = reschedules.group_by("action").len().sort("action").iter_rows()
    yield "Reschedule", "; ".join(f"{count:,} {action.replace('_', ' ')}" for action, count in counts)


def _first_orders(run: Run, orders: pl.DataFrame, names: Names) -> Iterator[Line]:
    """Of a short form: the next new purchases and work orders, and within a day the dearest first."""
    if not names.short_form:
        return
    days = pl.col("release_at", "due_at").dt.convert_time_zone(run["timezone"]).dt.to_string("%a %-d %b")
    new = orders.filter(~pl.col("firm")).with_columns(
        days.name.suffix("_day"),
        source=names.source(pl.col("source"), pl.col("kind") == "purchase"),
    )
    for kind, verb in _VERBS.items():
        own = new.filter(kind=kind)
        first = own.sort("release_at", -pl.col("cost"), "due_at", "product").head(_FIRST_ORDERS)
        rows = [
            (
                order["release_at_day"],
                amount(order["quantity"]),
                names.units.get(order["product"], ""),
                names.item(order["product"]),
                f"from {order['source']}" if order["source"] else "",
                f"due {order['due_at_day']}",
            )
            for order in first.iter_rows(named=True)
        ]
        yield from _block(verb, rows, "<><<<<")
        if own.height > first.height:
            yield "", f"and {own.height - first.height:,} more"


def _customer_orders(run: Run, status: pl.DataFrame) -> Iterator[Line]:
    if status.height:
        counts = count_customer_orders(status, run["end"])
        outcome = "{on_time:,} on time + {late:,} late + {short:,} short".format(**counts)
        yield "Customers", f"{counted(counts['due'], 'order')} = {outcome}"


def _shortages(shortages: pl.DataFrame) -> Iterator[Line]:
    causes = shortages.group_by("cause").agg(pl.col("lost", "late").sum(), periods=pl.len())
    main = causes.sort("lost", "late", "cause", descending=True).head(_MAIN_CAUSES)
    named = (
        f"{cause.replace('_', ' ')} ({f'{figure(lost)} lost' if lost else 'late'} in {count} period{'s' * (count > 1)})"
        for cause, lost, _, count in main.iter_rows()
    )
    yield "Shortages", "; ".join(named)
