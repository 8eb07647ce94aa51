"""Names a row by its values, where its number does not lead a user to it."""

from ...schemas.declare import Table
from .names import spellings, squeezed
from .sheet import Sheet, is_empty


class RowNames:
    """Keeps the key of each row as it was written, or the required cells where a table has no key."""

    def __init__(self, table: Table, sheet: Sheet) -> None:
        telling = table.key or [column.name for column in table.columns if column.required]
        names = spellings([*telling, "valid_from", "reference"])
        self._columns = [(header, cells) for header, cells in sheet.columns if squeezed(header) in names]
        self._positions = {row: at for at, row in enumerate(sheet.rows)}

    def __call__(self, row: int) -> str:
        if (at := self._positions.get(row)) is None:
            return ""
        cells = ((header, cells[at]) for header, cells in self._columns)
        return ", ".join(f"no {header}" if is_empty(cell) else f"{header} {str(cell)!r}" for header, cell in cells)
