"""Sets an order's quantity, and passes that on to its capacities and its components."""

import math

from ....compiled import routine
from ....model.structure.records import NONE, Arrays, Records
from .state import Draft, enqueue

_WHOLE = 1e-9


@routine
def orders_in(s: Arrays, number: int, quantity: float) -> int:
    """How many orders a quantity of an option takes."""
    option = s.options[number]
    most = s.sources[option.source].most
    if quantity <= most or option.firm >= 0:
        return int(quantity > 0)
    return math.ceil(quantity / most - _WHOLE)


@routine
def resize(s: Arrays, p: Draft, number: int, quantity: float) -> None:
    """Sets an order's quantity and its load on the capacities. Its components follow when it is posted."""
    order = p.orders[number]
    option = s.options[number]
    source = s.sources[option.source]
    before = order.quantity
    order.quantity = quantity
    if source.first_load == source.end_load:
        return
    begun = int(quantity > 0) - int(before > 0)
    added = orders_in(s, number, quantity) - orders_in(s, number, before)
    for index in range(source.first_load, source.end_load):
        load = s.loads[index]
        mapping = s.maps[load.map, option.period]
        if mapping.share + mapping.setup_share == 0:
            continue
        setup = load.per_order * mapping.setup_share
        setups = setup * added if load.group == NONE else _share_setup(s, p, load.group + mapping.period, setup, begun)
        usage = _touched_usage(p, s.capacities[load.capacity].first + mapping.period)
        usage.orders += begun
        usage.load = usage.load + mapping.share * load.per_unit * (quantity - before) + setups if usage.orders else 0.0


@routine
def _touched_usage(p: Draft, slot: int) -> Records:
    usage = p.usage[slot]
    if not usage.touched:
        usage.touched = True
        p.touched_slots[p.counts[0].touched_slots] = slot
        p.counts[0].touched_slots += 1
    return usage


@routine
def _share_setup(s: Arrays, p: Draft, slot: int, hours: float, begun: int) -> float:
    """An order joins or leaves its group's slot. Returns by how much the longest setup grows."""
    if not begun or hours == 0:
        return 0.0
    usage = _touched_usage(p, slot)
    before = usage.load
    usage.orders += begun
    if begun > 0:
        usage.load = max(before, hours)
    elif hours >= before:
        usage.load = 0.0
        for index in range(s.slots[slot].first_setup, s.slots[slot].end_setup if usage.orders else 0):
            if p.orders[s.setups[index].option].quantity > 0:
                usage.load = s.setups[index].hours
                break
    return usage.load - before


@routine
def post(s: Arrays, p: Draft, number: int) -> None:
    """Passes the changes in a stock's orders on to its components and by-products."""
    stock = s.stocks[number]
    for index in range(stock.first_option, stock.end_option):
        if p.orders[index].quantity != p.orders[index].posted:
            _post_order(s, p, index, stock.noise)
    for index in range(stock.first_commitment, stock.end_commitment):
        timing = p.timings[index]
        for option in (timing.posted, timing.option):
            if option != NONE and timing.posted != timing.option:
                _post_order(s, p, option, stock.noise)
        timing.posted = timing.option


@routine
def _post_order(s: Arrays, p: Draft, number: int, noise: float) -> None:
    order = p.orders[number]
    step = order.quantity - order.posted
    order.posted = order.quantity
    option = s.options[number]
    source = s.sources[option.source]
    for line in range(source.first_use, source.end_use):
        use = s.uses[line]
        other = s.stocks[use.stock]
        bucket = other.first + s.maps[use.map, option.period].period
        level = p.levels[bucket]
        p.counts[0].passed_on -= step * use.quantity * s.buckets[bucket].holding_to_end
        if use.quantity > 0:
            level.use += step * use.quantity
        else:
            level.gain -= step * use.quantity
        if abs(step) > noise or abs(step * use.quantity) > other.noise:
            enqueue(p, use.stock)
        elif not p.standings[use.stock].touched:
            level.saved_use = level.use
            level.saved_gain = level.gain
