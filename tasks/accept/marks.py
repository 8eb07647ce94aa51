"""Reads which orders of an exported workbook are accepted, and in what quantity."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import islice
from typing import Any
from zoneinfo import ZoneInfo

from ...schemas.case import Finding, InvalidCase
from ...schemas.declare import Column, flag, identifier, positive, required
from ...schemas.lake import SCHEMAS
from ..ingest.cells import Style, parse_cell
from ..ingest.names import squeezed
from ..ingest.raw import BadCell, BadFile
from ..ingest.sheet import TITLE_ROWS, Grid, Sheet, below_header, count_known
from ..ingest.storage import locate
from ..ingest.workbook import Workbook
from ..publish.sheets import ACCEPT, DETAILS, DUE, ORDER, PRODUCT, QUANTITY, RELEASE

Row = dict[str, Any]

_MARK = flag(ACCEPT, "Whether the order is accepted.")
_MARKED = (
    required(Column(ORDER, "integer", "The order's number.")),
    required(identifier(PRODUCT, "As exported.")),
    required(positive(QUANTITY, "As exported, or as wanted.")),
    required(Column(RELEASE, "wall_time", "As exported.")),
    Column(DUE, "wall_time", "As exported."),
)
_NAMES = [column.name for column in (_MARK, *_MARKED)]
_ABOUT = "About"
_LATER_DETAILS = ("order_id", "reference", "source", "destination", "order_unit", "plan", "run_id", "lake")
"""The workbooks of older releases lack these."""
_SHOWN_DIGITS = 1e-8
_ONLY_QUANTITY = f"only {ACCEPT} and {QUANTITY} can be changed here, and rows must be sorted whole"


@dataclass(frozen=True)
class Mark:
    """`parts` are the order's rows of `orders`: one, or the batches of a job."""

    sheet: str
    row: int
    quantity: float
    parts: list[Row]

    @property
    def is_edited(self) -> bool:
        return not math.isclose(self.quantity, sum(part["quantity"] for part in self.parts), rel_tol=_SHOWN_DIGITS)

    def accepted_parts(self) -> list[Row]:
        """Less comes off the last batches, and more goes to the last."""
        if not self.is_edited:
            return self.parts
        parts = []
        left = self.quantity
        for part in self.parts:
            quantity = left if part is self.parts[-1] else min(left, part["quantity"])
            parts.append(part | {"quantity": quantity})
            left = round(left - quantity, 12 - math.ceil(math.log10(self.quantity)))
        return parts

    def error(self, reason: str) -> Finding:
        return Finding(self.sheet, self.row, QUANTITY, f"{self.quantity:.12g}", reason)


@dataclass(frozen=True)
class Marked:
    """The `marks` of a workbook, the `order_ids` of all its orders, and where they come from, as far as it says."""

    marks: list[Mark]
    order_ids: set[str]
    plan: str | None
    run_id: str | None
    lake: str | None


def read_marks(path: str) -> Marked:
    """Raises `InvalidCase` with every bad cell."""
    errors: list[Finding] = []
    try:
        entry = locate(path)
        if entry.is_folder:
            raise BadFile("is a folder; the workbook comes first, and then the case")
        book = Workbook(entry.read())
        orders = _exported_orders(book)
        run = _exported_run(book, orders)
        grids = {title: book.grid(title) for title in book.titles if title not in (DETAILS, *SCHEMAS)}
        sheets = {title: below_header(grid, _NAMES) for title, grid in grids.items() if _lists_orders(grid)}
        if not sheets:
            raise BadFile(f"has no sheet with the columns {ACCEPT} and {ORDER}")
    except BadFile as error:
        raise InvalidCase([Finding(None, None, None, None, f"{path} {error}")]) from None
    marks: dict[int, Mark] = {}
    for title, sheet in sheets.items():
        for mark in _marks(title, sheet, orders, errors):
            first = marks.setdefault(mark.parts[0]["job"], mark)
            if not math.isclose(first.quantity, mark.quantity, rel_tol=_SHOWN_DIGITS):
                reason = f"this order is accepted with {first.quantity:.12g} in {first.sheet}, row {first.row}"
                errors.append(mark.error(reason))
    if errors:
        raise InvalidCase(errors)
    ids = {part["order_id"] for parts in orders.values() for part in parts} - {None}
    return Marked([mark for _, mark in sorted(marks.items())], ids, *run)


