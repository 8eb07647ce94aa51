"""Bounds on each rank from the structure alone. They ignore the capacities.

Lateness is at least what the lead times force. For the cost, each stock gets its least requirement by netting lot for
lot, and its cheapest lots for that by Wagner and Whitin's recursion, at echelon costs.
"""

from typing import NamedTuple

import numpy as np

from ...compiled import by_reference, kernel, routine
from ...model.structure import Outcome
from ...model.structure.records import LOST, LOST_OR_DELIVERED, NONE, Arrays, Records, blank, record_type

_OF_A_BUCKET = record_type("available holding outflow")
"""
available  the most that can have reached the stock by then
holding    what the bound charges for a unit that stays from then on; before its turn, the most that it may
outflow    the least that leaves then
"""

_OF_A_STOCK = record_type("value penalty", flags="is_ordered is_by_product")
"""
value    what a unit costs from the cheapest source, with its components
penalty  what the bound may charge for each unit of the requirement that is not there in time
"""

_STEP = record_type("required least", "latest")


class Workings(NamedTuple):
    """`made` is the most of each source so far. `delivered` and `shortfall` are a plan's. `bounds` is a score."""

    buckets: Records
    stocks: Records
    steps: Records
    made: Records
    delivered: Records
    shortfall: Records
    bounds: Records


def workings_for(s: Arrays, plan: Outcome) -> Workings:
    buckets = blank(_OF_A_BUCKET, len(s.buckets))
    buckets["holding"] = np.inf
    stocks = blank(_OF_A_STOCK, len(s.stocks))
    stocks["penalty"] = np.inf
    stocks["is_ordered"][s.sources["stock"][s.options["source"][plan.quantities > s.options["firm"].clip(0)]]] = True
    stocks["is_by_product"][s.uses["stock"][s.uses["quantity"] < 0]] = True
    steps = blank(_STEP, int(s.stocks["periods"].max(initial=0)) + 2)
    return Workings(
        buckets, stocks, steps, np.zeros(len(s.sources)), plan.delivered, plan.shortfall, np.zeros(s.goals["ranks"][0])
    )


def bounds_on(s: Arrays, plan: Outcome) -> Records:
    """Under `service`, those from the cost on are for the plans that serve each demand and safety stock as well."""
    workings = workings_for(s, plan)
    find_bounds(s, workings)
    return workings.bounds


@kernel
def find_bounds(arrays: Arrays, workings: Workings) -> None:
    s = by_reference(arrays)
    w = by_reference(workings)
    count = len(s.stocks)
    for step in range(count):
        number = count - 1 - step
        if s.goals[0].safety_rank != NONE:
            _find_available(s, w, number)
            _bound_service(s, w, number)
        else:
            _find_value(s, w, number)
    for number in range(count):
        _charge_holding(s, w, number)
    for number in range(count):
        _charge_demands(s, w, number)
        _find_requirement(s, w, number)
        _charge_lots(s, w, number, _explode(s, w, number))


@routine
def _find_available(s: Arrays, w: Workings, number: int) -> None:
    """As if no other stock wanted its components."""
    stock = s.stocks[number]
    for index in range(stock.first_option, stock.end_option):
        option = s.options[index]
        source = s.sources[option.source]
        most = np.inf
        for line in range(source.first_use, source.end_use):
            use = s.uses[line]
            if use.quantity > 0:
                place = s.stocks[use.stock].first + s.maps[use.map, option.period].period
                most = min(most, w.buckets[place].available / use.quantity)
        before = w.made[option.source]
        if most > before:
            w.made[option.source] = most
            w.buckets[stock.first + option.usable].available += (most - before) * source.yield_rate
    total = np.inf if w.stocks[number].is_by_product else 0.0
    for place in range(stock.first, stock.first + stock.periods + 1):
        total += w.buckets[place].available + s.buckets[place].receipts
        w.buckets[place].available = total


