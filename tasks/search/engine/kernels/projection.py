"""What follows for one stock from its orders: its level, who is served, what expires, and its part of each rank."""

from ....compiled import routine
from ....model.structure.records import LOST, LOST_OR_DELIVERED, NONE, Arrays, Records
from .commitments import add_up_commitments, goods_of
from .orders import orders_in
from .patterns import count_changes, count_extra_days, find_trifles
from .state import ARRIVING, EXPIRED, FREE, OUTFLOW, POOL, STOCK_LEVEL, SUPPLY, Draft

_PASSES_FOR_EXPIRY = 5
_NEAR_A_BREAK = 1 - 1e-9


@routine
def project(s: Arrays, p: Draft, number: int, protect: int) -> None:
    """Serves the demands in their turn and scores the stock. Leaves its level, outflow and expiry in `rows`.

    `SUPPLY` is the level before any delivery. The stock is `short` if it breaks a promise up to the turn `protect`.
    """
    stock = s.stocks[number]
    standing = p.standings[number]
    rows = p.rows
    periods = stock.periods
    if stock.perishes:
        _expire_at_full_demand(s, p, number)
    for passes_left in range(_PASSES_FOR_EXPIRY, -1, -1):
        standing.unserved = 0.0
        standing.short = False
        _add_up_supply(s, p, number)
        for demand in range(stock.first_demand, stock.end_demand):
            _serve(s, p, demand, protect)
        # Goods that were thought to go to customers may expire after all.
        if not stock.perishes or not _expire(s, p, number) or not passes_left:
            break

    tolerance = stock.noise * p.counts[0].leniency
    cost = 0.0
    lacking = max(0.0, stock.final_min - rows[STOCK_LEVEL, periods]) if stock.final_min > 0 else 0.0
    for k in range(periods):
        level = rows[STOCK_LEVEL, k]
        if level > 0:
            cost += level * s.buckets[stock.first + k].holding
        elif level < -tolerance:
            lacking -= level
    if stock.perishes:
        for k in range(periods):
            cost += rows[EXPIRED, k] * s.buckets[stock.first + k].expiry_cost
    standing.cost += cost
    standing.broken = 0.0
    if lacking > tolerance:
        standing.short = True
        standing.broken = _as_breach(lacking, stock.flow)
    if stock.limited:
        _check_ceiling(s, p, number)
    if stock.guarded:
        _measure_shortfall(s, p, number, protect)


@routine
def _as_breach(quantity: float, flow: float) -> float:
    """Even the least breach must show in a sum of them."""
    return 1e-3 + quantity / flow


@routine
def _add_up_supply(s: Arrays, p: Draft, number: int) -> None:
    stock = s.stocks[number]
    rows = p.rows
    for k in range(stock.periods + 1):
        bucket = s.buckets[stock.first + k]
        level = p.levels[stock.first + k]
        rows[OUTFLOW, k] = level.use + bucket.withdrawn
        rows[ARRIVING, k] = level.gain + bucket.receipts
    cost = 0.0
    earliness = 0.0
    preference = 0.0
    for index in range(stock.first_option, stock.end_option):
        quantity = p.orders[index].quantity
        if quantity > 0:
            option = s.options[index]
            source = s.sources[option.source]
            rows[ARRIVING, option.usable] += quantity * source.yield_rate
            surcharge = 0.0
            for tier in range(source.first_break, source.end_break):
                if quantity >= s.price_breaks[tier].quantity * _NEAR_A_BREAK:
                    surcharge = s.price_breaks[tier].price - option.price
            cost += source.order_cost * orders_in(s, index, quantity) + quantity * (option.unit_cost + surcharge)
            earliness += quantity * (source.periods - option.period) * (not source.is_kit)
            preference += quantity * source.preference * (option.firm < 0)
    standing = p.standings[number]
    standing.cost = cost
    standing.earliness = earliness
    standing.preference = preference
    standing.changes, standing.shed = count_changes(s, p, number)
    if stock.first_holder < stock.end_holder:
        standing.trifles = find_trifles(s, p, number)[0]
    if stock.spaced:
        standing.extra_days = count_extra_days(s, p, number)
    add_up_commitments(s, p, number)
    total = 0.0
    for k in range(stock.periods + 1):
        total += rows[ARRIVING, k] - rows[OUTFLOW, k]
        if stock.perishes:
            total -= rows[EXPIRED, k]
        rows[SUPPLY, k] = total
        rows[STOCK_LEVEL, k] = total


