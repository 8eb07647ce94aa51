"""What can be wrong with the short form. It is checked before it is expanded, so findings are in its own words."""

from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter

import polars as pl

from ....schemas.case import Case, Finding
from ....schemas.declare import Column, Table, in_force_at
from ....schemas.reference import allowed_range
from ....schemas.short_form import ITEMS, OPTIONAL_KEYS, SHORT_TABLES
from ..findings import flagged, unmatched, where
from .sources import ITEM, flagged_sources
from .units import unit_key

_SOURCE = pl.col("source")
_OF_ORDERS = ("lead_time", "order_cost", "min_order", "max_order", "order_multiple", "order_period")
_OF_REAL_ITEMS = (
    *_OF_ORDERS, "unit_cost", "whole_units", "on_hand", "safety_stock", "safety_time", "holding_cost_per_day",
    "shelf_life",
)  # fmt: skip


def errors(short: Case, unreadable: frozenset[str]) -> Iterator[Finding]:
    """`short` has every table and column of the short form, as they were written."""
    if ITEMS not in unreadable and short[ITEMS].is_empty():
        yield Finding(ITEMS, None, None, None, "has no rows")
    for table in SHORT_TABLES.values():
        if short[table.name].height:
            yield from _cells(short, table)
            yield from _repeated_keys(short, table)
            yield from _references(short, table, unreadable)
    yield from where(short, "bom", pl.col("component") == pl.col("product"), "component", "cannot go into itself")
    no_hours = pl.col("hours_per_day").is_null() & pl.col("calendar").is_null()
    yield from where(short, "work_centres", no_hours, "hours_per_day", "must not be empty without a calendar")
    for table in ("bom", "sources"):
        yield from where(
            short, table, pl.col("valid_to") <= pl.col("valid_from"), "valid_to", "must be after valid_from"
        )
    units = short[ITEMS].drop_nulls("unit").with_columns(first=pl.col("unit").first().over("product"))
    others = units.filter(unit_key(pl.col("unit")) != unit_key(pl.col("first")))
    reason = "differs from {first}, the unit of {product!r} at another site; keep an item in one unit"
    yield from flagged(short, ITEMS, others, "unit", reason)


def errors_at_sites(short: Case) -> Iterator[Finding]:
    """`short` has a site in each row."""
    phantoms = short[ITEMS].filter(source="phantom")
    for table in ("demand", "receipts", "firm_orders"):
        rows = short[table].join(phantoms, on=ITEM, how="semi")
        yield from flagged(short, table, rows, "product", "is a phantom, which is never ordered or stocked")
    hollow = phantoms.join(short["bom"], on=ITEM, how="anti")
    yield from flagged(short, ITEMS, hollow, "source", "needs rows in bom, and {product!r} has none")
    yield from _cycle(short["bom"].join(phantoms, on=ITEM, how="semi"), "phantoms cannot stand for each other")
    yield from _repeated_keys(short, SHORT_TABLES["safety_stocks"])


def warnings(written: Case, short: Case) -> Iterator[Finding]:
    """Of a short form that has no error, as it was written and at its sites."""
    named = pl.col("supplier").is_not_null()
    unbought = short[ITEMS].filter(named, ~_SOURCE.is_in(["buy", "transfer"]))
    yield from flagged(short, ITEMS, unbought, "supplier", "has no effect: the item is not bought")
    yield from where(written, "sources", named & (_SOURCE == "make"), "supplier", "has no effect: this source is make")
    for name in _OF_REAL_ITEMS:
        given = pl.col(name).is_not_null() & pl.col(name).ne_missing(pl.lit(SHORT_TABLES[ITEMS].column(name).default))
        reason = "has no effect: a phantom is never ordered or stocked"
        yield from where(short, ITEMS, given & (_SOURCE == "phantom"), name, reason)
    sites = short[ITEMS]["site"].unique().implode()
    own = short["sources"].filter(_SOURCE == "buy", pl.col("supplier").is_in(sites))
    reason = "is also a site, but counts as an outside supplier; to take from that site's stock, write source transfer"
    yield from flagged_sources(short, own, "supplier", reason)
    yield from _without_effect(written, short, "bom")
    yield from _without_effect(written, short, "routings")
    only_made = short["bom"].join(short["sources"].filter(_SOURCE != "make"), on=ITEM, how="anti")
    lines = only_made.filter(in_force_at(short.settings.start), pl.col("alternative_group").is_null())
    yield from _cycle(lines.sort("row"), "so none of these can be made without stock of one of them")
    yield from _never_there(short, lines)
    if short["demand"].is_empty():
        yield Finding("demand", None, None, None, "is missing or empty, so there is nothing to deliver")


