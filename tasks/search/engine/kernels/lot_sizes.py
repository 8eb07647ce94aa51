"""Chooses when to order one item over a window of time, by Wagner and Whitin's recursion."""

import numpy as np

from ....compiled import routine
from ....model.structure.records import NONE, Arrays, Records
from .moves import ALL_TURNS, add_edit
from .netting import list_wants, net_requirements
from .sizing import room
from .state import CHOICES, CLOSE, OPEN, REQUIRED, Draft, draw

_PERIODS_OF_OVERFLOW = 6.0
"""What does not fit is made earlier, and what a least order adds is used later, by about so many periods."""


@routine
def size_lots(s: Arrays, p: Draft, move: Records, first: int, end: int) -> None:
    """Adds the edits that give the options from `first` to `end` their best pattern, as far as this stock can tell.

    What its components will do is not known, so their part in the costs is drawn at random.
    """
    number = s.sources[s.options[first].source].stock
    stock = s.stocks[number]
    list_wants(s, p, number, move, ALL_TURNS, NONE)
    net_requirements(s, p, number)
    p.counts[0].work += stock.periods + (end - first) ** 2 // 40
    setup_factor = 0.8 + 1.5 * draw(p.dice, CHOICES) ** 3
    components_stay = draw(p.dice, CHOICES)
    count = end - first
    table = p.recursion
    for place in range(count + 1):
        usable = s.options[first + place].usable if first + place < stock.end_option else stock.periods + 1
        table[place].before = p.rows[REQUIRED, usable - 1] if usable else 0.0
    table[count].least = 0.0
    for place in range(count - 1, -1, -1):
        index = first + place
        option = s.options[index]
        source = s.sources[option.source]
        bucket = s.buckets[stock.first + option.usable]
        regular, most, price = room(s, p, index)
        per_order = setup_factor * source.order_cost + _entry_cost(s, p, index)
        per_unit = (option.unit_cost - components_stay * _holding_saved(s, index)) / source.yield_rate
        per_unit += bucket.holding_to_end
        spill = _PERIODS_OF_OVERFLOW * bucket.holding
        table[place].least = np.inf
        table[place].following = place + 1
        for later in range(place + 1, count + 1):
            lot = table[later].before - table[place].before
            cost = table[later].least
            if lot > stock.noise:
                if option.firm >= 0 or most < max(source.least, stock.noise):
                    break
                if first + later < stock.end_option and s.options[first + later].usable - 1 > option.last:
                    break
                size = lot / source.yield_rate
                cost += per_order + per_unit * lot + spill * max(0.0, source.least - size) / 2
                cost += (min(price, spill) if regular < most else spill) * max(0.0, size - regular)
            if cost < table[place].least:
                table[place].least = cost
                table[place].following = later
    if table[0].least == np.inf:
        return
    chosen = 0
    for place in range(count):
        is_used = place == chosen and table[table[place].following].before - table[place].before > stock.noise
        if place == chosen:
            chosen = table[place].following
        if is_used != p.orders[first + place].open and s.options[first + place].firm < 0:
            add_edit(p, move, first + place, OPEN if is_used else CLOSE, 0.0)


@routine
def _entry_cost(s: Arrays, p: Draft, number: int) -> float:
    """What the capacities charge for an order of any size: a lane's fixed cost, or overtime for the setup."""
    option = s.options[number]
    source = s.sources[option.source]
    quantity = p.orders[number].quantity
    cost = 0.0
    for index in range(source.first_load, source.end_load):
        load = s.loads[index]
        mapping = s.maps[load.map, option.period]
        place = s.capacities[load.capacity].first + mapping.period
        slot = s.slots[place]
        if mapping.share > 0 and p.usage[place].orders == int(quantity > 0):
            cost += slot.fixed_cost
        if slot.overtime_cost < np.inf:
            setup = load.per_order * mapping.setup_share
            others = p.usage[place].load - (setup + quantity * load.per_unit * mapping.share if quantity > 0 else 0.0)
            cost += slot.overtime_cost * min(setup, max(0.0, others + setup - slot.available))
    return cost


@routine
def _holding_saved(s: Arrays, number: int) -> float:
    """By a unit of the order, if its components would else lie in stock to the end."""
    option = s.options[number]
    source = s.sources[option.source]
    saved = 0.0
    for line in range(source.first_use, source.end_use):
        use = s.uses[line]
        bucket = s.stocks[use.stock].first + s.maps[use.map, option.period].period
        saved += use.quantity * s.buckets[bucket].holding_to_end
    return saved
