"""Tables as NumPy arrays.

A plan has millions of rows, but few distinct keys and instants. So Python works out what holds for each distinct one,
and arrays carry that to the rows. A number of -1 stands for none.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.floating[Any]]
Bools = NDArray[np.bool_]

NO_TIME = np.iinfo(np.int64).min
"""An empty instant. A flow that lasts until then takes no time."""


@dataclass
class Columns:
    """Its fields are equally long, so a mask or an index picks rows."""

    def __getitem__(self, rows: Bools | Ints) -> Self:
        return type(self)(**{name: values[rows] for name, values in vars(self).items()})

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        return cls(**{name: np.concatenate([getattr(part, name) for part in parts]) for name in vars(parts[0])})


def ints(values: Iterable[int]) -> Ints:
    return np.fromiter(values, np.int64)


def floats(values: Iterable[float]) -> Floats:
    return np.fromiter(values, np.float64)


def bools(values: Iterable[Any]) -> Bools:
    return np.fromiter(map(bool, values), np.bool_)


def column(frame: pl.DataFrame, name: str) -> NDArray[Any]:
    """Times become instants."""
    values = frame.get_column(name).to_numpy()
    return values.view(np.int64) if values.dtype.kind == "M" else values


def distinct(frame: pl.DataFrame, *names: str) -> tuple[list[Any], Ints]:
    """The tuples that these columns hold, and the number of each row's."""
    if frame.is_empty():
        return [], ints(())
    first = frame.with_row_index("_row").select(pl.first("_row").over(names)).to_series().to_numpy()
    is_first = first == np.arange(len(first))
    rows = np.flatnonzero(is_first)
    cells = (frame.get_column(name).gather(rows).to_list() for name in names)
    return list(zip(*cells, strict=True)), (np.cumsum(is_first) - 1)[first]


def numbered(values: Iterable[Hashable]) -> tuple[list[Any], Ints]:
    """The distinct values, and the number of each value among them."""
    numbers: dict[Hashable, int] = {}
    found = ints(numbers.setdefault(value, len(numbers)) for value in values)
    return list(numbers), found


def groups(*keys: Ints) -> tuple[Ints, Ints]:
    """The first row of each group with the same keys, and each row's group."""
    order = np.lexsort(keys[::-1])
    begins = np.zeros(len(order), np.bool_)
    begins[:1] = True
    for key in keys:
        in_order = key[order]
        begins[1:] |= in_order[1:] != in_order[:-1]
    group = np.empty_like(order)
    group[order] = np.cumsum(begins) - 1
    return order[begins], group


def totals(group: Ints, amounts: Floats, size: int) -> Floats:
    return np.bincount(group, amounts, size).astype(np.float64, copy=False)


def ranges(first: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """Every number from each `first` until just before its `stop`: the row that it belongs to, and the number."""
    lengths = np.maximum(stop - first, 0)
    row = np.repeat(np.arange(len(first)), lengths)
    return row, np.arange(len(row)) + (first - np.cumsum(lengths) + lengths)[row]


def members(lists: Sequence[Sequence[Any]], chosen: Ints) -> tuple[list[Any], Ints, Ints]:
    """Pairs each row with every member of the list that it has `chosen`.

    Returns all members, and for each pair its row and the number of its member.
    """
    edges = np.cumsum([0, *map(len, lists)])
    return list(chain.from_iterable(lists)), *ranges(edges[chosen], edges[chosen + 1])


def pick(values: NDArray[Any], numbers: Ints, otherwise: Any) -> NDArray[Any]:
    return np.append(values, otherwise)[numbers]


def capacity_in(rate: Floats, time: Floats) -> Floats:
    """In no time, even a rate with no limit gives nothing."""
    return np.where(time > 0, rate, 0.0) * time


def moved(move: Callable[..., int], times: Ints, terms: Sequence[tuple | None], chosen: Ints) -> Ints:
    """`move(time, *terms)` with the terms that each row has `chosen`. Without any, the time stays."""
    kinds, kind = numbered([None, *terms])
    kind = pick(kind[1:], chosen, 0)
    rows = np.flatnonzero(kind)
    found = times.copy()
    if len(rows):
        first, group = groups(kind[rows], times[rows])
        pairs = zip(times[rows[first]].tolist(), kind[rows[first]].tolist(), strict=True)
        found[rows] = ints(move(time, *kinds[number]) for time, number in pairs)[group]
    return found


def strong_components(tails: Ints, heads: Ints, size: int) -> Ints:
    """Nodes that can be reached from each other along these arcs share a number."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    arcs = coo_array((np.ones(len(tails)), (tails, heads)), shape=(size, size))
    return connected_components(arcs, connection="strong")[1]


class Timetable:
    """Instants that are sorted by their owner, and then by time."""

    def __init__(self, owners: Ints, times: Ints) -> None:
        self._times = np.unique(times)
        self._entries = self._packed(owners, times)

    def _packed(self, owners: Ints, times: Ints) -> Ints:
        return owners * (len(self._times) + 1) + np.searchsorted(self._times, times, "right")

    def latest(self, owners: Ints, times: Ints) -> Ints:
        """The last entry up to each owner's time. If the owner has none, it is an earlier owner's or -1."""
        return np.searchsorted(self._entries, self._packed(owners, times), "right") - 1
