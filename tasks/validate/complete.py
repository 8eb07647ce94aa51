"""Fills in what a case leaves out."""

from collections.abc import Mapping

import polars as pl

from ...schemas.declare import SCALE, Table
from ...schemas.settings import Settings
from ...schemas.tables import TABLES


def complete(given: Mapping[str, pl.DataFrame], settings: Settings) -> dict[str, pl.DataFrame]:
    """Every declared table and column, as `Case` describes them."""
    return {name: _filled(table, given.get(name), settings) for name, table in TABLES.items()}


def _filled(table: Table, frame: pl.DataFrame | None, settings: Settings) -> pl.DataFrame:
    if frame is None:
        return table.empty()
    frame = table.completed(frame)
    defaults = {column.name: column.default for column in table.columns}
    if SCALE in table.columns:
        defaults["scale"] = settings.default_scale
    if "timezone" in defaults:
        defaults["timezone"] = settings.timezone
    if "use_on_arrival" in defaults:
        defaults["use_on_arrival"] = settings.use_on_arrival
    frame = frame.with_columns(
        pl.col(name).fill_null(pl.lit(value)) for name, value in defaults.items() if value is not None
    )
    if table.name == "lanes":
        frame = frame.with_columns(pl.col("return_time").fill_null(pl.col("lead_time")))
    return frame.sort(*defaults, "row")
