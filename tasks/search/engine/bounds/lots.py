"""Each stock's least requirement, and its cheapest lots by Wagner and Whitin's recursion."""

import numpy as np

from ....compiled import routine
from ....model.structure.records import NEVER, NONE, Arrays, Records
from .charges import holding_of_components, own_cost, per_unit
from .workings import Workings


@routine
def find_cheapest(s: Arrays, w: Workings, number: int) -> None:
    """What is late or lost still pays this, so that a recursion gains only fixed costs by leaving a unit out."""
    stock = s.stocks[number]
    own = w.stocks[number]
    if stock.first_option == stock.end_option:
        return
    cheapest = per_unit(s, w, stock.first_option)
    fixed = 0.0
    goods = stock.noise
    index = stock.first_option
    for k in range(stock.periods + 1):
        while index < stock.end_option and s.options[index].usable <= k:
            source = s.sources[s.options[index].source]
            cheapest = min(cheapest, per_unit(s, w, index))
            if w.quantities[index] > 0:
                fixed += source.order_cost + _share_of_fixed_costs(s, index)
                goods += w.quantities[index] * source.yield_rate
            index += 1
        w.buckets[stock.first + k].cheapest = cheapest
        w.buckets[stock.first + k].with_parts = cheapest
    own.fixed = fixed / goods
    own.fixed_with_parts = own.fixed
    first = s.sources[s.options[stock.first_option].source]
    for line in range(first.first_use, first.end_use):
        quantity = _least_use(s, w, number, line)
        component = s.uses[line].stock
        own.fixed_with_parts += quantity * w.stocks[component].fixed_with_parts
        for k in range(stock.periods + 1 if quantity > 0 else 0):
            taken = w.buckets[s.stocks[component].first + max(w.steps[k].latest, 0)]
            w.buckets[stock.first + k].with_parts += quantity * taken.with_parts


@routine
def find_requirement(s: Arrays, w: Workings, number: int) -> None:
    """Sets what planned orders must have supplied by each step. Firm orders are paid for, and take their components."""
    stock = s.stocks[number]
    for index in range(stock.first_option, stock.end_option):
        option = s.options[index]
        if option.firm > 0:
            source = s.sources[option.source]
            unit_cost = own_cost(s, w, index) - holding_of_components(s, w, index)
            w.bounds[s.goals[0].cost_rank] += source.order_cost + option.firm * unit_cost
            if s.goals[0].earliness_rank != NONE:
                w.bounds[s.goals[0].earliness_rank] += option.firm * (source.periods - option.period)
            w.buckets[stock.first + option.usable].outflow -= option.firm * source.yield_rate
            for line in range(source.first_use, source.end_use):
                use = s.uses[line]
                place = s.stocks[use.stock].first + s.maps[use.map, option.period].period
                w.buckets[place].outflow += option.firm * max(use.quantity, 0.0)
    for commitment in range(stock.first_commitment, stock.end_commitment):
        _charge_commitment(s, w, commitment)
    lack = -np.inf if w.stocks[number].is_by_product else 0.0
    required = 0.0
    for k in range(stock.periods + 1):
        bucket = s.buckets[stock.first + k]
        own = w.buckets[stock.first + k]
        lack += own.outflow + bucket.withdrawn - bucket.receipts
        own.level -= own.outflow + bucket.withdrawn - bucket.receipts
        floor = stock.final_min if k == stock.periods else 0.0
        if s.goals[0].safety_rank != NONE and not stock.lag:
            floor = max(floor, bucket.safety - w.shortfall[stock.first + k])
        if k < stock.periods:
            uncharged = bucket.holding - (own.holding - w.buckets[stock.first + k + 1].holding)
            w.bounds[s.goals[0].cost_rank] += floor * uncharged
        required = max(required, lack + floor)
        w.steps[k].floor = floor
        w.steps[k].required = required if required > stock.noise else 0.0


@routine
def _charge_commitment(s: Arrays, w: Workings, number: int) -> None:
    """Of its dates that are no later than the plan's, it has the cost of the cheapest and the goods of the first."""
    commitment = s.commitments[number]
    goals = s.goals[0]
    placed = NONE
    for index in range(commitment.first_option, commitment.end_option):
        placed = index if w.quantities[index] > 0 else placed
    may_be_absent = commitment.home == NONE if commitment.is_receipt else placed == NONE
    latest = commitment.days_if_never if placed == NONE else s.dates[placed - goals.first_date].days_late
    cost = 0.0 if may_be_absent else np.inf
    earliness = cost
    usable = NEVER
    goods = 0.0
    cheapest = NONE
    for index in range(commitment.first_option, commitment.end_option):
        date = s.dates[index - goals.first_date]
        if date.days_late <= latest:
            source = s.sources[s.options[index].source]
            own = source.order_cost + commitment.quantity * (own_cost(s, w, index) - holding_of_components(s, w, index))
            cheapest = index if own <= cost else cheapest
            cost = min(cost, own)
            earliness = min(earliness, commitment.quantity * date.earliness)
            usable = min(usable, s.options[index].usable)
            goods = max(goods, commitment.quantity * source.yield_rate)
    w.bounds[goals.cost_rank] += cost
    if goals.earliness_rank != NONE:
        w.bounds[goals.earliness_rank] += earliness
    first = s.stocks[commitment.stock].first
    w.buckets[first + usable].outflow -= goods
    w.buckets[first + usable].level -= goods
    if cheapest != NONE:
        w.buckets[first + s.options[cheapest].usable].level += goods
    if not may_be_absent and placed != NONE:
        _take_components(s, w, number, placed)