def _exported_run(book: Workbook, orders: dict[int, list[Row]]) -> list[str | None]:
    """Older workbooks say it only in their sheet About, and name no lake."""
    about = {}
    if _ABOUT in book.titles:
        about = {cells[0]: str(cells[1]) for _, cells in book.grid(_ABOUT).records if len(cells) > 1 and cells[1]}
    first = next((parts[0] for parts in orders.values()), {})
    return [first.get("plan") or about.get("Plan"), first.get("run_id") or about.get("Run"), first.get("lake")]


def _lists_orders(grid: Grid) -> bool:
    """One of the two columns is enough, so that the loss of the other is an error and not an empty sheet."""
    top = (cells for _, cells in islice(grid.records, TITLE_ROWS))
    return any(count_known(cells, [ACCEPT, ORDER]) and count_known(cells, _NAMES) > 2 for cells in top)


def _exported_orders(book: Workbook) -> dict[int, list[Row]]:
    if DETAILS not in book.titles:
        raise BadFile(f"has no hidden sheet {DETAILS}; mark the orders in a workbook from `chainplan export`")
    sheet = below_header(book.grid(DETAILS), ["job"])
    orders: dict[int, list[Row]] = {}
    for number, cells in zip(sheet.rows, zip(*(cells for _, cells in sheet.columns), strict=True), strict=True):
        row = dict(zip((name for name, _ in sheet.columns), cells, strict=True))
        try:
            texts = {name: row[name] and str(row[name]) for name in ("kind", "product", "lane", "machine", "mode")}
            texts |= {name: row.get(name) and str(row[name]) for name in _LATER_DETAILS}
            times = {name: datetime.fromisoformat(row[name]) for name in ("release_at", "due_at")}
            times["departs_at"] = datetime.fromisoformat(row["departs_at"] or row["release_at"])
            figures = {"job": int(row["job"]), "quantity": float(row["quantity"]), "firm": row["firm"] == "firm"}
            figures["per_unit"] = float(row.get("order_quantity") or row["quantity"]) / figures["quantity"]
        except (KeyError, TypeError, ValueError, ZeroDivisionError):
            raise BadFile(f"has a changed row {number} in its hidden sheet {DETAILS}; export it again") from None
        orders.setdefault(int(row["job"]), []).append(texts | times | figures)
    return orders


def _marks(title: str, sheet: Sheet, orders: dict[int, list[Row]], errors: list[Finding]) -> Iterator[Mark]:
    columns = {}
    for column in (_MARK, *_MARKED):
        found = [cells for header, cells in sheet.columns if squeezed(header) == squeezed(column.name)]
        if len(found) > 1 or (not found and column.name != DUE):
            reason = "this column is there twice" if found else "this column is required"
            errors.append(Finding(title, sheet.header_row, column.name, None, reason))
            return
        columns[column] = found[0] if found else [None] * len(sheet.rows)
    style = replace(Style(ZoneInfo("UTC")), localised=True, epoch=sheet.epoch).inferred_from(list(columns.items()))

    def read(column: Column, at: int) -> Any:
        cell = columns[column][at]
        try:
            value = parse_cell(cell, column, style)
            if value is None and column.required:
                raise BadCell("must not be empty in an accepted row")
            if column.positive and value is not None and value <= 0:
                raise BadCell(f"must be above 0; to leave the order out, clear {ACCEPT}")
        except BadCell as error:
            # These have no settings to name.
            reason = "is ambiguous as text; type it into the cell again" if "ambiguous" in str(error) else str(error)
            errors.append(Finding(title, sheet.rows[at], column.name, None if cell is None else str(cell), reason))
            return None
        return value

    for at, number in enumerate(sheet.rows):
        known = len(errors)
        if read(_MARK, at):
            row = {column.name: read(column, at) for column in _MARKED}
            if len(errors) == known:
                errors += (Finding(title, number, name, str(row[name]), why) for name, why in _changes(row, orders))
            if len(errors) == known:
                yield Mark(title, number, row[QUANTITY], orders[row[ORDER]])


def _changes(row: Row, orders: dict[int, list[Row]]) -> Iterator[tuple[str, str]]:
    """The columns in which a row is not the order that was exported under its number."""
    parts = orders.get(row[ORDER])
    if parts is None:
        yield ORDER, "is the number of no exported order; add orders of your own to the case itself"
        return
    exported = {
        PRODUCT: parts[0]["product"],
        RELEASE: parts[0]["release_at"].replace(tzinfo=None),
        DUE: parts[-1]["due_at"].replace(tzinfo=None),
    }
    for name, value in exported.items():
        if row[name] not in (None, value):
            yield name, f"order {row[ORDER]} has {value}; {_ONLY_QUANTITY}"
