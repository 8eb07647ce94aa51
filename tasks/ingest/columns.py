"""Turns a sheet into a typed frame, by its table's declaration."""

from dataclasses import replace
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

import polars as pl

from ...schemas.case import Finding
from ...schemas.declare import Column, Table
from .cells import Style, parse_column
from .names import did_you_mean, is_aside, spellings, squeezed
from .raw import Notes
from .sheet import Sheet, is_empty

_NO_HEADER = "stands in a column that has no header; in a text file, a value that holds the separator needs quotes"


def typed_frame(table: Table, sheet: Sheet, style: Style, notes: Notes) -> pl.DataFrame | None:
    """None if a required column is missing."""
    notes.warnings += (
        Finding(table.name, row, None, None, "stands above the header, so it is taken for a title and left out")
        for row in sheet.skipped
    )
    given = _declared_columns(table, sheet, notes)
    style = replace(style, localised=sheet.localised, epoch=sheet.epoch).inferred_from(list(given.items()))
    values = {
        column.name: parse_column(table.name, column, cells, sheet.rows, style, notes)
        for column, cells in given.items()
    }
    missing = [column.name for column in table.columns if column.required and column not in given and sheet.rows]
    notes.errors += (Finding(table.name, sheet.header_row, name, None, "this column is required") for name in missing)
    if missing:
        return None
    for column in given:
        if column.kind == "wall_time":
            zones = values.get("timezone", [None] * len(sheet.rows))
            pairs = zip(values[column.name], zones, strict=True)
            values[column.name] = [_by_the_clock(value, ZoneInfo(key) if key else style.zone) for value, key in pairs]
    series = (pl.Series(column.name, values[column.name], column.dtype) for column in given)
    return pl.DataFrame([pl.Series("row", sheet.rows, pl.Int64), *series])


def _declared_columns(table: Table, sheet: Sheet, notes: Notes) -> dict[Column, list[Any]]:
    names = spellings(column.name for column in table.columns)
    given: dict[Column, list[Any]] = {}
    for position, (header, cells) in enumerate(sheet.columns):
        name = names.get(squeezed(header))
        if is_aside(header) or (position == 0 and _is_index(header, cells)):
            continue
        if not header:
            filled = ((row, cell) for row, cell in zip(sheet.rows, cells, strict=True) if not is_empty(cell))
            notes.errors += (Finding(table.name, row, None, str(cell), _NO_HEADER) for row, cell in filled)
        elif name is None:
            hint = did_you_mean(header, names.values(), "; start its header with # to keep it as a note")
            notes.errors.append(Finding(table.name, sheet.header_row, header, None, f"unknown column{hint}"))
        elif table.column(name) in given:
            notes.errors.append(Finding(table.name, sheet.header_row, name, header, "this column is there twice"))
        else:
            given[table.column(name)] = cells
    return given


def _is_index(header: str, cells: list[Any]) -> bool:
    """pandas and R save their row labels in a first column with no name."""
    return header in ("", "Unnamed: 0") and all(str(cell).isdigit() for cell in cells)


def _by_the_clock(moment: datetime | None, zone: ZoneInfo) -> datetime | None:
    return moment.astimezone(zone).replace(tzinfo=None) if moment and moment.tzinfo else moment