@routine
def _serve(s: Arrays, p: Draft, number: int, protect: int) -> None:
    """Delivers as early as the goods allow that nothing else needs, then or later."""
    demand = s.demands[number]
    stock = s.stocks[demand.stock]
    standing = p.standings[demand.stock]
    rows = p.rows
    least = rows[STOCK_LEVEL, stock.periods] - stock.final_min
    for k in range(stock.periods - 1, -1, -1):
        least = min(least, rows[STOCK_LEVEL, k])
        rows[FREE, k] = least
    delivered = 0.0
    promised = 0.0
    waiting = 0.0
    unit_days = 0.0
    cost = 0.0
    k = 0
    for index in range(demand.first, demand.first + demand.periods):
        need = s.needs[index]
        waiting += need.quantity
        wanted = need.quantity if demand.shortage == LOST else waiting
        quantity = 0.0
        if need.bucket != NONE and wanted > 0:
            while k < need.bucket:
                rows[STOCK_LEVEL, k] -= delivered
                k += 1
            free = rows[FREE, k] - delivered
            if free >= wanted - stock.noise:
                quantity = wanted
            elif free > stock.noise:
                quantity = free
            rows[OUTFLOW, k] += quantity
        delivered += quantity
        waiting -= quantity
        unit_days += waiting * need.days
        cost += quantity * need.delivery_cost
        cost += (wanted - quantity) * need.lost_cost if demand.shortage == LOST else waiting * need.backlog_cost
        p.deliveries[index].quantity = quantity
        promised += p.deliveries[index].saved_quantity
        if demand.turn <= protect and delivered < promised - stock.noise:
            standing.short = True
    while k <= stock.periods:
        rows[STOCK_LEVEL, k] -= delivered
        k += 1

    p.services[number].lateness = demand.weight * (unit_days + waiting * s.goals[0].horizon_days)
    if waiting > stock.noise and demand.shortage == LOST_OR_DELIVERED:
        cost += _turn_away(s, p, number, waiting)
    elif demand.shortage != LOST:
        cost += waiting * s.needs[demand.first + demand.periods - 1].lost_cost
    if waiting > stock.noise and demand.must_serve:
        standing.unserved += _as_breach(waiting, stock.flow)
    elif demand.shortage == LOST_OR_DELIVERED and delivered < demand.opening - stock.noise:
        standing.unserved += _as_breach(demand.opening - delivered, stock.flow)
    standing.cost += cost


@routine
def _turn_away(s: Arrays, p: Draft, number: int, undelivered: float) -> float:
    """What is never delivered is lost as early as can be, and waits no longer. Returns the change in cost."""
    demand = s.demands[number]
    waiting = undelivered
    least = undelivered
    for t in range(demand.periods - 1, -1, -1):
        least = min(least, waiting)
        p.rows[FREE, t] = least
        waiting += p.deliveries[demand.first + t].quantity - s.needs[demand.first + t].quantity
    lost = 0.0
    cost = 0.0
    for t in range(demand.periods):
        need = s.needs[demand.first + t]
        step = min(p.rows[FREE, t] - lost, need.quantity - (demand.opening if t == 0 else 0.0))
        lost += step
        cost += step * need.lost_cost - lost * need.backlog_cost
    return cost


@routine
def _check_ceiling(s: Arrays, p: Draft, number: int) -> None:
    stock = s.stocks[number]
    excess = 0.0
    for k in range(stock.periods):
        closing = p.rows[STOCK_LEVEL, k] + stock.waits * p.rows[ARRIVING, k + 1]
        excess += max(0.0, closing - s.buckets[stock.first + k].ceiling - stock.noise * p.counts[0].leniency)
    if excess > 0:
        p.standings[number].broken += _as_breach(excess, stock.flow)


@routine
def safety_target(s: Arrays, p: Draft, number: int, k: int) -> float:
    """The safety stock, and the `OUTFLOW` of the periods that the safety time covers."""
    bucket = s.buckets[s.stocks[number].first + k]
    target = bucket.safety
    for later in range(k + 1, bucket.safety_until + 1):
        target += p.rows[OUTFLOW, later]
    return target


