"""How large an order can be, and how a shortage is shared out among a stock's orders."""

import math

import numpy as np

from ....compiled import routine
from ....model.structure.records import Arrays
from .state import CLOSED, OPENED, POOL, ROOM, Draft, resize

_WHOLE = 1e-9
"""A count of multiples that is this near to a whole number is that number."""


@routine
def room(s: Arrays, p: Draft, number: int) -> tuple[float, float, float]:
    """The most that an order can be in regular hours and at all, and what a unit costs in overtime."""
    option = s.options[number]
    source = s.sources[option.source]
    quantity = p.orders[number].quantity
    most = option.largest
    regular = most
    price = 0.0
    for index in range(source.first_load, source.end_load):
        load = s.loads[index]
        mapping = s.maps[load.map, option.period]
        place = s.capacities[load.capacity].first + mapping.period
        slot = s.slots[place]
        if mapping.share == 0 or slot.available == np.inf:
            continue
        free = slot.available - p.usage[place].load - (0.0 if quantity > 0 else load.per_order * mapping.share)
        if load.per_unit > 0:
            fits = max(0.0, quantity + free / (load.per_unit * mapping.share))
        else:
            fits = np.inf if free >= -slot.noise else 0.0
        regular = min(regular, fits)
        if slot.overtime_cost == np.inf:
            most = min(most, fits)
        else:
            price += slot.overtime_cost * load.per_unit * mapping.share
    return regular, most, price


@routine
def _under_caps(s: Arrays, p: Draft, number: int) -> float:
    """The most that an order can be, for lack of components."""
    source = s.options[number].source
    stock = s.stocks[s.sources[source].stock]
    total = 0.0
    spare = np.inf
    for index in range(stock.first_option, stock.end_option):
        if s.options[index].source == source:
            total += p.orders[index].quantity
            if index >= number:
                spare = min(spare, p.orders[index].cap - total)
                if p.orders[index].cap == np.inf:
                    break
    return p.orders[number].quantity + spare


@routine
def rounded_up(quantity: float, multiple: float, noise: float) -> float:
    if multiple == 0:
        return quantity
    return max(1.0, math.ceil((quantity - min(noise / 2, multiple * _WHOLE * 1e3)) / multiple)) * multiple


@routine
def _enlarge(s: Arrays, p: Draft, number: int, goods: float, most: float) -> float:
    """Adds at least so many goods to an order, or as many as the order rules allow up to `most`. Returns those."""
    order = p.orders[number]
    source = s.sources[s.options[number].source]
    stock = s.stocks[source.stock]
    if order.cap < np.inf:
        most = min(most, _under_caps(s, p, number))
    quantity = max(order.quantity + goods / source.yield_rate, source.least, order.at_least)
    quantity = rounded_up(quantity, source.multiple, stock.noise)
    if quantity > most + stock.noise / 2:
        quantity = most if source.multiple == 0 else math.floor(most / source.multiple + _WHOLE) * source.multiple
        if quantity < source.least - stock.noise or quantity <= order.quantity + stock.noise:
            return 0.0
    added = (quantity - order.quantity) * source.yield_rate
    resize(s, p, number, quantity)
    if stock.perishes:
        p.rows[POOL, min(s.options[number].last, stock.periods)] += added
    return added


@routine
def _spare_overtime(s: Arrays, p: Draft, number: int, goods: float, price: float, fresh_until: int) -> float:
    """Gives goods to earlier orders that have regular hours left, where holding them is cheaper than overtime."""
    option = s.options[number]
    stock = s.stocks[s.sources[option.source].stock]
    dearest = option.unit_cost + s.buckets[stock.first + option.usable].holding_to_end + price
    added = 0.0
    for place in range(p.counts[0].open - 2, -1, -1):
        index = p.stacks[OPENED, place]
        earlier = s.options[index]
        if earlier.unit_cost + s.buckets[stock.first + earlier.usable].holding_to_end >= dearest:
            break
        if p.orders[index].quantity > 0 and earlier.last >= fresh_until:
            added += _enlarge(s, p, index, goods - added, room(s, p, index)[0])
            if added >= goods - stock.noise:
                break
    return added


@routine
def cover(s: Arrays, p: Draft, number: int, short: float, wanted: float, supplied: float, fresh_until: int) -> float:
    """Orders what is `short` now, and with it what is `wanted` before the next open order. Returns the goods added.

    The latest open order takes what it can, then earlier ones do, and only then is the latest closed one opened.
    """
    stock = s.stocks[number]
    counts = p.counts[0]
    added = 0.0
    while added < short - stock.noise and (counts.open or counts.closed):
        if not counts.open:
            counts.closed -= 1
            p.stacks[OPENED, 0] = p.stacks[CLOSED, counts.closed]
            counts.open = 1
        index = p.stacks[OPENED, counts.open - 1]
        option = s.options[index]
        if option.last >= fresh_until:
            order = p.orders[index]
            source = s.sources[option.source]
            regular, most, price = room(s, p, index)
            if stock.limited:
                most = min(most, order.quantity + (p.rows[ROOM, option.usable] - supplied - added) / source.yield_rate)
            beyond = wanted - added - (max(regular, source.least) - order.quantity) * source.yield_rate
            if price > 0 and beyond > stock.noise and not stock.limited:
                counts.untidy = True
                added += _spare_overtime(s, p, index, min(beyond, wanted - added), price, fresh_until)
            if added < wanted - stock.noise:
                added += _enlarge(s, p, index, wanted - added, most)
            order.open = order.open or order.quantity > 0
        if added < wanted - stock.noise:
            counts.open -= 1
            counts.untidy = True
    return added
