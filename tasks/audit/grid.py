"""All periods of a table's keys as one row of cells, so that an array holds a figure for each."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from .arrays import NO_TIME, Bools, Floats, Ints, Timetable, bools, ints, numbered, pick, ranges
from .clock import DAY, Scale
from .records import Key


@dataclass
class Places:
    """Whom and when each of many figures is about. A row's entity is `keys[key[row]]`."""

    keys: list[Key]
    key: Ints
    time: Ints

    def __getitem__(self, rows: Bools | Ints) -> "Places":
        return Places(self.keys, self.key[rows], self.time[rows])

    def named(self, keys: Iterable[Key]) -> "Places":
        """With another entity for each key."""
        return Places(list(keys), self.key, self.time)


def place(entity: Key, time: int | None = None) -> Places:
    return Places([entity], ints([0]), ints([NO_TIME if time is None else time]))


class Grid:
    """The cells of a key follow each other in time, from `first` to `last`. Methods take keys by their numbers."""

    def __init__(self, scales: Mapping[Key, Scale], start: int, end: int) -> None:
        self.keys = list(scales)
        self._numbers = {key: number for number, key in enumerate(scales)}
        self._horizon = (start, end)
        shared, self._scale = numbered(scales.values())
        lengths = ints(map(len, shared))
        self._starts = ints(time for scale in shared for time in scale.starts)
        self._ends = ints(time for scale in shared for time in scale.bounds[1:])
        self._timetable = Timetable(np.repeat(np.arange(len(shared)), lengths), self._starts)
        self._edges = np.append(0, np.cumsum(lengths[self._scale]))
        self.size = int(self._edges[-1])
        self.first = self._edges[:-1]
        self.last = self._edges[1:] - 1
        self._shift = self.first - (np.cumsum(lengths) - lengths)[self._scale]  # from a scale's period to a cell

    @cached_property
    def key(self) -> Ints:
        return np.repeat(np.arange(len(self.keys)), np.diff(self._edges))

    @cached_property
    def start(self) -> Ints:
        return self._starts[np.arange(self.size) - self._shift[self.key]]

    @cached_property
    def end(self) -> Ints:
        return self._ends[np.arange(self.size) - self._shift[self.key]]

    @property
    def days(self) -> Floats:
        return (self.end - self.start) / DAY

    @property
    def places(self) -> Places:
        return Places(self.keys, self.key, self.start)

    @property
    def at_end(self) -> Places:
        """Each key at the horizon's end."""
        return Places(self.keys, np.arange(len(self.keys)), np.full(len(self.keys), self._horizon[1]))

    def numbers(self, keys: Iterable[Key]) -> Ints:
        return ints(self._numbers.get(key, -1) for key in keys)

    def cells(self, key: Key) -> slice:
        return self.span(self._numbers[key])

    def span(self, number: int) -> slice:
        return slice(int(self._edges[number]), int(self._edges[number + 1]))

    def where(self, flags: Iterable[object]) -> Bools:
        """A flag for each key becomes one for each cell."""
        return bools(flags)[self.key]

    def holding(self, keys: Ints, times: Ints) -> Ints:
        """The cell with `start ≤ time < end`."""
        inside = (keys >= 0) & (self._horizon[0] <= times) & (times < self._horizon[1])
        period = self._timetable.latest(pick(self._scale, keys, -1), times)
        return np.where(inside, period + pick(self._shift, keys, 0), -1)

    def starting(self, keys: Ints, times: Ints) -> Ints:
        """The cell that starts at that very time."""
        cells = self.holding(keys, times)
        return np.where(pick(self.start, cells, 0) == times, cells, -1)

    def ending(self, keys: Ints, times: Ints) -> Ints:
        cells = self.holding(keys, times - 1)
        return np.where(pick(self.end, cells, 0) == times, cells, -1)

    def last_before(self, keys: Ints, times: Ints) -> Ints:
        """The last cell that starts before the time. If none does, the number before the key's first."""
        start, end = self._horizon
        return np.where(times > start, self.holding(keys, np.minimum(times, end) - 1), self.first[keys] - 1)

    def shares(self, keys: Ints, times: Ints, until: Ints) -> tuple[Ints, Ints, Floats]:
        """Where flows count that leave at `times`, or run evenly from then. The rest is outside the horizon.

        Returns each part's flow, cell and share.
        """
        lasts = until > times
        start, end = self._horizon
        first = self.holding(keys, np.where(lasts & (until > start), np.maximum(times, start), times))
        stop = first + (first >= 0)
        lasting = np.flatnonzero(lasts & (first >= 0))
        stop[lasting] = self.holding(keys[lasting], np.minimum(until[lasting], end) - 1) + 1
        flow, cell = ranges(first, stop)
        share = np.ones(len(flow))
        part = np.flatnonzero(lasts[flow])
        since = times[flow[part]]
        till = until[flow[part]]
        overlap = np.minimum(till, self.end[cell[part]]) - np.maximum(since, self.start[cell[part]])
        share[part] = overlap / (till - since)
        return flow, cell, share

    def previous(self, values: Floats, opening: Floats) -> Floats:
        """Each cell gets the value of the one before it, and a key's first gets its `opening`."""
        shifted = np.empty(self.size)
        shifted[1:] = values[:-1]
        shifted[self.first] = opening
        return shifted

    def largest(self, values: Floats) -> Floats:
        """By key."""
        return np.maximum.reduceat(values, self.first) if self.size else values

    def running(self, operation: np.ufunc, values: Floats, *, backward: bool = False) -> Floats:
        """Such as a running sum, which begins anew for each key."""
        step = -1 if backward else 1
        found = np.empty(self.size)
        for first, stop in pairwise(self._edges.tolist()):
            operation.accumulate(values[first:stop][::step], out=found[first:stop][::step])
        return found
