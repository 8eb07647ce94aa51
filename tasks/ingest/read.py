"""Reads a whole case."""

import tomllib
from collections.abc import Mapping
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import polars as pl

from ...schemas.declare import Column
from ...schemas.duration import Duration
from ...schemas.settings import Settings
from ...schemas.tables import TABLES
from .raw import RawCase

_DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


def read_case(source: Any, *, settings: Mapping[str, Any] = {}, as_of: date | None = None) -> RawCase:
    if isinstance(source, Mapping):
        given, frames = dict(settings), {name: pl.DataFrame(frame) for name, frame in source.items()}
    else:
        folder = Path(source)
        given = tomllib.loads((folder / "plan.toml").read_text()) | dict(settings)
        frames = {path.stem: pl.read_csv(path, infer_schema=False) for path in folder.glob("*.csv")}
        frames = {name: frame.with_row_index("row", 2) for name, frame in frames.items()}
        frames |= {path.stem: pl.read_parquet(path) for path in folder.glob("*.parquet")}
    zone = ZoneInfo(given.get("timezone", "UTC"))
    given |= {key: _instant(given[key], zone) for key in ("start", "end", "previous_end") if given.get(key)}
    given |= {"then_by": tuple(given.get("then_by", ())), "frozen_zone": _duration(given.get("frozen_zone", "0m"))}
    tables = {}
    for name, frame in frames.items():
        numbered = frame if "row" in frame.columns else frame.with_row_index("row", 1)
        columns = [
            _typed(frame[column], TABLES[name].column(column), zone) for column in frame.columns if column != "row"
        ]
        tables[name] = pl.DataFrame([numbered["row"].cast(pl.Int64), *columns])
    return RawCase(Settings(**given), tables)


def _instant(value: Any, zone: ZoneInfo) -> datetime:
    moment = datetime.fromisoformat(str(value))
    return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).astimezone(UTC)


def _duration(text: str) -> str:
    if text.endswith("w"):
        return f"{int(text[:-1]) * 7}d"
    if "." in text:
        return str(Duration(0, round(float(text[:-1]) * {"h": 3600, "m": 60}[text[-1]])))
    return text if text.endswith("mo") else str(Duration.parse("0m" if text == "0" else text))


def _weekdays(text: str) -> str:
    spans = [part.split("-") for part in text.split(",")]
    return ",".join(day for span in spans for day in _DAYS[_DAYS.index(span[0]) : _DAYS.index(span[-1]) + 1])


def _typed(cells: pl.Series, column: Column, zone: ZoneInfo) -> pl.Series:
    parse = {
        "number": float,
        "integer": int,
        "flag": lambda text: text == "true",
        "timestamp": lambda text: _instant(text, zone),
        "wall_time": datetime.fromisoformat,
        "date": date.fromisoformat,
        "duration": _duration,
        "step": lambda text: text if text.endswith("h") else _duration(text),
        "weekdays": _weekdays,
    }.get(column.kind, str)
    if cells.dtype == column.dtype != pl.String:
        return cells
    texts = cells.cast(pl.String).to_list()
    values = {text: parse(text) if text else None for text in set(texts)}
    return pl.Series(column.name, [values[text] for text in texts], column.dtype)
