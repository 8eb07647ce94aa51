"""Tables that come with types: Parquet files, Delta tables and frames in memory."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from itertools import count
from typing import Any
from urllib.parse import unquote

import polars as pl
import pyarrow as pa

from .delta_library import in_one_line, may_pass, storage_options, unsafe_part
from .raw import BadFile
from .sheet import Sheet, Unusable, check_rows, dated_columns, is_empty
from .storage import Entry

_FAULTS = (pa.ArrowException, pl.exceptions.PolarsError, pl.exceptions.PanicException, ValueError, OverflowError)


def read_parquet(entry: Entry) -> Sheet:
    """One file, or a folder of parts whose `column=value` subfolders become columns."""
    parts = entry.parts() if entry.is_folder else [entry]
    if not parts:
        raise BadFile("is a folder with no Parquet file in it")
    columns: dict[str, list[Any]] = {}
    height = 0
    for part in parts:
        cells = _read_part(part, height)
        added = max(map(len, cells.values()), default=0)
        for folder in part.path.removeprefix(entry.path).split("/")[:-1]:
            name, found, value = folder.partition("=")
            if found:
                cells.setdefault(name, [None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)] * added)
        for name in columns | cells:
            columns.setdefault(name, [None] * height).extend(cells.get(name, [None] * added))
        height += added
    return replace(_sheet(columns.items()), in_parts=len(parts) > 1)


def read_delta(entry: Entry) -> Sheet:
    """The table's latest version. It has no order of its own, so its rows are sorted before they are numbered."""
    from deltalake import DeltaTable, QueryBuilder
    from deltalake.exceptions import DeltaError

    if found := unsafe_part(entry.uri):
        raise BadFile(f"is a Delta table, which cannot be read from a path that holds {found!r}: {entry.uri}")
    batches: list[pa.RecordBatch] = []
    height = 0
    try:
        table = DeltaTable(entry.uri, storage_options=storage_options(entry.uri))
        stream = pa.RecordBatchReader.from_stream(QueryBuilder().register("t", table).execute("select * from t"))
        for batch in stream:
            batches.append(batch)
            height += batch.num_rows
            check_rows(height, dated_columns(stream.schema.names))
        rows = pl.DataFrame(pa.Table.from_batches(batches, stream.schema))
        order = [pl.nth(at) for at, dtype in enumerate(rows.dtypes) if not dtype.is_nested()]
        rows = rows.sort(order, nulls_last=True) if order else rows
        return replace(_sheet((column.name, _cells(column)) for column in rows), in_parts=True)
    except BadFile:
        raise
    except (DeltaError, OSError, *_FAULTS) as error:
        if may_pass(error):
            raise OSError(f"cannot read {entry.uri}: {in_one_line(error)}") from None  # its URL may hold a secret
        raise BadFile(f"is not a readable Delta table ({in_one_line(error)})") from None


def read_memory(table: Any) -> Sheet:
    """A Polars or pandas frame, anything that gives Arrow, a list of rows as dicts, or a dict of columns."""
    try:
        if isinstance(table, pl.LazyFrame):
            table = table.collect()
        if isinstance(table, list):
            names = dict.fromkeys(name for row in table for name in row)
            table = {name: [row.get(name) for row in table] for name in names}
        if isinstance(table, Mapping):
            return from_columns(table.items())
        headers = getattr(table, "column_names", None) or getattr(table, "columns", ())
        check_rows(len(table) if hasattr(table, "__len__") else 0, dated_columns(headers))
        if isinstance(table, pl.DataFrame):
            return _sheet((column.name, _cells(column)) for column in table)
        if type(table).__module__.partition(".")[0] == "pandas":
            return _sheet(_pandas_columns(table))
        return _sheet(_arrow_columns(pa.table(table)))
    except BadFile:
        raise
    except (TypeError, AttributeError, *_FAULTS) as error:
        raise BadFile(f"is not a table that can be read: give a Polars, pandas or Arrow table ({error})") from None


def from_columns(columns: Iterable[tuple[Any, Iterable[Any]]]) -> Sheet:
    return _sheet((name, [_plain(cell) for cell in cells]) for name, cells in columns)


def _read_part(part: Entry, rows_before: int) -> dict[str, list[Any]]:
    import pyarrow.parquet as pq

    data = part.read()
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        check_rows(rows_before + file.metadata.num_rows, dated_columns(file.schema_arrow.names))
        if len(set(file.schema_arrow.names)) < len(file.schema_arrow.names):
            raise BadFile("has two columns with one name")
        return dict(_arrow_columns(file.read()))
    except BadFile:
        raise
    except (OSError, *_FAULTS) as error:
        raise BadFile(f"is damaged, or {part.name} is not a Parquet file ({error})") from None


def _arrow_columns(table: pa.Table) -> list[tuple[str, list[Any]]]:
    return [(name, _cells(pl.Series(column))) for name, column in zip(table.column_names, table.columns, strict=True)]


def _pandas_columns(frame: Any) -> Iterable[tuple[str, list[Any]]]:
    if any(name is not None for name in frame.index.names):
        frame = frame.reset_index()
    for name, column in frame.items():
        if column.dtype == "float32":
            column = column.astype(str).astype(float)
        # pandas has no empty cell but NaN.
        yield name, [None if empty else _plain(cell) for cell, empty in zip(column, column.isna(), strict=True)]


def _cells(column: pl.Series) -> list[Any]:
    if column.dtype == pl.Float32:
        column = column.cast(pl.String).cast(pl.Float64)  # 0.1 stays 0.1
    elif column.dtype == pl.Binary:
        column = column.cast(pl.String)
    elif isinstance(column.dtype, pl.Datetime) and column.dtype.time_zone:
        column = column.dt.convert_time_zone("UTC")
    cells = column.to_list()
    return [_plain(cell) for cell in cells] if column.dtype.is_nested() or column.dtype == pl.Object else cells


def _plain(cell: Any) -> Any:
    """Cells are looked up by value, and Python takes True for 1 and both 02:30s of an autumn night for the same."""
    if isinstance(cell, bool):
        return str(cell)
    if isinstance(cell, datetime) and cell.tzinfo and cell.year < 9999:
        return cell.astimezone(UTC)
    return cell if cell.__hash__ else Unusable(str(cell), "must be a single value")


def _sheet(named: Iterable[tuple[Any, list[Any]]]) -> Sheet:
    """Rows count from 1. Stored inputs bring their first numbers in `row`, and rows that were added come after."""
    columns = [(str(name), cells) for name, cells in named]
    heights = {len(cells) for _, cells in columns}
    if len(heights) > 1:
        raise BadFile("has columns of different lengths")
    height = max(heights, default=0)
    check_rows(height)
    numbers = dict(columns).get("row", [None] * height)
    if not all(number is None or (isinstance(number, int | float) and number % 1 == 0) for number in numbers):
        raise BadFile("has a column `row` that does not hold row numbers")
    fresh = count(max([0, *filter(None, numbers)]) + 1)
    rows = [int(next(fresh) if number is None else number) for number in numbers]
    columns = [(name, cells) for name, cells in columns if name != "row"]
    kept = [at for at in range(height) if not all(is_empty(cells[at]) for _, cells in columns)]
    if len(kept) < height:
        columns = [(name, [cells[at] for at in kept]) for name, cells in columns]
        rows = [rows[at] for at in kept]
    return Sheet(columns, rows)
