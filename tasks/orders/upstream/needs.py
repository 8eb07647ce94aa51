"""How much more would have left each stock by each period, if nothing were late.

A late order is taken to start as late as would do, and only with as much as is late. What the plan never makes is
taken from the most preferred source. So no plan that is on time needs the goods later.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...audit.arrays import Columns, Floats, Ints, numbered, pick
from ...audit.batches import batch_rules
from ...audit.orders import shipment_rules
from ...audit.sizes import SizeRules
from .lateness import WaitingOrder
from .network import Network, Node, Way

_ROUNDING = 1e-7


@dataclass
class _Supplies(Columns):
    """What can be used from a `cell` on, with the number of its `way` and the rules for a part of it."""

    holder: Ints
    cell: Ints
    quantity: Floats
    way: Ints
    least: Floats
    step: Floats


def earlier_needs(
    network: Network, unserved: dict[Node, Floats], waiting: list[WaitingOrder], spare: Floats
) -> dict[Node, Floats]:
    """`spare` is what each cell of the stocks can give. Where that is below 0, the stock itself needs more."""
    ahead = dict(unserved)
    for order in waiting:
        for part, rates in order.way.parts.items() if len(order.way.starts) else ():
            ends = network.ends(part)
            started = order.row.planned_at is not None and ends > order.row.planned_at
            rate = rates[min(np.searchsorted(order.way.starts, order.due), len(rates) - 1)]
            ahead[part] = ahead.get(part, 0.0) + order.brings * rate * ((ends > order.due) & np.logical_not(started))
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
    return ahead


def _pass_on(network: Network, ahead: dict[Node, Floats], node: Node, way: Way, sooner: Floats) -> None:
    """`sooner` is how much more the way must have brought by each of the node's periods."""
    served = np.searchsorted(network.deadlines(node), way.arrivals[1:]) - 1  # the last one that the next start misses
    started = np.append(pick(sooner, served, 0.0), sooner[-1])
    for part, rates in way.parts.items():
        start = np.searchsorted(way.starts, network.ends(part)) - 1
        ahead[part] = ahead.get(part, 0.0) + pick(started * rates, start, 0.0)


class _Fifo:
    """What is missing is taken from the supplies that come next."""

    def __init__(self, network: Network) -> None:
        self._network = network
        played = network.played
        batches = played.batches.places
        loads = played.shipments.loads
        keys, number = numbered([*batches.keys, *loads.keys])
        self._numbers = {key: at for at, key in enumerate(keys)}
        self._way_of_order = number[np.append(batches.key, loads.key + len(batches.keys))]

    def sooner(self, node: Node, missing: Floats) -> dict[Way, Floats]:
        cells = self._network.cells(node)
        own = self._supplies[node.table]
        own = own[np.arange(*np.searchsorted(own.holder, (node.number, node.number + 1)))]
        edges = np.append(0, np.cumsum(own.quantity))
        there = np.searchsorted(own.cell, np.arange(cells.start, cells.stop), "right")
        reach = edges[there] + missing
        last = np.maximum(np.searchsorted(edges, reach * (1 - _ROUNDING)) - 1, there)
        part = _by_its_rules(own, last, np.maximum(reach - edges[last], 0) * (missing > 0))
        ways = self._network.ways(node)
        found = {}
        for way in (way for way in ways if way.parts):
            is_its = own.way == self._numbers.get(way.key, len(self._numbers))
            brought = np.append(0, np.cumsum(own.quantity * is_its))
            sooner = brought[last] - brought[there] + part * np.append(is_its, way is ways[0])[last]
            if sooner.any():
                found[way] = sooner
        return found

    @cached_property
    def _supplies(self) -> dict[str, _Supplies]:
        """Those of the stocks and of the markets, in the order of their cells. What the case gives has no way."""
        played = self._network.played
        replay = played.replay
        sent = played.shipments
        rules = SizeRules.joined([batch_rules(replay, played.batches.output), shipment_rules(replay, sent)])
        least = np.maximum(rules.least, np.append(played.batches.parts.firm, sent.parts.firm))

        def supplies(holder: Ints, cell: Ints, quantity: Floats, order: Ints) -> _Supplies:
            terms = (pick(self._way_of_order, order, -1), pick(least, order, 0.0), pick(rules.step, order, 0.0))
            return _Supplies(holder, cell, quantity, *terms)[np.lexsort((order, cell, holder))]

        arrived = replay.arrived()
        stock = replay.grids["stocks"].key[arrived.cell]
        markets = replay.grids["markets"]
        market = markets.numbers((route.destination, route.serves) for route in sent.routes.keys)[sent.routes.key]
        delivered_in = markets.holding(market, sent.sent.arrives_at)
        return {
            "stocks": supplies(stock, arrived.cell + played.levels.waits, arrived.quantity, arrived.order),
            "markets": supplies(market, delivered_in, sent.quantity, sent.row + len(played.batches.row)),
        }


def _by_its_rules(own: _Supplies, supply: Ints, part: Floats) -> Floats:
    """As much of each supply as its order rules demand for that `part`. Past the last one, the part itself."""
    step = np.append(own.step, 0.0)[supply]
    size = np.maximum(part, np.append(own.least, 0.0)[supply] * (part > 0))
    size = np.where(step > 0, np.ceil(size / np.where(step > 0, step, 1) - _ROUNDING) * step, size)
    return np.minimum(size, np.append(own.quantity, np.inf)[supply])
