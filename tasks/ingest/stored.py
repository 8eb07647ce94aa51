"""A case turned back into inputs."""

import io
import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from datetime import datetime
from typing import Any

import polars as pl

from ...schemas.case import Case
from ...schemas.lake import SCHEMAS, STORED_SHORT_FORM
from ...schemas.settings import SETTINGS
from ...schemas.tables import TABLES
from .details import DETAILS
from .raw import Horizon, Notes, RawCase
from .settings import Given, read_settings

_SETTINGS = "settings"


def as_inputs(case: Case) -> tuple[dict[str, pl.DataFrame], dict[str, Any]]:
    """The tables that have rows, and settings fit for JSON. `read_case` turns them into the same case."""
    tables = {name: frame for name, frame in case.tables.items() if frame.height}
    return tables, {key: _plain(value) for key, value in asdict(case.settings).items() if value is not None}


def short_form_inputs(short: RawCase) -> tuple[dict[str, pl.DataFrame], dict[str, Any]]:
    """Its tables as they were read, and settings fit for JSON. An end that follows the demand is left out."""
    settings = as_inputs(Case(short.settings, {}))[1]
    if short.horizon.open_ended:
        del settings["end"]
    return dict(short.tables), settings


def packed_short_form(short: RawCase) -> pl.DataFrame:
    """Its rows in the lake: one for each table, and one for the settings."""
    tables, settings = short_form_inputs(short)
    tables[_SETTINGS] = pl.DataFrame({"settings": [json.dumps(settings)], "start_moves": [short.horizon.moves]})
    rows = []
    for name, frame in tables.items():
        frame.write_parquet(buffer := io.BytesIO())
        rows.append((name, frame.height, buffer.getvalue()))
    return pl.DataFrame(rows, schema=SCHEMAS[STORED_SHORT_FORM], orient="row")


def unpacked_short_form(packed: pl.DataFrame) -> RawCase | None:
    """None if there are no rows."""
    tables = {name: pl.read_parquet(io.BytesIO(data)) for name, data in packed.select("table", "parquet").iter_rows()}
    if not tables:
        return None
    text, moves = tables.pop(_SETTINGS).row(0)
    written = [Given(key, cell) for key, cell in json.loads(text).items()]
    settings, horizon = read_settings(written, (), "", None, _SETTINGS, Notes(), short_form=True)
    return RawCase(settings, tables, settings_from=_SETTINGS, horizon=Horizon(moves, horizon.open_ended))


def without_unused_additions(
    tables: Mapping[str, pl.DataFrame], settings: Mapping[str, Any]
) -> tuple[dict[str, pl.DataFrame], dict[str, Any]]:
    """While unused, the columns and settings of later releases leave a case's `input_hash` as it was."""
    kept = {key: value for key, value in settings.items() if SETTINGS[key].since == 1 or value != SETTINGS[key].default}
    return {name: frame.drop(_unused_additions(name, frame)) for name, frame in tables.items()}, kept


def _unused_additions(table: str, frame: pl.DataFrame) -> list[str]:
    added = (column for column in TABLES[table].columns if column.since > 1)
    defaults = {column.name: False if column.kind == "flag" else column.default for column in added}
    # No plan depends on the user's own columns.
    return [name for name, default in defaults.items() if name == DETAILS or frame[name].eq_missing(default).all()]


def _plain(value: Any) -> Any:
    if isinstance(value, datetime):
        return value.isoformat()
    if value == math.inf:
        return "inf"  # JSON has no such number
    return list(value) if isinstance(value, tuple) else value
