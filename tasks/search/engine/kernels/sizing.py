"""How large an order can be, and how a shortage is shared out among a stock's orders."""

import math

import numpy as np

from ....compiled import routine
from ....model.structure.records import NONE, Arrays, Records
from .orders import orders_in, resize
from .patterns import adds_a_day
from .state import BARRED, CLOSED, FLOOR, OPENED, POOL, RESERVES, ROOM, Draft

_WHOLE = 1e-9
"""A count of multiples that is this near to a whole number is that number."""


@routine
def room(s: Arrays, p: Draft, number: int) -> tuple[float, float, float]:
    """The most that an order can be in regular hours and at all, and what a unit costs in overtime."""
    option = s.options[number]
    source = s.sources[option.source]
    quantity = p.orders[number].quantity
    count = orders_in(s, number, quantity)
    most = option.largest
    regular = most
    price = 0.0
    is_joining = source.shares_setups and quantity == 0
    if is_joining:
        _note_shared_setups(s, p, number, 1.0)
    for index in range(source.first_load, source.end_load):
        load = s.loads[index]
        mapping = s.maps[load.map, option.period]
        place = s.capacities[load.capacity].first + mapping.period
        slot = s.slots[place]
        if mapping.share + mapping.setup_share == 0 or slot.available == np.inf:
            continue
        per_unit = load.per_unit * mapping.share
        setup = load.per_order * mapping.setup_share if load.group == NONE else 0.0
        others = p.usage[place].load + p.usage[place].pending - quantity * per_unit - setup * count
        fits = _fits(slot.available - others, per_unit, setup, source.most, slot.noise)
        regular = min(regular, fits)
        if slot.overtime_cost < np.inf:
            price += slot.overtime_cost * per_unit
            fits = (
                np.inf if slot.most == np.inf else _fits(slot.most - others, per_unit, setup, source.most, slot.noise)
            )
        most = min(most, fits)
    if is_joining:
        _note_shared_setups(s, p, number, 0.0)
    return regular, most, price


@routine
def _note_shared_setups(s: Arrays, p: Draft, number: int, factor: float) -> None:
    """A factor of 0 clears them again."""
    option = s.options[number]
    for index in range(s.sources[option.source].first_load, s.sources[option.source].end_load):
        load = s.loads[index]
        if load.group != NONE:
            mapping = s.maps[load.map, option.period]
            usage = p.usage[s.capacities[load.capacity].first + mapping.period]
            added = max(0.0, load.per_order * mapping.setup_share - p.usage[load.group + mapping.period].load)
            usage.pending = factor * (usage.pending + added)


@routine
def _fits(hours: float, per_unit: float, setup: float, most: float, noise: float) -> float:
    """The quantity that so many hours make, with a setup for each order of at `most` units."""
    if hours < setup - noise:
        return 0.0
    made = 0.0
    if setup > 0 and most < np.inf:
        full = math.floor((hours + noise) / (per_unit * most + setup))
        made = full * most
        hours -= full * (per_unit * most + setup)
        if per_unit == 0:
            return made
    return made + max(0.0, hours - setup) / per_unit if per_unit > 0 else np.inf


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
def _rounded_up(quantity: float, multiple: float, noise: float) -> float:
    if multiple == 0:
        return quantity
    return max(1.0, math.ceil((quantity - min(noise / 2, multiple * _WHOLE * 1e3)) / multiple)) * multiple


@routine
def allowed_above(source: Records, quantity: float, noise: float) -> float:
    """The least that the order rules allow from there on."""
    quantity = _rounded_up(max(quantity, source.least), source.multiple, noise)
    if quantity <= source.most:
        return quantity
    return max(quantity, math.ceil(quantity / source.most - _WHOLE) * source.least)


@routine
def _allowed_below(source: Records, quantity: float, noise: float) -> float:
    if source.multiple > 0:
        quantity = math.floor(quantity / source.multiple + _WHOLE) * source.multiple
    count = math.ceil(quantity / source.most - _WHOLE) if quantity > source.most else 1
    if quantity >= count * source.least - noise:
        return quantity
    return (count - 1) * source.most if count > 1 else 0.0


