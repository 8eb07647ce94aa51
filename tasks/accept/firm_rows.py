"""The rows of `firm_orders`, or of `firm_batches` and `firm_shipments`, that the marked orders come to."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from ...schemas.case import InvalidCase
from ...schemas.declare import in_force_at
from ...schemas.duration import Duration, working_days
from ...schemas.short_form import DEFAULT_SUPPLIER, ITEMS, SHORT_FORM
from ...schemas.tables import TABLES
from ..ingest import RawCase
from ..ingest.short_form import expanded
from ..timescales.clock import earlier, instant, to_moment, to_wall
from ..timescales.working_days import WorkingDays
from .case_files import Change
from .marks import Mark, Marked, Row

_TIMES = {"firm_orders": "release_at", "firm_batches": "start", "firm_shipments": "departs_at"}
_SOURCES = {"purchase": "buy", "work": "make", "transfer": "transfer"}
_OPTIONAL = ("site", "source", "supplier")


@dataclass
class Changes:
    """What each table needs, the mark behind each row that is there, and how many rows are right already."""

    tables: dict[str, Change] = field(default_factory=lambda: defaultdict(Change))
    marks: dict[tuple[Any, Any], Mark] = field(default_factory=dict)
    unchanged: int = 0


def changes_for(marked: Marked, raw: RawCase, short_form: bool) -> Changes:
    """Raises `InvalidCase` with the marks that cannot be written."""
    case = _ShortForm(raw) if short_form else None
    zone = ZoneInfo(raw.settings.timezone)
    existing = defaultdict(list)
    for table in (*_TIMES, "receipts"):
        for row in raw.tables.get(table, pl.DataFrame()).iter_rows(named=True):
            existing[table, row["product"]].append(row)
    changes = Changes()
    errors = []
    for mark in marked.marks:
        for part in mark.accepted_parts():
            table, wanted = ("firm_orders", case.firm_order(part)) if case else _in_full_tables(part)
            time = _TIMES[table]
            wanted[time] = wanted[time].astimezone(zone)
            free = [row for row in existing[table, part["product"]] if (table, row["row"]) not in changes.marks]
            rows = _rows_of(part, wanted, free, marked.order_ids)
            changes.marks |= {(table, row["row"]): mark for row in rows}
            names = {part["order_id"], part["reference"]} - {None}
            is_placed = any(row.get("reference") in names for row in existing["receipts", part["product"]])
            has_moved = len(rows) == 1 and not part["firm"] and not _is_same(rows[0][time], wanted[time])
            if is_placed or (part["firm"] and not mark.is_edited and (rows or not _is_only_frozen(part, raw))):
                if mark.is_edited:
                    errors.append(mark.error("this order is in receipts already; change its quantity there"))
                changes.unchanged += 1
            elif rows and not has_moved and _hold(rows, wanted):
                changes.unchanged += 1
            elif len(rows) == 1:
                edited = ("quantity", "unit", *[time] * has_moved)
                changes.tables[table].edits[rows[0]["row"]] = {name: wanted[name] for name in edited if name in wanted}
            elif not rows and (not part["firm"] or _is_only_frozen(part, raw)):
                changes.tables[table].rows.append(
                    wanted | ({"reference": part["order_id"]} if part["order_id"] else {})
                )
            else:
                # It stands in several rows, or under another time of its period.
                errors.append(mark.error(f"this order is firm already; change its quantity in {table}"))
    if errors:
        raise InvalidCase(list(dict.fromkeys(errors)))
    return changes


def _in_full_tables(part: Row) -> tuple[str, Row]:
    if part["kind"] == "work":
        return "firm_batches", {name: part[name] for name in ("machine", "mode", "product", "quantity")} | {
            "start": part["release_at"]
        }
    return "firm_shipments", {name: part[name] for name in ("lane", "product", "departs_at", "quantity")}


def _rows_of(part: Row, wanted: Row, rows: list[Row], order_ids: set[str]) -> list[Row]:
    """The rows that stand for an order: that with its id, or else those for the same thing at the same time."""
    if named := [row for row in rows if part["order_id"] and row.get("reference") == part["order_id"]]:
        return named
    place = [name for name in wanted if name not in ("quantity", "unit")]
    rows = [row for row in rows if row.get("reference") not in order_ids or row.get("reference") == part["reference"]]
    alike = [
        row
        for row in rows
        if all(_is_same(row.get(name), wanted[name]) or (name in _OPTIONAL and not row.get(name)) for name in place)
    ]
    if part["firm"] and not alike and part["reference"]:  # it has waited
        alike = [row for row in rows if row.get("reference") == part["reference"]]
    return next(([row] for row in alike if _hold([row], wanted)), alike if part["firm"] else alike[:1])


def _is_same(cell: Any, other: Any) -> bool:
    # Times of different zones are never equal in an hour that occurs twice.
    return cell.astimezone(UTC) == other.astimezone(UTC) if isinstance(cell, datetime) else cell == other


def _hold(rows: list[Row], wanted: Row) -> bool:
    """Whether they come to the wanted quantity."""
    in_that_unit = all(row.get("unit") in (None, wanted.get("unit", row.get("unit"))) for row in rows)
    return in_that_unit and math.isclose(sum(row["quantity"] or 0 for row in rows), wanted["quantity"], rel_tol=1e-10)


def _is_only_frozen(part: Row, raw: RawCase) -> bool:
    """Rolling forward has made it firm for one night, under its id. One that is released already needs no row."""
    return (
        part["order_id"] is not None
        and part["reference"] == part["order_id"]
        and part["release_at"] >= raw.settings.start
    )


class _ShortForm:
    """A row names its site, source and unit only where the case leaves a choice."""

    def __init__(self, raw: RawCase) -> None:
        items, sources, holidays, firm = (
            SHORT_FORM[name].completed(raw.tables.get(name)) for name in (ITEMS, "sources", "holidays", "firm_orders")
        )
        self.raw = raw
        self.sites = set(items["site"].drop_nulls())
        self.with_sources = set(sources["product"])
        self.suppliers = {*sources["supplier"], *items["supplier"]}
        self.units = dict(items.select("product", "unit").drop_nulls().iter_rows()) if firm["unit"].count() else {}
        self.days = WorkingDays.of(raw.settings, holidays)
        tables = expanded(raw).tables if self.days.close_any else {}
        lanes, supplies = (TABLES[name].completed(tables.get(name)) for name in ("lanes", "supplies"))
        self.supplies = supplies.join(lanes.select("lane", supplier="origin").unique(), on="supplier")

    def firm_order(self, part: Row) -> Row:
        product = part["product"]
        row = {"product": product, "release_at": self._unmoved_release(part), "quantity": part["quantity"]}
        if product in self.with_sources:
            row["source"] = _SOURCES[part["kind"]]
            is_made_up = part["source"] == DEFAULT_SUPPLIER and DEFAULT_SUPPLIER not in self.suppliers
            row["supplier"] = None if part["kind"] == "work" or is_made_up else part["source"]
        row["site"] = part["destination"] if part["destination"] in self.sites else None
        row["unit"] = self.units.get(product)
        return {name: cell for name, cell in row.items() if cell is not None}

    def _unmoved_release(self, part: Row) -> datetime:
        """Purchases for several days are released on the one before a weekend. The day off gives each its due date."""
        if part["kind"] != "purchase" or self.supplies.is_empty():
            return part["release_at"]
        loading = part["departs_at"].astimezone(UTC)
        terms = self.supplies.filter(in_force_at(loading), lane=part["lane"], product=part["product"])
        lead_time = next(iter(terms["lead_time"]), None)
        if lead_time is None or working_days(lead_time) is not None:
            return part["release_at"]
        zone = self.raw.settings.timezone
        release = int(earlier(np.array([instant(loading)]), Duration.parse(lead_time), zone)[0])
        return part["release_at"] if self.days.is_open(to_wall(release, zone).date()) else to_moment(release)
