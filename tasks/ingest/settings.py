"""Reads the settings from `plan.toml`, a `plan` sheet or a mapping."""

import re
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from typing import Any
from zoneinfo import ZoneInfo

from ...schemas.case import Finding
from ...schemas.declare import Column
from ...schemas.limits import MAX_HORIZON_YEARS
from ...schemas.settings import SETTINGS, Settings
from ...schemas.short_form import AFTER_LAST_DEMAND, IMPLIED
from .cells import Style, clock_remark, parse_cell
from .horizon import after_length, is_relative, relative_time, run_day
from .names import did_you_mean, is_aside, spellings, squeezed
from .raw import BadCell, BadFile, Horizon, Notes
from .sheet import EXCEL_EPOCH, Grid, filled_records, is_empty

# Each section, with what an entry of it looks like.
SECTIONS = {
    "files": 'files.items = "Item master"',
    "columns": 'columns.items.product = "Material"',
    "values": 'values.items.source.buy = "F"',
    "units": 'units.items.lead_time = "d"',
    "defaults": 'defaults.items.source = "buy"',
    "ignore": 'ignore.items = ["ABC class"]',
    "queries": 'queries.items = "select ... from Product"',
    "headers": 'headers.Product = ["ProductID", "Name"]',
    "types": 'types.Product.ProductID = "text"',
}
_NAMES = spellings(SETTINGS)
_FIRST = ("timezone", "decimal_mark", "date_order", "encoding")  # they say how to read the others
_ALIASES = {"decimal_mark": {".": "point", ",": "comma"}, "date_order": {"dmy": "day_first", "mdy": "month_first"}}
_STAND_IN = datetime(2000, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Given:
    """One setting as it was written."""

    key: str
    cell: Any
    row: int | None = None
    localised: bool = False
    epoch: datetime = EXCEL_EPOCH


def from_toml(text: str) -> list[Given]:
    text = re.sub(r"\r\n?", "\n", text)
    try:
        values = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        line = re.search(r"at line (\d+)", str(error))
        reason = f'is not valid TOML: {error}. Text needs straight quotes, as in name = "plan"'
        raise BadFile(reason, int(line[1]) if line else None) from None
    lines = [line.partition("=")[0].strip(" \t\"'[]") for line in text.split("\n")]
    return [Given(key, cell, lines.index(key) + 1 if key in lines else None) for key, cell in values.items()]


def from_grid(grid: Grid) -> list[Given]:
    """A setting a row, with its value to the right and notes beyond; or a row of names over a row of values."""
    records = list(filled_records(grid.records))
    if len(records) >= 2 and sum(squeezed(cell) in _NAMES for cell in records[-2][1]) > 1:
        (_, keys), (row, cells) = records[-2:]
        pairs = [(key, cell, row) for key, cell in zip(keys, cells, strict=False)]
    else:
        at = next((at for _, cells in records for at, cell in enumerate(cells) if squeezed(cell) in _NAMES), 0)
        pairs = [(*[*cells[at:], None, None][:2], row) for row, cells in records]
        heads = [at for at, (_, cell, _) in enumerate(pairs) if squeezed(cell) in ("value", "values")]
        pairs = pairs[heads[0] + 1 :] if heads else pairs
    return [
        Given(str(key or ""), cell, row, grid.localised, grid.epoch) for key, cell, row in pairs if not is_empty(cell)
    ]


def read_settings(
    written: Iterable[Given],
    overriding: Iterable[Given],
    name: str,
    as_of: date | None,
    table: str,
    notes: Notes,
    short_form: bool = False,
) -> tuple[Settings, Horizon]:
    """To override a setting with an empty text brings back its default."""
    given = _by_name(written, table, notes) | _by_name(overriding, table, notes)
    cells = {key: setting.cell for key, setting in given.items()}
    horizon = Horizon(moves=is_relative(cells.get("start")), open_ended=short_form and is_empty(cells.get("end")))
    if horizon.open_ended:  # until the demand is known
        given["end"] = Given("end", AFTER_LAST_DEMAND)
    texts = [(SETTINGS[key], [setting.cell]) for key, setting in given.items() if isinstance(setting.cell, str)]
    settings = Settings(name=name, start=_STAND_IN, end=_STAND_IN, **(IMPLIED if short_form else {}))
    for key in dict.fromkeys([*_FIRST, *SETTINGS]):
        setting = given.get(key, Given(key, None))
        style = replace(Style.of(settings), localised=setting.localised, epoch=setting.epoch)
        if key not in _FIRST:
            style = style.inferred_from(texts)
        shown = None if is_empty(setting.cell) else str(setting.cell)
        try:
            value = _value(setting.cell, SETTINGS[key], style, settings, as_of)
        except BadCell as error:
            notes.errors.append(Finding(table, setting.row, key, shown, str(error)))
            continue
        if value is not None:
            settings = replace(settings, **{key: value})
            if remark := _remark(setting.cell, SETTINGS[key], style, as_of):
                notes.warnings.append(Finding(table, setting.row, key, shown, remark))
    bucket = given.get("bucket", Given("bucket", None))
    if settings.bucket and not short_form:
        reason = "has no effect: it is for the short form, and this case has no table items"
        notes.warnings.append(Finding(table, bucket.row, "bucket", str(bucket.cell), reason))
    return settings, horizon


def _by_name(settings: Iterable[Given], table: str, notes: Notes) -> dict[str, Given]:
    given: dict[str, Given] = {}
    for setting in settings:
        key = _NAMES.get(squeezed(setting.key))
        if is_aside(setting.key):
            continue
        if key is None or key in given:
            if isinstance(setting.cell, dict):
                reason = f"unknown section: there are {', '.join(SECTIONS)}, and other settings stand above them"
            else:
                reason = "is set twice" if key else f"unknown setting{did_you_mean(setting.key, SETTINGS)}"
            notes.errors.append(Finding(table, setting.row, setting.key, str(setting.cell), reason))
        else:
            given[key] = setting
    return given


def _value(cell: Any, column: Column, style: Style, so_far: Settings, as_of: date | None) -> Any:
    if is_empty(cell):
        if column.required:
            raise BadCell("this setting is required")
        return None
    if column.name == "then_by":
        items = cell if isinstance(cell, list | tuple) else re.split("[,;]", str(cell))
        ranked = tuple(parse_cell(item, column, style) for item in items if not is_empty(item))
        if len(set(ranked)) < len(ranked):
            raise BadCell("names an objective twice")
        return ranked
    if isinstance(cell, list | tuple | dict):
        raise BadCell("must be a single value")
    if column.kind == "timestamp":
        return _time(cell, column, style, so_far.start, as_of)
    value = parse_cell(_ALIASES.get(column.name, {}).get(str(cell).lower(), cell), column, style)
    if column.name == "encoding":
        try:
            b"text".decode(value)
        except (LookupError, ValueError):
            raise BadCell("is not a known encoding, such as cp1250, cp1251, shift_jis or gbk") from None
    if column.minimum is not None and value < column.minimum:
        raise BadCell(f"must be at least {column.minimum:g}")
    if column.maximum is not None and value > column.maximum:
        raise BadCell(f"must be at most {column.maximum:g}")
    return value


def _time(cell: Any, column: Column, style: Style, start: datetime, as_of: date | None) -> datetime:
    is_end = column.name == "end"
    moment = (
        relative_time(cell, run_day(as_of, style.zone), style.zone)
        or (is_end and after_length(cell, start, style.zone))
        or parse_cell(cell, column, style)
    )
    if not 1900 <= moment.year <= 2200:
        raise BadCell("must lie between the years 1900 and 2200")
    if is_end and start is not _STAND_IN:
        if moment <= start:
            raise BadCell(f"must be after the start, {local_text(start, style.zone)}")
        if (moment - start).days > 366 * MAX_HORIZON_YEARS:
            raise BadCell(f"must be within {MAX_HORIZON_YEARS} years of the start")
    return moment


def _remark(cell: Any, column: Column, style: Style, as_of: date | None) -> str | None:
    if column.kind != "timestamp":
        return None
    try:
        remark = clock_remark(cell, style)
    except BadCell:  # it is relative
        return None
    if as_of and column.name == "start":
        return 'is a fixed time, so the day of the run has no effect; write start = "today" to follow it'
    return remark


def local_text(moment: datetime, zone: ZoneInfo) -> str:
    return moment.astimezone(zone).replace(tzinfo=None).isoformat(" ", "seconds").removesuffix(":00")
