"""Matches the names of tables, columns and keywords as people write them."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from fnmatch import fnmatchcase

_SUFFIX = re.compile(r"\.(?:csv|tsv|tab|txt|parquet|parq|pq|xlsx|xlsm)$", re.IGNORECASE)


def squeezed(name: object) -> str:
    """`Lead Time`, `lead_time` and `leadTime` are one name."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", str(name)).casefold()))


def file_key(name: str) -> str:
    """A file is the same one in any format."""
    return squeezed(_SUFFIX.sub("", name))


def matches(name: str, patterns: Iterable[str]) -> bool:
    """`*` in a pattern stands for anything."""
    return any(fnmatchcase(squeezed(name), "*".join(map(squeezed, pattern.split("*")))) for pattern in patterns)


def spellings(names: Iterable[str]) -> dict[str, str]:
    return {squeezed(name): name for name in names}


def is_aside(name: str) -> bool:
    """Files, sheets, columns and settings that the user has set aside, and what programs leave behind."""
    return name.strip().startswith(("_", "#", ".", "~"))


def closest(name: object, known: Iterable[str], cutoff: float = 0.65) -> str | None:
    options = spellings(known)
    matches = difflib.get_close_matches(squeezed(name)[:100], options, n=1, cutoff=cutoff)
    return options[matches[0]] if matches else None


def did_you_mean(name: object, known: Iterable[str], otherwise: str = "") -> str:
    """The end of a reason."""
    match = closest(name, known)
    if match is None:
        return otherwise
    if match != name and unicodedata.normalize("NFKC", match) == unicodedata.normalize("NFKC", str(name)):
        return f"; did you mean {match!r}? It looks the same, but is {match!a} where this is {name!a}"
    return f"; did you mean {match!r}?"
