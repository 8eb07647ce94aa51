"""Finds the columns of a file: below its header, or under the names that the settings give it."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import chain, islice

from ...schemas.case import Finding
from .delimited import decode, read_grid
from .raw import BadFile, Notes
from .sheet import TITLE_ROWS, Grid, Sheet, below_header, count_known, filled_records, is_empty


def as_sheet(
    content: Sheet | Grid | bytes,
    known: Collection[str],
    headers: Sequence[str] | None,
    encoding: str | None,
    table: str,
    notes: Notes,
) -> Sheet:
    """`known` are names by which to find a header. `headers` are those of a file that has none. Raises `BadFile`."""
    if isinstance(content, bytes):
        text = decode(content, encoding, table, notes)
        content = read_grid(text, headers or known, len(headers) if headers else None)
    if isinstance(content, Sheet):  # its format names the columns
        return content
    sheet = _under(headers, content) if headers else below_header(content, known)
    reason = "stands above the header, so it is taken for a title and left out"
    if headers:
        reason = "has one value and stands above the other rows, so it is taken for a title and left out"
    if headers and not sheet.rows:
        notes.warnings.append(Finding(table, None, None, None, "is empty; with no header, so is an export that failed"))
    notes.warnings += (Finding(table, row, None, None, reason) for row in sheet.skipped)
    return sheet


def _under(headers: Sequence[str], grid: Grid) -> Sheet:
    records = filled_records(grid.records)
    top = list(islice(records, TITLE_ROWS))
    if any(count_known(cells, headers) > len(headers) / 2 for _, cells in top):  # it has a header after all
        return below_header(replace(grid, records=chain(top, records)), headers)
    widths = [sum(not is_empty(cell) for cell in cells) for _, cells in top]
    first = next((at for at, width in enumerate(widths) if width > 1), 0) if len(headers) > 2 else 0
    sheet = below_header(replace(grid, records=chain([(0, headers)], top[first:], records)), headers)
    if (
        sheet.rows
        and grid.in_workbook
        and all(map(is_empty, sheet.columns[0][1]))
        and len(sheet.columns) > len(headers)
    ):
        raise BadFile("has no header, so it must begin in the first column")
    return replace(sheet, header_row=None, skipped=[row for row, _ in top[:first]])
