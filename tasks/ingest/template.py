"""Writes a case as a workbook to fill in: a sheet for every table, with column help and drop-down lists."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import polars as pl
from openpyxl import Workbook
from openpyxl.comments import Comment
from openpyxl.styles import Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.datavalidation import DataValidation
from openpyxl.worksheet.worksheet import Worksheet

from ...schemas.declare import Column, Table
from ...schemas.reference import accepted_values, default_text
from ...schemas.settings import SETTINGS, Settings
from ...schemas.short_form import IMPLIED, SHORT_FORM
from ...schemas.tables import TABLES
from .raw import RawCase
from .sources import PLAN

_LAST_ROW = 1_048_576
_TEXT = "@"
_TIME = "yyyy-mm-dd hh:mm"
_FORMATS = {"number": "General", "integer": "0", "timestamp": _TIME, "wall_time": _TIME, "date": "yyyy-mm-dd"}
_REQUIRED = PatternFill("solid", fgColor="FFD966")
_OPTIONAL = PatternFill("solid", fgColor="E7E6E6")
_SHORT_FORM_SETTINGS = (
    "name", "start", "end", "bucket", "working_days", "timezone", "order_period", "consume_backward", "consume_forward",
    "reschedule_window", "reschedule_tolerance", "holding_rate", "service_level", "steady_zone", "max_drop",
    "move_overdue", "time_limit", "gap", "decimal_mark", "date_order",
)  # fmt: skip
_ADVICE = (
    "Each sheet is one table, and the sheet plan holds the settings. Leave a sheet blank if you do not need it.",
    "Yellow columns are required. An empty cell takes its default. Point at a header to see what it means.",
    "Write durations as 30m, 8h or 2d. Times are local, in the plan's timezone.",
    "Sheets and columns whose names start with # are yours: they are not read.",
    "Save the workbook, check it with chainplan validate, and plan it with chainplan run.",
)


def write_template(raw: RawCase, path: Path, short_form: bool = False) -> None:
    """With `short_form`, `raw` is as it was written, and not expanded."""
    book = Workbook()
    zone = ZoneInfo(raw.settings.timezone)
    tables = (SHORT_FORM if short_form else TABLES).values()
    _write_help(book.worksheets[0], tables)
    _write_settings(book.create_sheet(PLAN), raw.settings, zone, short_form)
    for table in sorted(tables, key=lambda table: table.name not in raw.tables):
        sheet = book.create_sheet(table.name)
        _write_table(sheet, table, raw.tables.get(table.name, table.empty()), zone, {other.name for other in tables})
    book.save(path)


def _write_help(sheet: Worksheet, tables: Iterable[Table]) -> None:
    sheet.title = "README"
    for line in _ADVICE:
        sheet.append([line])
    sheet.append([])
    _write_header(sheet, ("Sheet", "What it holds"), (22, 100), len(_ADVICE) + 2)
    for table in tables:
        sheet.append([table.name, _plain(table.description)])


def _write_settings(sheet: Worksheet, settings: Settings, zone: ZoneInfo, short_form: bool) -> None:
    keys = _SHORT_FORM_SETTINGS if short_form else [key for key in SETTINGS if key != "bucket"]
    _write_header(sheet, ("setting", "value", "# help"), (24, 22, 130))
    for row, name in enumerate(keys, 2):
        column = SETTINGS[name]
        if short_form and name == "time_limit":
            column = replace(column, default=IMPLIED[name])
        value = getattr(settings, name)
        value = ", ".join(value) if isinstance(value, tuple) else value
        needed = column.required and not (short_form and name == "end")
        sheet.cell(row, 1, name).fill = _REQUIRED if needed else _OPTIONAL
        _write_cell(sheet, row, 2, column, None if value == column.default else value, zone)
        sheet.cell(row, 3, _help(column))
        _guide(sheet, f"B{row}", column, "time_scales" if name == "default_scale" else None, name != "then_by")


def _write_table(sheet: Worksheet, table: Table, frame: pl.DataFrame, zone: ZoneInfo, sheets: Collection[str]) -> None:
    columns = [column for column in table.columns if column.name != "details"]  # the user's own columns fill that one
    names = [column.name for column in columns]
    _write_header(sheet, names, (max(17, len(name) + 3) for name in names))
    sheet.freeze_panes = "A2"
    values: Mapping[str, list[Any]] = frame.to_dict(as_series=False)
    for position, column in enumerate(columns, 1):
        letter = get_column_letter(position)
        sheet[f"{letter}1"].fill = _REQUIRED if column.required else _OPTIONAL
        sheet[f"{letter}1"].comment = Comment(_help(column), "chainplan", height=130, width=330)
        sheet.column_dimensions[letter].number_format = _FORMATS.get(column.kind, _TEXT)
        _guide(
            sheet, f"{letter}2:{letter}{_LAST_ROW}", column, column.references if column.references in sheets else None
        )
        for row, value in enumerate(values.get(column.name, ()), 2):
            _write_cell(sheet, row, position, column, value, zone)


def _write_header(sheet: Worksheet, names: Sequence[str], widths: Iterable[int], row: int = 1) -> None:
    for position, (name, width) in enumerate(zip(names, widths, strict=True), 1):
        sheet.cell(row, position, name).font = Font(name="Calibri", size=11, bold=True)
        sheet.column_dimensions[get_column_letter(position)].width = width


def _write_cell(sheet: Worksheet, row: int, position: int, column: Column, value: Any, zone: ZoneInfo) -> None:
    if isinstance(value, datetime) and value.tzinfo:
        value = value.astimezone(zone).replace(tzinfo=None)
    elif isinstance(value, bool):
        value = "yes" if value else "no"
    cell = sheet.cell(row, position, None if value == "" else value)
    cell.number_format = _FORMATS.get(column.kind, _TEXT)  # as text, 007 and 1-2 stay what they are
    if isinstance(value, str):
        cell.data_type = "s"  # not a formula, whatever it starts with


def _guide(sheet: Worksheet, cells: str, column: Column, references: str | None, only_listed: bool = True) -> None:
    """Shows the column's help while a cell is selected, and a list where there is one."""
    guide = DataValidation(allow_blank=True, showInputMessage=True, promptTitle=column.name, prompt=_help(column)[:255])
    if choices := ("yes", "no") if column.kind == "flag" else column.choices:
        guide.type = "list"
        guide.formula1 = f'"{",".join(choices)}"'
        guide.showErrorMessage = only_listed
    elif references:
        guide.type = "list"
        guide.formula1 = f"{references}!$A$2:$A${_LAST_ROW}"
    guide.add(cells)
    sheet.add_data_validation(guide)


def _help(column: Column) -> str:
    default = default_text(column)
    return _plain(f"{column.description} Takes: {accepted_values(column)}.{f' Default: {default}.' * bool(default)}")


def _plain(markdown: str) -> str:
    return markdown.replace("`", "")