def _never_there(short: Case, lines: pl.DataFrame) -> Iterator[Finding]:
    """The items that are needed, and that have neither stock nor a source."""
    sources = short["sources"].filter((pl.col("valid_to") > short.settings.start).fill_null(True))
    items = short[ITEMS].filter(_SOURCE != "phantom", pl.col("on_hand").fill_null(0) <= 0)
    items = items.join(sources, on=ITEM, how="anti").join(short["receipts"], on=ITEM, how="anti")
    wanted = short["demand"].filter(pl.col("kind").ne_missing("shipped"), pl.col("quantity") > 0)
    needed = pl.concat([wanted.select(ITEM), lines.select(product="component", site="site")])
    items = items.join(needed, on=ITEM, how="semi")
    reason = "is needed, but has no stock or open order, and "
    yield from flagged(short, ITEMS, items.filter(source="none"), "product", reason + "its source is none")
    yield from flagged(short, ITEMS, items.filter(_SOURCE != "none"), "product", reason + "its sources have expired")


def _without_effect(written: Case, short: Case, table: str) -> Iterator[Finding]:
    """The rows of items that no site makes."""
    kinds = pl.concat([short["sources"].sort(~pl.col("main"))["product", "source"], short[ITEMS]["product", "source"]])
    rows = written[table].join(short[table], on="product", how="anti")
    rows = rows.join(kinds.unique("product", keep="first"), on="product")
    bought = (_SOURCE == "buy") & (table == "bom")
    yield from flagged(short, table, rows.filter(bought), "product", "has no effect: the item is bought")
    yield from flagged(short, table, rows.filter(~bought), "product", "has no effect: the item's source is {source}")


def _cells(short: Case, table: Table) -> Iterator[Finding]:
    for column in table.columns:
        if column.required and short[table.name][column.name].has_nulls():
            yield from where(
                short, table.name, pl.col(column.name).is_null(), column.name, "this cell must not be empty"
            )
        yield from _out_of_range(short, table.name, column)


def _out_of_range(short: Case, table: str, column: Column) -> Iterator[Finding]:
    if column.minimum is None or not short[table][column.name].count():
        return
    cell = pl.col(column.name)
    outside = cell <= column.minimum if column.positive else cell < column.minimum
    if column.maximum is not None:
        outside |= cell > column.maximum
    yield from where(short, table, outside, column.name, f"must be {allowed_range(column)}")


def _repeated_keys(short: Case, table: Table) -> Iterator[Finding]:
    if table.key:
        rows = short[table.name].drop_nulls(table.key)
        key = [*table.key, *(name for name in OPTIONAL_KEYS.get(table.name, ()) if rows[name].count())]
        same = pl.struct(unit_key(pl.col(name)) if name == "unit" else name for name in key)
        again = rows.with_columns(first=pl.col("row").first().over(same)).filter(~same.is_first_distinct())
        reason = f"row {{first}} has the same {' and '.join(key)}"
        yield from flagged(short, table.name, again, table.key[-1], reason)


def _references(short: Case, table: Table, unreadable: frozenset[str]) -> Iterator[Finding]:
    for column in table.columns:
        target = SHORT_TABLES.get(column.references or "")
        if target and target.name not in unreadable:
            known = short[target.name].select(pl.col(target.key[0]).alias(column.name))
            rows = short[table.name].unique(["row", column.name])  # wide demand repeats a row
            reason = f"is not in {target.name}" + ("" if known.height else ": that table is missing or empty")
            yield from unmatched(short, table.name, rows, [column.name], known, reason)


def _cycle(bom: pl.DataFrame, consequence: str) -> Iterator[Finding]:
    graph = TopologicalSorter[tuple[str, str]]()
    for product, site, component in bom.select(*ITEM, "component").iter_rows():
        graph.add((product, site), (component, site))
    try:
        graph.prepare()
    except CycleError as error:
        chain = [product for product, _ in error.args[1]]
        row = bom.filter(component=chain[0], product=chain[1])["row"][0]
        reason = f"goes into itself ({' into '.join(map(repr, chain))}); {consequence}"
        yield Finding("bom", row, "component", chain[0], reason)
