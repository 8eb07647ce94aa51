"""Gives the columns of a file behind a query their types, which no declaration of ours states."""

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Any

import pyarrow as pa

from ....schemas.declare import Column, Kind
from .. import dates, numbers
from ..cells import Style, parse_cell
from ..raw import BadCell
from ..sheet import Unusable, is_empty, trimmed

TYPES: dict[str, Kind] = {"text": "text", "number": "number", "date": "wall_time"}
"""What the settings may say of a column."""

_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,17}")
_FROM_PANDAS = re.compile(r"-?(?:0|[1-9][0-9]{0,14})\.0")  # whole numbers, in a column that has an empty cell
_LIKE_AN_ID = re.compile(r"0\d.*|\d+[eE]\d+|\d{16,}")
_TRUTHS = {"true": True, "false": False, "wahr": True, "falsch": False, "vrai": True, "faux": False}
_NO_DATE = re.compile(r"0{8}|00[./-]00[./-]0000|0000-00-00(?: 00:00:00)?")  # as SAP and MySQL write it
_ARROW = {
    "text": pa.string(),
    "integer": pa.int64(),
    "number": pa.float64(),
    "flag": pa.bool_(),
    "wall_time": pa.timestamp("us"),
}
_ALIKE: dict[Kind, set[Kind]] = {"wall_time": {"wall_time"}, "number": {"integer", "number"}}
_NEARLY_ALL = 0.6


@dataclass(frozen=True)
class Guess:
    """`stray` is a cell that keeps a column from being `nearly` of another kind. No kind fits an empty column.

    Whole numbers with a few words among them `may_be_ids`.
    """

    kind: Kind | None
    nearly: Kind | None = None
    stray: Any = None
    may_be_ids: bool = False


def guess(cells: Sequence[Any]) -> Guess:
    """A column is text unless all of it is something else. Whole numbers keep their spelling, so they may be ids."""
    kinds: dict[Any, Kind] = {cell: _kind(cell) for cell in dict.fromkeys(cells) if not is_empty(cell)}
    found: set[Kind] = set(kinds.values())
    if len(found) <= 1:
        return Guess(next(iter(found), None))
    if found == _ALIKE["number"]:
        return Guess("number")
    for nearly, alike in _ALIKE.items():
        strays = [cell for cell, kind in kinds.items() if kind not in alike]
        like_ids = "number" not in found and nearly == "number" and any(_could_be_id(cell) for cell in strays)
        if found & alike and len(strays) <= max(1, (1 - _NEARLY_ALL) * len(kinds)):
            return Guess("text", nearly, strays[0], like_ids)
    return Guess("text")


def as_column(name: str, kind: Kind) -> Column:
    return Column(name, "number" if kind == "integer" else kind, "", unlimited=True)


def typed(cells: Sequence[Any], kind: Kind | None, style: Style) -> tuple[pa.Array, dict[Any, str]]:
    """The values, and why each cell that has none could not be read. Times are local."""
    if kind is None:
        return pa.nulls(len(cells)), {}
    values = {}
    faults = {}
    for cell in set(cells):
        try:
            values[cell] = None if is_empty(cell) else _value(cell, kind, style)
        except BadCell as error:
            faults[cell] = str(error)
    return pa.array([values.get(cell) for cell in cells], _ARROW[kind]), faults


def _kind(cell: Any) -> Kind:
    if isinstance(cell, date):
        return "wall_time"
    if isinstance(cell, int | float | Decimal) and not isinstance(cell, bool):
        exact = isinstance(cell, int) or (math.isfinite(cell) and cell == int(cell) and abs(cell) < 1e15)
        return "integer" if exact and abs(cell) < 2**63 else "number"
    text = trimmed(str(cell))
    if text.lower() in _TRUTHS:
        return "flag"
    if _WHOLE.fullmatch(text) or _FROM_PANDAS.fullmatch(text):
        return "integer"
    if not text.endswith("%") and not _LIKE_AN_ID.fullmatch(text) and numbers.readings(text):
        return "number"
    if not text.isdigit() and any(map(str.isdigit, text)) and (_NO_DATE.fullmatch(text) or _is_date(text)):
        return "wall_time"
    return "text"


def _is_date(text: str) -> bool:
    with suppress(BadCell):
        return bool(dates.to_datetime(text, "day_first", Style.epoch))
    return False


def _could_be_id(cell: Any) -> bool:
    placeholder = re.fullmatch(r"\W+|\W*(?:n/?a|n\.a\.|nan|null|none|tbd|\\n)", trimmed(str(cell)), re.IGNORECASE)
    return not placeholder and not isinstance(cell, Unusable)


def _value(cell: Any, kind: Kind, style: Style) -> Any:
    text = trimmed(str(cell))
    if isinstance(cell, Unusable):
        raise BadCell(cell.reason)
    match kind:
        case "integer":
            return int(text.removesuffix(".0") if isinstance(cell, str) else cell)
        case "flag":
            return _TRUTHS[text.lower()]
        case "wall_time":
            return None if _NO_DATE.fullmatch(text) else _local(text if isinstance(cell, str) else cell, style)
        case "text":  # or a join would miss the ids of a file that spells its accents the other way
            return unicodedata.normalize("NFC", parse_cell(cell, as_column("", kind), style))
        case _:
            return parse_cell(cell, as_column("", kind), style)


def _local(cell: Any, style: Style) -> datetime:
    moment = dates.to_datetime(cell, style.order, style.epoch)
    if moment.tzinfo:
        moment = dates.to_instant(moment, style.zone).astimezone(style.zone)
    return moment.replace(tzinfo=None)
