"""What the bound charges for a unit: the value of its goods, its holding, and its fate as demand."""

import numpy as np

from ....compiled import routine
from ....model.structure.records import LOST, LOST_OR_DELIVERED, NONE, Arrays, Records
from .workings import Workings


@routine
def _least_unit_cost(s: Arrays, number: int) -> float:
    option = s.options[number]
    source = s.sources[option.source]
    price = option.price
    for tier in range(source.first_break, source.end_break):
        price = min(price, s.price_breaks[tier].price)
    return option.unit_cost - option.price + price


@routine
def _spent_on(s: Arrays, w: Workings, number: int) -> float:
    """A unit of the order, with the value of its components."""
    source = s.sources[s.options[number].source]
    cost = _least_unit_cost(s, number)
    for line in range(source.first_use, source.end_use):
        cost += s.uses[line].quantity * w.stocks[s.uses[line].stock].value
    return cost


@routine
def find_value(s: Arrays, w: Workings, number: int) -> None:
    """Any value up to this gives a bound. Goods that the plan has enough of give the best at none."""
    stock = s.stocks[number]
    own = w.stocks[number]
    if own.is_ordered and not own.is_by_product:
        value = np.inf
        for index in range(stock.first_option, stock.end_option):
            value = min(value, _spent_on(s, w, index) / s.sources[s.options[index].source].yield_rate)
        own.value = max(value, 0.0)


@routine
def holding_of_components(s: Arrays, w: Workings, number: int) -> float:
    option = s.options[number]
    source = s.sources[option.source]
    saved = 0.0
    for line in range(source.first_use, source.end_use):
        use = s.uses[line]
        place = s.stocks[use.stock].first + s.maps[use.map, option.period].period
        saved += use.quantity * w.buckets[place].holding
    return saved


@routine
def own_cost(s: Arrays, w: Workings, number: int) -> float:
    """Of a unit of the order, held to the end, beyond the value of its goods."""
    option = s.options[number]
    source = s.sources[option.source]
    holding = w.buckets[s.stocks[source.stock].first + option.usable].holding
    return _spent_on(s, w, number) + source.yield_rate * (holding - w.stocks[source.stock].value)


@routine
def per_unit(s: Arrays, w: Workings, number: int) -> float:
    """What the recursion charges for a unit of an order's goods."""
    yield_rate = s.sources[s.options[number].source].yield_rate
    return max(0.0, own_cost(s, w, number) - holding_of_components(s, w, number)) / yield_rate


@routine
def charge_holding(s: Arrays, w: Workings, number: int) -> None:
    """Components are charged so much less that no order gains by using them up."""
    stock = s.stocks[number]
    holding = 0.0
    for step in range(stock.periods + 1):
        place = stock.first + stock.periods - step
        bucket = s.buckets[place]
        holding = 0.0 if stock.perishes else min(holding + w.shares[place] * bucket.holding, w.buckets[place].holding)
        w.buckets[place].holding = holding
        w.bounds[s.goals[0].cost_rank] += (holding - w.stocks[number].value) * (bucket.receipts - bucket.withdrawn)
    w.bounds[s.goals[0].cost_rank] += w.stocks[number].value * stock.final_min
    for index in range(stock.first_option, stock.end_option):
        option = s.options[index]
        source = s.sources[option.source]
        taken = 0.0
        for line in range(source.first_use, source.end_use):
            use = s.uses[line]
            place = s.stocks[use.stock].first + s.maps[use.map, option.period].period
            taken += max(use.quantity, 0.0) * w.buckets[place].asked
        allowed = max(own_cost(s, w, index), 0.0)
        if taken > allowed and option.firm < 0:
            for line in range(source.first_use, source.end_use):
                use = s.uses[line]
                place = s.stocks[use.stock].first + s.maps[use.map, option.period].period
                if use.quantity > 0:
                    most = w.buckets[place].asked * allowed / taken
                    w.buckets[place].holding = min(w.buckets[place].holding, most)


@routine
def charge_demands(s: Arrays, w: Workings, number: int) -> None:
    """Where a delivery on time is a unit's cheapest fate, it is a part of the requirement. Else it pays for that fate.

    `least` is the cheapest fate of a unit that is in stock, and `least_made` that of one that must be made.
    """
    stock = s.stocks[number]
    own = w.stocks[number]
    for index in range(stock.first_demand, stock.end_demand):
        demand = s.demands[index]
        least = np.inf if demand.must_serve else s.needs[demand.first + demand.periods - 1].lost_cost
        least_made = least
        for place in range(demand.first + demand.periods - 1, demand.first - 1, -1):
            need = s.needs[place]
            least = _unless_on_time(demand, need, least)
            least_made = _unless_on_time(demand, need, least_made)
            if need.bucket != NONE:
                bucket = w.buckets[stock.first + need.bucket]
                on_time = need.delivery_cost + own.value - bucket.holding
                least = min(on_time, least)
                if s.goals[0].safety_rank != NONE:
                    bucket.outflow += w.delivered[place]
                elif on_time + bucket.with_parts < least_made and need.quantity > 0:
                    bucket.outflow += need.quantity
                    own.penalty = min(own.penalty, least_made - on_time - bucket.with_parts)
                least_made = min(on_time + bucket.with_parts, least_made)
            if least < np.inf:
                w.bounds[s.goals[0].cost_rank] += need.quantity * least


@routine
def _unless_on_time(demand: Records, need: Records, later: float) -> float:
    """The cheapest other fate of a unit, given that of the next period."""
    otherwise = np.inf if demand.shortage == LOST else later + need.backlog_cost
    if not demand.must_serve and (demand.shortage == LOST or demand.shortage == LOST_OR_DELIVERED):
        return min(otherwise, need.lost_cost)
    return otherwise


@routine
def adjust_shares(s: Arrays, w: Workings, number: int, stride: float) -> None:
    stock = s.stocks[number]
    level = 0.0
    spread = stock.noise
    for k in range(stock.periods):
        bucket = w.buckets[stock.first + k]
        level += bucket.level
        bucket.level = level - w.steps[k].floor
        spread += abs(bucket.level) / stock.periods
    for place in range(stock.first, stock.first + stock.periods):
        w.shares[place] = min(max(w.shares[place] + stride * w.buckets[place].level / spread, 0.0), 1.0)
