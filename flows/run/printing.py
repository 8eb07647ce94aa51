"""Text, tables and JSON on standard output. Users' text is never read as markup or as a control sequence."""

import json
import math
import re
import sys
from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from datetime import date, datetime
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import polars as pl

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def plain(text: object) -> str:
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], str(text))


def print_table(frame: "pl.DataFrame", title: str | None = None) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name, dtype in frame.schema.items():
        table.add_column(Text(plain(name)), justify="right" if dtype.is_numeric() else "left", overflow="fold")
    for row in frame.iter_rows():
        table.add_row(*(Text(_cell(value)) for value in row))
    if title:
        print(plain(title))
    # In a pipe, a row stays on one line.
    Console(width=None if sys.stdout.isatty() else 1000, highlight=False).print(table)


def print_json(value: Any) -> None:
    print(json.dumps(_jsonable(value), allow_nan=False), flush=True)


def _jsonable(value: Any) -> Any:
    if is_dataclass(value) and not isinstance(value, type):
        return _jsonable(asdict(value))
    match value:
        case Mapping():
            return {key: _jsonable(item) for key, item in value.items()}
        case list() | tuple():
            return [_jsonable(item) for item in value]
        case float():
            return value if math.isfinite(value) else None
        case date():
            return value.isoformat()
        case PurePath():
            return str(value)
    return value


def figure(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:z,.2f}" if abs(value) >= 1 or abs(value) < 1e-9 else f"{value:.4g}"


def print_service(ranks: "Mapping[str, pl.DataFrame]") -> None:
    """Under `service` these ranks come before the cost, so a comparison of costs alone would mislead."""
    from ...tasks.report.figures import service_side_by_side

    if (table := service_side_by_side(ranks)).height:
        print_table(table, "\nLateness and shortfall; less is better")


def _cell(value: object) -> str:
    match value:
        case None:
            return ""
        case float():
            return figure(value)
        case datetime():
            return f"{value:%Y-%m-%d %H:%M}"
    return plain(value)
