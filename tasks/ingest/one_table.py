"""Reads one table from its source."""

import polars as pl

from ...schemas.declare import Table
from ...schemas.settings import Settings
from ...schemas.short_form import OPTIONAL_KEYS
from .cells import Style
from .columns import typed_frame
from .layout import as_sheet
from .names import spellings, squeezed
from .own_names import OwnNames, in_our_names
from .raw import Notes, Origin
from .sheet import Grid, Sheet, is_empty
from .wide import as_wide, lengthened, with_headers


def read_table(
    table: Table, content: Sheet | Grid | bytes, own: OwnNames, settings: Settings, notes: Notes
) -> pl.DataFrame | None:
    """None if it is of no use. Raises `BadFile`."""
    names = [*(column.name for column in table.columns), *own.columns.values()]
    place = f"queries.{table.name}" if own.is_query else str(own.file.theirs) if own.file else table.name
    origin = Origin(place, own.columns)
    if own.file or own.columns or own.is_query:
        notes.origins[table.name] = origin
    sheet = as_sheet(content, names, own.headers, settings.encoding, table.name, notes)
    renamed = in_our_names(table, sheet, own, notes)
    if renamed is None:
        return None
    sheet, displaced = renamed
    if sheet.in_parts:
        notes.row_names[origin.table] = RowNames(table, sheet)
    style = Style.of(settings)
    wide = as_wide(table, sheet, style, notes) if table.name == "demand" else None
    if wide is None:
        return typed_frame(table, sheet, style, notes, own, displaced)
    notes.origins[table.name] = with_headers(origin, wide, style)
    frame = typed_frame(wide.table, wide.sheet, style, notes, own, displaced, wide=True)
    return None if frame is None else lengthened(wide, frame, notes)


class RowNames:
    """Keeps the key of each row as it was written, or the required cells where a table has no key."""

    def __init__(self, table: Table, sheet: Sheet) -> None:
        telling = table.key or [column.name for column in table.columns if column.required]
        names = spellings([*telling, *OPTIONAL_KEYS.get(table.name, ()), "supplier", "site", "valid_from", "reference"])
        self._columns = [(header, cells) for header, cells in sheet.columns if squeezed(header) in names]
        self._positions = {row: at for at, row in enumerate(sheet.rows)}

    def __call__(self, row: int) -> str:
        if (at := self._positions.get(row)) is None:
            return ""
        cells = ((header, cells[at]) for header, cells in self._columns)
        return ", ".join(
            f"no {header}" if is_empty(cell) else f"{header} {str(cell).removesuffix(' 00:00:00')!r}"
            for header, cell in cells
        )