@routine
def _bound_service(s: Arrays, w: Workings, number: int) -> None:
    """As if each demand, and the safety stock, had the stock to itself."""
    stock = s.stocks[number]
    goals = s.goals[0]
    for index in range(stock.first_demand, stock.end_demand):
        demand = s.demands[index]
        wanted = 0.0
        delivered = 0.0
        unit_days = 0.0
        for place in range(demand.first, demand.first + demand.periods):
            need = s.needs[place]
            wanted += need.quantity
            if need.bucket != NONE:
                most = delivered + need.quantity if demand.shortage == LOST else wanted
                delivered = min(most, w.buckets[stock.first + need.bucket].available)
            unit_days += (wanted - delivered) * need.days
        w.bounds[demand.rank] += demand.weight * (unit_days + (wanted - delivered) * goals.horizon_days)
    for place in range(stock.first, stock.first + stock.periods):
        bucket = s.buckets[place]
        shortfall = max(0.0, bucket.safety - w.buckets[place + stock.lag].available)
        w.bounds[goals.safety_rank] += shortfall * bucket.days * stock.safety_weight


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
def _find_value(s: Arrays, w: Workings, number: int) -> None:
    """Any value up to this gives a bound. Goods that the plan has enough of give the best at none."""
    stock = s.stocks[number]
    own = w.stocks[number]
    if own.is_ordered and not own.is_by_product:
        value = np.inf
        for index in range(stock.first_option, stock.end_option):
            value = min(value, _spent_on(s, w, index) / s.sources[s.options[index].source].yield_rate)
        own.value = max(value, 0.0)


@routine
def _holding_of_components(s: Arrays, w: Workings, number: int) -> float:
    option = s.options[number]
    source = s.sources[option.source]
    saved = 0.0
    for line in range(source.first_use, source.end_use):
        use = s.uses[line]
        place = s.stocks[use.stock].first + s.maps[use.map, option.period].period
        holding = min(w.buckets[place].holding, s.buckets[place].holding_to_end)
        saved += use.quantity * holding
    return saved


@routine
def _own_cost(s: Arrays, w: Workings, number: int) -> float:
    """Of a unit of the order, held to the end, beyond the value of its goods."""
    option = s.options[number]
    source = s.sources[option.source]
    holding = w.buckets[s.stocks[source.stock].first + option.usable].holding
    return _spent_on(s, w, number) + source.yield_rate * (holding - w.stocks[source.stock].value)


@routine
def _charge_holding(s: Arrays, w: Workings, number: int) -> None:
    """Components are charged so much less that no order gains by using them up."""
    stock = s.stocks[number]
    holding = 0.0
    for step in range(stock.periods + 1):
        place = stock.first + stock.periods - step
        bucket = s.buckets[place]
        holding = 0.0 if stock.perishes else min(holding + bucket.holding, w.buckets[place].holding)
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
            taken += max(use.quantity, 0.0) * s.buckets[place].holding_to_end
        allowed = max(_own_cost(s, w, index), 0.0)
        if taken > allowed and option.firm < 0:
            for line in range(source.first_use, source.end_use):
                use = s.uses[line]
                place = s.stocks[use.stock].first + s.maps[use.map, option.period].period
                if use.quantity > 0:
                    most = s.buckets[place].holding_to_end * allowed / taken
                    w.buckets[place].holding = min(w.buckets[place].holding, most)


@routine
def _charge_demands(s: Arrays, w: Workings, number: int) -> None:
    """Each unit pays for its cheapest fate. Where that is a delivery on time, it is a part of the requirement."""
    stock = s.stocks[number]
    own = w.stocks[number]
    for index in range(stock.first_demand, stock.end_demand):
        demand = s.demands[index]
        least = np.inf if demand.must_serve else s.needs[demand.first + demand.periods - 1].lost_cost
        for step in range(demand.periods):
            place = demand.first + demand.periods - 1 - step
            need = s.needs[place]
            otherwise = np.inf if demand.shortage == LOST else least + need.backlog_cost
            if not demand.must_serve and (demand.shortage == LOST or demand.shortage == LOST_OR_DELIVERED):
                otherwise = min(otherwise, need.lost_cost)
            least = otherwise
            if need.bucket != NONE:
                bucket = w.buckets[stock.first + need.bucket]
                on_time = need.delivery_cost + own.value - bucket.holding
                least = min(on_time, otherwise)
                if s.goals[0].safety_rank != NONE:
                    bucket.outflow += w.delivered[place]
                elif on_time < otherwise and need.quantity > 0:
                    bucket.outflow += need.quantity
                    own.penalty = min(own.penalty, otherwise - on_time)
            if need.quantity > 0 and least < np.inf:
                w.bounds[s.goals[0].cost_rank] += need.quantity * least


