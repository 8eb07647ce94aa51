"""A plan's orders: which sizes each may have, what it costs, and what it does to stocks.

An order's number counts the rows of `production`, and then those of `shipments`.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Bools, Columns, Floats, Ints, bools, column, distinct, groups, pick, totals
from ..batches import batch_rules
from ..checks import Violation, noise, violation
from ..expiry import perishable_stocks
from ..firm import change_costs, compare, frozen_orders
from ..orders import order_costs, price_breaks, shipment_rules
from ..play import Played
from ..replay import Replay
from ..sites import cross_docks


@dataclass
class Terms(Columns):
    """What a total has beyond its `firm` part is at `least` and a multiple of `step`, or 0 if it `may_go`.

    That is as many single orders, each from `smallest` to `most`, as it takes. Each pays `order_cost`.
    Those of one `pool` share a minimum, so these terms hold for one change among them. `price` is the part of
    `unit_cost` that a price break replaces. Each unit by which it differs from the `previous` plan pays `change_cost`.
    """

    firm: Floats
    least: Floats
    smallest: Floats
    most: Floats
    step: Floats
    may_go: Bools
    pool: Ints
    unit_cost: Floats
    price: Floats
    order_cost: Floats
    fixed_cost: Floats
    previous: Floats
    change_cost: Floats


@dataclass
class Moves(Columns):
    """What a unit of an `order` adds to a stock from a `cell` on. What is `late` can leave only after that cell."""

    order: Ints
    cell: Ints
    rate: Floats
    late: Bools


class OrderBook:
    """An order is `free` if the plan has chosen it, and all that depends on it can be judged here."""

    def __init__(self, played: Played, keep: Collection[str]) -> None:
        self._played = played
        replay = played.replay
        shipments = played.shipments
        self.batches = len(played.batches.row)
        self.quantity = np.append(played.batches.quantity, shipments.quantity)
        self.time = np.append(played.batches.places.time, shipments.routes.time)
        self.preference = np.append(played.batches.output.values("preference"), shipments.preference)
        self.perishable = perishable_stocks(replay)
        self.free = changeable_orders(played, keep)
        # An order that is split over vehicle modes has its rules for the sum.
        order = shipments.by_order()[1]
        self.free[self.batches :] &= shipments.where(lambda route: not route.serves) & (np.bincount(order)[order] == 1)
        self.terms = Terms.joined([_batch_terms(played), _shipment_terms(played)])
        self.free &= (self.terms.firm == 0) | (self.terms.pool < 0)
        arrived = replay.arrived()
        departed = replay.departed()
        self.arrivals = self._moves(arrived.order, arrived.cell, arrived.quantity, played.levels.waits)
        self.issues = self._moves(departed.order, departed.cell, -departed.quantity, departed.cell < 0)

    def _moves(self, order: Ints, cell: Ints, quantity: Floats, late: Bools) -> Moves:
        moves = Moves(order, cell, quantity, late)[pick(self.free, order, False) & (quantity != 0)]
        return replace(moves, rate=moves.rate / self.quantity[moves.order])

    def smallest(self, order: int, cut: float) -> float:
        """The least size that the order may have if it loses at most `cut`."""
        terms = self.terms
        quantity = float(self.quantity[order])
        slack = float(noise(quantity)) / 100
        firm = float(terms.firm[order])
        if cut >= quantity - firm - slack and terms.may_go[order]:
            return firm
        new = max(quantity - firm - cut, float(terms.least[order]))
        if step := float(terms.step[order]):
            new = max(math.ceil((new - slack) / step), 1) * step
        size = firm + max(new, self._count(order, new) * float(terms.smallest[order]))
        return size if quantity - size > 100 * slack else quantity

    def largest(self, order: int, most: float) -> float:
        """The greatest size up to `most` and its present one."""
        terms = self.terms
        quantity = float(self.quantity[order])
        slack = float(noise(quantity)) / 100
        if most >= quantity - slack:
            return quantity
        firm = float(terms.firm[order])
        step = float(terms.step[order])
        new = math.floor((most - firm + slack) / step) * step if step else most - firm
        count = self._count(order, new)
        if count > 1 and new < count * terms.smallest[order] - slack:
            new = (count - 1) * float(terms.most[order])
        return firm + (new if new >= max(terms.least[order] - slack, 100 * slack) else 0.0)

    def _count(self, order: int, new: float) -> int:
        """The single orders that this is."""
        return max(math.ceil((new - noise(new)) / self.terms.most[order]), 1) if new > 0 else 0

    @cached_property
    def _breaks(self) -> dict:
        return price_breaks(self._played.replay)

    def breaks(self, order: int) -> list[tuple[float, float]]:
        """The quantity and price of each of its price breaks, from the lowest."""
        if order < self.batches:
            return []
        routes = self._played.shipments.routes
        route = routes.keys[routes.key[order - self.batches]]
        return [(row.from_quantity, row.unit_cost) for row in self._breaks.get((route.origin, route.product), ())]

    def cost(self, order: int, size: float) -> float:
        terms = self.terms
        reached = [price - terms.price[order] for least, price in self.breaks(order) if size >= least * (1 - 1e-9)]
        unit_cost = terms.unit_cost[order] + (reached[-1] if reached else 0.0)
        ordering = self._count(order, size - terms.firm[order]) * terms.order_cost[order]
        change = abs(size - terms.previous[order]) * terms.change_cost[order]
        return float(size * unit_cost + ordering + (size > 0) * terms.fixed_cost[order] + change)


def order_fault(played: Played, order: int, rule: str, message: str) -> tuple[str, Violation]:
    """With the order's product."""
    batches = played.batches.places
    places = batches if order < len(batches.key) else played.shipments.routes
    row = order if places is batches else order - len(batches.key)
    key = places.keys[places.key[row]]
    entity = key if places is batches else key[:2]
    return entity[-1], violation(rule, entity, int(places.time[row]), message)


