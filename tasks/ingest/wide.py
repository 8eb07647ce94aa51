"""Demand with a column for each date or week."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import polars as pl

from ...schemas.case import Finding
from ...schemas.declare import INSTANT, Table, amount
from ...schemas.limits import MAX_ROWS
from .cells import Style, parse_cell
from .dates import MONTHS
from .names import is_aside, squeezed
from .raw import BadCell, BadFile, Notes, Origin
from .settings import local_text
from .sheet import Sheet

_REPLACED = ("start", "quantity")
_NOTHING = (None, "", "0", "0.0", 0)
_MONTH = "|".join(f"{month[:3]}|{month}" for month in MONTHS)
# Such a header was meant for a period. To pass it over would lose that period's demand.
_PERIOD = re.compile(rf"\d.*|(?:w|wk|week|cw|kw|q|p|m|period|month|day)\W*\d.*|(?:{_MONTH})(?:[\W\d].*)?", re.I)
_NO_PERIOD = "is not a date or a week with its year; write it as 2027-01-18 or 2027-W03, or start it with # if a note"


@dataclass(frozen=True)
class Wide:
    """`table` and `sheet` have a number column for each of `dates`, and `headers` says what the user called it."""

    table: Table
    sheet: Sheet
    dates: dict[str, datetime]
    headers: dict[str, str]


def as_wide(table: Table, sheet: Sheet, style: Style, notes: Notes) -> Wide | None:
    """None if no header is meant for a period."""
    due = table.column("start")
    headers = [header for header, _ in sheet.columns]
    style = replace(style, epoch=sheet.epoch).inferred_from([(due, headers)])
    is_long = any(squeezed(header) in _REPLACED for header in headers)
    columns = []
    dates: dict[str, datetime] = {}
    written: dict[str, str] = {}
    faults = []
    for header, cells in sheet.columns:
        try:
            date = None if is_aside(header) else parse_cell(header, due, style)
        except BadCell as error:
            date = None
            if not is_long and (_PERIOD.fullmatch(header) or re.search(r"\b20\d\d\b", header)):
                faults.append((header, str(error) if "ambiguous" in str(error) else _NO_PERIOD))
                continue
        if date is None:
            columns.append((header, cells))
        elif is_long:
            faults.append((header, "is a date, but the table has start or quantity too; keep one of the two layouts"))
        elif (name := date.isoformat()) in dates:
            faults.append((header, f"is the same date as column {written[name]}"))
        else:
            dates[name] = date
            written[name] = header
            columns.append((name, cells))
    notes.errors += (Finding(table.name, sheet.header_row, header, None, reason) for header, reason in faults)
    if not dates and not faults:
        return None
    if _filled_cells(cells for name, cells in columns if name in dates) > MAX_ROWS:
        raise BadFile(f"has more than {MAX_ROWS:,} quantities in its columns of dates, each of which counts as a row")
    kept = (column for column in table.columns if is_long or column.name not in _REPLACED)
    declared = replace(table, columns=(*kept, *(amount(name, "Units.") for name in dates)))
    return Wide(declared, replace(sheet, columns=columns), dates, written)


def _filled_cells(columns: Iterable[list[Any]]) -> int:
    """Counts no further than the limit on rows."""
    filled = 0
    for cells in columns:
        filled += len(cells) - sum(map(cells.count, _NOTHING))
        if filled > MAX_ROWS:
            break
    return filled


def lengthened(wide: Wide, frame: pl.DataFrame, notes: Notes) -> pl.DataFrame | None:
    """A row for each quantity above 0, with the number of the row that it stood in.

    A forecast spans until the next column, and the last as long as the one before. So those stay, as rows of 0.
    """
    if not wide.dates:
        return None
    names = sorted(wide.dates, key=wide.dates.__getitem__)
    own = [name for name in frame.columns if name not in wide.dates]
    is_forecast = pl.col("kind") == "forecast" if "kind" in own else pl.lit(False)
    parts = []
    for place, name in enumerate(names):
        neighbours = names[max(place - 1, 0) : place] + names[-1:] * (place == len(names) - 2)
        bounds_a_span = is_forecast & pl.any_horizontal(False, *(pl.col(other) > 0 for other in neighbours))
        rows = frame.lazy().filter((pl.col(name) != 0) | bounds_a_span)
        parts.append(rows.select(*own, start=pl.lit(name), quantity=pl.col(name).fill_null(0.0)))
    long = pl.concat(parts).collect()
    negative = long.filter(pl.col("quantity") < 0).select("row", "start", "quantity").iter_rows()
    table = wide.table.name
    notes.errors += (Finding(table, row, name, f"{size:.15g}", "must be at least 0") for row, name, size in negative)
    long = long.filter(pl.col("quantity") >= 0)
    return long.with_columns(pl.col("start").replace_strict(wide.dates, return_dtype=INSTANT)).sort("row", "start")


def with_headers(origin: Origin, wide: Wide, style: Style) -> Origin:
    headers: dict[tuple[str | None, str | None], str] = {
        ("start", local_text(date, style.zone)): wide.headers[name] for name, date in wide.dates.items()
    }
    gone = dict.fromkeys(_REPLACED, "") if wide.dates else {}
    return replace(origin, columns={**origin.columns, **wide.headers, **gone}, headers=headers)
