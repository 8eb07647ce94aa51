"""Lot-sizing cuts on echelons: what markets get was on its way at time k, unless a source has come on since.

    goods that enter the echelon otherwise ≥ Σ over market periods (Σ its orders (order − bound × on) − its backlog)

`on` sums the switches from k until the last moment that can still reach that market period. With one stock, fixed
demand and plain switches these are the (ℓ,S) inequalities. Setups stand in for the switches of a campaign, and the
pieces of a demand curve are orders, which gives the start-up and perspective forms.
"""

from collections.abc import Callable, Iterator
from itertools import takewhile

import numpy as np
from scipy.sparse import csr_array, vstack

from ...solve.problem import Floats, Indices, Problem
from ...solve.progress import Limits
from ..matrix.layout import NONE, Layout, Switching
from .cuts import Cuts
from .goods import Echelon, Goods, least_upstream

_CUT_STARTS = 120  # times from which an echelon's cuts are sought, at most
_CUTS_OF_AN_ECHELON = 15  # in one pass, each from its own stretch of time
_LEAST_EXCESS = 0.02  # by which a cut must be broken, as a share of a market period's orders
_WORK_OF_AN_ECHELON = 0.01


class StartupCuts:
    """`problem` is a linear relaxation. `parts` maps each original column to those that sum to it there."""

    def __init__(self, problem: Problem, layout: Layout, parts: csr_array) -> None:
        self.layout = layout
        self.goods = Goods(problem, layout)
        self.upper = np.append(problem.upper, 1.0)
        orders = self.goods.orders[:, : len(parts.indptr) - 1] @ parts
        balances = np.arange(len(self.goods.supply))
        constants = csr_array((-self.goods.supply, (balances, np.full(len(balances), len(problem.cost)))))
        self.orders = csr_array(orders + constants)
        self.orders.eliminate_zeros()
        signed = np.append(problem.lower < 0, False)
        self._fruitless: set[tuple[int, int, bytes]] = set()
        self.usable = self.goods.is_market & (abs(self.orders) @ signed == 0)

    def separate(self, point: Floats, limits: Limits) -> Cuts:
        """As many as can be found within the limits."""
        found = list(takewhile(lambda _: limits.remaining, self._violated(np.append(point, 1.0), limits)))
        rows = csr_array(vstack(found)) if found else csr_array((0, len(point) + 1))
        return Cuts(csr_array(rows[:, :-1]), -rows[:, [-1]].toarray().ravel(), np.zeros(len(found), np.int64))

    def _violated(self, point: Floats, limits: Limits) -> Iterator[csr_array]:
        """`point` ends in 1. Each cut is a row whose product with such a point must not be negative."""
        for echelon in self.goods.echelons(point):
            for number, switching in enumerate(self.layout.switchings):
                key = echelon.root, number, echelon.balances.tobytes()
                if key in self._fruitless or not len(amounts := self._amounts(echelon, switching, point)):
                    continue
                limits.spend(_WORK_OF_AN_ECHELON)
                found = list(_Separation(self, echelon, _Sources(self.layout, switching, amounts), point).cuts())
                if not found:
                    self._fruitless.add(key)
                yield from found

    def _amounts(self, echelon: Echelon, switching: Switching, point: Floats) -> Indices:
        """What fills the root from outside. Switches of a machine or fleet that brings nothing would only weaken."""
        goods = self.goods
        amounts = goods.brought[[echelon.root]].indices
        amounts = amounts[switching.switch[amounts] != NONE]
        taken = goods.taken[:, amounts].tocoo()
        origins = np.full(len(amounts), NONE)
        origins[taken.col] = taken.row
        ways = np.unique([origins, self.layout.owner[amounts]], axis=1, return_inverse=True)[1].ravel()
        used = np.bincount(ways, point[amounts])[ways] > 1e-6
        return amounts[used & ~np.isin(origins, goods.holder[echelon.balances])]


class _Sources:
    """One source for each switch of the `amounts`, by series and time. A `rank` numbers the times that occur."""

    def __init__(self, layout: Layout, switching: Switching, amounts: Indices) -> None:
        self.amounts = amounts
        times, self.amount_ranks = np.unique(layout.columns.time[amounts], return_inverse=True)
        self.count = len(times)
        keys = switching.series[amounts], self.amount_ranks, switching.switch[amounts]
        firsts = np.unique(keys, axis=1, return_index=True)[1]
        series = switching.series[amounts[firsts]]
        self.ranks = self.amount_ranks[firsts]
        self.before = np.where(np.diff(series, prepend=NONE) == 0, np.roll(self.ranks, 1), NONE)
        self.first = switching.on[amounts[firsts]]
        # A restart belongs to the next source of its series.
        restarts = np.flatnonzero(np.isin(switching.restarted, series))
        due = np.searchsorted(times, layout.columns.time[restarts] - 1e-12)
        places = np.searchsorted(
            series * (self.count + 1) + self.ranks, switching.restarted[restarts] * (self.count + 1) + due
        )
        followed = np.append(series, NONE)[places] == switching.restarted[restarts]
        self.again = csr_array((np.ones(followed.sum()), (places[followed], restarts[followed])), self.first.shape)

    def switches(self, start: int, point: Floats) -> Floats:
        """At each rank, from `start` on."""
        values = np.where(self.before < start, self.first @ point, self.again @ point)
        return np.bincount(self.ranks, values * (self.ranks >= start), self.count).astype(float)

    def row(self, start: int, factors: Floats) -> Floats:
        """The coefficients of `factors · switches(start)`."""
        weights = factors[self.ranks] * (self.ranks >= start)
        return (weights * (self.before < start)) @ self.first + (weights * (self.before >= start)) @ self.again


