"""A table as its file holds it: named columns of cells that are not typed yet."""

import re
from collections.abc import Collection, Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import chain, islice
from typing import Any

from ...schemas.limits import MAX_COLUMNS, MAX_ROWS
from .names import spellings, squeezed
from .raw import BadFile

EXCEL_EPOCH = datetime(1899, 12, 30)
TITLE_ROWS = 50

Record = tuple[int, Sequence[Any]]
"""The row number that the user sees, and the row's cells."""

Columns = list[tuple[str, list[Any]]]
"""Each header, with its cells."""


@dataclass(frozen=True)
class Unusable:
    """A cell that fits no column, such as a spreadsheet's `#N/A`."""

    text: str
    reason: str

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Grid:
    """Rows of a text file or a worksheet. In a `localised` one, `1.234` may be a thousand and more."""

    records: Iterable[Record]
    localised: bool = True
    epoch: datetime = EXCEL_EPOCH
    in_workbook: bool = False


@dataclass(frozen=True)
class Sheet:
    """Headers are as they were written. `skipped` are the rows above the header that are as wide as it is.

    A table `in_parts` is spread over files, so a user cannot find a row by its number.
    """

    columns: Columns
    rows: Sequence[int]
    header_row: int | None = None
    localised: bool = False
    epoch: datetime = EXCEL_EPOCH
    skipped: Sequence[int] = ()
    in_parts: bool = False


def is_empty(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not trimmed(cell))


def trimmed(text: str) -> str:
    # Text that was pasted from a web page often has zero-width characters at its ends.
    return text.strip().strip("\u200b\ufeff").strip()


def dated_columns(headers: Iterable[Any]) -> int:
    """How many of them may be the dates or weeks of wide demand."""
    return sum(re.search(r"20\d\d|\d[./-]\d", str(header)) is not None for header in headers)


def check_rows(count: int, dates: int = 0) -> None:
    """Only the filled cells under `dates` become rows, but the empty ones take memory too."""
    if count * dates > (most := 10 * MAX_ROWS):
        raise BadFile(f"has more than {most:,} cells in its columns of dates; add rows up, or split the case")
    if count > MAX_ROWS:
        raise BadFile(f"has more than {MAX_ROWS:,} rows, the limit for a table; add rows up, or split the case")


def check_columns(count: int, row: int) -> None:
    if count > MAX_COLUMNS:
        raise BadFile(f"has a value beyond column {MAX_COLUMNS}, the limit for a table", row)


def without_rows(sheet: Sheet, positions: Container[int]) -> Sheet:
    kept = [at for at in range(len(sheet.rows)) if at not in positions]
    columns = [(header, [cells[at] for at in kept]) for header, cells in sheet.columns]
    return replace(sheet, columns=columns, rows=[sheet.rows[at] for at in kept])


def filled_records(records: Iterable[Record]) -> Iterator[Record]:
    return (record for record in records if not all(map(is_empty, record[1])))


def count_known(cells: Sequence[Any], names: Collection[str]) -> int:
    return len({squeezed(cell) for cell in cells} & spellings(names).keys())


def below_header(grid: Grid, names: Collection[str]) -> Sheet:
    """The header is the first of the top rows that has the most of `names`. Rows above it are a title."""
    records = filled_records(grid.records)
    top = list(islice(records, TITLE_ROWS))
    if not top:
        raise BadFile("is empty; a table needs at least its header")
    known = [count_known(cells, names) for _, cells in top]
    widths = [sum(not is_empty(cell) for cell in cells) for _, cells in top]
    at = known.index(max(known)) if any(known) else widths.index(max(widths))
    header_row, header = top[at]
    dates = dated_columns(header)
    rows: list[int] = []
    columns: list[list[Any]] = [[] for _ in header]
    for row, cells in chain(top[at + 1 :], records):
        columns += ([None] * len(rows) for _ in cells[len(columns) :])
        for position, column in enumerate(columns):
            column.append(cells[position] if position < len(cells) else None)
        rows.append(row)
        check_rows(len(rows), dates)
    headers = ["" if is_empty(cell) else trimmed(str(cell)) for cell in header] + [""] * (len(columns) - len(header))
    skipped = [row for (row, _), width in zip(top[:at], widths, strict=False) if width >= max(2, widths[at])]
    return Sheet(list(zip(headers, columns, strict=True)), rows, header_row, grid.localised, grid.epoch, skipped)
