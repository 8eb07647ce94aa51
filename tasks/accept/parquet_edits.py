"""Changes a few cells of a user's Parquet file, and keeps its types, compression and metadata."""

import io
import json
from collections.abc import Sequence
from datetime import datetime, time
from typing import Any

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from .edits import Cells, number_text, time_text

_PANDAS = b"pandas"
_CODECS = {"UNCOMPRESSED": "NONE", "LZ4_RAW": "LZ4"}


def edited_parquet(data: bytes | None, headers: Sequence[str], cells: Cells) -> bytes:
    """Rows count from 1. `headers` may go on past the file's. A column keeps its type if the new values fit it."""
    file = pq.ParquetFile(pa.BufferReader(data)) if data else None
    old = file.read() if file else pa.table({})
    # The reader takes a column `row` for the rows' numbers, so positions among the headers are not the file's.
    for header in headers:
        if header not in old.column_names:
            old = pa.Table.from_arrays(
                [*old.columns, pa.nulls(old.num_rows)], schema=old.schema.append(pa.field(header, pa.null()))
            )
    height = max(old.num_rows, *cells)
    described = json.loads((old.schema.metadata or {}).get(_PANDAS, b"{}"))
    index = described.get("index_columns", [])
    fields = []
    columns = []
    for field, column in zip(old.schema, old.columns, strict=True):
        position = headers.index(field.name) if field.name in headers else None
        new = {row - 1: values[position] for row, values in sorted(cells.items()) if position in values}
        if not new and field.name in index and pa.types.is_integer(field.type):
            highest = max(column.drop_null().to_pylist(), default=-1)
            new = {row: float(highest + 1 + row - old.num_rows) for row in range(old.num_rows, height)}
        longer = pa.chunked_array([*column.chunks, pa.nulls(height - old.num_rows, field.type)], field.type)
        columns.append(_with_values(longer, new) if new else longer)
        fields.append(field.with_type(columns[-1].type).with_nullable(field.nullable or columns[-1].null_count > 0))
    metadata = dict(old.schema.metadata or {})
    if described:
        retyped = {field.name for field, before in zip(fields, old.schema, strict=True) if field.type != before.type}
        metadata[_PANDAS] = json.dumps(_for_pandas(described, height, retyped)).encode()
    codec = file.metadata.row_group(0).column(0).compression if file and file.num_row_groups else "ZSTD"
    written = io.BytesIO()
    table = pa.Table.from_arrays(columns, schema=pa.schema(fields, metadata))
    pq.write_table(table, written, compression=_CODECS.get(codec, codec))
    return written.getvalue()


def _for_pandas(described: dict[str, Any], height: int, retyped: set[str]) -> dict[str, Any]:
    """pandas drops a range of the wrong length, and would cast a column back to the type that is noted here."""
    for level in described["index_columns"]:
        if isinstance(level, dict):
            level["stop"] = level["start"] + height * level["step"]
    for column in described["columns"]:
        if column.get("field_name") in retyped:
            column |= {"pandas_type": "object", "numpy_type": "object", "metadata": None}
    return described


def _with_values(column: pa.ChunkedArray, new: dict[int, Any]) -> Any:
    old = pl.Series(column)
    values = _typed_like(old, list(new.values()))
    edited = old.cast(values.dtype).scatter(list(new), values).to_arrow(compat_level=pl.CompatLevel.oldest())
    if pa.types.is_dictionary(column.type):
        return edited.cast(pa.string()).dictionary_encode()
    return edited.cast(column.type) if values.dtype == old.dtype else edited


def _typed_like(column: pl.Series, values: list[Any]) -> pl.Series:
    dtype = column.dtype
    if isinstance(values[0], float):
        if dtype == pl.String:
            return pl.Series([number_text(value, comma=False) for value in values])
        numbers = pl.Series(values)
        same = numbers.cast(dtype, strict=False) if dtype.is_numeric() else numbers
        return same if same.cast(pl.Float64).equals(numbers) else numbers
    if not isinstance(values[0], datetime):
        return pl.Series(values, dtype=pl.String)
    if dtype == pl.Null or (isinstance(dtype, pl.Datetime) and dtype.time_zone):
        return pl.Series(values) if dtype == pl.Null else pl.Series(values).cast(dtype)
    if not dtype.is_temporal():
        return pl.Series([time_text(value) for value in values])
    local = pl.Series([value.replace(tzinfo=None) for value in values])
    return local if dtype == pl.Date and any(value.time() != time() for value in values) else local.cast(dtype)
