"""Orders, each of which is what one lane loads of one product at one departure: their sizes, costs and release."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .arrays import Bools, Columns, Floats, Ints, bools, column, floats, groups, members, numbered, pick, totals
from .departures import Departures
from .grid import Places
from .records import InForce, Key, Row, grouped
from .replay import Replay

_NEAR_A_BREAK = 1e-5  # an order that is short of a break by this share has reached it, unless it is counted


class Route(NamedTuple):
    lane: str
    product: str
    serves: str | None
    mode: str | None
    origin: str
    destination: str


@dataclass
class Shipments(Columns):
    """Rows of `shipments`, with their rows of `lane_products`, and of `supplies` when they are loaded."""

    row: Ints
    routes: Places
    quantity: Floats
    sent: Departures
    listed: InForce
    supply: InForce
    firm: Bools

    @property
    def lanes(self) -> Places:
        return self.routes.named(route.lane for route in self.routes.keys)

    @property
    def loads(self) -> Places:
        return self.routes.named(route[:2] for route in self.routes.keys)

    @property
    def sources(self) -> Places:
        return self.routes.named((route.origin, route.product) for route in self.routes.keys)

    def where(self, holds: Callable[[Route], object]) -> Bools:
        return bools(map(holds, self.routes.keys))[self.routes.key]

    def by_order(self) -> tuple[Ints, Ints]:
        """The first row of each order, and each row's order."""
        return groups(self.sent.cell, numbered(route.product for route in self.routes.keys)[1][self.routes.key])


def check_orders(replay: Replay, shipments: Shipments) -> None:
    shipments = shipments[shipments.supply.exists | shipments.listed.exists]
    first, order = shipments.by_order()
    orders = replace(shipments[first], quantity=totals(order, shipments.quantity, len(first)))
    is_pipe = orders.sent.by("pipe")
    counted = orders.where(lambda route: route.product in replay.whole) & ~is_pipe
    for terms, applies in ((orders.supply, True), (orders.listed, ~is_pipe)):
        step = terms.values("order_multiple") * applies
        least = terms.values("min_order") * applies
        counted |= step > 0
        replay.nothing_or_at_least("order.min_order", orders.loads, orders.quantity, least, unit=replay.product)
        replay.multiple("order.multiple", orders.loads, orders.quantity, step, unit=replay.product)
    replay.pay("order", orders.sources, orders.supply.values("order_cost"), orders.sent.settled_at)
    bought = orders.supply.exists
    _pay_suppliers(replay, orders[bought], _break_prices(replay, orders, counted)[bought])


def price_breaks(replay: Replay) -> dict[Key, list[Row]]:
    """By supplier and product, from the lowest quantity."""
    return grouped(sorted(replay.inputs["price_breaks"], key=lambda row: row.from_quantity), "supplier", "product")


def _break_prices(replay: Replay, orders: Shipments, counted: Bools) -> Floats:
    """That of the highest break that each order reaches. No number if it reaches none."""
    by_source = price_breaks(replay)
    breaks, order, number = members([by_source.get(key, ()) for key in orders.sources.keys], orders.routes.key)
    least = floats(row.from_quantity for row in breaks)[number] * (1 - np.where(counted, 1e-9, _NEAR_A_BREAK)[order])
    reached = orders.quantity[order] >= least
    highest = np.full(len(counted), -1)
    np.maximum.at(highest, order[reached], number[reached])
    return InForce(breaks, highest).values("unit_cost", np.nan)


def _pay_suppliers(replay: Replay, orders: Shipments, break_prices: Floats) -> None:
    """Without a price break, what is loaded pays the supply's price in its period."""
    grid = replay.grids["supplies"]
    sent = orders.sent
    sources = orders.sources
    order, cell, share = grid.shares(grid.numbers(sources.keys)[sources.key], sent.departs_at, sent.departs_until)
    terms = replay.terms["supplies"][cell]
    price = np.where(np.isnan(break_prices[order]), terms.values("unit_cost"), break_prices[order]) * terms.exists
    flows = sent.by("pipe")[order]
    time = np.where(flows, np.maximum(grid.start[cell], sent.departs_at[order]), sent.dispatched_at[order])
    until = np.minimum(grid.end[cell], sent.departs_until[order])
    replay.pay("purchase", sources[order], orders.quantity[order] * share * price, time, until)


def check_releases(replay: Replay, shipments: Shipments) -> None:
    supply = shipments.supply
    loads = shipments.loads
    loaded = shipments.sent.departs_at
    released = column(replay.plan["shipments"], "released_at")[shipments.row]

    def lead_time(row: Row) -> tuple[str, str | None, str]:
        return row.lead_time, row.calendar, replay.scales["supplies"][row.supplier, row.product].zone

    earliest = supply.moved(replay.lead_times.first_loading, np.full(len(loaded), replay.start), lead_time)
    message = "it is loaded less than {} after the start"
    early = ~shipments.firm & (loaded < earliest)
    replay.refuse(
        "supply.lead_time", loads, early, lambda row: message.format(supply.rows[supply.number[row]].lead_time)
    )
    kinds, kind = numbered([None, *map(lead_time, supply.rows)])
    kind = pick(kind[1:], supply.number, 0)
    first, group = groups(kind, released, loaded)
    right = bools(
        replay.lead_times.is_release(time, due, replay.start, *kinds[number]) if number else time == due
        for number, time, due in zip(*(each[first].tolist() for each in (kind, released, loaded)), strict=True)
    )
    replay.refuse("shipment.released_at", loads, ~right[group], "it is not its lead time before the loading")
