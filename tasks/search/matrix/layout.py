"""What the search is told about a problem beyond its matrix. All numbers are columns of that problem."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ...solve.problem import Flags, Floats, Indices, Problem
from .billing import Billing

NONE = -1


@dataclass(frozen=True)
class Machine:
    """A path through modes and periods. Times are shares of the horizon; boundary b starts period b.

    runs     [mode, period] -> column
    batches  [mode] -> the columns of what it makes
    setups   [state, mode] -> rows of (first period, boundary where it begins, earliest end, latest end, column)
    stops    [mode] -> rows of (boundary where the campaign ends, boundary where it is clean, column)
    opening  (mode, first period, earliest end, latest end, column) of a campaign that is under way or being set up
    """

    owner: int
    boundaries: Floats
    runs: Indices
    batches: tuple[Indices, ...]
    setups: dict[tuple[int, int], Indices]
    stops: dict[int, Indices]
    state_after: tuple[int, ...]
    first_state: int
    free_from: int
    opening: tuple[int, int, int, int, int] | None

    def renumbered(self, number: Indices) -> "Machine":
        def rows(table: Indices) -> Indices:
            return np.column_stack([table[:, :-1], number[table[:, -1]]])

        return replace(
            self,
            runs=number[self.runs],
            batches=tuple(number[made] for made in self.batches),
            setups={key: rows(table) for key, table in self.setups.items()},
            stops={key: rows(table) for key, table in self.stops.items()},
            opening=self.opening and (*self.opening[:-1], int(number[self.opening[-1]])),
        )


@dataclass(frozen=True)
class Series:
    """For each column, or each row: the run through time that it belongs to, and its own share of the horizon.

    Members of a series may be merged into coarser periods. What may not is a series of its own.
    """

    number: Indices
    time: Floats

    @cached_property
    def until(self) -> Floats:
        """When the next member of the series begins, or else the horizon's end."""
        order = np.lexsort((self.time, self.number))
        followed = np.diff(self.number[order]) == 0
        until = np.ones(len(order))
        until[order[:-1][followed]] = self.time[order[1:][followed]]
        return until

    def part(self, chosen: Flags) -> "Series":
        return Series(np.unique(self.number[chosen], return_inverse=True)[1], self.time[chosen])

    def widened(self, size: int) -> "Series":
        return Series(np.append(self.number, np.arange(len(self.number), size)), _padded(self.time, size, 0.0))


@dataclass(frozen=True)
class Switching:
    """What switches batches and shipments on. Each array has an entry for each column, which may be `NONE`.

    switch     a name that amounts with one switch share
    series     a name for the run through time that the amount belongs to
    on         terms, with constants last, that are at least 1 if the amount is not 0. If they are 0, so are the
               series' later amounts, until one of its restarts is 1
    restarted  the series that this column restarts
    """

    switch: Indices
    series: Indices
    on: csr_array
    restarted: Indices

    def part(self, chosen: Flags) -> "Switching":
        chosen = chosen[: len(self.switch)]
        on = self.on[np.flatnonzero(chosen)][:, np.flatnonzero(np.append(chosen, True))]
        return Switching(self.switch[chosen], self.series[chosen], on, self.restarted[chosen])


@dataclass(frozen=True)
class Layout:
    """`owner` is each column's machine, fleet or lane. `places` has an entry for each place that an owner touches.

    A `level` column follows from the others, or belongs to a market, and stays free in every neighbourhood.
    `paths` marks the columns of the machines' paths, and `path_rows` the rows that any such path satisfies.
    `holder` numbers the stock or market whose balance a row is, and `market_rows` marks those of markets.
    Coarse periods are `step` long, or a multiple of it. In an LP, `feeders` marks shipments without a limit that are
    their stock's only supply, and `fed` the levels of those stocks.
    """

    columns: Series
    rows: Series
    step: float
    owner: Indices
    places: csr_array
    level: Flags
    paths: Flags
    path_rows: Flags
    holder: Indices
    market_rows: Flags
    machines: tuple[Machine, ...] = ()
    switchings: tuple[Switching, ...] = ()
    billing: Billing | None = None
    feeders: Flags | None = None
    fed: Flags | None = None

    def part(self, columns: Flags, rows: Flags) -> "Layout":
        """For columns and rows that share nothing with the others."""
        number = np.append(np.cumsum(columns) - 1, NONE)
        return Layout(
            *(self.columns.part(columns), self.rows.part(rows), self.step, self.owner[columns], self.places),
            *(
                self.level[columns],
                self.paths[columns],
                self.path_rows[rows],
                self.holder[rows],
                self.market_rows[rows],
            ),
            tuple(each.renumbered(number) for each in self.machines if columns[each.runs[each.runs != NONE]].any()),
            tuple(each.part(columns) for each in self.switchings),
            self.billing and self.billing.part(columns),
        )

    def widened(self, problem: Problem) -> "Layout":
        """For a problem with further columns and rows at the end, about which nothing is known."""
        width, height = len(problem.cost), len(problem.row_lower)
        return Layout(
            *(self.columns.widened(width), self.rows.widened(height), self.step, _padded(self.owner, width, NONE)),
            *(self.places, _padded(self.level, width, True) & ~problem.integer, _padded(self.paths, width, False)),
            *(_padded(self.path_rows, height, False), _padded(self.holder, height, NONE)),
            *(_padded(self.market_rows, height, False), self.machines, self.switchings),
        )


def _padded(values: np.ndarray, size: int, filler: float) -> np.ndarray:
    return np.append(values, np.full(size - len(values), filler, values.dtype))
