"""Frames as plain rows, with times as instants."""

import math
from bisect import bisect_right
from collections import defaultdict, namedtuple
from collections.abc import Iterable
from operator import attrgetter
from typing import Any

import polars as pl

from ...schemas.declare import INSTANT
from .clock import Scale

Row = Any
Key = Any
"""One id, or a tuple of them."""


def rows_of(frame: pl.DataFrame) -> list[Row]:
    if frame.is_empty():
        return []
    record = namedtuple("record", frame.columns)
    columns = (column.dt.epoch("us") if column.dtype == INSTANT else column for column in frame.get_columns())
    cells = [column.to_list() for column in columns]
    return list(map(record._make, zip(*cells, strict=True)))


def grouped(rows: Iterable[Row], *columns: str) -> dict[Key, list[Row]]:
    groups = defaultdict(list)
    key = attrgetter(*columns)
    for row in rows:
        groups[key(row)].append(row)
    return dict(groups)


def is_undated(row: Row) -> bool:
    return row.valid_from is None and row.valid_to is None


def _valid_from(row: Row) -> float:
    return -math.inf if row.valid_from is None else row.valid_from


class Dated:
    """A table whose keys may have several rows, each in force for some time."""

    def __init__(self, rows: Iterable[Row], key: tuple[str, ...]) -> None:
        self._versions = {name: sorted(group, key=_valid_from) for name, group in grouped(rows, *key).items()}
        self._since = {name: [_valid_from(row) for row in group] for name, group in self._versions.items()}
        self.steady = {name: group[0] for name, group in self._versions.items()}
        """One row of each key, for the columns that are the same in all of them."""
        self._always = {name: row for name, row in self.steady.items() if is_undated(row)}

    def at(self, key: Key, time: int) -> Row | None:
        if (row := self._always.get(key)) is not None:
            return row
        begun = bisect_right(self._since.get(key, ()), time)
        if not begun:
            return None
        row = self._versions[key][begun - 1]
        return row if row.valid_to is None or time < row.valid_to else None

    def over(self, key: Key, scale: Scale) -> list[Row | None]:
        """The row in force at the start of each period."""
        first = self.at(key, scale.starts[0])
        if first is not None and first.valid_to is None:
            return [first] * len(scale)
        return [self.at(key, start) for start in scale.starts]
