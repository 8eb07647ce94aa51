"""What expires under given orders, if the goods that expire first are issued first."""

import numpy as np
from scipy.sparse import csr_array

from ...solve.problem import Floats, Indices, Problem
from ..matrix.layout import NONE
from ..matrix.network import Network


class Expiry:
    """`last_use` is by bucket: the last one in which all that its orders bring can still leave."""

    def __init__(self, network: Network, problem: Problem) -> None:
        perishing = network.perishing
        self._perishing = perishing
        self._stock = network.buckets.stock
        self._lots = _Sums(network, problem, perishing.lot_row, -1.0)
        self._issues = _Sums(network, problem, perishing.issue_row, 1.0)
        self._dead = _Sums(network, problem, perishing.scrap_row, 1.0)
        self.perishes = np.isin(np.arange(len(network.market)), self._stock[perishing.issue_bucket])
        self.perishes[self._stock[perishing.scrap_bucket]] = True
        self._grids = [grid[self.perishes[self._stock[grid[:, 0]]]] for grid in network.grids]
        self.last_use = np.full(len(self._stock), len(self._stock))
        ordered = np.diff(self._lots.matrix.indptr) > 0
        np.minimum.at(self.last_use, perishing.first[ordered], perishing.last[ordered])

    def of(self, quantity: Floats) -> Floats:
        """By bucket."""
        perishing = self._perishing
        expired = np.zeros(len(self._stock))
        if not self.perishes.any():
            return expired
        issues = np.zeros(len(self._stock))
        issues[perishing.issue_bucket] = self._issues.at(quantity)
        sizes = self._lots.at(quantity)
        for grid in self._grids:
            if len(grid):
                expired[grid] = self._left_over(grid, sizes, issues[grid])
        expired[perishing.scrap_bucket] += self._dead.at(quantity)
        return expired

    def _left_over(self, grid: Indices, sizes: Floats, issues: Floats) -> Floats:
        """The columns of `held` are the periods in which goods expire."""
        perishing = self._perishing
        place = np.full(len(self._stock), NONE)
        place[grid] = np.arange(len(grid))[:, None]
        lots = np.flatnonzero(place[perishing.first] != NONE)
        row = place[perishing.first[lots]]
        first = perishing.first[lots] - grid[row, 0]
        last = perishing.last[lots] - grid[row, 0]
        held = np.zeros(grid.shape)
        for period in range(grid.shape[1]):
            new = first == period
            np.add.at(held, (row[new], last[new]), sizes[lots[new]])
            kept = (held[:, period:].cumsum(axis=1) - issues[:, period, None]).clip(0)
            held[:, period:] = np.diff(kept, axis=1, prepend=0.0)
        return held


class _Sums:
    """What the orders and the constants come to in some of the model's rows."""

    def __init__(self, network: Network, problem: Problem, rows: Indices, sign: float) -> None:
        matrix = csr_array(problem.matrix[rows])
        self.matrix = csr_array(sign * matrix[:, network.orders.column])
        self._constant = sign * (matrix @ np.where(network.foreign, problem.lower, 0.0) - problem.row_upper[rows])

    def at(self, quantity: Floats) -> Floats:
        return self.matrix @ quantity + self._constant
