"""How much more would have left each stock by each period, if nothing were late.

A late order is taken to start as late as would do, and only with as much as is late. What the plan never makes is
taken from the most preferred source. So no plan that is on time needs the goods later.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...audit.arrays import Columns, Floats, Ints, ints, numbered, pick
from ...audit.batches import batch_rules
from ...audit.orders import shipment_rules
from ...audit.sizes import SizeRules
from .lateness import WaitingOrder
from .network import Network, Node, Way

_ROUNDING = 1e-7


@dataclass
class _Supplies(Columns):
    """What can be used from a `cell` on, with its number among the orders. What the case gives has none."""

    holder: Ints
    cell: Ints
    quantity: Floats
    order: Ints


def earlier_needs(
    network: Network, unserved: dict[Node, Floats], waiting: list[WaitingOrder], spare: Floats
) -> dict[Node, Floats]:
    """`spare` is what each cell of the stocks can give. Where that is below 0, the stock itself needs more."""
    ahead: dict[Node, Floats] = defaultdict(float, unserved)  # pyright: ignore[reportAssignmentType]
    for order in waiting:
        for part, rates in order.way.parts.items() if len(order.way.starts) else ():
            ends = network.ends(part)
            started = order.row.planned_at is not None and ends > order.row.planned_at
            rate = rates[min(np.searchsorted(order.way.starts, order.due), len(rates) - 1)]
            ahead[part] = ahead[part] + order.brings * rate * ((ends > order.due) & np.logical_not(started))
    supplies = _Fifo(network)
    levels = network.played.levels
    grid = network.replay.grids["stocks"]
    noise = _ROUNDING * grid.largest(levels.closing + levels.outflow)
    short = [Node("stocks", stock) for stock in np.flatnonzero(grid.largest(-spare) > noise).tolist()]
    for node in network.users_first([*ahead, *short]):
        missing = ahead.get(node, 0.0) - spare[network.cells(node)] if node.table == "stocks" else ahead[node].copy()
        missing[missing <= (noise[node.number] if node.table == "stocks" else 0.0)] = 0
        if missing.any() and network.ways(node):
            for way, sooner in supplies.sooner(node, missing).items():
                _pass_on(network, ahead, node, way, sooner)
    return dict(ahead)


def _pass_on(network: Network, ahead: dict[Node, Floats], node: Node, way: Way, sooner: Floats) -> None:
    """`sooner` is how much more the way must have brought by each of the node's periods."""
    served = np.searchsorted(network.deadlines(node), way.arrivals[1:]) - 1  # the last one that the next start misses
    started = np.append(pick(sooner, served, 0.0), sooner[-1])
    for part, rates in way.parts.items():
        start = np.searchsorted(way.starts, network.ends(part)) - 1
        ahead[part] = ahead[part] + pick(started * rates, start, 0.0)


class _Fifo:
    """What is missing is taken from the supplies that come next."""

    def __init__(self, network: Network) -> None:
        self._network = network

    def sooner(self, node: Node, missing: Floats) -> dict[Way, Floats]:
        network = self._network
        cells = network.cells(node)
        own = self._supplies[node.table]
        own = own[np.arange(*np.searchsorted(own.holder, (node.number, node.number + 1)))]
        edges = np.append(0, np.cumsum(own.quantity))
        there = np.searchsorted(own.cell, np.arange(cells.start, cells.stop), "right")
        reach = edges[there] + missing
        last = np.maximum(np.searchsorted(edges, reach * (1 - _ROUNDING)) - 1, there)
        part = self._whole(own, last, np.maximum(reach - edges[last], 0) * (missing > 0))
        keys, way_of = self._ways
        ways = network.ways(node)
        found = {}
        for way in (way for way in ways if way.parts):
            is_its = pick(way_of, own.order, -1) == keys.get(way.key, -2)
            brought = np.append(0, np.cumsum(own.quantity * is_its))
            sooner = brought[last] - brought[there] + part * np.append(is_its, way is ways[0])[last]
            if sooner.any():
                found[way] = sooner
        return found

    def _whole(self, own: _Supplies, supply: Ints, part: Floats) -> Floats:
        """As much of each supply as its order rules demand for that `part`. Past the last one, the part itself."""
        order = np.append(own.order, -1)[supply]
        least, step = (pick(values, order, 0.0) for values in (self._rules.least, self._rules.step))
        size = np.maximum(part, least * (part > 0))
        size = np.where(step > 0, np.ceil(size / np.where(step > 0, step, 1) - _ROUNDING) * step, size)
        return np.minimum(size, np.append(own.quantity, np.inf)[supply])

    @cached_property
    def _rules(self) -> SizeRules:
        played = self._network.played
        rules = [batch_rules(played.replay, played.batches.output), shipment_rules(played.replay, played.shipments)]
        joined = SizeRules.joined(rules)
        joined.least = np.maximum(joined.least, np.append(played.batches.parts.firm, played.shipments.parts.firm))
        return joined

    @cached_property
    def _ways(self) -> tuple[dict, Ints]:
        """The number of each way's key, and that of each order's."""
        played = self._network.played
        batches = played.batches.places
        loads = played.shipments.loads
        keys, number = numbered([*batches.keys, *loads.keys])
        return {key: at for at, key in enumerate(keys)}, number[np.append(batches.key, loads.key + len(batches.keys))]

    @cached_property
    def _supplies(self) -> dict[str, _Supplies]:
        """In the order of their cells."""
        played = self._network.played
        replay = played.replay
        arrived = replay.arrived()
        stock = replay.grids["stocks"].key[arrived.cell]
        at_stocks = _Supplies(stock, arrived.cell + played.levels.waits, arrived.quantity, arrived.order)
        sent = played.shipments
        markets = replay.grids["markets"]
        market = markets.numbers((route.destination, route.serves) for route in sent.routes.keys)[sent.routes.key]
        order = ints(range(len(market))) + len(played.batches.row)
        at_markets = _Supplies(market, markets.holding(market, sent.sent.arrives_at), sent.quantity, order)
        both = {"stocks": at_stocks, "markets": at_markets}
        return {table: rows[np.lexsort((rows.order, rows.cell, rows.holder))] for table, rows in both.items()}
