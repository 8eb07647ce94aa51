"""Writes a case as a folder of CSV files that reads back as the same case."""

import csv
import json
import math
from datetime import datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import polars as pl

from ...schemas.settings import SETTINGS, Settings
from .dates import clock_change
from .raw import SETTINGS_FILE, RawCase

_OF_THE_OLD_FILES = ("decimal_mark", "date_order", "encoding")


def write_folder(raw: RawCase, folder: Path) -> None:
    zone = ZoneInfo(raw.settings.timezone)
    (folder / SETTINGS_FILE).write_text(_toml(raw.settings, zone), encoding="utf-8")
    for name, frame in raw.tables.items():
        cells = frame.drop("row")
        # Without the mark, Excel takes the file for its own code page.
        with (folder / f"{name}.csv").open("w", encoding="utf-8-sig", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(cells.columns or ["# no rows"])
            writer.writerows(zip(*(_texts(column, zone) for column in cells), strict=True))


def _toml(settings: Settings, zone: ZoneInfo) -> str:
    lines = []
    for name, column in SETTINGS.items():
        value = getattr(settings, name)
        if value != column.default and name not in _OF_THE_OLD_FILES:
            plain = _time(value, zone) if isinstance(value, datetime) else value
            text = "inf" if plain == math.inf else json.dumps(plain, ensure_ascii=False)
            lines.append(f"{name} = {text}\n")
    return "".join(lines)


def _texts(column: pl.Series, zone: ZoneInfo) -> list[str]:
    cells = column.to_list()
    texts = {cell: _text(cell, zone) for cell in set(cells)}
    return [texts[cell] for cell in cells]


def _text(cell: Any, zone: ZoneInfo) -> str:
    match cell:
        case None:
            return ""
        case bool():
            return "yes" if cell else "no"
        case float():
            return repr(cell).removesuffix(".0")
        case datetime():
            return _time(cell, zone)
        case str() if cell.startswith(("=", "+", "-", "@")):
            return f" {cell}"  # after a space it is no formula to a spreadsheet, and reading drops the space
        case _:
            return str(cell)


def _time(moment: datetime, zone: ZoneInfo) -> str:
    """Local, with an offset only where the clock shows that time twice."""
    local = moment.astimezone(zone) if moment.tzinfo else moment
    if not clock_change(local.replace(tzinfo=None), zone):
        local = local.replace(tzinfo=None)
    return local.isoformat(" ", "auto" if local.second or local.microsecond else "minutes").removesuffix(" 00:00")
