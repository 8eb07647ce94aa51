"""Matches the names of tables, columns and keywords as people write them."""

import difflib
import unicodedata
from collections.abc import Iterable


def squeezed(name: object) -> str:
    """`Lead Time`, `lead_time` and `leadTime` are one name."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", str(name)).casefold()))


def spellings(names: Iterable[str]) -> dict[str, str]:
    return {squeezed(name): name for name in names}


def is_aside(name: str) -> bool:
    """Files, sheets, columns and settings that the user has set aside, and what programs leave behind."""
    return name.strip().startswith(("_", "#", ".", "~"))


def closest(name: object, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    options = spellings(known)
    matches = difflib.get_close_matches(squeezed(name)[:100], options, n=1, cutoff=cutoff)
    return options[matches[0]] if matches else None


def did_you_mean(name: object, known: Iterable[str], otherwise: str = "") -> str:
    """The end of a reason."""
    match = closest(name, known)
    return otherwise if match is None else f"; did you mean {match!r}?"
