"""The deliveries that can be moved freely: by a carrier with no limits, from a stock to a market for its product."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Columns, Floats, Ints, bools, ints, pick, ranges
from ..departures import departures
from ..firm import compare, thaw
from ..grid import Places
from ..order_dates import firm_table
from ..play import Played
from ..records import Row, grouped
from ..sites import cross_docks


@dataclass
class Slots(Columns):
    """Departures, each with its cells in the stock and the market, and the `order` that it has in the plan, if any."""

    departs_at: Ints
    arrives_at: Ints
    stock: Ints
    market: Ints
    order: Ints
    quantity: Floats


@dataclass(eq=False)
class Route:
    """Its `slots` are the last departure for each of the market's periods. Their cells count from the first period."""

    lane: Row
    market: int
    slots: Slots


class Routes:
    def __init__(self, played: Played, keep: Collection[str]) -> None:
        self._replay = replay = played.replay
        stocks = replay.grids["stocks"]
        markets = replay.grids["markets"]
        lanes = replay.grids["lanes"]
        docks = cross_docks(replay)
        carriers = (row for row in replay.steady("lanes") if row.kind == "carrier" and row.origin not in docks)
        by_market = grouped(carriers, "destination")
        self._routes = [
            (lane, product, number)
            for number, (market, product) in enumerate(markets.keys)
            for lane in by_market.get(market, ())
            if (lane.origin, product) in replay.scales["stocks"] and product not in keep
        ]
        self._numbers = {(lane.lane, name, name): number for number, (lane, name, _) in enumerate(self._routes)}
        stock = stocks.numbers((lane.origin, product) for lane, product, _ in self._routes)
        market = ints(number for _, _, number in self._routes)
        lane = lanes.numbers(lane.lane for lane, _, _ in self._routes)
        route, cell = ranges(lanes.first[lane], lanes.last[lane] + 1)
        self._edges: Ints = np.searchsorted(route, np.arange(len(lane) + 1))
        self._shift = self._edges[:-1] - lanes.first[lane]

        sent = departures(replay, Places(lanes.keys, lanes.key, lanes.start))
        unlimited = sent.lane.where(lambda row: not row.min_quantity and row.max_quantity == np.inf)
        thawed = thaw(replay) if replay.settings.freeze_deliveries else replay.start
        time = lanes.start[cell]
        arrival = sent.arrives_at[cell]
        self._usable = ((sent.fault < 0) & unlimited)[cell] & (time >= thawed) & self._carries(route, time)
        cells = (stocks.holding(stock[route], time), markets.holding(market[route], arrival))
        self._slots = Slots(time, arrival, *cells, np.full(len(cell), -1), np.zeros(len(cell)))
        self._usable &= pick(replay.terms["markets"].exists & (played.tables["sales"]["price"] >= 0), cells[1], False)
        self._enter_shipments(played)

        sales = played.tables["sales"]
        short = pick(sales["backlog"] + sales["lost"], cells[1], 0.0) > 0
        has_held = stocks.running(np.maximum, played.levels.kept + played.levels.outflow)[cells[0]] > 0
        self.suspects = np.unique(stock[route[self._usable & short & has_held]])
        """The stocks that have held goods by a time at which one of their markets is short of them."""
        self._of_stock = defaultdict(list)
        for number, source in enumerate(stock.tolist()):
            self._of_stock[source].append(number)

    def _carries(self, route: Ints, time: Ints) -> Bools:
        replay = self._replay
        restricted = {row.lane for row in replay.inputs["lane_products"]}
        listed = replay.dated["lane_products"].in_force((key[:2] for key in self._numbers), route, time)
        plain = listed.where(lambda row: not (row.min_order or row.order_multiple) and row.max_order == np.inf)
        return plain | bools(key[0] not in restricted for key in self._numbers)[route]

    def _enter_shipments(self, played: Played) -> None:
        shipments = played.shipments
        rows, slots = self._find(shipments.routes.named(key[:3] for key in shipments.routes.keys), shipments.sent.cell)
        self._slots.order[slots] = rows + len(played.batches.row)
        self._slots.quantity[slots] = shipments.quantity[rows]
        if self._replay.case["firm_shipments"].height:
            firm = compare(self._replay, "shipments", firm_table(self._replay.case, "firm_shipments"))
            self._usable[self._find(firm.places[firm.is_listed], firm.cell[firm.is_listed])[1]] = False

    def _find(self, loads: Places, cell: Ints) -> tuple[Ints, Ints]:
        """The rows of `loads` that lie on a route, and their slots. `cell` is that of the lane."""
        route = ints(self._numbers.get(key, -1) for key in loads.keys)[loads.key]
        rows = np.flatnonzero(route >= 0)
        return rows, self._shift[route[rows]] + cell[rows]

    def leaving(self, stock: int) -> list[Route]:
        grids = self._replay.grids
        routes = []
        for number in self._of_stock.get(stock, ()):
            lane, _, market = self._routes[number]
            rows = np.arange(*self._edges[number : number + 2].tolist())
            rows = rows[self._usable[rows]]
            arrives_in = self._slots.market[rows]
            soonest_later = np.minimum.accumulate(np.append(arrives_in, grids["markets"].size)[::-1])[::-1][1:]
            slots = self._slots[rows[arrives_in < soonest_later]]
            slots.stock -= grids["stocks"].first[stock]
            slots.market -= grids["markets"].first[market]
            if len(rows):
                routes.append(Route(lane, market, slots))
        return routes