@routine
def _enlarge(s: Arrays, p: Draft, number: int, goods: float, most: float) -> float:
    """Adds at least so many goods to an order, or as many as the order rules allow up to `most`. Returns those."""
    order = p.orders[number]
    source = s.sources[s.options[number].source]
    stock = s.stocks[source.stock]
    if order.cap < np.inf:
        most = min(most, _under_caps(s, p, number))
    quantity = allowed_above(source, max(order.quantity + goods / source.yield_rate, order.at_least), stock.noise)
    if quantity > most + stock.noise / 2:
        quantity = _allowed_below(source, most, stock.noise)
        if quantity <= order.quantity + stock.noise:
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
def _under_ceiling(s: Arrays, p: Draft, number: int, most: float, supplied: float) -> float:
    option = s.options[number]
    source = s.sources[option.source]
    if not s.stocks[source.stock].limited:
        return most
    return min(most, p.orders[number].quantity + (p.rows[ROOM, option.usable] - supplied) / source.yield_rate)


@routine
def keep_previous(s: Arrays, p: Draft, number: int, index: int, supplied: float) -> float:
    """Gives an order last night's quantity, as far as that still fits. Returns the goods."""
    stock = s.stocks[number]
    if stock.spaced and not stock.may_add_days and adds_a_day(s, p, number, index):
        return 0.0
    p.counts[0].untidy = True
    goods = s.options[index].previous * s.sources[s.options[index].source].yield_rate
    return _enlarge(s, p, index, goods, _under_ceiling(s, p, index, room(s, p, index)[1], supplied))


@routine
def _is_barred(s: Arrays, p: Draft, number: int, index: int) -> bool:
    """If it is, it is set aside for when nothing else will do."""
    if not s.stocks[number].spaced or not adds_a_day(s, p, number, index):
        return False
    p.orders[index].open = False
    p.stacks[BARRED, p.counts[0].barred] = index
    p.counts[0].barred += 1
    return True


@routine
def _spares_a_steady_order(s: Arrays, p: Draft) -> bool:
    """Whether the latest open order is as it was last night, and the latest closed one lies past the steady zone."""
    counts = p.counts[0]
    latest = p.stacks[OPENED, counts.open - 1]
    if not counts.closed or not p.orders[latest].kept:
        return False
    spare = p.stacks[CLOSED, counts.closed - 1]
    holder = s.sources[s.options[spare].source].holder
    is_later = spare > latest and holder != NONE and s.options[spare].period >= s.holders[holder].steady_periods
    return is_later and p.orders[latest].quantity <= s.options[latest].previous


@routine
def cover(s: Arrays, p: Draft, number: int, k: int, short: float, wanted: float, supplied: float) -> float:
    """Orders what is `short` in bucket k, and with it what is `wanted` before the next open order. Returns the goods.

    The latest open order takes what it can, then earlier ones do, and only then is the latest closed one opened.
    After those come less preferred sources, and last, for all but safety stock, more days of an order period.
    """
    stock = s.stocks[number]
    counts = p.counts[0]
    fresh_until = k if stock.perishes else 0
    added = 0.0
    while added < short - stock.noise and (counts.open or counts.closed):
        if not counts.open or _spares_a_steady_order(s, p):
            counts.closed -= 1
            p.stacks[OPENED, counts.open] = p.stacks[CLOSED, counts.closed]
            counts.open += 1
        index = p.stacks[OPENED, counts.open - 1]
        option = s.options[index]
        if option.last >= fresh_until and not _is_barred(s, p, number, index):
            order = p.orders[index]
            source = s.sources[option.source]
            regular, most, price = room(s, p, index)
            most = _under_ceiling(s, p, index, most, supplied + added)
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
    while added < short - stock.noise and counts.reserves:
        index = p.stacks[RESERVES, counts.reserves - 1]
        if not _is_barred(s, p, number, index):
            added += _top_up(s, p, index, short - added, supplied + added, fresh_until)
        counts.reserves -= added < short - stock.noise
    if stock.guarded and counts.barred:
        short -= p.rows[FLOOR, min(k, stock.periods - 1)]
    for only_begun in (True, False):
        for place in range(counts.barred - 1, -1, -1):
            index = p.stacks[BARRED, place]
            if added >= short - stock.noise or not stock.may_add_days:
                return added
            had_it = p.orders[index].saved_quantity > 0 and p.standings[number].saved_extra_days > 0
            is_spared = counts.spares_days and not had_it
            if only_begun == (p.orders[index].quantity > 0) and not is_spared:
                added += _top_up(s, p, index, short - added, supplied + added, fresh_until)
    counts.barred *= added >= short - stock.noise
    return added


@routine
def _top_up(s: Arrays, p: Draft, number: int, goods: float, supplied: float, fresh_until: int) -> float:
    if s.options[number].last < fresh_until:
        return 0.0
    p.counts[0].untidy = True
    return _enlarge(s, p, number, goods, _under_ceiling(s, p, number, room(s, p, number)[1], supplied))
