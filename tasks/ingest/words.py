"""Ids, keywords, flags and time zones."""

import math
from decimal import Decimal
from functools import cache
from importlib.resources import files
from numbers import Integral
from typing import Any

from .names import did_you_mean, spellings, squeezed
from .raw import BadCell

_YES = ("true", "t", "yes", "y", "1", "1.0", "x", "on", "✓", "wahr", "ja", "vrai", "oui", "verdadero", "sí", "si")
_NO = ("false", "f", "no", "n", "0", "0.0", "off", "falsch", "nein", "faux", "non", "falso")


def to_id(cell: Any) -> str:
    """Text stays as it is, and a whole number is its digits, however it is stored."""
    if isinstance(cell, str):
        if "\0" in cell:
            raise BadCell("holds a null character")
        return cell
    if isinstance(cell, Integral):
        return str(cell)
    if not isinstance(cell, float | Decimal) or not math.isfinite(cell):
        raise BadCell("is not text; a spreadsheet may have taken it for a date, so store the column as text")
    if isinstance(cell, float) and abs(cell) >= 1e15:
        raise BadCell("is stored as a number that may have lost its last digits; store the column as text")
    return str(int(cell)) if cell == int(cell) else str(cell)


def to_keyword(cell: Any, choices: tuple[str, ...]) -> str:
    choice = spellings(choices).get(squeezed(cell))
    if choice is None:
        raise BadCell(f"must be one of {', '.join(choices)}{did_you_mean(cell, choices)}")
    return choice


def to_flag(cell: Any) -> bool:
    word = str(cell).lower()
    if word not in _YES + _NO:
        raise BadCell("must be yes or no (or true or false, 1 or 0)")
    return word in _YES


def to_zone(cell: Any) -> str:
    zone = _zones().get(str(cell).lower().replace(" ", "_"))
    if zone is None:
        city = {name.rpartition("/")[2]: name for name in _zones().values()}.get(str(cell).title().replace(" ", "_"))
        hint = f"; did you mean {city!r}?" if city else did_you_mean(cell, _zones().values(), ", such as Europe/Berlin")
        raise BadCell(f"is not an IANA time zone{hint}")
    return zone


@cache
def _zones() -> dict[str, str]:
    # The package's list is the same on every host, and leaves out the host's own `localtime`.
    names = files("tzdata").joinpath("zones").read_text(encoding="utf-8").split()
    return {name.lower(): name for name in names if name != "Factory"}
