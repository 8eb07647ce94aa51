"""The short form with nothing left to look up: each row has its site, its item's unit and its defaults."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import polars as pl

from ....schemas.case import Case, Finding, InvalidCase
from ....schemas.declare import Table, in_force_at
from ....schemas.short_form import ITEMS, SHORT_TABLES
from ..findings import flagged
from ..raw import Notes, RawCase
from . import checks
from .sites import at_sites
from .sources import ITEM, with_option
from .units import in_item_units

Item = tuple[str, str]

_DAYS_A_YEAR = 365
_LINE = [*ITEM, "component", "alternative_group", "preference", "valid_from", "valid_to"]
# Here an empty cell is not yet its default. Rolling forward even tells an empty opening stock from 0.
_LEFT_EMPTY = {ITEMS: ("on_hand", "unit_cost", "holding_cost_per_day")}


def resolved(raw: RawCase) -> tuple[Case, list[Finding]]:
    """The tables of a short form as it was read, and its warnings. Raises `InvalidCase`.

    `product` and `site` are the key of an item in all of them.

    - `items` has its `value`, `holding_cost_per_day`, `service_level` and the `safety_stock` of `safety_stocks`.
    - `sources` has a row for each way to get an item, also for those of `items`; see `all_sources`.
    - `bom` and `routings` have the rows of each site that makes the item. Repeated lines of a bill are one.
    - `usual_bom` is what goes into a unit at the plan's start, with scrap and the best of each group of alternatives.
      It lists the phantoms, and the items whose `main` source is `make`.
    - `routings` and `booked_hours` have the `centre_site` of their work centre.
    - `firm_orders` has the `option` in `sources` of each order that is not placed yet. `receipts` has it for the work
      and the transfers that have not started.
    """
    notes = Notes(errors=list(raw.errors))
    short = Case(raw.settings, {name: _filled(table, raw.tables.get(name)) for name, table in SHORT_TABLES.items()})
    notes.errors += checks.errors(short, raw.unreadable)
    _stop_at_errors(notes)
    placed = at_sites(in_item_units(short, notes), notes)
    _stop_at_errors(notes)
    notes.errors += checks.errors_at_sites(placed)
    tables = {
        "bom": _added_up(placed["bom"]),
        "firm_orders": _firm_orders(placed, notes),
        "receipts": _receipts(placed),
    }
    _stop_at_errors(notes)
    placed = replace(placed, tables={**placed.tables, **tables})
    placed = replace(placed, tables={**placed.tables, "usual_bom": _usual_bom(placed)})
    notes.warnings += checks.warnings(short, placed)
    return replace(placed, tables={**placed.tables, ITEMS: _items(placed)}), notes.warnings


def components_first(items: Iterable[Item], parts: Mapping[Item, Iterable[Item]]) -> Iterator[Item]:
    """The items and all that goes into them. Depth first, so that a cycle of recipes is cut where it closes."""
    seen = set()
    waiting = [(item, False) for item in items]
    while waiting:
        item, has_parts = waiting.pop()
        if has_parts:
            yield item
        elif item not in seen:
            seen.add(item)
            waiting.append((item, True))
            waiting += ((part, False) for part in sorted(parts.get(item, ())) if part not in seen)


def _stop_at_errors(notes: Notes) -> None:
    if notes.errors:
        raise InvalidCase(notes.errors, notes.warnings)


def _filled(table: Table, frame: pl.DataFrame | None) -> pl.DataFrame:
    frame = table.completed(frame)
    filled = (column for column in table.columns if column.name not in _LEFT_EMPTY.get(table.name, ()))
    return frame.with_columns(pl.col(each.name).fill_null(each.default) for each in filled if each.default is not None)


def _added_up(bom: pl.DataFrame) -> pl.DataFrame:
    bom = bom.with_columns(preference=pl.when(pl.col("alternative_group").is_not_null()).then("preference"))
    return added_lines(bom, _LINE)


def added_lines(lines: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    """One line of a bill for each key, which uses as much as they did together."""
    if not lines.select(key).is_duplicated().any():
        return lines.select(*key, "row", "quantity", "scrap")
    quantity = pl.col("quantity")
    scrap = pl.col("scrap")
    mean_scrap = ((quantity * scrap).sort().sum() / quantity.sort().sum()).fill_nan(0.0)
    return lines.group_by(key, maintain_order=True).agg(
        pl.col("row").min(),
        quantity.sort().sum(),
        scrap=pl.when(scrap.min() == scrap.max()).then(scrap.first()).otherwise(mean_scrap),
    )


def _usual_bom(short: Case) -> pl.DataFrame:
    otherwise_got = short["sources"].filter("main", pl.col("source") != "make")
    lines = short["bom"].filter(in_force_at(short.settings.start)).join(otherwise_got, on=ITEM, how="anti")
    lines = lines.sort("preference", "component")
    best = pl.col("component") == pl.col("component").first().over(*ITEM, "alternative_group")
    lines = lines.filter(pl.col("alternative_group").is_null() | best)
    use = pl.col("quantity") * (1 + pl.col("scrap"))
    return lines.group_by(*ITEM, "component").agg(quantity=use.sort().sum()).sort(*ITEM, "component")


def _items(short: Case) -> pl.DataFrame:
    settings = short.settings
    overrides = short["safety_stocks"].select(*ITEM, override="safety_stock")
    items = short[ITEMS].join(overrides, on=ITEM, how="left", maintain_order="left")
    items = items.with_columns(value=pl.Series(_values(short), dtype=pl.Float64))
    return items.with_columns(
        pl.col("unit_cost").fill_null(0.0),
        pl.col("service_level").fill_null(settings.service_level),
        pl.col("holding_cost_per_day").fill_null(pl.col("value") * (settings.holding_rate or 0.0) / _DAYS_A_YEAR),
        safety_stock=pl.coalesce("override", "safety_stock"),
    ).drop("override")


def _values(short: Case) -> list[float]:
    """Of each item, by its main source. Goods that are moved keep the value that they had."""
    main = short["sources"].filter("main")
    items = short[ITEMS].join(
        main.select(*ITEM, "same_kind", price_there="unit_cost"), on=ITEM, how="left", maintain_order="left"
    )
    own_cost = pl.when(pl.col("same_kind").fill_null(True), pl.col("source") != "phantom").then("unit_cost")
    terms = items.select(*ITEM, "value", cost=pl.coalesce(own_cost, "price_there", 0.0))
    given = {(product, site): (value, cost) for product, site, value, cost in terms.iter_rows()}
    parts: dict[Item, dict[Item, float]] = defaultdict(dict)
    for product, site, component, quantity in short["usual_bom"].iter_rows():
        parts[product, site][component, site] = quantity
    for product, site, origin in main.filter(source="transfer").select(*ITEM, "supplier").iter_rows():
        parts[product, site][product, origin] = 1.0
    values: dict[Item, float] = {}
    for item in components_first(sorted(given), parts):
        value, cost = given[item]
        inside = (quantity * values.get(part, 0.0) for part, quantity in parts.get(item, {}).items())
        values[item] = cost + sum(inside) if value is None else value
    return [values[item] for item in given]


def _firm_orders(short: Case, notes: Notes) -> pl.DataFrame:
    orders = short["firm_orders"]
    known = ["product", "reference"]
    placed = orders.join(short["receipts"], on=known, how="semi")
    reason = "is in receipts too, so this order of {product!r} has been placed, and is left out"
    notes.warnings += flagged(short, "firm_orders", placed, "reference", reason)
    orders = orders.join(short["receipts"], on=known, how="anti", maintain_order="left")
    is_kind = (pl.col("named_source") == pl.col("source")).fill_null(pl.col("named_source").is_null())
    # The supplier of a work order means nothing.
    is_from = pl.col("named_supplier").is_null() | (pl.col("named_supplier") == pl.col("from"))
    is_from = (is_from | (pl.col("named_source") == "make")).fill_null(False)
    orders = with_option(orders, short["sources"], "release_at", is_kind, is_from)

    def found(rows: pl.DataFrame, column: str, reason: str) -> Iterator[Finding]:
        rows = rows.with_columns(source="named_source", supplier="named_supplier")
        return flagged(short, "firm_orders", rows, column, reason)

    unordered = pl.col("option").is_null()
    notes.errors += found(orders.filter(unordered), "product", "is never ordered: its source is none")
    orders = orders.filter(~unordered)
    # An item with one source needs neither column, and a case may have used them for something else.
    listed = pl.col("option").is_in(short["sources"].filter(table="sources")["option"].implode())
    for column, wrong in (("source", ~is_kind), ("supplier", is_kind & ~is_from)):
        notes.errors += found(orders.filter(wrong, listed), column, "is none of the sources of {product!r}")
        reason = "is passed over, as {product!r} has only the source in items"
        notes.warnings += found(orders.filter(wrong, ~listed), column, reason)
    reason = "is outside the dates of this source of {product!r}, so the order is left out"
    notes.warnings += found(orders.filter(~pl.col("in_force")), "release_at", reason)
    return orders.filter("in_force").select("row", *ITEM, "release_at", "quantity", "reference", "option")


def _receipts(short: Case) -> pl.DataFrame:
    """A row that names no supplier is work, if the item can be made. A purchase has nothing to start."""
    receipts = short["receipts"]
    supplier = pl.col("named_supplier")
    source = pl.col("source")
    kinds = (supplier == pl.col("from"), supplier.is_not_null() & (source == "buy"), source == "make")
    chosen = with_option(receipts, short["sources"], "arrives_at", *kinds)
    return receipts.with_columns(chosen.select(option=pl.when(~pl.col("started"), source != "buy").then("option")))
