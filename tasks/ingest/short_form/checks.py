"""What can be wrong with the short form. It is checked before it is expanded, so findings are in its own words."""

from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter

import polars as pl

from ....schemas.case import Case, Finding
from ....schemas.declare import Table
from ....schemas.reference import allowed_range
from ....schemas.short_form import ITEMS, MARKET, SHORT_TABLES, SITE
from ..findings import flagged, unmatched, where

_SOURCE = pl.col("source")
_OF_REAL_ITEMS = (
    "lead_time", "unit_cost", "order_cost", "min_order", "order_multiple", "whole_units",
    "on_hand", "safety_stock", "safety_time", "holding_cost_per_day", "shelf_life",
)  # fmt: skip


def with_source(short: Case, table: str) -> pl.DataFrame:
    """The rows of a table, with the `source` of their item."""
    return short[table].join(short[ITEMS].select("product", "source"), on="product", maintain_order="left")


def errors(short: Case, unreadable: frozenset[str]) -> Iterator[Finding]:
    """`short` has every table and column of the short form, with defaults filled in."""
    for table in SHORT_TABLES.values():
        if short[table.name].height:
            yield from _cells(short, table)
            yield from _repeated_keys(short, table)
            yield from _references(short, table, unreadable)
    reason = "is the name of a place in the plan; give the supplier another"
    yield from where(short, ITEMS, (_SOURCE == "buy") & pl.col("supplier").is_in([SITE, MARKET]), "supplier", reason)
    yield from where(short, "bom", pl.col("component") == pl.col("product"), "component", "cannot go into itself")
    for table in ("demand", "receipts", "firm_orders"):
        rows = with_source(short, table).filter(source="phantom")
        yield from flagged(short, table, rows, "product", "is a phantom, which is never ordered or stocked")
    if "bom" not in unreadable:
        hollow = short[ITEMS].filter(source="phantom").join(short["bom"], on="product", how="anti")
        yield from flagged(short, ITEMS, hollow, "source", "needs rows in bom, and {product!r} has none")
        yield from _cycle(short, ("phantom",), "phantoms cannot stand for each other")


def warnings(short: Case) -> Iterator[Finding]:
    """Of a short form that has no error."""
    named = pl.col("supplier").is_not_null()
    yield from where(short, ITEMS, named & (_SOURCE != "buy"), "supplier", "has no effect: the item is not bought")
    for name in _OF_REAL_ITEMS:
        given = pl.col(name).is_not_null() & pl.col(name).ne_missing(pl.lit(SHORT_TABLES[ITEMS].column(name).default))
        reason = "has no effect: a phantom is never ordered or stocked"
        yield from where(short, ITEMS, given & (_SOURCE == "phantom"), name, reason)
    bought = with_source(short, "bom").filter(source="buy")
    yield from flagged(short, "bom", bought, "product", "has no effect: the item is bought")
    unmade = with_source(short, "routings").filter(_SOURCE != "make")
    yield from flagged(short, "routings", unmade, "product", "has no effect: the item's source is {source}")
    yield from _cycle(short, ("make", "phantom"), "so none of these can be made without stock of one of them")
    if short["demand"].is_empty():
        yield Finding("demand", None, None, None, "is missing or empty, so there is nothing to deliver")


def _cells(short: Case, table: Table) -> Iterator[Finding]:
    for column in table.columns:
        cell = pl.col(column.name)
        if column.required:
            yield from where(short, table.name, cell.is_null(), column.name, "this cell must not be empty")
        if column.minimum is not None:
            yield from where(short, table.name, cell < column.minimum, column.name, f"must be {allowed_range(column)}")


def _repeated_keys(short: Case, table: Table) -> Iterator[Finding]:
    if table.key:
        rows = short[table.name].drop_nulls(table.key).with_columns(first=pl.col("row").first().over(table.key))
        again = rows.filter(~pl.struct(table.key).is_first_distinct())
        reason = f"row {{first}} has the same {' and '.join(table.key)}"
        yield from flagged(short, table.name, again, table.key[-1], reason)


def _references(short: Case, table: Table, unreadable: frozenset[str]) -> Iterator[Finding]:
    for column in table.columns:
        target = SHORT_TABLES.get(column.references or "")
        if target and target.name not in unreadable:
            known = short[target.name].select(pl.col(target.key[0]).alias(column.name))
            rows = short[table.name].unique(["row", column.name])  # wide demand repeats a row
            reason = f"is not in {target.name}" + ("" if known.height else ": that table is missing or empty")
            yield from unmatched(short, table.name, rows, [column.name], known, reason)


def _cycle(short: Case, sources: tuple[str, ...], consequence: str) -> Iterator[Finding]:
    rows = with_source(short, "bom").filter(_SOURCE.is_in(sources), pl.col("component") != pl.col("product"))
    graph = TopologicalSorter[str]()
    for product, component in rows.select("product", "component").iter_rows():
        graph.add(product, component)
    try:
        graph.prepare()
    except CycleError as error:
        chain = error.args[1]
        row = rows.filter(component=chain[0], product=chain[1])["row"][0]
        reason = f"goes into itself ({' into '.join(map(repr, chain))}); {consequence}"
        yield Finding("bom", row, "component", chain[0], reason)
