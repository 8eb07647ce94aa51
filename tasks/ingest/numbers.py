"""Numbers, with either decimal mark."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Any

from ...schemas.declare import Column
from ...schemas.limits import MAX_NUMBER
from .names import squeezed
from .raw import BadCell

_CURRENCY = re.compile(r"^([-+]?) ?[$€£¥₹] ?| ?[$€£¥₹]$")
_NO_LIMIT = ("inf", "infinity", "unlimited", "nolimit")
_FULL_WIDTH = {chr(code + 0xFEE0): chr(code) for code in b"0123456789.,+-"}
_PLAIN = str.maketrans({"−": "-", "’": "'", "\u00a0": " ", "\u202f": " ", "\u2009": " "} | _FULL_WIDTH)


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{group} '])\d{{3}}(?:(?P=group)\d{{3}})*"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if group == "," else ""
    return re.compile(
        rf"(?P<sign>[-+]?)(?=[{decimal}]?\d)(?P<whole>\d*|{grouped}{lakhs})(?:[{decimal}](?P<part>\d*))?"
        r"(?P<power>[eE][-+]?\d+)?"
    )


_PATTERNS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}


def readings(text: str) -> dict[str, float]:
    """What the text means with each decimal mark that it allows."""
    text = _CURRENCY.sub(r"\1", text.translate(_PLAIN).removesuffix("%").strip(), count=1)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + _CURRENCY.sub(r"\1", text[1:-1], count=1)
    elif text.endswith("-"):
        text = "-" + text[:-1]
    found = {}
    for mark, pattern in _PATTERNS.items():
        if match := pattern.fullmatch(text):
            whole = "".join(filter(str.isdigit, match["whole"]))
            found[mark] = float(f"{match['sign']}0{whole}.{match['part'] or 0}{match['power'] or ''}")
    return found


def marks_shown(texts: Iterable[str]) -> set[str]:
    """The decimal marks of those numbers that can be read in one way only."""
    each = (readings(text) for text in texts if not text.isdigit())
    unambiguous = (found for found in each if len(found) == 1)
    return set().union(*unambiguous)


def from_text(text: str, mark: str | None, localised: bool = True) -> float:
    found = readings(text)
    if not found:
        raise BadCell("is not a number")
    if len(set(found.values())) == 1:
        return next(iter(found.values()))
    if mark is None and not localised and "," not in text:
        mark = "point"
    if mark is None:
        raise BadCell(
            f'is ambiguous: set decimal_mark = "point" to read it as {found["point"]:g}, '
            f'or "comma" to read it as {found["comma"]:g}'
        )
    return found[mark]


def to_number(cell: Any, column: Column, mark: str | None, localised: bool) -> float:
    if isinstance(cell, str):
        number = math.inf if _means_no_limit(cell) else from_text(cell, mark, localised)
        if cell.endswith("%"):
            if column.maximum != 1 and not column.name.endswith(("ratio", "scrap", "holding_rate")):
                raise BadCell("is a percentage, but this column takes an amount")
            number /= 100
    elif isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        number = float(Decimal(cell)) if isinstance(cell, int) else float(cell)
    else:
        raise BadCell("is not a number")
    if math.isnan(number):
        raise BadCell("is not a number; an empty cell takes the default")
    if number >= MAX_NUMBER and column.unlimited:
        return math.inf
    if abs(number) >= MAX_NUMBER:
        raise BadCell(f"must be a finite number below {MAX_NUMBER:g} in size")
    return number + 0.0  # without a negative zero


def to_integer(cell: Any, column: Column, mark: str | None, localised: bool) -> int:
    number = to_number(cell, column, mark, localised)
    if not number.is_integer():
        raise BadCell("must be a whole number")
    return int(number)


def _means_no_limit(text: str) -> bool:
    return text == "∞" or (text[0].isalpha() and squeezed(text) in _NO_LIMIT)
