"""Makes room for an order on capacities that are full."""

from ....compiled import routine
from ....model.structure.records import NONE, Arrays, Records
from .moves import add_edit
from .state import CHOICES, CLOSE, DISPLACE, OPEN, Draft, draw, pick

_MOST_EDITS = 8
"""An order whose hours are spread takes many slots, and a move that displaces from all of them never succeeds."""


@routine
def make_room(s: Arrays, p: Draft, move: Records, number: int, vacated: int, odds: float) -> None:
    """Displaces another item's order from each capacity that is full. It may take the place that is `vacated`."""
    option = s.options[number]
    source = s.sources[option.source]
    for index in range(source.first_load, source.end_load):
        load = s.loads[index]
        capacity = s.capacities[load.capacity]
        mapping = s.maps[load.map, option.period]
        slot = s.slots[capacity.first + mapping.period]
        free = slot.available - p.usage[capacity.first + mapping.period].load
        setup = 0.0 if p.orders[number].quantity > 0 else load.per_order * mapping.setup_share
        no_setup_fits = free < setup - slot.noise
        is_tight = load.per_unit > 0 and free < setup + 0.15 * slot.available
        if mapping.share + mapping.setup_share == 0 or not (
            (no_setup_fits and capacity.hard) or (is_tight and draw(p.dice, CHOICES) < odds)
        ):
            continue
        if move.end_edit - move.first_edit > _MOST_EDITS:
            return
        other = _occupant(s, p, load.capacity, mapping.period, source.stock)
        if other == NONE:
            continue
        add_edit(p, move, other, DISPLACE, 0.0)
        if draw(p.dice, CHOICES) < 0.5:
            period = s.options[other].period + pick(p.dice, -3, 4) if vacated == NONE else s.options[vacated].period
            instead = option_in(s, s.options[other].source, period)
            if instead != NONE and instead != other:
                add_edit(p, move, other, CLOSE, 0.0)
                add_edit(p, move, instead, OPEN, 0.0)


@routine
def _occupant(s: Arrays, p: Draft, number: int, period: int, stock: int) -> int:
    """A planned order of another stock in that period of a capacity."""
    capacity = s.capacities[number]
    count = capacity.end_user - capacity.first_user
    start = pick(p.dice, 0, count)
    for step in range(count):
        load = s.loads[s.loaders[capacity.first_user + (start + step) % count]]
        source = s.sources[load.source]
        own_period = s.maps[load.map, period].inverse
        while source.stock != stock and 0 <= own_period < source.end_period:
            if s.maps[load.map, own_period].period != period:
                break
            index = option_in(s, load.source, own_period)
            if index != NONE and p.orders[index].quantity > 0 and s.options[index].firm < 0:
                return index
            own_period += 1
    return NONE


@routine
def option_in(s: Arrays, number: int, period: int) -> int:
    source = s.sources[number]
    if source.first_period <= period < source.end_period:
        return s.option_at[source.first_index + period - source.first_period]
    return NONE
