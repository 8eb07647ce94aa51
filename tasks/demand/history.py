"""Reads a history of prices and sales, with the readers that cases use."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath
from zoneinfo import ZoneInfo

import polars as pl

from ...schemas.case import Finding, InvalidCase
from ...schemas.declare import Column, identifier, table
from ..ingest.cells import Style, parse_column
from ..ingest.columnar import read_parquet
from ..ingest.columns import typed_frame
from ..ingest.delimited import decode, read_grid
from ..ingest.findings import shortened
from ..ingest.names import did_you_mean, squeezed
from ..ingest.raw import BadFile, Notes
from ..ingest.sheet import Sheet, below_header
from ..ingest.sources import WORKBOOKS
from ..ingest.storage import locate
from ..ingest.workbook import Workbook

HISTORY = "history"
SERIES = ["market", "product"]
_SHOWN = 20
_SETTING = re.compile(r'(decimal_mark|date_order|encoding) = "(\w+)"')

HEADERS = {
    "date": ("date", "start", "day", "week", "week_start", "period", "month"),
    "price": ("price", "unit_price", "average_price", "avg_price"),
    "quantity": ("quantity", "units_sold", "units", "qty", "volume", "total_volume"),
    "market": ("market", "region", "store", "customer"),
    "product": ("product", "sku", "item", "article", "type"),
}
"""The headers that each column goes by, best first."""

_DATE = Column("date", "wall_time", "The first day of the period.")
_TABLE = table(
    HISTORY,
    "What was sold, and at what price.",
    identifier("market", "Who bought."),
    identifier("product", "What was sold."),
    Column("price", "number", "The price of one unit."),
    Column("quantity", "number", "Units sold."),
)


@dataclass(frozen=True)
class HistoryFormat:
    """What a file may leave open. `headers` say which column is which, and `names` stand in for a missing one."""

    headers: Mapping[str, str] = field(default_factory=dict)
    names: Mapping[str, str] = field(default_factory=dict)
    decimal_mark: str | None = None
    date_order: str | None = None
    encoding: str | None = None


def read_history(path: str, layout: HistoryFormat) -> tuple[pl.DataFrame, list[Finding]]:
    """One row for each market, product and date, and the warnings. Raises `InvalidCase` with all errors."""
    notes = Notes()
    try:
        sheet = _open(path, layout, notes)
    except BadFile as error:
        raise InvalidCase([Finding(HISTORY, error.row, None, None, f"{path} {error}")]) from None
    rows = _typed(sheet, layout, notes)
    if not notes.errors:
        rows = _summed(_usable(rows, notes), notes)
    if not notes.errors and rows.is_empty():
        notes.errors.append(Finding(HISTORY, None, None, None, "has no row with a price and a quantity"))
    errors, warnings = (shortened(map(_with_options, found), _SHOWN) for found in (notes.errors, notes.warnings))
    if errors:
        raise InvalidCase(errors, warnings)
    return rows, warnings


def _with_options(finding: Finding) -> Finding:
    """The readers advise a setting of a case, and here an option takes its place."""
    reason = _SETTING.sub(lambda found: f"--{found[1].replace('_', '-')} {found[2]}", finding.reason)
    return replace(finding, reason=reason)


def _open(path: str, layout: HistoryFormat, notes: Notes) -> Sheet:
    entry = locate(path)
    names = [*layout.headers.values(), *(name for names in HEADERS.values() for name in names)]
    suffix = PurePosixPath(entry.name).suffix.lower().lstrip(".")
    if entry.is_folder or suffix in ("parquet", "parq", "pq"):
        return read_parquet(entry)
    if suffix not in WORKBOOKS:
        return below_header(read_grid(decode(entry.read(), layout.encoding, HISTORY, notes), names), names)
    book = Workbook(entry.read())
    grids = {title: book.grid(title) for title in book.titles}
    grids = {title: replace(grid, records=list(grid.records)) for title, grid in grids.items()}
    sheets = {title: below_header(grid, names) for title, grid in grids.items() if grid.records}
    fitting = [title for title, sheet in sheets.items() if {"price", "quantity"} <= _positions(sheet, layout).keys()]
    if len(fitting) > 1:
        raise BadFile(f"has prices and quantities on several sheets ({', '.join(fitting)}); keep one")
    if not sheets:
        raise BadFile("is empty")
    return sheets[(fitting or list(sheets))[0]]


def _positions(sheet: Sheet, layout: HistoryFormat) -> dict[str, list[int]]:
    """Where each column stands. A header that the user has given to one column is not guessed for another."""
    headers = [squeezed(header) for header, _ in sheet.columns]
    taken = set(map(squeezed, layout.headers.values()))
    found = {}
    for role, usual in HEADERS.items():
        guesses = [name for name in map(squeezed, usual) if name not in taken and role not in layout.names]
        wanted = [squeezed(layout.headers[role])] if role in layout.headers else guesses
        if name := next((name for name in wanted if name in headers), None):
            found[role] = [position for position, header in enumerate(headers) if header == name]
    return found


def _typed(sheet: Sheet, layout: HistoryFormat, notes: Notes) -> pl.DataFrame:
    positions = _positions(sheet, layout)
    headers = [header for header, _ in sheet.columns if header]
    for role in HEADERS:
        if len(positions.get(role, ())) > 1:
            notes.errors.append(Finding(HISTORY, sheet.header_row, role, None, "this column is there twice"))
        elif role in layout.headers and role not in positions:
            reason = f"no column has this header{did_you_mean(layout.headers[role], headers)}"
            notes.errors.append(Finding(HISTORY, sheet.header_row, role, layout.headers[role], reason))
        elif role not in positions and role not in SERIES:
            reason = f"is not among {', '.join(headers)}; say which it is with --column {role}=HEADER"
            notes.errors.append(Finding(HISTORY, sheet.header_row, role, None, reason))
    if notes.errors:
        raise InvalidCase(notes.errors, notes.warnings)
    cells = {role: sheet.columns[found[0]][1] for role, found in positions.items()}
    days = cells.pop("date")
    # Cells under no header stay in: they show a row that an unquoted separator has shifted.
    columns = [*(column for column in sheet.columns if not column[0]), *cells.items()]
    style = Style(ZoneInfo("UTC"), layout.decimal_mark, layout.date_order, epoch=sheet.epoch)
    rows = typed_frame(_TABLE, replace(sheet, columns=columns), style, notes)
    assert rows is not None  # no column of the table is required
    moments = parse_column(HISTORY, _DATE, days, sheet.rows, style.inferred_from([(_DATE, days)]), notes)
    rows = rows.with_columns(date=pl.Series([moment and moment.date() for moment in moments], dtype=pl.Date))
    for role in (role for role in SERIES if role not in positions):
        rows = rows.with_columns(pl.lit(layout.names.get(role, role)).alias(role))
        if role not in layout.names:
            reason = f"there is no such column, so the rows say {role!r}; give a name with --{role}"
            notes.warnings.append(Finding(HISTORY, None, role, None, reason))
    return rows


def _usable(rows: pl.DataFrame, notes: Notes) -> pl.DataFrame:
    for column, unusable, what in (
        *((name, pl.col(name).is_null(), "is empty") for name in HEADERS),
        ("price", pl.col("price") <= 0, "is not above 0"),
        ("quantity", pl.col("quantity") < 0, "is negative"),
    ):
        if numbers := rows.filter(unusable)["row"].to_list():
            others = f", like {len(numbers) - 1:,} more" if numbers[1:] else ""
            notes.warnings.append(Finding(HISTORY, numbers[0], column, None, f"{what}, so the row is left out{others}"))
            rows = rows.filter(~unusable)
    return rows


def _summed(rows: pl.DataFrame, notes: Notes) -> pl.DataFrame:
    key = [*SERIES, "date"]
    price = pl.col("price")
    quantity = pl.col("quantity")
    repeated = rows.filter(~pl.struct(key).is_first_distinct())
    if repeated.height:
        reason = (
            f"{repeated.height:,} rows repeat a market, product and date, and are added up at their average price; "
            "if another column tells them apart, name it with --column"
        )
        notes.warnings.append(Finding(HISTORY, repeated["row"][0], None, None, reason))
    paid = pl.when(quantity.sum() > 0).then((price * quantity).sum() / quantity.sum()).otherwise(price.mean())
    return rows.sort(*key, price, quantity).group_by(key, maintain_order=True).agg(paid.alias("price"), quantity.sum())