class _Separation:
    """`since` is the latest source that reaches a balance, and `due` the first of the `outlets` that it reaches."""

    def __init__(self, cuts: StartupCuts, echelon: Echelon, sources: _Sources, point: Floats) -> None:
        self.sources = sources
        self.point = point
        goods = cuts.goods
        flows = goods.flows[echelon.balances]
        brings = csr_array(flows > 0)
        links = csr_array(csr_array(flows < 0) @ brings.T)
        filled = brings[:, sources.amounts].tocoo()
        latest = np.full(len(echelon.balances), NONE)
        np.maximum.at(latest, filled.row, sources.amount_ranks[filled.col])
        self.since = sources.count - least_upstream(links, latest != NONE, sources.count - latest)
        is_outlet = cuts.usable[echelon.balances] & (self.since >= 0)
        self.outlets = np.flatnonzero(is_outlet)[np.argsort(self.since[is_outlet], kind="stable")]
        numbers = np.zeros(len(is_outlet))
        numbers[self.outlets] = np.arange(len(self.outlets))
        self.due = least_upstream(csr_array(links.T), is_outlet, numbers)
        self.weights = echelon.weights * np.isfinite(self.due)
        self.due = self.due.clip(0, len(self.outlets)).astype(int)
        self.supply = goods.supply[echelon.balances].clip(0) * ~goods.is_market[echelon.balances]
        self.columns = np.unique(flows.indices)
        self.flows = csr_array(flows[:, self.columns].T)
        entries = brings[:, self.columns].tocoo()
        self.column_due = np.full(len(self.columns), len(self.outlets))
        np.minimum.at(self.column_due, entries.col, self.due[entries.row])
        self.column_rank = np.full(len(self.columns), NONE)
        self.column_rank[np.searchsorted(self.columns, sources.amounts)] = sources.amount_ranks
        orders = cuts.orders[echelon.balances[self.outlets]].tocoo()
        self.order_outlet = orders.row
        self.order_column = orders.col
        self.order_size = orders.data * self.weights[self.outlets][orders.row]
        self.order_bounded = np.isfinite(cuts.upper[orders.col])
        self.order_room = self.order_size.clip(0) * np.where(self.order_bounded, cuts.upper[orders.col], 0.0)

    def cuts(self) -> Iterator[csr_array]:
        """The deepest cut from each of several stretches of time."""
        if not len(self.outlets):
            return
        count = self.sources.count
        starts = np.unique(np.linspace(0, count - 1, min(count, _CUT_STARTS)).astype(int))
        for stretch in np.array_split(starts, min(len(starts), _CUTS_OF_AN_ECHELON)):
            excess, cut = max((self._deepest(start) for start in stretch), key=lambda found: found[0])
            if excess > _LEAST_EXCESS:
                yield cut()

    def _deepest(self, start: int) -> tuple[float, Callable[[], csr_array]]:
        """The excess is relative to what the cut's markets order."""
        point = self.point
        sources = self.sources
        count = len(self.outlets)
        weights = self.weights * (self.since >= start)
        entering = self.flows @ weights
        entering[(entering < 1e-12 * weights.max()) | (self.column_rank >= start)] = 0.0
        had = np.bincount(self.column_due, entering * point[self.columns], count + 1)
        had += np.bincount(self.due, weights * self.supply, count + 1)
        last = self.since[self.outlets].astype(int)
        on = np.cumsum(sources.switches(start, np.append(point[: sources.first.shape[1] - 1], 1.0)))[last]
        ordered = self.order_size * point[self.order_column]
        terms = ordered - self.order_room * on[self.order_outlet]
        chosen = (self.order_size < 0) | (self.order_bounded & (terms > 1e-9))
        short = np.bincount(self.order_outlet, terms * chosen, count) * (last >= start)
        excess = np.cumsum(short.clip(0) - had[:count])
        end = int(np.argmax(excess))

        def cut() -> csr_array:
            used = chosen & (short[self.order_outlet] > 1e-9) & (self.order_outlet <= end)
            room = np.bincount(last[self.order_outlet], self.order_room * used, sources.count)
            switched = sources.row(start, np.cumsum(room[::-1], dtype=float)[::-1])
            row = np.zeros(len(point))
            row[: len(switched) - 1] = switched[:-1]
            row[-1] = switched[-1] + (weights * self.supply)[self.due <= end].sum()
            row[self.columns] += entering * (self.column_due <= end)
            np.subtract.at(row, self.order_column[used], self.order_size[used])
            return csr_array(row[None] / weights[self.outlets].max())

        return excess[end] * count / max(ordered.clip(0).sum(), 1e-9), cut
