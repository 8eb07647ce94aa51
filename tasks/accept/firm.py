"""Turns accepted orders into rows of `firm_orders`, or of `firm_batches` and `firm_shipments`."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from ...schemas.case import Finding, InvalidCase
from ...schemas.duration import Duration, working_days
from ...schemas.problems import UsageError
from ...schemas.short_form import ITEMS, SHORT_FORM
from ...schemas.tables import TABLES
from ..ingest import RawCase, read_case
from ..ingest.read import read_as_written
from ..timescales.clock import earlier, instant, to_moment, to_wall
from ..timescales.working_days import WorkingDays
from ..validate import validate
from .case_files import CaseFiles, Change
from .marks import Mark, Row, read_marks

# For each table, the columns that tell one order from another, and the column of `orders` that fills each.
_KEYS = {
    "firm_orders": {"product": "product", "release_at": "release_at"},
    "firm_batches": {"machine": "machine", "mode": "mode", "product": "product", "start": "release_at"},
    "firm_shipments": {"lane": "lane", "product": "product", "departs_at": "departs_at"},
}
Key = tuple[Any, ...]


@dataclass(frozen=True)
class Accepted:
    """The marked orders, the firm rows that they came to, and the files that changed."""

    orders: int
    added: int
    changed: int
    unchanged: int
    files: list[Path]


def accept(workbook: str, case: str, as_of: date | None = None, *, dry_run: bool = False) -> Accepted:
    """Raises `InvalidCase` or `UsageError`, and then writes nothing. A second call changes nothing."""
    if "://" in case:
        raise UsageError(f"orders can be accepted only into a case on this machine, not {case}")
    marks = read_marks(workbook)
    raw, short_form = read_as_written(case, {}, as_of)
    if raw.errors:
        raise InvalidCase(raw.with_row_names(raw.errors))
    changes, marks_of, unchanged = _changes(marks, raw, short_form)
    files = CaseFiles(case, raw)
    for table, change in changes.items():
        files.edit((SHORT_FORM | TABLES)[table], change)
    if changes:
        with files.preview() as preview:
            _check(preview, as_of, marks, marks_of, short_form)
        if not dry_run:
            files.save()
    added = sum(len(change.rows) for change in changes.values())
    changed = sum(len(change.quantities) for change in changes.values())
    return Accepted(len(marks), added, changed, unchanged, [files.folder / name for name in files.drafts])


def _key(table: str, row: Row, columns: list[str]) -> Key:
    # Times of different zones are never equal in an hour that occurs twice.
    values = (row.get(column) for column in columns)
    return table, *(value.astimezone(UTC) if isinstance(value, datetime) else value for value in values)


def _firm_rows(raw: RawCase) -> dict[Key, list[Row]]:
    rows = defaultdict(list)
    for table in _KEYS.keys() & raw.tables.keys():
        for row in raw.tables[table].iter_rows(named=True):
            rows[_key(table, row, list(_KEYS[table]))].append(row)
    return rows


def _changes(marks: list[Mark], raw: RawCase, short_form: bool) -> tuple[dict[str, Change], dict[Key, Mark], int]:
    """What each table needs, the mark behind each row, and how many rows are right already."""
    zone = ZoneInfo(raw.settings.timezone)
    existing = _firm_rows(raw)
    items, holidays = (SHORT_FORM[name].completed(raw.tables.get(name)) for name in (ITEMS, "holidays"))
    lead_times = dict(items.select("product", "lead_time").iter_rows())
    days = WorkingDays.of(raw.settings, holidays)
    changes: dict[str, Change] = defaultdict(lambda: Change({}, []))
    marks_of: dict[Key, Mark] = {}
    errors = []
    unchanged = 0
    for mark in marks:
        for part in mark.accepted_parts():
            table = "firm_orders" if short_form else "firm_batches" if part["kind"] == "work" else "firm_shipments"
            if short_form and part["kind"] == "purchase":
                part = part | {"release_at": _unmoved_release(part, lead_times.get(part["product"]), days, zone.key)}
            key = _key(table, part, list(_KEYS[table].values()))
            rows = existing.get(key, [])
            quantity: Any = part["quantity"]
            if marks_of.setdefault(key, mark) is not mark:
                errors.append(mark.error(f"this order and another would be one row of {table}"))
            elif rows and math.isclose(sum(row["quantity"] or 0 for row in rows), quantity, rel_tol=1e-10):
                unchanged += 1
            elif len(rows) == 1:
                changes[table].quantities[rows[0]["row"]] = quantity
            elif not rows and not part["firm"]:
                values = (value.astimezone(zone) if isinstance(value, datetime) else value for value in key[1:])
                changes[table].rows.append(dict(zip(_KEYS[table], values, strict=True)) | {"quantity": quantity})
            elif mark.is_edited:
                # It stands in several rows, or under another time of its period.
                errors.append(mark.error(f"this order is firm already; change its quantity in {table}"))
            else:
                unchanged += 1
    if errors:
        raise InvalidCase(list(dict.fromkeys(errors)))
    return changes, marks_of, unchanged


def _unmoved_release(purchase: Row, lead_time: str | None, days: WorkingDays, zone: str) -> datetime:
    """Purchases for several days are released on the one before a weekend. The day off tells each from the others."""
    if lead_time is None or working_days(lead_time) is not None or not days.close_any:
        return purchase["release_at"]
    release = int(earlier(np.array([instant(purchase["departs_at"])]), Duration.parse(lead_time), zone)[0])
    return purchase["release_at"] if days.is_open(to_wall(release, zone).date()) else to_moment(release)


def _check(preview: Path, as_of: date | None, marks: list[Mark], marks_of: dict[Key, Mark], short_form: bool) -> None:
    """The case must be valid with its new rows, and they must read back as they were meant."""
    raw, _ = read_as_written(preview, {}, as_of)
    try:
        validate(read_case(preview, as_of=as_of), expectations=False)
    except InvalidCase as invalid:
        rows = ((key, row["row"]) for key, rows in _firm_rows(raw).items() if key in marks_of for row in rows)
        by_row = {(key[0], row): marks_of[key] for key, row in rows}
        raise InvalidCase([_at_its_mark(error, by_row) for error in invalid.errors]) from None
    if misread := _changes(marks, raw, short_form)[0]:
        raise UsageError(f"{' and '.join(misread)} cannot hold these orders exactly; keep that table as a CSV file")


def _at_its_mark(error: Finding, marks: dict[tuple[Any, Any], Mark]) -> Finding:
    """The row of the case was never written, so the user is sent to the row of the workbook."""
    mark = marks.get((error.table, error.row))
    if mark is None:
        return error
    column = "Release" if error.column in ("release_at", "start", "departs_at") else (error.column or "").capitalize()
    reason = f"as a row of {error.table}: {error.reason}"
    return replace(error, table=mark.sheet, row=mark.row, column=column or None, reason=reason)