@routine
def _take_components(s: Arrays, w: Workings, number: int, placed: int) -> None:
    """No later than in the plan, and no more than its thriftiest source takes."""
    commitment = s.commitments[number]
    option = s.options[placed]
    source = s.sources[option.source]
    for line in range(source.first_use, source.end_use):
        use = s.uses[line]
        quantity = max(use.quantity, 0.0)
        seen = option.source
        for index in range(commitment.first_option, commitment.end_option):
            if s.options[index].source not in (seen, option.source):
                seen = s.options[index].source
                quantity = min(quantity, _use_of(s, seen, use.stock))
        place = s.stocks[use.stock].first + s.maps[use.map, option.period].period
        w.buckets[place].outflow += commitment.quantity * quantity


@routine
def _use_of(s: Arrays, source: int, stock: int) -> float:
    quantity = 0.0
    for line in range(s.sources[source].first_use, s.sources[source].end_use):
        quantity += max(s.uses[line].quantity, 0.0) * (s.uses[line].stock == stock)
    return quantity


@routine
def explode(s: Arrays, w: Workings, number: int) -> float:
    """Passes the requirement on to the components that every source uses, each with a part of the penalty.

    Returns the stock's own part.
    """
    stock = s.stocks[number]
    own = w.stocks[number]
    if stock.first_option == stock.end_option:
        return own.penalty
    first = s.sources[s.options[stock.first_option].source]
    for line in range(first.first_use, first.end_use):
        component = s.uses[line].stock
        quantity = _least_use(s, w, number, line)
        if quantity > 0:
            part = w.stocks[component]
            part.penalty = min(part.penalty, _part_of_penalty(own, part.fixed_with_parts))
            passed = 0.0
            for k in range(stock.periods + 1):
                if w.steps[k].latest != NONE:
                    bucket = w.buckets[s.stocks[component].first + w.steps[k].latest]
                    bucket.outflow += quantity * (w.steps[k].required - passed)
                    bucket.level += quantity * (w.steps[k].required - passed)
                    passed = w.steps[k].required
    return _part_of_penalty(own, own.fixed) if own.fixed_with_parts else own.penalty


@routine
def _part_of_penalty(own: Records, fixed: float) -> float:
    if own.penalty == np.inf:
        return np.inf
    return own.penalty * fixed / own.fixed_with_parts if fixed else 0.0


@routine
def _least_use(s: Arrays, w: Workings, number: int, first_line: int) -> float:
    """Of a line's component, for each unit of the stock, or 0 if an earlier line of the recipe has that component too.

    Sets each step's `latest`: the bucket by which its goods have taken the component.
    """
    stock = s.stocks[number]
    component = s.uses[first_line].stock
    if first_line > s.sources[s.uses[first_line].source].first_use and s.uses[first_line - 1].stock == component:
        return 0.0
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
def charge_lots(s: Arrays, w: Workings, number: int, penalty: float) -> None:
    """A step's `least` is the cost of the requirement up to it, with a last lot from its `option`."""
    stock = s.stocks[number]
    goals = s.goals[0]
    for k in range(stock.periods + 1):
        w.steps[k].least = np.inf
        w.steps[k].option = NONE
    index = stock.first_option
    before = 0.0
    paid = 0.0
    earliness = np.inf
    for k in range(stock.periods + 1):
        while index < stock.end_option and s.options[index].usable <= k:
            option = s.options[index]
            source = s.sources[option.source]
            if option.firm < 0:
                earliness = min(earliness, (source.periods - option.period) * (not source.is_kit) / source.yield_rate)
                entry = paid + source.order_cost + _share_of_fixed_costs(s, index)
                rate = per_unit(s, w, index)
                for later in range(k, stock.periods + 1):
                    step = w.steps[later]
                    cost = entry + rate * (step.required - before)
                    if cost < step.least:
                        step.least = cost
                        step.option = index
            index += 1
        added = w.steps[k].required - before
        without = paid + (penalty + w.buckets[stock.first + k].cheapest) * added if added > 0 else -np.inf
        if without < w.steps[k].least:
            w.steps[k].option = NONE
        if added > 0:
            least = min(w.steps[k].least, without)
            paid = least if least < np.inf else paid
            if goals.safety_rank != NONE and goals.earliness_rank != NONE and earliness < np.inf:
                w.bounds[goals.earliness_rank] += earliness * added
        before = w.steps[k].required
    w.bounds[goals.cost_rank] += paid


@routine
def post_lots(s: Arrays, w: Workings, number: int) -> None:
    """Follows the recursion back, and adds its lots to the levels. What pays the penalty comes from nowhere."""
    stock = s.stocks[number]
    k = stock.periods
    while k >= 0:
        index = w.steps[k].option
        first = k if index == NONE else s.options[index].usable
        lot = w.steps[k].required - (w.steps[first - 1].required if first else 0.0)
        w.buckets[stock.first + first].level += lot
        if index != NONE:
            option = s.options[index]
            source = s.sources[option.source]
            for line in range(source.first_use, source.end_use):
                use = s.uses[line]
                place = s.stocks[use.stock].first + s.maps[use.map, option.period].period
                w.buckets[place].level -= use.quantity * lot / source.yield_rate
        k = first - 1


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
