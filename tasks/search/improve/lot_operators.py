"""Chooses the parts of a plan to solve again: families of items, work centres, suppliers and windows of time."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array, csr_array

from ...solve.problem import Floats, Indices, Problem
from ..lot_sizing import tuning
from ..lot_sizing.rules import LotRules
from ..matrix.layout import NONE
from ..matrix.network import Links, Network


@dataclass(frozen=True)
class Shape:
    """Items are drawn along recipes, shared capacities and shared dispatches, in proportion to these weights.

    `periods` is the length of the window, in chances to order. With none, no setup changes, only quantities.
    `with_rivals` lets other users of the items' capacities change their quantities, up to the markets.
    """

    name: str
    by_recipe: float
    by_capacity: float
    by_dispatch: float
    periods: int
    with_rivals: bool = False


SHAPES = (
    Shape("item family", 1.0, 0.0, 0.0, 16),
    Shape("work centre", 0.0, 1.0, 0.0, 6),
    Shape("supplier", 0.1, 0.0, 1.0, 30),
    Shape("window", 1.0, 0.5, 0.3, 4),
    Shape("bottleneck", 1.0, 0.5, 0.0, 6, with_rivals=True),
    Shape("quantities", 1.0, 1.0, 0.3, 0),
)


class Neighbourhoods:
    """An *item* here is a stock with setups, lots or dispatches of its own."""

    def __init__(self, network: Network, problem: Problem, rules: LotRules) -> None:
        buckets = network.buckets
        orders = network.orders
        count = len(network.market)
        links = Links.in_problem(network, problem)
        self._network = network
        self._problem = problem
        self._by_column = csc_array(problem.matrix)
        movable = problem.lower < problem.upper

        def table(stocks: Indices, *columns: Indices) -> csr_array:
            listed = np.concatenate(columns)
            owners = np.tile(stocks, len(columns))
            kept = (listed != NONE) & movable[listed]
            return _graph(owners[kept], listed[kept], (count, len(movable)))

        # Whole units are steps too small to be a choice. They follow their quantities.
        self._in_units = np.isin(np.arange(len(movable)), orders.lots[rules.multiple == 1])
        lots = np.where(rules.multiple == 1, NONE, orders.lots)
        self._integers = table(orders.stock, orders.switch, orders.inner, lots)
        if not self._integers.nnz:
            self._integers = table(orders.stock, orders.lots)
        self._orders = table(orders.stock, orders.column)
        derived = np.flatnonzero(network.derived_from != NONE)
        levels = table(buckets.stock, buckets.carry, buckets.sale, buckets.surplus, buckets.expired)
        self._levels = csr_array(levels + table(network.derived_from[derived], derived))
        self._switch = np.full(len(movable), NONE)
        self._switch[orders.column] = np.where(orders.inner == NONE, orders.switch, orders.inner)
        self._lots = np.full(len(movable), NONE)
        self._lots[orders.column] = orders.lots
        self._stock_of_row = np.full(len(problem.row_lower), NONE)
        self._stock_of_row[buckets.row] = buckets.stock
        self._slack_of_row = np.full(len(problem.row_lower), NONE)
        slacks = np.flatnonzero(network.slack & movable)
        entries = self._by_column[:, slacks].tocoo()
        self._slack_of_row[entries.row] = slacks[entries.col]
        self._stocks_of_column = csr_array((self._integers + self._orders + self._levels).T)

        self.items = np.flatnonzero(np.diff(self._integers.indptr))
        self._is_item = np.diff(self._integers.indptr) > 0
        self._chances = np.bincount(orders.stock, orders.switch != NONE, count).clip(np.diff(network.starts) / 2)
        self._sources = _graph(orders.stock[links.order], buckets.stock[links.bucket], (count, count))
        self._users = csr_array(self._sources.T)
        capacities = (rules.capacities.per_unit + rules.capacities.per_setup).tocoo()
        self._capacities = _graph(orders.stock[capacities.col], capacities.row, (count, len(rules.capacities.limit)))
        self._capacity_users = csr_array(self._capacities.T)
        self._dispatches = _graph(orders.stock[rules.joint], orders.switch[rules.joint], (count, len(movable)))
        self._dispatch_users = csr_array(self._dispatches.T)

    def seeds(self, shape: Shape) -> Indices:
        """The items that a neighbourhood of this shape can start from."""
        if shape.by_dispatch == 1:
            return np.flatnonzero(np.diff(self._dispatches.indptr))
        if not shape.by_recipe:
            return np.flatnonzero(np.diff(self._capacities.indptr))
        return self.items

    def place_of(self, row: int, random: np.random.Generator) -> tuple[int, float] | None:
        """A stock that can change the row, and when."""
        columns = _row(self._problem.matrix, row)
        columns = columns[np.diff(self._stocks_of_column.indptr)[columns] > 0]
        if not len(columns):
            return None
        column = random.choice(columns)
        return int(random.choice(_row(self._stocks_of_column, column))), float(self._network.time[column])

    def around(
        self, seed: int, moment: float, shape: Shape, size: int, point: Floats, random: np.random.Generator
    ) -> Indices:
        """The columns to set free, with about `size` setups among them."""
        time = self._network.time
        periods = min(shape.periods or np.inf, self._chances[seed])
        items = self._grow(seed, shape, max(1, round(size / periods)), random)
        length = min(1.0, max(periods, size / len(items)) / self._chances[seed])
        start = float(np.clip(moment - length / 2, 0.0, 1.0 - length))
        integers = np.unique(self._integers[items].indices)
        integers = integers[(time[integers] >= start - 1e-9) & (time[integers] <= start + length) & (shape.periods > 0)]

        stocks = self._with_followers(self._with_rivals(items, random) if shape.with_rivals else items, random)
        orders = self._orders[stocks].indices
        switch = self._switch[orders]
        margin = tuning.MARGIN / self._chances[seed]
        near = (time[orders] >= start - margin) & (time[orders] <= start + length + margin)
        orders = orders[near & ((switch == NONE) | (point[switch] > 0) | np.isin(switch, integers))]
        touched = self._stock_of_row[self._by_column[:, orders].indices]
        levels = self._levels[np.union1d(stocks, touched[touched != NONE])].indices
        # What is ordered at the edge of the margin arrives later.
        period = 1 / self._chances[seed]
        levels = levels[
            (time[levels] >= start - margin - period) & (time[levels] <= start + length + margin + 4 * period)
        ]
        lots = self._lots[orders]
        lots = lots[lots != NONE]
        small_steps = lots[self._in_units[lots] | ((point[lots] >= tuning.MANY_LOTS) & (shape.periods > 0))]
        columns = np.concatenate([integers, orders, levels, small_steps])
        slacks = self._slack_of_row[self._by_column[:, columns].indices]
        return np.union1d(columns, slacks[slacks != NONE])

    def _grow(self, seed: int, shape: Shape, count: int, random: np.random.Generator) -> Indices:
        """A random walk from the stocks so far, which passes through those that are no items."""
        weights = np.array([shape.by_recipe, shape.by_capacity, shape.by_dispatch])
        stocks = [seed]
        found = int(self._is_item[seed])
        for way in random.choice(3, 12 * count, p=weights / weights.sum()):
            if found >= count:
                break
            at = stocks[random.integers(len(stocks))]
            if way == 0:
                near = np.concatenate([_row(self._sources, at), _row(self._users, at)])
            else:
                shares, users = (
                    (self._capacities, self._capacity_users) if way == 1 else (self._dispatches, self._dispatch_users)
                )
                shared = _row(shares, at)
                near = _row(users, random.choice(shared)) if len(shared) else shared
            near = near[~self._network.market[near] | self._is_item[near]]
            if len(near) and (stock := int(random.choice(near))) not in stocks:
                stocks.append(stock)
                found += self._is_item[stock]
        return np.array([stock for stock in stocks if self._is_item[stock] or stock == seed])

    def _with_rivals(self, items: Indices, random: np.random.Generator) -> Indices:
        rivals = np.setdiff1d(self._capacity_users[np.unique(self._capacities[items].indices)].indices, items)
        stocks = np.append(items, random.permutation(rivals)[: tuning.RIVALS])
        reached = stocks
        while len(reached := np.setdiff1d(self._users[reached].indices, stocks)):
            reached = random.permutation(reached)[: tuning.RIVALS]
            stocks = np.append(stocks, reached)
        return stocks

    def _with_followers(self, items: Indices, random: np.random.Generator) -> Indices:
        """With the depots and markets behind them, and as many of their components and users as there is room for."""
        room = tuning.FOLLOWERS * len(items)
        stocks = items
        reached = items
        while len(reached := np.setdiff1d(self._users[reached].indices, stocks)):
            reached = reached[~self._is_item[reached] | self._network.market[reached]]
            stocks = np.append(stocks, random.permutation(reached)[: max(room - len(stocks), 0)])
            if len(stocks) >= room:
                break
        reached = stocks
        while len(stocks) < room and len(reached := np.setdiff1d(self._sources[reached].indices, stocks)):
            stocks = np.append(stocks, random.permutation(reached)[: room - len(stocks)])
        return stocks


def _graph(one: Indices, other: Indices, shape: tuple[int, int]) -> csr_array:
    return csr_array((np.ones(len(one)), (one, other)), shape=shape)


def _row(matrix: csr_array, number: int) -> Indices:
    return matrix.indices[matrix.indptr[number] : matrix.indptr[number + 1]].astype(int)