@routine
def _find_requirement(s: Arrays, w: Workings, number: int) -> None:
    """Sets what planned orders must have supplied by each step. Firm orders are paid for, and take their components."""
    stock = s.stocks[number]
    for index in range(stock.first_option, stock.end_option):
        option = s.options[index]
        if option.firm > 0:
            source = s.sources[option.source]
            unit_cost = _own_cost(s, w, index) - _holding_of_components(s, w, index)
            w.bounds[s.goals[0].cost_rank] += source.order_cost + option.firm * unit_cost
            w.buckets[stock.first + option.usable].outflow -= option.firm * source.yield_rate
            for line in range(source.first_use, source.end_use):
                use = s.uses[line]
                place = s.stocks[use.stock].first + s.maps[use.map, option.period].period
                w.buckets[place].outflow += option.firm * max(use.quantity, 0.0)
    lack = -np.inf if w.stocks[number].is_by_product else 0.0
    required = 0.0
    for k in range(stock.periods + 1):
        bucket = s.buckets[stock.first + k]
        lack += w.buckets[stock.first + k].outflow + bucket.withdrawn - bucket.receipts
        floor = stock.final_min if k == stock.periods else 0.0
        if s.goals[0].safety_rank != NONE and not stock.lag:
            floor = max(floor, bucket.safety - w.shortfall[stock.first + k])
        required = max(required, lack + floor)
        w.steps[k].required = required if required > stock.noise else 0.0


@routine
def _explode(s: Arrays, w: Workings, number: int) -> float:
    """Passes the requirement on to the components that every source uses, each with a part of the penalty.

    Returns the stock's own part.
    """
    stock = s.stocks[number]
    if stock.first_option == stock.end_option:
        return w.stocks[number].penalty
    first = s.sources[s.options[stock.first_option].source]
    share = w.stocks[number].penalty / (1 + 2 * (first.end_use - first.first_use))
    for line in range(first.first_use, first.end_use):
        component = s.uses[line].stock
        if line > first.first_use and s.uses[line - 1].stock == component:
            continue
        quantity = _least_use(s, w, number, component)
        if quantity > 0:
            w.stocks[component].penalty = min(w.stocks[component].penalty, 2 * share / quantity)
            passed = 0.0
            for k in range(stock.periods + 1):
                if w.steps[k].latest != NONE:
                    place = s.stocks[component].first + w.steps[k].latest
                    w.buckets[place].outflow += quantity * (w.steps[k].required - passed)
                    passed = w.steps[k].required
    return share


@routine
def _least_use(s: Arrays, w: Workings, number: int, component: int) -> float:
    """For each unit of the stock. Sets each step's `latest`: the bucket by which its goods have taken the component."""
    stock = s.stocks[number]
    least = np.inf
    latest = NONE
    index = stock.first_option
    for k in range(stock.periods + 1):
        while index < stock.end_option and s.options[index].usable <= k:
            option = s.options[index]
            source = s.sources[option.source]
            quantity = 0.0
            for line in range(source.first_use, source.end_use):
                use = s.uses[line]
                if use.stock == component and use.quantity > 0:
                    quantity += use.quantity
                    latest = max(latest, s.maps[use.map, option.period].period)
            least = min(least, quantity / source.yield_rate)
            index += 1
        w.steps[k].latest = latest
    return least


@routine
def _charge_lots(s: Arrays, w: Workings, number: int, penalty: float) -> None:
    """A step's `least` is the cost of the requirement up to it."""
    stock = s.stocks[number]
    goals = s.goals[0]
    for k in range(stock.periods + 1):
        w.steps[k].least = np.inf
    index = stock.first_option
    before = 0.0
    paid = 0.0
    earliness = np.inf
    for k in range(stock.periods + 1):
        while index < stock.end_option and s.options[index].usable <= k:
            option = s.options[index]
            source = s.sources[option.source]
            if option.firm < 0:
                earliness = min(earliness, (source.periods - option.period) / source.yield_rate)
                entry = paid + source.order_cost + _share_of_fixed_costs(s, index)
                per_unit = max(0.0, _own_cost(s, w, index) - _holding_of_components(s, w, index)) / source.yield_rate
                for later in range(k, stock.periods + 1):
                    step = w.steps[later]
                    step.least = min(step.least, entry + per_unit * (step.required - before))
            index += 1
        added = w.steps[k].required - before
        if added > 0:
            least = min(w.steps[k].least, paid + penalty * added)
            paid = least if least < np.inf else paid
            if goals.safety_rank != NONE and goals.earliness_rank != NONE and earliness < np.inf:
                w.bounds[goals.earliness_rank] += earliness * added
        before = w.steps[k].required
    w.bounds[goals.cost_rank] += paid


@routine
def _share_of_fixed_costs(s: Arrays, number: int) -> float:
    option = s.options[number]
    source = s.sources[option.source]
    cost = 0.0
    for index in range(source.first_load, source.end_load):
        load = s.loads[index]
        capacity = s.capacities[load.capacity]
        slot = s.slots[capacity.first + s.maps[load.map, option.period].period]
        cost += slot.fixed_cost / (capacity.end_user - capacity.first_user)
    return cost
