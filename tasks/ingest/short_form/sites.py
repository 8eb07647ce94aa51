"""Gives each row of the short form its site. A row that holds for several sites is repeated for each."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from ....schemas.case import Case, Finding
from ....schemas.short_form import DEFAULT_SUPPLIER, ITEMS, MARKET, SITE
from ..findings import flagged, unmatched, where
from ..raw import Notes
from .sources import ITEM, all_sources

_OF_ONE_SITE = ("demand", "receipts", "firm_orders", "safety_stocks")
_HAS_SITE = pl.col("site").is_not_null()


def at_sites(short: Case, notes: Notes) -> Case:
    """Also lists all `sources`. `bom` and `routings` keep the rows that hold somewhere."""
    own = Notes()
    placed = _placed(short, own)
    if own.errors and _may_be_one_site(short):
        # Before a case could have sites, a column of that name was passed over.
        first = own.errors[0]
        own = Notes(warnings=[replace(first, reason=f"every column site is passed over, as this {first.reason}")])
        tables = {name: _without_site(frame) for name, frame in short.tables.items()}
        placed = _placed(replace(short, tables=tables), own)
    notes.errors += own.errors
    notes.warnings += own.warnings
    return placed


def _may_be_one_site(short: Case) -> bool:
    for_each_site = (short[ITEMS]["product"], short["work_centres"]["work_centre"])
    return (
        all(names.is_unique().all() for names in for_each_site)
        and not short["routings"].select("product", "work_centre", "operation").is_duplicated().any()
        and not (short[ITEMS]["source"] == "transfer").any()
        and short["sources"].is_empty()
        and any("site" in frame.columns and frame["site"].count() for frame in short.tables.values())
    )


def _without_site(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.with_columns(site=pl.lit(None, pl.String)) if "site" in frame.columns else frame


def _placed(short: Case, notes: Notes) -> Case:
    items = short[ITEMS].with_columns(pl.col("site").fill_null(SITE))
    short = replace(short, tables={**short.tables, ITEMS: items})
    if errors := list(_unknown_sites(short)):
        notes.errors += errors
        return short
    tables = {name: _at_its_site(short, name, notes) for name in _OF_ONE_SITE}
    sources = all_sources(short, _at_each(short["sources"], items), notes)
    made = sources.filter(source="make").select(ITEM).unique()
    bom = _at_each(short["bom"], pl.concat([made, _phantoms(short, made)]))
    used = bom.select("row", "component", "site", "product").join(
        items.select("site", component="product"), on=["component", "site"], how="anti"
    )
    reason = "has no row in items at {site!r}, where it goes into {product!r}"
    notes.errors += flagged(short, "bom", used, "component", reason)
    tables |= {"sources": sources, "bom": bom, "routings": _with_work_centres(short, made, notes)}
    tables["booked_hours"] = _bookings(short, notes)
    return replace(short, tables={**short.tables, **tables})


def _unknown_sites(short: Case) -> Iterator[Finding]:
    items = short[ITEMS]
    taken = pl.col("site").is_in([MARKET, DEFAULT_SUPPLIER]) | pl.col("site").str.starts_with(f"{MARKET} at ")
    yield from where(short, ITEMS, taken, "site", "is the name of another place in the plan; give the site another")
    reason = "is no site of items"
    yield from unmatched(short, "work_centres", short["work_centres"], ["site"], items.select("site"), reason)
    for table in (*_OF_ONE_SITE, "sources", "bom", "routings"):
        if short[table]["site"].count():
            rows = short[table].unique("row")  # wide demand repeats a row
            yield from unmatched(short, table, rows, ITEM, items.select(ITEM), "has no row of {product!r} in items")


def _at_its_site(short: Case, table: str, notes: Notes) -> pl.DataFrame:
    site = pl.col("site")
    only = pl.when((site == SITE).any()).then(pl.lit(SITE)).when(pl.len() == 1).then(site.first())
    usual = short[ITEMS].group_by("product").agg(only=only)
    rows = short[table].join(usual, on="product", maintain_order="left")
    rows = rows.with_columns(site.fill_null(pl.col("only"))).drop("only")
    reason = "must not be empty, as {product!r} is kept at several sites"
    notes.errors += flagged(short, table, rows.filter(~_HAS_SITE).unique("row"), "site", reason)
    return rows


def _at_each(rows: pl.DataFrame, items: pl.DataFrame) -> pl.DataFrame:
    """The rows for these items, each at its own site or else at all of theirs."""
    rows = rows.join(items.select("product", at="site"), on="product", maintain_order="left_right")
    rows = rows.filter(~_HAS_SITE | (pl.col("site") == pl.col("at")))
    return rows.with_columns(site="at", has_site=_HAS_SITE).drop("at")


def _phantoms(short: Case, made: pl.DataFrame) -> pl.DataFrame:
    return short[ITEMS].filter(source="phantom").select(ITEM).join(made, on=ITEM, how="anti")


def _bookings(short: Case, notes: Notes) -> pl.DataFrame:
    """Adds the `centre_site` of each row's work centre: the row's own site, or none, or else the only one."""
    rows = short["booked_hours"]
    centres = short["work_centres"].select("work_centre", centre_site="site", is_only=pl.col("work_centre").is_unique())
    fits = (
        (pl.col("centre_site") == pl.col("site")) | pl.col("centre_site").is_null() | (~_HAS_SITE & pl.col("is_only"))
    )
    found = rows.join(centres, on="work_centre").filter(fits).drop("is_only")
    found = found.sort("row", "centre_site", nulls_last=True).unique("row", keep="first", maintain_order=True)
    lacking = rows.join(found, on="row", how="anti")
    for chosen, reason in (
        (_HAS_SITE, "has no row of {work_centre!r} in work_centres"),
        (~_HAS_SITE, "must not be empty, as several sites have a {work_centre!r}"),
    ):
        notes.errors += flagged(short, "booked_hours", lacking.filter(chosen), "site", reason)
    return found


def _with_work_centres(short: Case, made: pl.DataFrame, notes: Notes) -> pl.DataFrame:
    """Adds the `centre_site` of each routing's work centre: that of the item, or none if all sites share it.

    A row with no site does not hold at a site that lacks its work centre, if another row takes its place there.
    """
    centres = short["work_centres"].select("work_centre", centre_site="site")
    rows = _at_each(short["routings"], made).with_row_index("position")
    found = rows.join(centres, on="work_centre").filter((pl.col("centre_site") == pl.col("site")).fill_null(True))
    found = found.sort("position", "centre_site", nulls_last=True).unique("position", keep="first", maintain_order=True)
    lacking = rows.join(found, on="position", how="anti")
    replaced = lacking.join(found, on="row", how="semi").join(
        found, on=[*ITEM, "operation"], how="semi", nulls_equal=True
    )
    reason = "has no row in work_centres at {site!r}, where {product!r} is made"
    notes.errors += flagged(short, "routings", lacking.join(replaced, on="position", how="anti"), "work_centre", reason)
    step = [*ITEM, "work_centre", "operation"]
    # A row for this site alone takes the place of one for all.
    return found.filter(pl.col("has_site") == pl.col("has_site").max().over(step)).drop("position")
