"""A case turned back into inputs."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from datetime import datetime
from typing import Any

import polars as pl

from ...schemas.case import Case
from ...schemas.settings import SETTINGS
from ...schemas.tables import TABLES


def as_inputs(case: Case) -> tuple[dict[str, pl.DataFrame], dict[str, Any]]:
    """The tables that have rows, and settings fit for JSON. `read_case` turns them into the same case."""
    tables = {name: frame for name, frame in case.tables.items() if frame.height}
    return tables, {key: _plain(value) for key, value in asdict(case.settings).items() if value is not None}


def without_unused_additions(
    tables: Mapping[str, pl.DataFrame], settings: Mapping[str, Any]
) -> tuple[dict[str, pl.DataFrame], dict[str, Any]]:
    """While unused, the columns and settings of later releases leave a case's `input_hash` as it was."""
    kept = {key: value for key, value in settings.items() if SETTINGS[key].since == 1 or value != SETTINGS[key].default}
    return {name: frame.drop(_unused_additions(name, frame)) for name, frame in tables.items()}, kept


def _unused_additions(table: str, frame: pl.DataFrame) -> list[str]:
    added = (column for column in TABLES[table].columns if column.since > 1)
    defaults = {column.name: False if column.kind == "flag" else column.default for column in added}
    return [name for name, default in defaults.items() if frame[name].eq_missing(default).all()]


def _plain(value: Any) -> Any:
    if isinstance(value, datetime):
        return value.isoformat()
    if value == math.inf:
        return "inf"  # JSON has no such number
    return list(value) if isinstance(value, tuple) else value
