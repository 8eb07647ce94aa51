"""Types the cells of one column."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time
from typing import Any
from zoneinfo import ZoneInfo

from ...schemas.case import Finding
from ...schemas.declare import Column
from ...schemas.settings import Settings
from . import dates, durations, numbers, words
from .raw import BadCell, Notes
from .sheet import EXCEL_EPOCH, Unusable, is_empty, trimmed

_NUMBERS = ("number", "integer")
_DATES = ("timestamp", "wall_time", "date")


@dataclass(frozen=True)
class Style:
    """How one file writes its values. None leaves the decimal mark or the order of dates open."""

    zone: ZoneInfo
    mark: str | None = None
    order: str | None = None
    localised: bool = False
    epoch: datetime = EXCEL_EPOCH

    @staticmethod
    def of(settings: Settings) -> "Style":
        mark, order = (None if value == "auto" else value for value in (settings.decimal_mark, settings.date_order))
        return Style(ZoneInfo(settings.timezone), mark, order)

    def inferred_from(self, columns: Sequence[tuple[Column, Iterable[Any]]]) -> "Style":
        """What a file shows beyond doubt comes before the settings, so that a case can mix files."""

        def texts(kinds: tuple[str, ...]) -> Iterator[str]:
            distinct = {cell for column, cells in columns if column.kind in kinds for cell in cells}
            return (trimmed(cell) for cell in distinct if isinstance(cell, str))

        marks = numbers.marks_shown(texts(_NUMBERS))
        orders = dates.orders_shown(texts(_DATES))
        return replace(
            self,
            mark=marks.pop() if len(marks) == 1 else self.mark,
            order=orders.pop() if len(orders) == 1 else self.order,
            localised=self.localised or "comma" in marks,
        )


def parse_cell(cell: Any, column: Column, style: Style) -> Any:
    """The typed value, or None for an empty cell. Raises `BadCell`. A `wall_time` keeps its offset, if it has one."""
    if is_empty(cell):
        return None
    if isinstance(cell, Unusable):
        raise BadCell(cell.reason)
    if isinstance(cell, str):
        cell = trimmed(cell)
    match column.kind:
        case "id":
            return words.to_id(cell)
        case "text":
            return words.to_id(cell) if isinstance(cell, float) and abs(cell) < 1e15 else str(cell)
        case "keyword":
            return words.to_keyword(cell, column.choices)
        case "flag":
            return words.to_flag(cell)
        case "zone":
            return words.to_zone(cell)
        case "number":
            return numbers.to_number(cell, column, style.mark, style.localised)
        case "integer":
            return numbers.to_integer(cell, column, style.mark, style.localised)
        case "duration":
            return durations.to_duration(cell, style.mark)
        case "lead_time":
            return durations.to_lead_time(cell, style.mark)
        case "step":
            return durations.to_step(cell, style.mark)
        case "clock":
            return dates.to_clock(cell)
        case "weekdays":
            return dates.to_weekdays(cell)
        case "timestamp" | "wall_time" | "date":
            return _moment(dates.to_datetime(cell, style.order, style.epoch), column, style.zone)


def parse_column(
    table: str, column: Column, cells: Sequence[Any], rows: Sequence[int], style: Style, notes: Notes
) -> list[Any]:
    """Each distinct cell is parsed once. One that cannot be read becomes None, and an error in each of its rows."""
    values: dict[Any, Any] = {}
    errors: dict[Any, str] = {}
    warnings: dict[Any, str] = {}
    for cell in set(cells):
        try:
            values[cell] = parse_cell(cell, column, style)
        except BadCell as error:
            values[cell] = None
            errors[cell] = str(error)
        if column.kind == "timestamp" and values[cell] is not None and (remark := clock_remark(cell, style)):
            warnings[cell] = remark
    for findings, reasons in ((notes.errors, errors), (notes.warnings, warnings)):
        if reasons:
            places = ((row, cell) for row, cell in zip(rows, cells, strict=True) if cell in reasons)
            findings += (Finding(table, row, column.name, str(cell), reasons[cell]) for row, cell in places)
    return [values[cell] for cell in cells]


def clock_remark(cell: Any, style: Style) -> str | None:
    moment = dates.to_datetime(trimmed(cell) if isinstance(cell, str) else cell, style.order, style.epoch)
    return dates.clock_change(moment, style.zone)


def _moment(moment: datetime, column: Column, zone: ZoneInfo) -> Any:
    if column.kind == "timestamp":
        return dates.to_instant(moment, zone)
    if not 1900 <= moment.year <= 2200:
        raise BadCell("must lie between the years 1900 and 2200")
    if column.kind == "wall_time":
        return moment
    if moment.tzinfo and moment.time() != time():
        moment = moment.astimezone(zone)
    if moment.time() != time():
        raise BadCell("must be a day, without a time")
    return moment.date()
