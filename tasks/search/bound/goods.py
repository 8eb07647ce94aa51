"""The stocks and markets downstream of one stock, and when its supply can reach each of their periods."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from ...solve.problem import Flags, Floats, Indices, Problem
from ..matrix.layout import NONE, Layout


@dataclass(frozen=True)
class Echelon:
    """`weights` turns each of the `balances` into units of the stock `root`. Any weights would give valid cuts."""

    root: int
    balances: Indices
    weights: Floats


class Goods:
    """The balances as a network in time. `flows` has what a column brings to a balance, or takes if negative.

    A holder is a stock or a market. At a market only goods that come from a stock are flows. The rest is in `orders`,
    which with `-supply` sums to what those goods must cover.
    """

    def __init__(self, problem: Problem, layout: Layout) -> None:
        rows = np.flatnonzero((layout.holder != NONE) & (problem.row_lower == problem.row_upper)[: len(layout.holder)])
        self.holder = np.unique(layout.holder[rows], return_inverse=True)[1]
        self.is_market = layout.market_rows[rows]
        signs = np.where(self.is_market, 1.0, -1.0)
        entries = csr_array(problem.matrix[rows].multiply(signs[:, None])).tocoo()
        at_market = self.is_market[entries.row]
        stocked = np.bincount(entries.col[~at_market], minlength=len(problem.cost)) > 0
        is_flow = stocked[entries.col]
        self.flows = csr_array((entries.data * is_flow, entries.coords), entries.shape)
        self.orders = csr_array((np.where(is_flow, 0.0, -1.0) * entries.data, entries.coords), entries.shape)
        self.flows.eliminate_zeros()
        self.orders.eliminate_zeros()
        self.supply = -signs * problem.row_lower[rows]
        self.count = int(self.holder.max(initial=NONE)) + 1
        members = csr_array((np.ones(len(rows)), (self.holder, np.arange(len(rows)))), (self.count, len(rows)))
        self.brought = csr_array(members @ self.flows.maximum(0))
        self.taken = csr_array(members @ (-self.flows).maximum(0))
        self._members = members
        self._markets = members @ self.is_market > 0

    def echelons(self, point: Floats) -> Iterator[Echelon]:
        """Along the ways that the point's goods take: from each stock to all of its markets, and to each alone."""
        ratios = self._ratios(point)
        for root in np.flatnonzero(~self._markets):
            reached, parents = breadth_first_order(ratios, root)
            weights = np.zeros(self.count)
            weights[root] = 1.0
            for holder in reached[1:]:
                weights[holder] = weights[parents[holder]] * ratios[parents[holder], holder]
            markets = reached[self._markets[reached]]
            upstream = [breadth_first_order(ratios.T, market, return_predecessors=False) for market in markets]
            for holders in upstream + ([np.concatenate(upstream)] if len(upstream) > 1 else []):
                balances = self._members[np.intersect1d(holders, reached)].indices
                yield Echelon(int(root), balances, weights[self.holder[balances]])

    def _ratios(self, point: Floats) -> csr_array:
        """From holder to holder: the units taken for one that is brought, by the column that moves most."""
        moving = np.flatnonzero(point[: self.flows.shape[1]] > 1e-6)  # pyright: ignore[reportOptionalSubscript]
        taken = self.taken[:, moving].tocoo()
        brought = csr_array(self.brought[:, moving].T)[taken.col].tocoo()
        origins = taken.row[brought.row]
        order = np.argsort(-point[moving[taken.col[brought.row]]] * brought.data, kind="stable")
        order = order[origins[order] != brought.col[order]]
        firsts = order[np.unique(origins[order] * self.count + brought.col[order], return_index=True)[1]]
        ratios = taken.data[brought.row[firsts]] / brought.data[firsts]
        return csr_array((ratios, (origins[firsts], brought.col[firsts])), (self.count, self.count))


def least_upstream(links: csr_array, marked: Flags, ranks: Floats) -> Floats:
    """For each node, the least rank among the marked nodes that lead to it, or infinity. No rank is negative."""
    size = len(marked)
    free = csr_array((np.zeros(links.nnz), links.indices, links.indptr), (size, size + 1))
    entry = csr_array((ranks[marked] + 1, np.flatnonzero(marked), [0, marked.sum()]), (1, size + 1))
    return dijkstra(vstack([free, entry], format="csr"), indices=size)[:size] - 1
