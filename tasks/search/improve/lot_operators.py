"""Chooses the parts of a plan to solve again: families of items, work centres, suppliers and windows of time."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csc_array, csr_array

from ...solve.problem import Flags, Floats, Indices, Problem, dot
from ..bound.echelons import echelons_of
from ..bound.lot_cuts import strengthened
from ..matrix.approximate import rows_of
from ..matrix.layout import NONE
from ..matrix.network import Links, Network
from ..matrix.subproblem import Subproblem, without_products
from ..method import Search
from .operator import Attempt, Neighbour, Operator

_FOLLOWERS = 12  # stocks that may change their quantities along with each one whose setups are free
_RIVALS = 12  # users of the same capacities that may change theirs
_MANY_LOTS = 15  # a batch of so many multiples may change its size like any other quantity
_MARGIN = 6  # periods around the window, in which quantities may change


_SHARE_OF_COST = 1e-4  # a part is solved to within the lesser of this share of its own cost,
_SHARE_OF_GAP = 1e-3  # and this share of the whole plan's gap
SMALL_TREE = {
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_max_nodes": 100,
}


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


def lot_operators(search: Search, network: Network, random: np.random.Generator) -> list[Operator]:
    graph = ItemGraph(network, search.problem)
    seeds = {shape: random.permutation(graph.seeds(shape)) for shape in SHAPES}
    return [LotOperator(search, network, graph, shape, seeds[shape]) for shape in SHAPES if len(seeds[shape])]


class LotOperator(Operator):
    """Fix-and-optimise (Helber and Sahling, 2010). Its attempts start from each of the `seeds` in turn."""

    def __init__(self, search: Search, network: Network, graph: "ItemGraph", shape: Shape, seeds: Indices) -> None:
        self.name = shape.name
        self.sizing = search.parameters.lots
        self._search = search
        self._network = network
        self._graph = graph
        self._shape = shape
        self._seeds = seeds

    def aim(self, stalls: int) -> float:
        """Small neighbourhoods pay best until each item has had some time."""
        parameters = self._search.parameters
        least, most = parameters.lot_seconds
        for_an_item = (self._search.limits.elapsed + parameters.head_start) / max(len(self._graph.items), 1)
        return min(least + parameters.share_of_an_items_time * for_an_item, most)

    def search_near(self, attempt: Attempt) -> Neighbour:
        state = self._search.state
        problem = state.problem
        base = attempt.base
        seed = int(self._seeds[attempt.number % len(self._seeds)])
        moment = attempt.random.uniform(-0.05, 1.05)
        free = self._graph.around(seed, moment, self._shape, round(attempt.size), base, attempt.random)
        free = without_products(problem, free, True)
        allowance = min(_SHARE_OF_COST * _cost_of(problem, free, base), _SHARE_OF_GAP * (state.value - state.bound))
        part = Subproblem.of(problem, free, base, state.limits)
        if part.linear.integer.any() and not len(problem.terms):
            network = self._network.part(np.flatnonzero(free), np.flatnonzero(rows_of(problem, free)))
            echelons = echelons_of(network, part.linear)
            linear, bound = strengthened(echelons, state)
            if bound >= part.linear.value(part.start) - allowance:
                return Neighbour(None, free, in_time=True)
            part = replace(part, linear=linear, start=echelons.lifted(part.start))
        point, in_time = part.solve(state, attempt.seconds, allowance, SMALL_TREE)
        return Neighbour(point, free, in_time)


def _cost_of(problem: Problem, columns: Flags, point: Floats) -> float:
    """What these columns cost above the least that their bounds allow."""
    cheapest = np.where(problem.cost < 0, problem.upper, problem.lower)
    return dot(problem.cost[columns], np.nan_to_num((point - cheapest)[columns], posinf=0.0, neginf=0.0))


class ItemGraph:
    """Which stocks share a recipe, a capacity or a dispatch. An *item* has setups, lots or dispatches of its own."""

    def __init__(self, network: Network, problem: Problem) -> None:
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
        self._in_units = np.isin(np.arange(len(movable)), orders.lots[orders.multiple == 1])
        lots = np.where(orders.multiple == 1, NONE, orders.lots)
        self._integers = table(orders.stock, orders.switch, orders.own_switch, lots)
        if not self._integers.nnz:
            self._integers = table(orders.stock, orders.lots)
        self._orders = table(orders.stock, orders.column)
        derived = np.flatnonzero(network.derived_from != NONE)
        levels = table(buckets.stock, buckets.carry, buckets.sale, buckets.surplus, buckets.expired)
        self._levels = csr_array(levels + table(network.derived_from[derived], derived))
        self._switch = np.full(len(movable), NONE)
        self._switch[orders.column] = np.where(orders.own_switch == NONE, orders.switch, orders.own_switch)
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
        self._capacities = _capacities(network, problem, self._orders + self._integers)
        self._capacity_users = csr_array(self._capacities.T)
        joint = (orders.switch != NONE) & (np.bincount(orders.switch + 1, minlength=1)[orders.switch + 1] > 1)
        self._dispatches = _graph(orders.stock[joint], orders.switch[joint], (count, len(movable)))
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
    ) -> Flags:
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
        margin = _MARGIN / self._chances[seed]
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
        small_steps = lots[self._in_units[lots] | ((point[lots] >= _MANY_LOTS) & (shape.periods > 0))]
        columns = np.concatenate([integers, orders, levels, small_steps])
        slacks = self._slack_of_row[self._by_column[:, columns].indices]
        free = np.zeros(len(point), bool)
        free[columns] = True
        free[slacks[slacks != NONE]] = True
        return free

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
        stocks = np.append(items, random.permutation(rivals)[:_RIVALS])
        reached = stocks
        while len(reached := np.setdiff1d(self._users[reached].indices, stocks)):
            reached = random.permutation(reached)[:_RIVALS]
            stocks = np.append(stocks, reached)
        return stocks

    def _with_followers(self, items: Indices, random: np.random.Generator) -> Indices:
        """With the depots and markets behind them, and as many of their components and users as there is room for."""
        room = _FOLLOWERS * len(items)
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


def _capacities(network: Network, problem: Problem, columns: csr_array) -> csr_array:
    """From each stock to the limits that it shares with others. `columns` has each stock's orders and integers."""
    known = network.slack | (problem.lower == problem.upper) | network.lot_integers
    known[network.orders.column] = True
    limits = (abs(problem.matrix) @ ~known == 0) & (problem.row_lower < problem.row_upper)
    users = csr_array(problem.matrix[np.flatnonzero(limits & np.isfinite(problem.row_upper))].maximum(0) @ columns.T)
    users.eliminate_zeros()
    return csr_array(users[np.flatnonzero(np.diff(users.indptr) > 1)].T)


def _graph(one: Indices, other: Indices, shape: tuple[int, int]) -> csr_array:
    return csr_array((np.ones(len(one)), (one, other)), shape=shape)


def _row(matrix: csr_array, number: int) -> Indices:
    return matrix.indices[matrix.indptr[number] : matrix.indptr[number + 1]].astype(int)
