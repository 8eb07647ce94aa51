"""The ways to get each item, and which of them an open or firm order uses."""

from collections.abc import Iterator
from datetime import datetime

import polars as pl

from ....schemas.case import Case, Finding
from ....schemas.declare import in_force_at
from ....schemas.short_form import DEFAULT_SUPPLIER, ITEMS, MARKET, SHORT_TABLES, SITE
from ..findings import flagged
from ..names import did_you_mean
from ..raw import Notes

ITEM = ["product", "site"]
"""The key of an item."""

_TERMS = ("lead_time", "unit_cost", "order_cost", "min_order", "max_order", "order_multiple")
_SOURCE = pl.col("source")
_SUPPLIER = pl.col("supplier")


def all_sources(short: Case, listed: pl.DataFrame, notes: Notes) -> pl.DataFrame:
    """A row for each way to get an item at a site, numbered as `option`. `table` says where its `row` is.

    `listed` are the rows of `sources`, each at a site. An item's `main` source is its most preferred at the start.
    """
    items = short[ITEMS]
    listed = listed.join(
        items.select(*ITEM, "source", "supplier", *_TERMS), on=ITEM, suffix="_of_item", maintain_order="left"
    )
    unordered = pl.col("source_of_item").is_in(["phantom", "none"])
    reason = "has no effect: the item's source is {source_of_item}"
    notes.warnings += flagged(short, "sources", listed.filter(unordered).unique("row"), "product", reason)
    same_kind = pl.col("source_of_item") == _SOURCE
    listed = listed.filter(~unordered).with_columns(
        *(pl.coalesce(name, f"{name}_of_item") for name in _TERMS),
        supplier=pl.coalesce("supplier", pl.when(same_kind).then("supplier_of_item")),
        table=pl.lit("sources"),
        same_kind=same_kind,
    )
    # A row for all sites does not bring the item from a site to itself.
    listed = listed.filter(pl.col("has_site") | ~_from_itself() | _from_itself().all().over("row"))
    own = items.filter(_SOURCE.is_in(["buy", "make", "transfer"])).join(listed, on=ITEM, how="anti")
    own = own.select("row", *ITEM, "source", "supplier", *_TERMS, table=pl.lit(ITEMS), same_kind=True)
    sources = pl.concat([own, listed.drop(pl.selectors.ends_with("_of_item"), "has_site")], how="diagonal")
    defaults = {name: SHORT_TABLES[ITEMS].column(name).default for name in _TERMS if name != "max_order"}
    defaults |= {name: SHORT_TABLES["sources"].column(name).default for name in ("capacity_per_day", "preference")}
    sources = sources.with_columns(
        *(pl.col(name).fill_null(default) for name, default in defaults.items()),
        pl.col("max_order").replace(0, None),
        supplier=pl.when(_SOURCE == "buy")
        .then(_SUPPLIER.fill_null(DEFAULT_SUPPLIER))
        .when(_SOURCE == "transfer")
        .then(_SUPPLIER),
    )
    notes.errors += _errors(short, sources)
    sources = _with_possible_maximum(short, sources, notes).sort("table", "row", "site").with_row_index("option")
    ranked = sources.sort(_best_first(short.settings.start))
    main = ranked.unique(ITEM, keep="first")["option"]
    return sources.with_columns(main=pl.col("option").is_in(main.implode()))


def flagged_sources(short: Case, sources: pl.DataFrame, column: str, reason: str) -> Iterator[Finding]:
    """Each in the table that it came from."""
    for table in (ITEMS, "sources"):
        yield from flagged(short, table, sources.filter(table=table).unique("row", keep="first"), column, reason)


def with_option(orders: pl.DataFrame, sources: pl.DataFrame, at: str, *first: pl.Expr) -> pl.DataFrame:
    """Adds the `option` and `source` that each order uses, the supplier as `from`, and whether it is `in_force`.

    That is the best of those for which `first` are true, in their order. They see what the order names as `named_…`.
    """
    named = {name: f"named_{name}" for name in ("source", "supplier") if name in orders.columns}
    orders = orders.rename(named).with_row_index("position")
    terms = sources.drop("row").with_columns(pl.col("supplier").alias("from"))
    pairs = orders.select("position", *ITEM, at, *named.values()).join(terms, on=ITEM)
    best = pairs.sort(*(~wanted.fill_null(False) for wanted in first), *_best_first(pl.col(at)))
    best = best.unique("position", keep="first")
    best = best.select("position", "option", "source", "from", in_force=in_force_at(pl.col(at)))
    return orders.join(best, on="position", how="left", maintain_order="left").drop("position")


def _best_first(at: datetime | pl.Expr) -> list[pl.Expr]:
    return [~in_force_at(at), pl.col("preference"), ~pl.col("same_kind"), pl.col("unit_cost"), pl.col("option")]


def _from_itself() -> pl.Expr:
    return (_SOURCE == "transfer") & _SUPPLIER.eq_missing(pl.col("site"))


def _errors(short: Case, sources: pl.DataFrame) -> Iterator[Finding]:
    reserved = sources.filter(_SOURCE == "buy", _SUPPLIER.is_in([SITE, MARKET]))
    reason = "is the name of a place in the plan; give the supplier another"
    yield from flagged_sources(short, reserved, "supplier", reason)
    moved = sources.filter(source="transfer")
    if moved.is_empty():
        return
    reason = "must name the site that the transfer comes from"
    yield from flagged_sources(short, moved.filter(_SUPPLIER.is_null()), "supplier", reason)
    reason = "is the site that gets the item; name the one that it comes from"
    yield from flagged_sources(short, moved.filter(_from_itself()), "supplier", reason)
    stocked = short[ITEMS].filter(_SOURCE != "phantom").select("product", supplier="site")
    lacking = moved.drop_nulls("supplier").join(stocked, on=["product", "supplier"], how="anti")
    sites = stocked["supplier"].unique().sort()
    known = _SUPPLIER.is_in(sites.implode())
    yield from flagged_sources(short, lacking.filter(known), "supplier", "keeps no stock of {product!r} in items")
    for found in flagged_sources(short, lacking.filter(~known), "supplier", ""):
        reason = f"is no site of items{did_you_mean(found.value, sites)}"
        yield Finding(found.table, found.row, found.column, found.value, reason)


def _with_possible_maximum(short: Case, sources: pl.DataFrame, notes: Notes) -> pl.DataFrame:
    """No order at all would keep a `max_order` below the smallest order."""
    whole = short[ITEMS].filter("whole_units")["product"]
    sources = sources.with_columns(whole_units=pl.col("product").is_in(whole.implode()))
    multiple = pl.col("order_multiple")
    step = pl.when(multiple > 0).then(multiple).when("whole_units").then(1.0)
    steps = (pl.col("min_order") / step - 1e-9).ceil().clip(lower_bound=1)
    sources = sources.with_columns(least=pl.coalesce(steps * step, "min_order"))
    impossible = pl.col("max_order") < pl.col("least") * (1 - 1e-9)
    reason = "is below the smallest order of {product!r}, which is {least}, and is passed over"
    notes.warnings += flagged_sources(short, sources.filter(impossible), "max_order", reason)
    return sources.with_columns(max_order=pl.when(~impossible).then("max_order")).drop("whole_units")
