"""Turns a sheet into a typed frame, by its table's declaration."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import replace
from datetime import datetime
from itertools import chain
from typing import Any
from zoneinfo import ZoneInfo

import polars as pl

from ...schemas.case import Finding
from ...schemas.declare import Column, Table
from ...schemas.reference import allowed_range
from .cells import Style, parse_column
from .details import DETAILS, are_details, with_own_columns
from .misspelling import misspelt
from .names import did_you_mean, is_aside, matches, squeezed
from .own_names import OwnNames
from .raw import Notes
from .sheet import Columns, Sheet, is_empty, without_rows
from .totals import TOTALS_LEFT_OUT, totals

_NO_HEADER = "stands in a column that has no header; in a text file, a value that holds the separator needs quotes"


def typed_frame(
    table: Table,
    sheet: Sheet,
    style: Style,
    notes: Notes,
    own: OwnNames | None = None,
    displaced: Columns | None = None,
    wide: bool = False,
) -> pl.DataFrame | None:
    """None if a required column is missing. `displaced` are columns that have been taken out of the sheet."""
    own = own or OwnNames()
    displaced = displaced or []
    first = len(notes.warnings)
    doubtful = {column for column in table.columns if column.may_be_foreign and not own.means(column)}
    found = _totals(table, sheet, doubtful, wide)
    notes.warnings += (Finding(table.name, sheet.rows[at], None, text, TOTALS_LEFT_OUT) for at, text in found.items())
    if found:
        displaced = without_rows(replace(sheet, columns=displaced), found).columns
        sheet = without_rows(sheet, found)
    given, foreign = _declared_columns(table, sheet, doubtful, notes)
    foreign = displaced + foreign
    if unexpected := [header for header, _ in foreign if not matches(header, own.ignored)]:
        notes.warnings.insert(first, _passed_over(table, sheet, unexpected))  # later ones may be only counted
    style = replace(style, localised=sheet.localised, epoch=sheet.epoch)
    values = _values(table, given, doubtful, sheet, style, notes)
    foreign += [(column.name, cells) for column, cells in given.items() if column.name not in values]
    given = {column: cells for column, cells in given.items() if column.name in values}
    for column in table.columns:
        if column.name in own.defaults:
            cells = given.setdefault(column, [None] * len(sheet.rows))
            pairs = zip(cells, values.get(column.name, cells), strict=True)
            values[column.name] = [own.defaults[column.name] if is_empty(cell) else value for cell, value in pairs]
        elif column.name == DETAILS and foreign:
            values[DETAILS] = with_own_columns(given.setdefault(column, [None] * len(sheet.rows)), foreign)
    missing = [column.name for column in table.columns if column.required and column not in given and sheet.rows]
    for name in missing:
        hint = f'; if it has another name, give that in the settings: columns.{table.name}.{name} = "…"'
        reason = "this column is required" + hint * bool(foreign and not own.is_query)
        notes.errors.append(Finding(table.name, sheet.header_row, name, None, reason))
    if missing:
        return None
    for column in given:
        if column.kind == "wall_time":
            zones = values.get("timezone", [None] * len(sheet.rows))
            pairs = zip(values[column.name], zones, strict=True)
            values[column.name] = [_by_the_clock(value, ZoneInfo(key) if key else style.zone) for value, key in pairs]
    series = (pl.Series(column.name, values[column.name], column.dtype) for column in given)
    return pl.DataFrame([pl.Series("row", sheet.rows, pl.Int64), *series])


def headerless_cells(table: str, sheet: Sheet) -> Iterator[Finding]:
    for position, (header, cells) in enumerate(sheet.columns):
        if not header and not (position == 0 and _is_index(header, cells)):
            filled = ((row, cell) for row, cell in zip(sheet.rows, cells, strict=True) if not is_empty(cell))
            yield from (Finding(table, row, None, str(cell), _NO_HEADER) for row, cell in filled)


def _values(
    table: Table, given: Mapping[Column, list[Any]], doubtful: Set[Column], sheet: Sheet, style: Style, notes: Notes
) -> dict[str, list[Any]]:
    """A `doubtful` column is left out unless all of it can be read, and has no say in how others are read."""
    certain = {column: cells for column, cells in given.items() if column not in doubtful}
    style = style.inferred_from(list(certain.items()))
    values = {
        column.name: parse_column(table.name, column, cells, sheet.rows, style, notes)
        for column, cells in certain.items()
    }
    for column, cells in given.items():
        if column in doubtful:
            own = Notes(warnings=notes.warnings)
            parsed = parse_column(table.name, column, cells, sheet.rows, style.inferred_from([(column, cells)]), own)
            outside = (
                Finding(table.name, row, column.name, str(cell), f"must be {allowed_range(column)}")
                for row, cell, value in zip(sheet.rows, cells, parsed, strict=True)
                if _is_out_of_range(value, column)
            )
            if first := next(chain(own.errors, outside), None):
                notes.warnings.append(replace(first, reason=f"the whole column is passed over, as this {first.reason}"))
            else:
                values[column.name] = parsed
    return values


def _is_out_of_range(value: Any, column: Column) -> bool:
    if not isinstance(value, int | float):
        return False
    too_low = column.minimum is not None and (value <= column.minimum if column.positive else value < column.minimum)
    return too_low or (column.maximum is not None and value > column.maximum)


def _totals(table: Table, sheet: Sheet, doubtful: Set[Column], wide: bool) -> dict[int, str | None]:
    declared = {squeezed(column.name): column for column in table.columns if column not in doubtful}
    given = {declared[squeezed(header)]: cells for header, cells in sheet.columns if squeezed(header) in declared}
    return totals(given, (cells for header, cells in sheet.columns if squeezed(header) not in declared), wide)


def _declared_columns(
    table: Table, sheet: Sheet, doubtful: Set[Column], notes: Notes
) -> tuple[dict[Column, list[Any]], Columns]:
    """The cells of each, and the user's own columns."""
    declared = {squeezed(column.name): column for column in table.columns}
    present = Counter(squeezed(header) for header, _ in sheet.columns if not is_aside(header))
    given: dict[Column, list[Any]] = {}
    foreign = []
    notes.errors += headerless_cells(table.name, sheet)
    for position, (header, cells) in enumerate(sheet.columns):
        column = declared.get(squeezed(header))
        if not header or is_aside(header) or (position == 0 and _is_index(header, cells)):
            continue
        if column is None and squeezed(header) in ("validfrom", "validto"):
            reason = "this table has no dated rows, and all of them would count; keep those in force, without it"
            notes.errors.append(Finding(table.name, sheet.header_row, header, None, reason))
        elif column is None and (meant := misspelt(header, table, present)):
            advice = f"If not, start its header with #, or list it in the setting ignore.{table.name}"
            reason = f"unknown column{did_you_mean(header, [meant])} {advice}"
            notes.errors.append(Finding(table.name, sheet.header_row, header, None, reason))
        elif (
            column is None
            or (column in doubtful and present[squeezed(header)] > 1)
            or (column.name == DETAILS and not are_details(cells))
        ):
            foreign.append((header, cells))
        elif column in given:
            notes.errors.append(
                Finding(table.name, sheet.header_row, column.name, header, "this column is there twice")
            )
        else:
            given[column] = cells
    return given, foreign


def _passed_over(table: Table, sheet: Sheet, headers: Sequence[str]) -> Finding:
    if len(headers) == 1:
        return Finding(table.name, sheet.header_row, headers[0], None, "this column is not known, and is passed over")
    reason = f"these columns are not known, and are passed over: {', '.join(map(repr, headers))}"
    return Finding(table.name, sheet.header_row, None, None, reason)


def _is_index(header: str, cells: list[Any]) -> bool:
    """pandas and R save their row labels in a first column with no name."""
    return header in ("", "Unnamed: 0") and all(str(cell).isdigit() for cell in cells)


def _by_the_clock(moment: datetime | None, zone: ZoneInfo) -> datetime | None:
    return moment.astimezone(zone).replace(tzinfo=None) if moment and moment.tzinfo else moment
