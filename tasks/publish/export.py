"""A run's tables as files."""

import tempfile
from collections.abc import Mapping
from datetime import date, datetime, time
from pathlib import Path

import polars as pl

_SHEET_ROWS = 1_048_575  # below the header
_LOOKS_LIKE_A_FORMULA = r"^(\s*[=+\-@＝＋－＠]|[\t\r\n])"


def export(tables: Mapping[str, pl.DataFrame], file_format: str, path: Path) -> list[Path]:
    """One workbook at `path`, or a file for each table in that folder. No file is seen half-written."""
    folder = path.parent if file_format == "xlsx" else path
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".export-", dir=folder) as drafts:
        if file_format == "xlsx":
            _write_workbook(tables, Path(drafts, path.name))
        else:
            for name, frame in tables.items():
                with Path(drafts, f"{name}.{file_format}").open("wb") as file:
                    _WRITERS[file_format](frame, file)
        return [draft.replace(folder / draft.name) for draft in sorted(Path(drafts).iterdir())]


def _as_text(frame: pl.DataFrame) -> pl.DataFrame:
    """CSV cannot mark a cell as text, so an apostrophe stops a spreadsheet from running it."""
    text = pl.col(pl.String)
    return frame.with_columns(
        pl.when(text.str.contains(_LOOKS_LIKE_A_FORMULA)).then("'" + text).otherwise(text).name.keep()
    )


_WRITERS = {
    "parquet": lambda frame, file: frame.write_parquet(file),
    "arrow": lambda frame, file: frame.write_ipc(file, compat_level=pl.CompatLevel.oldest()),
    # Quoted, so that text stays one cell where the separator is taken to be a semicolon.
    "csv": lambda frame, file: _as_text(frame).write_csv(
        file, datetime_format="%Y-%m-%dT%H:%M:%S%.f%:z", quote_style="non_numeric"
    ),
}


def _write_workbook(tables: Mapping[str, pl.DataFrame], path: Path) -> None:
    from xlsxwriter import Workbook

    with path.open("wb") as file, Workbook(file, {"remove_timezone": True, "nan_inf_to_errors": True}) as book:
        bold = book.add_format({"bold": True})
        day = book.add_format({"num_format": "yyyy-mm-dd"})
        moments = {utc: book.add_format({"num_format": "yyyy-mm-dd hh:mm" + ' "UTC"' * utc}) for utc in (True, False)}
        for name, frame in tables.items():
            for part, first in enumerate(range(0, frame.height or 1, _SHEET_ROWS)):
                sheet = book.add_worksheet(f"{name} ({part + 1})" if part else name)
                sheet.freeze_panes(1, 0)
                for column, cells in enumerate(frame.slice(first, _SHEET_ROWS)):
                    sheet.write_string(0, column, cells.name, bold)
                    sheet.set_column(column, column, 21 if cells.dtype.is_temporal() else 16)
                    for row, value in enumerate(cells, start=1):
                        match value:
                            case str():
                                sheet.write_string(row, column, value)
                            case datetime():
                                sheet.write_datetime(row, column, value, moments[value.tzname() == "UTC"])
                            case date():
                                sheet.write_datetime(row, column, datetime.combine(value, time.min), day)
                            case _:
                                sheet.write(row, column, value)