def changeable_orders(played: Played, keep: Collection[str]) -> Bools:
    """Those that are not all firm, and touch no cross-dock and no product that is to be kept."""
    replay = played.replay
    batches = played.batches.places
    shipments = played.shipments
    fixed = np.append(played.batches.parts.new, shipments.parts.new) == 0
    fixed |= np.concatenate(frozen_orders(replay, batches, shipments.routes))
    fixed[: len(batches.key)] |= bools(key[2] in keep for key in batches.keys)[batches.key]
    fixed[len(batches.key) :] |= shipments.where(lambda route: route.product in keep or route.serves in keep)
    docks = cross_docks(replay)
    if keep or docks:
        kept = replay.grids["stocks"].where(
            node in docks or product in keep for node, product in replay.scales["stocks"]
        )
        for flows in (replay.arrived(), replay.departed()):
            fixed[flows.order[kept[flows.cell] & (flows.order >= 0)]] = True
    return ~fixed


def independent_machines(replay: Replay) -> set[str]:
    """Those on which a campaign can go without any effect on another."""
    bound = {row.machine for table in ("changeovers", "firm_schedule") for row in replay.inputs[table]}
    return (
        replay.machines.keys() - bound - {row.machine for row in replay.inputs["machine_state"] if row.phase != "idle"}
    )


def _batch_terms(played: Played) -> Terms:
    replay = played.replay
    batches = played.batches
    output = batches.output
    quantity = batches.quantity
    campaign, begins = _campaigns(played)
    campaigns = batches.campaigns
    mode = replay.dated["modes"].in_force(campaigns.keys, campaigns.key, begins)
    minimum = mode.values("min_campaign_quantity")
    independent = independent_machines(replay)
    takes_it_along = (np.bincount(campaign)[campaign] == 1) & mode.where(lambda row: row.machine in independent)
    lacking = minimum - (np.bincount(campaign, quantity)[campaign] - quantity)
    rules = batch_rules(replay, output)
    return Terms(
        batches.parts.firm,
        np.maximum(rules.least, lacking),
        rules.least,
        rules.most,
        rules.step,
        (lacking <= noise(minimum)) | takes_it_along,
        np.where(minimum > 0, campaign, -1),
        output.values("unit_cost"),
        np.zeros(len(quantity)),
        output.values("batch_cost"),
        mode.values("setup_cost") * takes_it_along,
        *_change_terms(replay, "production", "previous_batches", batches.places.time),
    )


def _campaigns(played: Played) -> tuple[Ints, Ints]:
    """For each batch, the number and the start of its row of `schedule`."""
    frame = played.replay.plan["schedule"]
    grid = played.replay.grids["machines"]
    names, name = distinct(frame, "machine")
    firsts = np.sort(grid.starting(grid.numbers(key[0] for key in names)[name], column(frame, "start")))
    campaign = np.searchsorted(firsts, played.batches.cell, "right") - 1
    return campaign, grid.start[firsts[campaign]]


def _shipment_terms(played: Played) -> Terms:
    replay = played.replay
    shipments = played.shipments
    supply = shipments.supply
    listed = shipments.listed
    sent = shipments.sent
    carrier = sent.by("carrier")
    departure = groups(sent.cell)[1]
    alone = np.bincount(departure)[departure] == 1
    minimum = sent.lane.values("min_quantity") * carrier
    lacking = minimum - (totals(departure, shipments.quantity, len(departure))[departure] - shipments.quantity)
    rules = shipment_rules(replay, shipments)
    return Terms(
        shipments.parts.firm,
        np.maximum(rules.least, lacking),
        rules.least,
        rules.most,
        rules.step,
        (lacking <= noise(minimum)) | alone,
        np.where(minimum > 0, departure + replay.plan["schedule"].height, -1),
        supply.values("unit_cost") + sent.lane.values("unit_cost") + listed.values("unit_cost"),
        supply.values("unit_cost"),
        order_costs(shipments),
        sent.lane.values("fixed_cost") * (alone & carrier),
        *_change_terms(replay, "shipments", "previous_shipments", shipments.routes.time),
    )


def _change_terms(replay: Replay, decisions: str, table: str, times: Ints) -> tuple[Floats, Floats]:
    costs = change_costs(replay, times) * 1.0
    if not costs.any():
        return np.zeros(len(times)), costs
    compared = compare(replay, decisions, replay.case[table])
    return pick(compared.listed, compared.of_row, 0.0), costs
