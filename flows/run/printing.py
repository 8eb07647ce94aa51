"""Text and tables for a terminal. Users' text is never read as markup or as a control sequence."""

import re
import sys
from datetime import datetime
from typing import TYPE_CHECKING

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


def _cell(value: object) -> str:
    match value:
        case None:
            return ""
        case float():
            return f"{value:,.2f}" if abs(value) >= 1 or not value else f"{value:.4g}"
        case datetime():
            return f"{value:%Y-%m-%d %H:%M}"
    return plain(value)
