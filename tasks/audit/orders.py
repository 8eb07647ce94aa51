"""What one lane loads of one product at one departure: the sizes of its orders, their costs and their release."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .arrays import (
    Bools,
    Columns,
    Floats,
    Ints,
    bools,
    column,
    floats,
    groups,
    ints,
    members,
    moved,
    numbered,
    pick,
    totals,
)
from .departures import Departures
from .grid import Places
from .records import InForce, Key, Row, grouped
from .replay import Replay
from .sizes import Parts, SizeRules, count_orders, size_rules
from .view import CaseView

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
    parts: Parts

    @property
    def lanes(self) -> Places:
        return self.routes.named(route.lane for route in self.routes.keys)

    @property
    def loads(self) -> Places:
        return self.routes.named(route[:2] for route in self.routes.keys)

    @property
    def sources(self) -> Places:
        return self.routes.named((route.origin, route.product) for route in self.routes.keys)

    @property
    def preference(self) -> Floats:
        higher = np.fmax(self.supply.values("preference", np.nan), self.listed.values("preference", np.nan))
        return np.nan_to_num(higher, nan=1)

    def where(self, holds: Callable[[Route], object]) -> Bools:
        return bools(map(holds, self.routes.keys))[self.routes.key]

    def by_order(self) -> tuple[Ints, Ints]:
        """The first row of each order, and each row's order."""
        return groups(self.sent.cell, numbered(route.product for route in self.routes.keys)[1][self.routes.key])


def ruled_quantity(replay: Replay, shipments: Shipments) -> Floats:
    """The part that must keep the order rules. Under `service`, firm purchases and transfers need not."""
    parts = shipments.parts
    is_free = shipments.supply.exists & replay.is_service
    return np.where(parts.exact & ~is_free, shipments.quantity, parts.new)


def shipment_rules(replay: Replay, shipments: Shipments) -> SizeRules:
    supply = shipments.supply
    counted = ~shipments.sent.by("pipe")
    listed = InForce(shipments.listed.rows, np.where(counted, shipments.listed.number, -1))
    whole = shipments.where(lambda route: route.product in replay.whole and route.serves is None) & counted
    return size_rules(
        np.maximum(supply.values("min_order"), listed.values("min_order")),
        np.minimum(supply.values("max_order", np.inf), listed.values("max_order", np.inf)),
        supply.values("order_multiple"),
        listed.values("order_multiple"),
        whole * 1.0,
    )


def order_costs(shipments: Shipments) -> Floats:
    return shipments.supply.values("order_cost") + shipments.listed.values("order_cost") * ~shipments.sent.by("pipe")


def check_orders(replay: Replay, shipments: Shipments) -> None:
    shipments = shipments[shipments.supply.exists | shipments.listed.exists]
    first, order = shipments.by_order()
    total = partial(totals, order, size=len(first))
    orders = replace(shipments[first], quantity=total(shipments.quantity))
    ruled = total(ruled_quantity(replay, shipments))
    is_pipe = orders.sent.by("pipe")
    counted = orders.where(lambda route: route.product in replay.whole) & ~is_pipe
    for terms, applies in ((orders.supply, True), (orders.listed, ~is_pipe)):
        step = terms.values("order_multiple") * applies
        least = terms.values("min_order") * applies
        counted |= step > 0
        replay.nothing_or_at_least("order.min_order", orders.loads, ruled, least, unit=replay.product)
        replay.multiple("order.multiple", orders.loads, ruled, step, unit=replay.product)
    new = total(shipments.parts.new)
    count = count_orders(replay, "order.max_order", orders.loads, new, shipment_rules(replay, orders))
    count = np.maximum(count + orders.parts.firm_orders * ~orders.parts.exact, 1)
    replay.pay("order", orders.sources, order_costs(orders) * count, orders.sent.settled_at)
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


def _lead_time(view: CaseView, supply: Row) -> tuple[str, str | None, str]:
    return supply.lead_time, supply.calendar, view.scales["supplies"][supply.supplier, supply.product].zone


def first_loadings(view: CaseView, supply: InForce) -> Ints:
    """The earliest time at which each of these supplies can load a new order."""
    starts = np.full(len(supply.number), view.start)
    return supply.moved(view.lead_times.first_loading, starts, partial(_lead_time, view))


def release_times(view: CaseView, supply: InForce, loaded: Ints) -> Ints:
    terms = [(view.start, *_lead_time(view, row)) for row in supply.rows]
    return moved(view.lead_times.due_release, loaded, terms, supply.number)


def is_stopped(view: CaseView, releases: Places) -> Bools:
    """Whether the supplier with which each key begins takes no order at that time."""
    stops = grouped((row for row in view.inputs["downtime"] if row.stops_orders), "supplier")
    rows, release, stop = members([stops.get(key[0], ()) for key in releases.keys], releases.key)
    time = releases.time[release]
    inside = (ints(row.start for row in rows)[stop] <= time) & (time < ints(row.end for row in rows)[stop])
    return np.bincount(release, inside, len(releases.key)) > 0


def check_releases(replay: Replay, shipments: Shipments) -> None:
    supply = shipments.supply
    loads = shipments.loads
    loaded = shipments.sent.departs_at
    released = column(replay.plan["shipments"], "released_at")[shipments.row]
    is_new = ~shipments.parts.exact
    stopped = is_new & is_stopped(replay, replace(shipments.sources, time=released))
    replay.refuse("supply.stops_orders", loads, stopped, "it is released while its supplier takes no orders")
    message = "it is loaded less than {} after the start"
    early = is_new & (loaded < first_loadings(replay, supply))
    replay.refuse(
        "supply.lead_time", loads, early, lambda row: message.format(supply.rows[supply.number[row]].lead_time)
    )
    kinds, kind = numbered([None, *(_lead_time(replay, row) for row in supply.rows)])
    kind = pick(kind[1:], supply.number, 0)
    first, group = groups(kind, released, loaded)
    right = bools(
        replay.lead_times.is_release(time, due, replay.start, *kinds[number]) if number else time == due
        for number, time, due in zip(*(each[first].tolist() for each in (kind, released, loaded)), strict=True)
    )
    replay.refuse("shipment.released_at", loads, ~right[group], "it is not its lead time before the loading")
