"""The sheets of an `.xlsx` workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

from ...schemas.limits import MAX_FILE_BYTES
from .raw import BadFile
from .sheet import Grid, Record, Unusable, check_columns, filled_records

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell\s+ref="([A-Z]+\d+:[A-Z]+\d+)"')
_STALE = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_NOT_CALCULATED = "is a formula with no saved result; open the workbook in a spreadsheet and save it"


class Workbook:
    """Gives the values that a spreadsheet last calculated."""

    def __init__(self, data: bytes) -> None:
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise BadFile("has a password or is in the old .xls format; save it as a plain .xlsx workbook")
        self._data = data
        with _reading():
            archive = zipfile.ZipFile(io.BytesIO(data))
            if sum(part.file_size for part in archive.infolist()) > MAX_FILE_BYTES:
                raise BadFile(f"unpacks to more than {MAX_FILE_BYTES // 10**6} MB, the limit for a file; use Parquet")
            reader = self._read(data_only=True)
            self._values = reader.wb
            self._parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
            self._archive = archive
            # Libraries save 0 for every formula, and ask the spreadsheet to calculate when it opens the file.
            heads = (archive.read(name) for name in archive.namelist() if name.endswith("/workbook.xml"))
            self._no_result = (None, 0) if any(map(_STALE.search, heads)) else (None,)
        self.titles: list[str] = [sheet.title for sheet in self._values.worksheets]

    def grid(self, title: str) -> Grid:
        return Grid(list(filled_records(self._records(title))), epoch=self._values.epoch, in_workbook=True)

    @cached_property
    def _formulas(self) -> Any:
        return self._read(data_only=False).wb

    def _read(self, data_only: bool) -> Any:
        from openpyxl.reader.excel import ExcelReader

        reader = ExcelReader(io.BytesIO(self._data), read_only=True, data_only=data_only, keep_links=False)
        reader.read()
        return reader

    def _records(self, title: str) -> Iterator[Record]:
        with _reading():
            # In its streaming mode openpyxl tells neither where cells are merged nor whether there are formulas.
            xml = self._archive.read(self._parts[title])
            rows = {number: [_value(cell) for cell in cells] for number, cells in _rows(self._values[title])}
            if _FORMULA.search(xml):
                self._mark_uncalculated(title, rows)
            for area in _MERGED.findall(xml):
                _fill_down(rows, area.decode())
        yield from sorted(rows.items())

    def _mark_uncalculated(self, title: str, rows: dict[int, list[Any]]) -> None:
        for number, cells in _rows(self._formulas[title]):
            values = rows.setdefault(number, [])
            values += [None] * (len(cells) - len(values))
            for position, cell in enumerate(cells):
                if cell.data_type == "f" and values[position] in self._no_result:
                    values[position] = Unusable(str(getattr(cell.value, "text", cell.value)), _NOT_CALCULATED)


@contextmanager
def _reading() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions that openpyxl would not save again
        try:
            yield
        except (BadFile, MemoryError):
            raise
        except Exception as error:  # a damaged workbook fails in zipfile, in the XML parser or anywhere in openpyxl
            raise BadFile(f"is damaged, or is not an .xlsx workbook ({error})") from None


def _rows(sheet: Any) -> Iterator[tuple[int, Any]]:
    """Rows that hold something, without the empty cells at their end."""
    sheet.reset_dimensions()  # some programs state a wrong size, which would cut the sheet short
    for number, cells in enumerate(sheet.iter_rows(), 1):
        filled = [at for at, cell in enumerate(cells) if cell.value is not None or cell.data_type == "str"]
        if filled:
            check_columns(filled[-1] + 1, number)
            yield number, cells[: filled[-1] + 1]


def _value(cell: Any) -> Any:
    value = cell.value
    if value is None:
        return "" if cell.data_type == "str" else None  # a formula whose result is empty text
    if cell.data_type == "e":
        return Unusable(str(value), "is a spreadsheet error; mend its formula")
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime) and value.year == 1900 and not re.search("[dy]", cell.number_format.lower()):
        value -= datetime(1899, 12, 31)  # 24 hours or more, shown as a time of day
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime) and value.year < 9999:
        return (value + timedelta(milliseconds=500)).replace(microsecond=0)  # sums of days are not exact
    if isinstance(value, int) and abs(value) >= 1e15:
        return float(value)  # a spreadsheet keeps 15 digits
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))
    return value


def _fill_down(rows: dict[int, list[Any]], area: str) -> None:
    """A cell that is merged over several rows holds for each of them."""
    from openpyxl.worksheet.cell_range import CellRange

    merged = CellRange(area)
    position = merged.min_col - 1
    first = rows.get(merged.min_row, [])
    for number in range(merged.min_row + 1, merged.max_row + 1):
        if number in rows and position < len(first):
            rows[number] += [None] * (position + 1 - len(rows[number]))
            rows[number][position] = first[position]
