"""The accepted orders as one plain table, for an ERP to import."""

import tempfile
from collections.abc import Iterable
from datetime import UTC, time
from pathlib import Path

import polars as pl

from ...schemas.declare import INSTANT
from ...schemas.problems import UsageError
from ..publish.export import export
from .marks import Mark

_FORMATS = ("csv", "parquet", "xlsx")
_TIMES = ("release_at", "due_at")
_SCHEMA = {
    **dict.fromkeys(("order_id", "kind", "product", "source", "destination"), pl.String),
    "quantity": pl.Float64,
    "order_quantity": pl.Float64,
    "order_unit": pl.String,
    **dict.fromkeys(_TIMES, INSTANT),
}


def check_name(path: Path) -> None:
    if path.suffix.lower().removeprefix(".") not in _FORMATS:
        raise UsageError(f"the file for the accepted orders must end in .csv, .parquet or .xlsx, and {path} does not")
    if path.is_dir() or not path.parent.is_dir():
        raise UsageError(f"{path} is a folder" if path.is_dir() else f"the folder {path.parent} does not exist")


def flat_file(marks: Iterable[Mark], path: Path, zone: str) -> bytes:
    """The columns are those of `orders`. Times are local, and dates if all are at midnight."""
    parts = (part for mark in marks for part in mark.accepted_parts() if part["quantity"])
    rows = [part | {"order_quantity": part["quantity"] * part["per_unit"]} for part in parts]
    rows = [row | {name: row[name].astimezone(UTC) for name in _TIMES} for row in rows]
    orders = pl.DataFrame([{name: row[name] for name in _SCHEMA} for row in rows], schema=_SCHEMA)
    orders = orders.with_columns(pl.col(_TIMES).dt.convert_time_zone(zone))
    if all((orders[name].dt.time() == time()).all() for name in _TIMES):
        orders = orders.with_columns(pl.col(_TIMES).dt.date())
    file_format = path.suffix.lower().removeprefix(".")
    with tempfile.TemporaryDirectory() as folder:
        [file] = export(
            {"accepted": orders}, file_format, Path(folder, "accepted.xlsx" if file_format == "xlsx" else "")
        )
        return file.read_bytes()
