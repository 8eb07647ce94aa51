"""The explanation tables as frames."""

import polars as pl

from ...schemas.explanations import EXPLANATION_TABLES


def declared(table: str, frame: pl.DataFrame | None = None) -> pl.DataFrame:
    """Exactly the table's columns and types. Without a frame, no rows."""
    schema = {column.name: column.dtype for column in EXPLANATION_TABLES[table].columns}
    if frame is None or frame.is_empty():
        return pl.DataFrame(schema=schema)
    return frame.select(pl.col(name).cast(dtype) for name, dtype in schema.items())
