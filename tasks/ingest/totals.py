"""Recognises the rows of totals that reports end with."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ...schemas.declare import Column
from .numbers import readings
from .sheet import is_empty, trimmed

TOTALS_LEFT_OUT = "is a row of totals, and is left out"
_WORD = (
    r"(?:(?:grand|sub|overall)[- ]?)?(?:totals?|sum|result)|(?:gesamt|zwischen)?(?:summe|ergebnis)|gesamt|insgesamt"
    r"|totale?(?: g[eé]n[eé]ral)?|totaal|somme|suma|razem|итого|всего|合计|合計|总计"
)
_LABEL = re.compile(rf"[\s*]*(?:{_WORD})[\s:*]*(?:\(.*\))?", re.IGNORECASE)
_LABEL_OF_PART = re.compile(rf"(?:{_WORD})\b.*|.*\b(?:{_WORD}):?", re.IGNORECASE)
_SUMMED_OR_FREE = ("number", "integer", "duration", "lead_time", "text")


def totals(given: Mapping[Column, Sequence[Any]], others: Iterable[Sequence[Any]], wide: bool) -> dict[int, str | None]:
    """The position of each row of totals, with its label. `others` are the columns that are not read.

    An item may be called Total. So such a row names nothing beside its label, and could not be read as data:
    a required cell is empty. In a `wide` table none is, and there every number must be its column's sum.
    """
    numbers = [cells for column, cells in given.items() if column.kind in ("number", "integer")]
    words = [cells for column, cells in given.items() if column.kind not in ("number", "integer")]
    required = [cells for column, cells in given.items() if column.required]
    # Reports repeat a unit in their totals, and add up even lead times.
    naming = [cells for column, cells in given.items() if column.kind not in _SUMMED_OR_FREE]
    if not words or not words[0]:
        return {}
    labels = _labels([*words, *others])
    found: dict[int, str | None] = {}
    previous = -1
    for at in sorted({*labels, len(words[0]) - 1}):
        label = labels.get(at)
        if any(not is_empty(cells[at]) and cells[at] != label for cells in naming):
            continue
        filled = [cells for cells in numbers if not is_empty(cells[at])]
        plain = label is not None and bool(_LABEL.fullmatch(label))
        if any(is_empty(cells[at]) for cells in required):
            is_total = plain or any(_is_sum(cells, at, previous, found) for cells in filled)
        else:
            is_total = wide and plain and bool(filled) and all(_is_sum(cells, at, previous, found) for cells in filled)
        if is_total and (label or at - len(found) > 1):
            found[at] = label
            previous = at
    return found


def _labels(columns: Iterable[Sequence[Any]]) -> dict[int, str]:
    labels: dict[int, str] = {}
    for cells in columns:
        texts = (cell for cell in set(cells) if isinstance(cell, str) and len(cell) < 80)
        if matching := {text for text in texts if _LABEL.fullmatch(text) or _LABEL_OF_PART.fullmatch(trimmed(text))}:
            labels = {at: cell for at, cell in enumerate(cells) if cell in matching} | labels
    return labels


def _is_sum(cells: Sequence[Any], at: int, previous: int, found: Mapping[int, Any]) -> bool:
    """Of the rows since the last total or, at either end of the table, of all others. With either decimal mark."""
    parts = [cells[previous + 1 : at]]
    if at in (0, len(cells) - 1):
        parts.append([cell for other, cell in enumerate(cells) if other != at and other not in found])
    return any(
        math.isclose(sum(_number(cell, mark) for cell in part), _number(cells[at], mark), rel_tol=1e-6)
        for part in parts
        for mark in ("point", "comma")
        if part
    )


def _number(cell: Any, mark: str) -> float:
    if is_empty(cell):
        return 0.0
    return float(cell) if isinstance(cell, int | float) else readings(trimmed(str(cell))).get(mark, math.nan)
