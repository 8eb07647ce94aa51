"""Frames as plain rows, with times as instants, and the rows that are in force."""

import math
from bisect import bisect_right
from collections import defaultdict, namedtuple
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from operator import attrgetter
from typing import Any

import numpy as np
import polars as pl

from ...schemas.declare import INSTANT
from .arrays import NO_TIME, Bools, Floats, Ints, Timetable, bools, floats, ints, moved, pick
from .clock import Scale

Row = Any
Key = Any
"""One id, or a tuple of them."""

_FOR_EVER = np.iinfo(np.int64).max


@cache
def _record(*columns: str) -> Any:
    return namedtuple("record", columns)


def rows_of(frame: pl.DataFrame) -> list[Row]:
    if frame.is_empty():
        return []
    record = _record(*frame.columns)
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


@dataclass
class InForce:
    """The row of a dated table that holds for each of many things, by its `number` in `rows`."""

    rows: list[Row]
    number: Ints

    def __getitem__(self, things: Bools | Ints) -> "InForce":
        return InForce(self.rows, self.number[things])

    @property
    def exists(self) -> Bools:
        return self.number >= 0

    def values(self, name: str, otherwise: float = 0.0) -> Floats:
        """`otherwise` stands for a missing row and for an empty cell."""
        cells = (otherwise if cell is None else cell for cell in map(attrgetter(name), self.rows))
        return pick(floats(cells), self.number, otherwise)

    def where(self, holds: Callable[[Row], Any]) -> Bools:
        return pick(bools(map(holds, self.rows)), self.number, False)

    def moved(self, move: Callable[..., int], times: Ints, terms: Callable[[Row], tuple | None]) -> Ints:
        """`move(time, *terms(row))`. Without a row or terms, the time stays."""
        return moved(move, times, [terms(row) for row in self.rows], self.number)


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

    @cached_property
    def _numbers(self) -> dict[Key, int]:
        return {key: number for number, key in enumerate(self.steady)}

    @cached_property
    def _validity(self) -> tuple[list[Row], Ints, Timetable, Ints]:
        rows = [row for group in self._versions.values() for row in group]
        owners = ints(number for number, group in enumerate(self._versions.values()) for _ in group)
        since = ints(NO_TIME if row.valid_from is None else row.valid_from for row in rows)
        until = ints(_FOR_EVER if row.valid_to is None else row.valid_to for row in rows)
        return rows, owners, Timetable(owners, since), until

    def in_force(self, keys: Iterable[Key], chosen: Ints, times: Ints) -> InForce:
        """For many things at once, each of which has `chosen` one of the `keys`."""
        rows, owners, timetable, until = self._validity
        wanted = ints(self._numbers.get(key, -1) for key in keys)[chosen]
        latest = timetable.latest(wanted, times)
        holds = (pick(owners, latest, -1) == wanted) & (times < pick(until, latest, NO_TIME))
        return InForce(rows, np.where(holds, latest, -1))
