"""The order in which stocks are planned: MRP's low-level codes, from the markets to what is bought."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from ...solve.problem import Flags, Indices
from ..matrix.network import Links, Network


def low_level_codes(network: Network, links: Links) -> tuple[Indices, Flags]:
    """Each stock's level, which is above those of its users, and the orders that go against the levels.

    In a cycle of lanes or recipes, goods are taken to flow away from where they enter it.
    """
    count = len(network.market)
    source = network.buckets.stock[links.bucket]
    user = network.orders.stock[links.order]
    graph = csr_array((np.ones(len(source)), (source, user)), shape=(count, count))
    cycle = connected_components(graph, connection="strong")[1]
    inside = cycle[source] == cycle[user]
    backward = inside.copy()
    if inside.any():
        enters = np.ones(len(network.orders.stock), bool)
        enters[links.order[inside]] = False
        enters[links.order[~inside]] = True
        within = csr_array((np.ones(inside.sum()), (source[inside], user[inside])), shape=(count, count))
        entries = np.unique(network.orders.stock[enters])
        depth = dijkstra(within, indices=entries, unweighted=True, min_only=True) if len(entries) else np.zeros(count)
        rank = np.argsort(np.argsort(depth, kind="stable"))
        backward &= rank[source] >= rank[user]

    source, user = np.unique(np.column_stack([source, user])[~backward], axis=0).T
    level = (~network.market).astype(int)
    while (too_low := level[source] <= level[user]).any():
        np.maximum.at(level, source[too_low], level[user[too_low]] + 1)
    # All that is bought comes last, so that a supplier's items are planned together.
    level[~network.market & (np.bincount(user, minlength=count) == 0)] = level.max(initial=0)
    against = np.zeros(len(network.orders.stock), bool)
    against[links.order[backward]] = True
    return level, against
