"""What a stock's pattern of new orders comes to: days beyond one in an order period, and changes since last night."""

from ....compiled import routine
from ....model.structure.records import NONE, Arrays, Records
from .state import Draft

_TRIFLE = 0.05
"""An order is a trifle below this share of the next one."""
_SAME = 1e-9
"""A quantity that differs by this share of the previous one has not changed."""


@routine
def _is_new(s: Arrays, p: Draft, option: int) -> bool:
    return p.orders[option].quantity > 0 and s.options[option].firm < 0


@routine
def adds_a_day(s: Arrays, p: Draft, number: int, option: int) -> bool:
    """Whether the option's order period has an order, and none on its day."""
    stock = s.stocks[number]
    due = s.dues[option]
    index = option
    while index > stock.first_option and s.dues[index - 1].window == due.window:
        index -= 1
    is_taken = False
    while index < stock.end_option and s.dues[index].window == due.window:
        if _is_new(s, p, index):
            if s.dues[index].day == due.day:
                return False
            is_taken = True
        index += 1
    return is_taken


@routine
def count_extra_days(s: Arrays, p: Draft, number: int) -> float:
    extra = 0.0
    last = NONE
    for index in range(s.stocks[number].first_option, s.stocks[number].end_option):
        if _is_new(s, p, index):
            if last != NONE and s.dues[index].window == s.dues[last].window and s.dues[index].day != s.dues[last].day:
                extra += 1
            last = index
    return extra


@routine
def count_changes(s: Arrays, p: Draft, number: int) -> tuple[float, float]:
    """An order that has moved is raised and lowered, and counts once. Also returns how many more only shed waste."""
    stock = s.stocks[number]
    changes = 0.0
    shed = 0.0
    for holder in range(stock.first_holder, stock.end_holder):
        raised = 0
        for index in range(stock.first_option, stock.end_option):
            option = s.options[index]
            if _is_new(s, p, index) and s.sources[option.source].holder == holder:
                is_steady = option.period < s.holders[holder].steady_periods
                raised += is_steady and p.orders[index].quantity > option.previous * (1 + _SAME) + stock.noise
        lowered = 0
        wasted = 0
        for index in range(s.holders[holder].first_previous, s.holders[holder].end_previous):
            previous = s.previous[index]
            quantity = 0.0 if previous.option == NONE else p.orders[previous.option].quantity
            if quantity < previous.quantity * (1 - _SAME) - stock.noise:
                lowered += 1
                wasted += _ordered_after(s, p, number, holder, previous) <= previous.claim + stock.noise
        changes += max(raised, lowered - wasted)
        shed += max(raised, lowered) - max(raised, lowered - wasted)
    return changes, shed


@routine
def _has_a_setup(s: Arrays, source: Records) -> bool:
    effort = source.order_cost
    for index in range(source.first_load, source.end_load):
        effort += s.loads[index].per_order
    return effort > 0


@routine
def find_trifles(s: Arrays, p: Draft, number: int) -> tuple[float, int]:
    """How many orders of the steady zone pay a whole setup for a sliver of the next one. Also returns such a next one.

    They arise as the least change, but a planner would rather bring the next order forward.
    """
    stock = s.stocks[number]
    count = 0.0
    found = NONE
    following = NONE
    for index in range(stock.end_option - 1, stock.first_option - 1, -1):
        if _is_new(s, p, index):
            source = s.sources[s.options[index].source]
            is_steady = source.holder != NONE and s.options[index].period < s.holders[source.holder].steady_periods
            is_small = following != NONE and p.orders[index].quantity < _TRIFLE * p.orders[following].quantity
            if is_steady and is_small and _has_a_setup(s, source):
                count += 1
                found = following
            following = index
    return count, found


@routine
def _ordered_after(s: Arrays, p: Draft, number: int, holder: int, previous: Records) -> float:
    total = 0.0
    for index in range(s.stocks[number].first_option, s.stocks[number].end_option):
        option = s.options[index]
        if _is_new(s, p, index) and previous.first_period <= option.period <= previous.last_period:
            total += p.orders[index].quantity * (s.sources[option.source].holder == holder)
    return total
