"""Frames as the sheets of a workbook that is ready to read: sized columns, a frozen header and filters."""

from collections.abc import Sequence
from datetime import time
from pathlib import Path
from typing import Any

import polars as pl

from .sheets import ACCEPT, DETAILS, QUANTITY, Sheet

_SHEET_ROWS = 1_048_575  # below the header
_WIDEST = 70
_FILTER_BUTTON = 4


def write_workbook(sheets: Sequence[Sheet], path: Path) -> None:
    from xlsxwriter import Workbook

    with path.open("wb") as file, Workbook(file, {"remove_timezone": True, "nan_inf_to_errors": True}) as book:
        for sheet in sheets:
            for part, first in enumerate(range(0, sheet.rows.height or 1, _SHEET_ROWS)):
                page = book.add_worksheet(f"{sheet.title} ({part + 1})" if part else sheet.title)
                _fill(book, page, sheet.rows.slice(first, _SHEET_ROWS))
                if sheet.title == DETAILS:
                    page.hide()


def _fill(book: Any, page: Any, rows: pl.DataFrame) -> None:
    page.freeze_panes(1, 0)
    page.autofilter(0, 0, rows.height, rows.width - 1)
    page.set_landscape()
    page.fit_to_pages(1, 0)
    page.repeat_rows(0)
    for column, cells in enumerate(rows):
        style, width = _look(cells)
        if cells.name in (ACCEPT, QUANTITY):
            style |= {"bg_color": "#FFF8DC"}
        heading = book.add_format({"bold": True, "bg_color": "#E8ECF2", "bottom": 1})
        page.write_string(0, column, cells.name, heading)
        page.set_column(column, column, min(max(width + 2, len(cells.name) + _FILTER_BUTTON), _WIDEST))
        cell_format = book.add_format(style)
        # Text is never taken for a formula, a number or a link.
        write = page.write_string if cells.dtype == pl.String else page.write
        for row, value in enumerate(cells, start=1):
            if value is not None:
                write(row, column, value, cell_format)
            elif cells.name == ACCEPT:
                page.write_blank(row, column, None, cell_format)


def _look(cells: pl.Series) -> tuple[dict[str, Any], int]:
    """A column's format, and the width of its longest value."""
    filled = cells.drop_nulls()
    if isinstance(cells.dtype, pl.Datetime):
        if cells.dtype.time_zone == "UTC":
            return {"num_format": 'yyyy-mm-dd hh:mm "UTC"'}, 20
        if (filled.dt.time() != time()).any():
            return {"num_format": "yyyy-mm-dd hh:mm"}, 16
    if cells.dtype.is_temporal():
        return {"num_format": "yyyy-mm-dd"}, 10
    width = max(filled.cast(pl.String).str.len_chars(), default=0)
    if cells.name == "Cost":
        return {"num_format": "#,##0.00"}, width + 3
    if cells.dtype == pl.String:
        # The format keeps it text when the cell is edited, too.
        return {"num_format": "@" if width < 256 else "General", "text_wrap": width > _WIDEST}, width
    return {}, width
