"""Turns a sheet into a typed frame, by its table's declaration."""

from collections import Counter
from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

import polars as pl

from ...schemas.case import Finding
from ...schemas.declare import Column, Table
from .cells import Style, parse_column
from .names import closest, did_you_mean, is_aside, spellings, squeezed
from .raw import Notes
from .sheet import Sheet, is_empty
from .totals import totals

_NO_HEADER = "stands in a column that has no header; in a text file, a value that holds the separator needs quotes"


def typed_frame(
    table: Table, sheet: Sheet, style: Style, notes: Notes, displaced: Sequence[str] = (), wide: bool = False
) -> pl.DataFrame | None:
    """None if a required column is missing. `displaced` are headers that have been taken out of the sheet."""
    first = len(notes.warnings)
    notes.warnings += (
        Finding(table.name, row, None, None, "stands above the header, so it is taken for a title and left out")
        for row in sheet.skipped
    )
    sheet = _without_totals(table, sheet, wide, notes)
    given, foreign = _declared_columns(table, sheet, notes)
    if foreign := [*displaced, *foreign]:
        notes.warnings.insert(first, _passed_over(table, sheet, foreign))  # later ones may be only counted
    values = _values(table, given, sheet, replace(style, localised=sheet.localised, epoch=sheet.epoch), notes)
    missing = [column.name for column in table.columns if column.required and column not in given and sheet.rows]
    for name in missing:
        hint = f'; if it has another name, give that in the settings: columns.{table.name}.{name} = "…"' * bool(foreign)
        notes.errors.append(Finding(table.name, sheet.header_row, name, None, f"this column is required{hint}"))
    if missing:
        return None
    for column in given:
        if column.kind == "wall_time":
            zones = values.get("timezone", [None] * len(sheet.rows))
            pairs = zip(values[column.name], zones, strict=True)
            values[column.name] = [_by_the_clock(value, ZoneInfo(key) if key else style.zone) for value, key in pairs]
    series = (pl.Series(column.name, values[column.name], column.dtype) for column in given if column.name in values)
    return pl.DataFrame([pl.Series("row", sheet.rows, pl.Int64), *series])


def _values(
    table: Table, given: Mapping[Column, list[Any]], sheet: Sheet, style: Style, notes: Notes
) -> dict[str, list[Any]]:
    """A column that may be foreign is left out unless all of it can be read, and has no say in how others are read."""
    certain = {column: cells for column, cells in given.items() if not column.may_be_foreign}
    style = style.inferred_from(list(certain.items()))
    values = {
        column.name: parse_column(table.name, column, cells, sheet.rows, style, notes)
        for column, cells in certain.items()
    }
    for column, cells in given.items():
        if column.may_be_foreign:
            own = Notes(warnings=notes.warnings)
            parsed = parse_column(table.name, column, cells, sheet.rows, style.inferred_from([(column, cells)]), own)
            if own.errors:
                first = own.errors[0]
                notes.warnings.append(replace(first, reason=f"the whole column is passed over, as this {first.reason}"))
            else:
                values[column.name] = parsed
    return values


def _without_totals(table: Table, sheet: Sheet, wide: bool, notes: Notes) -> Sheet:
    declared = {squeezed(column.name): column for column in table.columns if not column.may_be_foreign}
    given = {declared[squeezed(header)]: cells for header, cells in sheet.columns if squeezed(header) in declared}
    found = totals(given, (cells for header, cells in sheet.columns if squeezed(header) not in declared), wide)
    if not found:
        return sheet
    reason = "is a row of totals, and is left out"
    notes.warnings += (Finding(table.name, sheet.rows[at], None, label, reason) for at, label in found.items())
    kept = [at for at in range(len(sheet.rows)) if at not in found]
    columns = [(header, [cells[at] for at in kept]) for header, cells in sheet.columns]
    return replace(sheet, columns=columns, rows=[sheet.rows[at] for at in kept])


def _declared_columns(table: Table, sheet: Sheet, notes: Notes) -> tuple[dict[Column, list[Any]], list[str]]:
    """The cells of each, and the headers that are near no name of the table."""
    names = spellings(column.name for column in table.columns)
    present = Counter(squeezed(header) for header, _ in sheet.columns)
    given: dict[Column, list[Any]] = {}
    foreign = []
    for position, (header, cells) in enumerate(sheet.columns):
        name = names.get(squeezed(header))
        if is_aside(header) or (position == 0 and _is_index(header, cells)):
            continue
        if not header:
            filled = ((row, cell) for row, cell in zip(sheet.rows, cells, strict=True) if not is_empty(cell))
            notes.errors += (Finding(table.name, row, None, str(cell), _NO_HEADER) for row, cell in filled)
        elif name is None and squeezed(header) in ("validfrom", "validto"):
            reason = "this table has no dated rows, and all of them would count; keep those in force, without it"
            notes.errors.append(Finding(table.name, sheet.header_row, header, None, reason))
        elif name is None and (meant := _misspelt(header, table, present)):
            reason = (
                f"unknown column{did_you_mean(header, [meant])} If not, start its header with # to keep it as a note"
            )
            notes.errors.append(Finding(table.name, sheet.header_row, header, None, reason))
        elif name is None or (present[squeezed(header)] > 1 and table.column(name).may_be_foreign):
            foreign.append(header)
        elif table.column(name) in given:
            notes.errors.append(Finding(table.name, sheet.header_row, name, header, "this column is there twice"))
        else:
            given[table.column(name)] = cells
    return given, foreign


def _misspelt(header: str, table: Table, present: Container[str]) -> str | None:
    """The column that an unknown header must have been meant for."""
    names = [column.name for column in table.columns]
    absent = [name for name in names if squeezed(name) not in present]
    # Beside `product`, `product_group` is another column and no slip of the hand.
    meant = closest(header, absent) or closest(header, names, 0.85)
    return meant if meant and not table.column(meant).may_be_foreign else None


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
