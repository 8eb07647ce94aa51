"""The user's own columns of `items` and `products`, kept as one JSON object a row."""

import json
from collections.abc import Sequence
from typing import Any

from .sheet import is_empty, trimmed

DETAILS = "details"


def are_details(cells: Sequence[Any]) -> bool:
    """As chainplan wrote them. Anything else under that header is a column of the user's."""
    return all(is_empty(cell) or _as_object(cell) is not None for cell in set(cells))


def with_own_columns(details: Sequence[Any], own: Sequence[tuple[str, Sequence[Any]]]) -> list[str | None]:
    """Values are text, so that the format of the file has no effect. Empty cells are left out."""
    objects = [_as_object(cell) or {} for cell in details]
    for header, cells in own:
        for found, cell in zip(objects, cells, strict=True):
            if not is_empty(cell):
                found.setdefault(header, _text(cell))
    return [json.dumps(found, ensure_ascii=False) if found else None for found in objects]


def _as_object(cell: Any) -> dict[str, Any] | None:
    if not (isinstance(cell, str) and cell.lstrip().startswith("{")):
        return None
    try:
        return json.loads(cell)
    except (ValueError, RecursionError):
        return None


def _text(cell: Any) -> str:
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else trimmed(str(cell))
