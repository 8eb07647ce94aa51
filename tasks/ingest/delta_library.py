"""What the Delta library needs and what its errors mean, for inputs and for the lake."""

import re

from ..urls import is_url
from .stores import in_one_line, place_at

__all__ = ["in_one_line", "may_pass", "storage_options", "unsafe_part"]

# It panics at these, or takes the path for another one. In a URL, `#` and `?` cut off all that follows.
_UNSAFE_IN_A_PATH = re.compile(r"%[0-9a-fA-F]{2}|[][|\\\x00-\x1f]")
_UNSAFE_IN_A_URL = re.compile(rf"{_UNSAFE_IN_A_PATH.pattern}|[#?]|//|/\.\.?(?=/|$)")
# Whatever its type, an error of the store can be told from one of the data only by its words.
_FROM_THE_STORE = re.compile(r"Error performing \w+ http|HTTP error|\(os error \d+\)")
_LASTING = re.compile(
    r"status code: (?!408|429)[34]\d\d|no such file|permission denied|(is|not) a directory", re.IGNORECASE
)


def unsafe_part(uri: str) -> str | None:
    """What a Delta table's path or URL must not hold."""
    found = _UNSAFE_IN_A_URL.search(uri.partition("://")[2]) if is_url(uri) else _UNSAFE_IN_A_PATH.search(uri)
    return found[0] if found else None


def storage_options(uri: str) -> dict[str, str]:
    return place_at(uri).options() if is_url(uri) else {}


def may_pass(error: BaseException) -> bool:
    """Whether the store was busy or out of reach, so that another try may work."""
    words = in_one_line(error)
    return bool(_FROM_THE_STORE.search(words)) and not _LASTING.search(words)