@routine
def _measure_shortfall(s: Arrays, p: Draft, number: int, protect: int) -> None:
    stock = s.stocks[number]
    standing = p.standings[number]
    unit_days = 0.0
    for k in range(stock.periods):
        held = p.rows[STOCK_LEVEL, k] + stock.lag * p.rows[ARRIVING, k + 1]
        shortfall = safety_target(s, p, number, k) - max(held, 0.0)
        level = p.levels[stock.first + k]
        level.shortfall = 0.0
        if shortfall > stock.noise:
            bucket = s.buckets[stock.first + k]
            level.shortfall = shortfall
            unit_days += shortfall * bucket.days
            standing.cost += shortfall * bucket.safety_penalty
            if protect >= s.goals[0].safety_turn and shortfall > level.saved_shortfall + stock.noise:
                standing.short = True
    standing.shortfall = unit_days * stock.safety_weight


@routine
def _expire_at_full_demand(s: Arrays, p: Draft, number: int) -> None:
    """The least that can expire."""
    stock = s.stocks[number]
    for k in range(stock.periods + 1):
        p.rows[OUTFLOW, k] = p.levels[stock.first + k].use + s.buckets[stock.first + k].withdrawn
        p.rows[EXPIRED, k] = 0.0
    for demand in range(stock.first_demand, stock.end_demand):
        waiting = 0.0
        for index in range(s.demands[demand].first, s.demands[demand].first + s.demands[demand].periods):
            need = s.needs[index]
            waiting = need.quantity + (0.0 if s.demands[demand].shortage == LOST else waiting)
            if need.bucket != NONE:
                p.rows[OUTFLOW, need.bucket] += waiting
                waiting = 0.0
    _expire(s, p, number)


@routine
def _expire(s: Arrays, p: Draft, number: int) -> bool:
    """Issues the `OUTFLOW`, first what expires first. Sets `EXPIRED`, and returns whether that has changed."""
    stock = s.stocks[number]
    rows = p.rows
    for k in range(stock.periods + 1):
        rows[POOL, k] = 0.0
    lot = stock.first_lot
    index = stock.first_option
    owed = 0.0
    changed = False
    for k in range(stock.periods):
        lot = pool_lots(s, p, number, lot, k)
        while index < stock.end_option and s.options[index].usable <= k:
            option = s.options[index]
            rows[POOL, min(option.last, stock.periods)] += (
                p.orders[index].quantity * s.sources[option.source].yield_rate
            )
            index += 1
        owed = issue(rows, k, stock.periods, owed + rows[OUTFLOW, k])
        expired = rows[POOL, k] if rows[POOL, k] > stock.noise else 0.0
        changed = changed or abs(expired - rows[EXPIRED, k]) > stock.noise
        rows[EXPIRED, k] = expired
    if changed:
        # The level must be true also if this is the last pass.
        total = 0.0
        for k in range(stock.periods + 1):
            total += rows[ARRIVING, k] - rows[OUTFLOW, k] - rows[EXPIRED, k]
            rows[STOCK_LEVEL, k] = total
    return changed


@routine
def pool_lots(s: Arrays, p: Draft, number: int, lot: int, k: int) -> int:
    """Adds the lots that can leave by bucket k to the `POOL`, which holds goods by their last bucket."""
    stock = s.stocks[number]
    while lot < stock.end_lot and s.lots[lot].usable <= k:
        p.rows[POOL, min(s.lots[lot].last, stock.periods)] += s.lots[lot].quantity
        lot += 1
    for commitment in range(stock.first_commitment, stock.end_commitment):
        index = p.timings[commitment].option
        if index != NONE and s.options[index].usable == k:
            p.rows[POOL, min(s.options[index].last, stock.periods)] += goods_of(s, p, index)
    return lot


@routine
def issue(rows: Records, k: int, periods: int, quantity: float) -> float:
    """Takes goods from the `POOL`. Returns what it lacks."""
    last = k
    while quantity > 0 and last <= periods:
        taken = min(quantity, rows[POOL, last])
        rows[POOL, last] -= taken
        quantity -= taken
        last += 1
    return quantity
