"""Looks for the best path for more goods to each market period, through the room that the plan leaves.

It is a shortest-path search over places, in which a batch needs a path to each of its components. It needs no solver.
It may divert goods that it can replace, but it moves no batch, campaign or trip aside. Nothing is kept beyond
its shelf life.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from ..solve.problem import Flags, Floats, Indices
from .moves import Charges, Moves

_BETTER = 1 - 1e-6
_REMNANT = 0.1
_MOST_LOOKS = 3_000_000
"""After so many moves have been looked at, a place keeps its path unless another passes fewer limits."""


def shortest_paths(moves: Moves, charges: Charges, rows: Indices, *, avoid_limits: bool) -> pl.DataFrame:
    """The path to each of these places, with the columns of `_Paths`. Where there is none, `found` is false.

    It is the cheapest for a usual quantity. With `avoid_limits` it passes a full limit only if every path does.
    """
    search = _LabelCorrecting(moves, charges, avoid_limits)
    search.run()
    paths = pl.DataFrame({name: values[rows] for name, values in vars(search.paths).items()})
    return paths.with_columns(found=np.isfinite(search.length[rows]))


@dataclass(frozen=True)
class _Paths:
    """By place, and per unit there: the path's costs, the `room` that it has, and the `least` that it can bring.

    `dearest` is a move with a fixed cost and `largest` the one behind `least`, or −1. `first` and `last` are as in
    `Charges`.
    """

    unit_cost: Floats
    fixed_cost: Floats
    room: Floats
    least: Floats
    dearest: Indices
    largest: Indices
    first: Indices
    last: Indices


class _LabelCorrecting:
    """A path is better if it has a smaller `rank`, or else a smaller `length`."""

    def __init__(self, moves: Moves, charges: Charges, avoid_limits: bool) -> None:
        self.moves = moves
        self.charges = charges
        self._takers = csr_array(moves.draws.T)
        # One place more than there are: the last, −1, is never fed.
        places = len(self._takers.indptr)
        self.rank = np.full(places, np.inf)
        self.length = np.full(places, np.inf)
        self.age = np.zeros(places)
        self.paths = _Paths(
            unit_cost=np.zeros(places),
            fixed_cost=np.zeros(places),
            room=np.zeros(places),
            least=np.zeros(places),
            dearest=np.full(places, -1),
            largest=np.full(places, -1),
            first=np.full(places, -1),
            last=np.full(places, -1),
        )
        self._yield = moves.feeds.sum(axis=1)
        self._own_rank = ((charges.last >= 0) & avoid_limits).astype(np.float64)
        # No length is negative, so that no path goes round in a circle.
        length = charges.unit_cost.clip(0) + charges.fixed_cost / np.minimum(moves.usual, charges.room).clip(1e-9)
        typical = np.median(length[length > 0]) if length.any() else 1.0
        # Of two equal paths, one without a limit or a large lot wins. A remnant is used only if nothing else is near.
        awkward = (charges.last >= 0) | (moves.least > moves.usual)
        remnant = charges.room < _REMNANT * moves.usual
        self._own_length = length + typical * (1e-4 * (awkward + moves.ageing) + 10 * remnant)

    def run(self) -> None:
        takers = self._takers
        missing = np.diff(self.moves.draws.indptr)
        ready = np.flatnonzero((missing == 0) & (self._yield > 0))
        looks = 0
        while len(ready):
            looks += len(ready)
            places, is_new = self._improve(ready, shorten=looks < _MOST_LOOKS)
            np.subtract.at(missing, takers[places[is_new]].indices, 1)
            # With counts NumPy sorts, which is several times faster here than its hashing.
            ready, _ = np.unique(takers[places].indices, return_counts=True)
            ready = ready[(missing[ready] == 0) & (self._yield[ready] > 0)]

    def _improve(self, moves: Indices, *, shorten: bool) -> tuple[Indices, Flags]:
        """The places to which these moves give a better path, and which of them had none."""
        drawn = self.moves.draws[moves]
        fed = self.moves.feeds[moves].tocoo()
        rank = self._own_rank[moves] + _over_rows(np.maximum, drawn, self.rank[drawn.indices], 0.0)
        length = (self._own_length[moves] + drawn @ self.length[:-1]) / self._yield[moves]
        ageing = self.moves.ageing[moves]
        age = ageing + (ageing > 0) * _over_rows(np.maximum, drawn, self.age[drawn.indices], 0.0)
        offers = fed.row
        places = fed.col
        shorter = shorten & (rank[offers] == self.rank[places]) & (length[offers] < _BETTER * self.length[places])
        better = (shorter | (rank[offers] < self.rank[places])) & (age[offers] < _BETTER)
        offers = offers[better]
        places = places[better]
        order = np.lexsort((length[offers], rank[offers], places))
        best = order[np.diff(places[order], prepend=-1) > 0]
        offers = offers[best]
        places = places[best]
        is_new = np.isinf(self.length[places])
        self.rank[places] = rank[offers]
        self.length[places] = length[offers]
        self.age[places] = age[offers]
        self._extend(moves[offers], places)
        return places, is_new

    def _extend(self, moves: Indices, places: Indices) -> None:
        """Each place gets the paths to what its move draws on, and then that move."""
        paths = self.paths
        charges = self.charges
        drawn = self.moves.draws[moves]
        sources = drawn.indices
        made = self._yield[moves]
        own_fixed = charges.fixed_cost[moves]
        own_least = self.moves.least[moves]
        fixed, dearest = _greatest(drawn, paths.fixed_cost[sources], paths.dearest[sources])
        least, largest = _greatest(drawn, paths.least[sources] / drawn.data, paths.largest[sources])
        room = _over_rows(np.minimum, drawn, paths.room[sources] / drawn.data, np.inf)
        first = _over_rows(np.minimum, drawn, paths.first[sources], len(self.moves.blockers))
        extended = _Paths(
            unit_cost=(charges.unit_cost[moves] + drawn @ paths.unit_cost[:-1]) / made,
            fixed_cost=own_fixed + _over_rows(np.add, drawn, paths.fixed_cost[sources], 0.0),
            room=np.minimum(charges.room[moves], room) * made,
            least=np.maximum(own_least, least) * made,
            dearest=np.where(own_fixed > fixed, moves, dearest),
            largest=np.where(own_least > least, moves, largest),
            first=np.minimum(charges.first[moves], first),
            last=np.maximum(charges.last[moves], _over_rows(np.maximum, drawn, paths.last[sources], -1)),
        )
        for name, values in vars(extended).items():
            getattr(paths, name)[places] = values


def _over_rows(operation: np.ufunc, rows: csr_array, values: np.ndarray, otherwise: float) -> np.ndarray:
    """Reduces the values of each row's entries."""
    result = np.full(len(rows.indptr) - 1, otherwise, dtype=values.dtype)
    filled = np.diff(rows.indptr) > 0
    result[filled] = operation.reduceat(values, rows.indptr[:-1][filled])
    return result


def _greatest(rows: csr_array, values: Floats, labels: Indices) -> tuple[Floats, Indices]:
    """The greatest value of each row's entries, and its label."""
    greatest = _over_rows(np.maximum, rows, values, 0.0)
    is_greatest = values == np.repeat(greatest, np.diff(rows.indptr))
    return greatest, _over_rows(np.maximum, rows, np.where(is_greatest, labels, -1), -1)
