"""A run's tables as files."""

import math
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import polars as pl

from .sheets import DETAILS, Sheet
from .workbook import write_workbook

ORDERS_FILE = "orders.xlsx"
_LOOKS_LIKE_A_FORMULA = r"^(\s*[=+\-@＝＋－＠]|[\t\r\n])"


def export(
    tables: Mapping[str, pl.DataFrame], file_format: str, path: Path, sheets: Sequence[Sheet] = ()
) -> list[Path]:
    """One workbook at `path`, or a file for each table in that folder. No file is seen half-written.

    `sheets` come first in the workbook, or make one of their own in the folder.
    """
    folder = path.parent if file_format == "xlsx" else path
    folder.mkdir(parents=True, exist_ok=True)
    # A firm batch that is rounded up by more might no longer fit its machine.
    sheets = [Sheet(one.title, without_noise(one.rows, 12 if one.title == DETAILS else 9)) for one in sheets]
    if file_format in ("csv", "xlsx"):
        tables = {name: without_noise(frame) for name, frame in tables.items()}
    with tempfile.TemporaryDirectory(prefix=".export-", dir=folder) as drafts:
        if file_format == "xlsx":
            write_workbook([*sheets, *(Sheet(*table) for table in tables.items())], Path(drafts, path.name))
        else:
            for name, frame in tables.items():
                with Path(drafts, f"{name}.{file_format}").open("wb") as file:
                    _WRITERS[file_format](frame, file)
            if sheets:
                write_workbook(sheets, Path(drafts, ORDERS_FILE))
        return [draft.replace(folder / draft.name) for draft in sorted(Path(drafts).iterdir())]


def without_noise(frame: pl.DataFrame, digits: int = 9) -> pl.DataFrame:
    """So many significant digits, or three decimals if that is more. Next to nothing, for its table, becomes 0."""
    numbers = frame.select(pl.selectors.float())
    sizes = [cells.filter(cells.is_finite()).abs().max() for cells in numbers]
    nothing = 1e-10 * min(1.0, max((size for size in sizes if isinstance(size, float)), default=0.0))

    def clean(number: float) -> float:
        if abs(number) <= nothing:
            return 0.0
        return round(number, max(3, digits - 1 - math.floor(math.log10(abs(number)))))

    def rounded(cells: pl.Series) -> pl.Series:
        # Polars rounds by arithmetic, which leaves noise of its own.
        distinct = cells.filter(cells.is_finite()).unique()
        return cells.replace(distinct, pl.Series(map(clean, distinct), dtype=cells.dtype))

    return frame.with_columns(rounded(cells) for cells in numbers)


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
