"""Plans one stock again: nets what is wanted of it against its receipts, and sizes its open orders."""

import math

import numpy as np

from ....compiled import routine
from ....model.structure.records import LOST, NONE, Arrays, Records
from .commitments import goods_of, list_arrivals, place_commitments
from .orders import post, resize
from .projection import issue, pool_lots, project, safety_target
from .sizing import allowed_above, cover, keep_previous
from .state import (
    ARRIVING,
    CLOSED,
    FLOOR,
    FREE,
    OPENED,
    OUTFLOW,
    POOL,
    REQUIRED,
    RESERVES,
    ROOM,
    STOCK_LEVEL,
    WITHIN_MOVE,
    Draft,
    draw,
)


@routine
def replan(s: Arrays, p: Draft, number: int, move: Records) -> None:
    """What it then takes of other stocks is posted to them."""
    stock = s.stocks[number]
    counts = p.counts[0]
    counts.work += stock.periods + stock.end_option - stock.first_option
    counts.untidy = False
    counts.open = 0
    counts.closed = 0
    counts.reserves = 0
    counts.barred = 0
    list_wants(s, p, number, move, move.depth, move.wish if number == move.root else NONE)
    for index in range(stock.first_option, stock.end_option):
        if p.orders[index].quantity > 0 and s.options[index].firm < 0 and not _stays(s, p, index):
            resize(s, p, index, 0.0)
    place_commitments(s, p, number)
    net_requirements(s, p, number)
    if stock.perishes:
        _order_fresh(s, p, number)
    else:
        _order(s, p, number)
    project(s, p, number, move.protect)
    if counts.untidy and trim(s, p, number):
        project(s, p, number, move.protect)
    post(s, p, number)


@routine
def _stays(s: Arrays, p: Draft, number: int) -> bool:
    """Netting cannot always find again how scarce parts and hours were shared out, so a move may leave that alone."""
    since = p.counts[0].since
    return since > 0 and s.options[number].period < since * s.sources[s.options[number].source].periods


@routine
def list_wants(s: Arrays, p: Draft, number: int, move: Records, depth: int, wish: int) -> None:
    """Sets `OUTFLOW` and `FLOOR`: what was promised up to the turn `depth`, and what is wished for up to `wish`."""
    stock = s.stocks[number]
    rows = p.rows
    for k in range(stock.periods + 1):
        rows[OUTFLOW, k] = p.levels[stock.first + k].use + s.buckets[stock.first + k].withdrawn
    for index in range(stock.first_demand, stock.end_demand):
        demand = s.demands[index]
        if demand.turn > depth or index == move.give_up:
            continue
        wished_periods = math.ceil(move.until * demand.periods) if demand.turn <= wish else 0
        wished = 0.0
        promised = 0.0
        wanted = 0.0
        for t in range(demand.periods):
            need = s.needs[demand.first + t]
            if demand.shortage == LOST:
                wished = promised = wanted = 0.0
            wished += need.quantity if t < wished_periods else 0.0
            promised += p.deliveries[demand.first + t].saved_quantity
            if need.bucket != NONE:
                rows[OUTFLOW, need.bucket] += max(wished, promised) - wanted
                wanted = max(wished, promised)
    if stock.guarded:
        turn = s.goals[0].safety_turn
        wished_periods = math.ceil(move.until * stock.periods) if wish >= turn else 0
        for k in range(stock.periods):
            forgone = 0.0 if k < wished_periods else p.levels[stock.first + k].saved_shortfall
            rows[FLOOR, k] = max(0.0, safety_target(s, p, number, k) - forgone) if depth >= turn else 0.0


@routine
def net_requirements(s: Arrays, p: Draft, number: int) -> None:
    """Sets `REQUIRED`, the least that planned orders must supply by each bucket, and `ROOM`, the most that they may."""
    stock = s.stocks[number]
    rows = p.rows
    list_arrivals(s, p, number)
    lack = 0.0
    required = 0.0
    for k in range(stock.periods + 1):
        lack -= rows[ARRIVING, k]
        if stock.guarded and stock.lag and k:
            required = max(required, lack + rows[FLOOR, k - 1])
        if stock.limited and stock.waits:
            rows[ROOM, k] = s.buckets[stock.first + k - 1].ceiling + lack if k else np.inf
        lack += rows[OUTFLOW, k]
        if stock.limited and not stock.waits:
            rows[ROOM, k] = s.buckets[stock.first + k].ceiling + lack
        floor = rows[FLOOR, k] if stock.guarded and not stock.lag else 0.0
        required = max(required, lack + (floor if k < stock.periods else stock.final_min))
        rows[REQUIRED, k] = required
    if stock.limited:
        for k in range(stock.periods - 1, -1, -1):
            rows[ROOM, k] = min(rows[ROOM, k], rows[ROOM, k + 1])


@routine
def _offer(s: Arrays, p: Draft, number: int, index: int, k: int, supplied: float) -> tuple[int, float]:
    """Stacks the options whose goods can leave by bucket k. Returns the first that is left, and the goods so far."""
    counts = p.counts[0]
    while index < s.stocks[number].end_option and s.options[index].usable <= k:
        if s.options[index].firm >= 0:
            pass
        elif _stays(s, p, index):
            goods = goods_of(s, p, index)
            supplied += goods
            counts.untidy = True
            if s.stocks[number].perishes:
                p.rows[POOL, min(s.options[index].last, s.stocks[number].periods)] += goods
        elif p.orders[index].open:
            p.stacks[OPENED, counts.open] = index
            counts.open += 1
            if p.orders[index].kept:
                supplied += keep_previous(s, p, number, index, supplied)
        elif s.sources[s.options[index].source].preference > 0:
            p.stacks[RESERVES, counts.reserves] = index
            counts.reserves += 1
        else:
            p.stacks[CLOSED, counts.closed] = index
            counts.closed += 1
        index += 1
    return index, supplied


@routine
def _takes_over(s: Arrays, p: Draft, number: int, index: int) -> bool:
    """Whether a later option is open, and not on another day of the latest open one's order period."""
    if not p.orders[index].open or s.options[index].firm >= 0:
        return False
    if not s.stocks[number].spaced or not p.counts[0].open:
        return True
    return s.dues[index].window != s.dues[p.stacks[OPENED, p.counts[0].open - 1]].window


@routine
def _note_blocked(s: Arrays, p: Draft, number: int, index: int) -> None:
    """Of the options that would have covered a shortage, one is remembered at random, to make room for."""
    counts = p.counts[0]
    counts.untidy = True
    if index >= s.stocks[number].first_option:
        source = s.sources[s.options[index].source]
        if source.first_load < source.end_load and p.orders[index].cap > p.orders[index].quantity:
            counts.blocked_seen += 1
            if draw(p.dice, WITHIN_MOVE) * counts.blocked_seen < 1:
                counts.blocked = index


@routine
def _order(s: Arrays, p: Draft, number: int) -> None:
    stock = s.stocks[number]
    rows = p.rows
    index = stock.first_option
    following = index
    supplied = 0.0
    for k in range(stock.periods + 1):
        short = rows[REQUIRED, k] - supplied
        if short <= stock.noise:
            continue
        index, supplied = _offer(s, p, number, index, k, supplied)
        short = rows[REQUIRED, k] - supplied
        if short <= stock.noise:
            continue
        following = max(following, index)
        while following < stock.end_option and not _takes_over(s, p, number, following):
            following += 1
        until = s.options[following].usable - 1 if following < stock.end_option else stock.periods
        added = cover(s, p, number, k, short, rows[REQUIRED, until] - supplied, supplied)
        supplied += added
        if added < short - stock.noise:
            _note_blocked(s, p, number, index - 1)


@routine
def _order_fresh(s: Arrays, p: Draft, number: int) -> None:
    """As `_order`, bucket by bucket, since what expires must be ordered again."""
    stock = s.stocks[number]
    rows = p.rows
    periods = stock.periods
    for k in range(periods + 1):
        rows[POOL, k] = 0.0
    lot = stock.first_lot
    index = stock.first_option
    owed = 0.0
    supplied = 0.0
    for k in range(periods + 1):
        lot = pool_lots(s, p, number, lot, k)
        offered = index
        index, supplied = _offer(s, p, number, index, k, supplied)
        for firm in range(offered, index):
            option = s.options[firm]
            rows[POOL, min(option.last, periods)] += max(option.firm, 0.0) * s.sources[option.source].yield_rate
        wanted = owed + rows[OUTFLOW, k] if k < periods else stock.final_min
        if stock.guarded and stock.lag and k:
            wanted = max(wanted, rows[FLOOR, k - 1])
        supplied += _keep_fresh(s, p, number, wanted, supplied, k, index - 1)
        owed = issue(rows, k, periods, owed + rows[OUTFLOW, k])
        if stock.guarded and not stock.lag and k < periods:
            supplied += _keep_fresh(s, p, number, rows[FLOOR, k], supplied, k + 1, index - 1)
        if k < periods:
            supplied -= rows[POOL, k]


@routine
def _keep_fresh(s: Arrays, p: Draft, number: int, wanted: float, supplied: float, k: int, latest: int) -> float:
    """Orders until so much is there that lasts to bucket k."""
    stock = s.stocks[number]
    short = wanted
    for last in range(k, stock.periods + 1):
        short -= p.rows[POOL, last]
        if short <= stock.noise:
            return 0.0
    added = cover(s, p, number, k, short, short, supplied)
    if added < short - stock.noise:
        _note_blocked(s, p, number, latest)
    return added


@routine
def trim(s: Arrays, p: Draft, number: int) -> bool:
    """Takes off the orders what nothing needs, the latest first. The stock must just have been projected."""
    stock = s.stocks[number]
    rows = p.rows
    for k in range(stock.periods + 1):
        rows[FREE, k] = rows[STOCK_LEVEL, k]
    rows[FREE, stock.periods] -= stock.final_min
    if stock.guarded:
        for k in range(stock.periods):
            held = rows[STOCK_LEVEL, k] + stock.lag * rows[ARRIVING, k + 1]
            rows[FREE, k + stock.lag] = min(rows[FREE, k + stock.lag], held - safety_target(s, p, number, k))
    spare = np.inf
    k = stock.periods + 1
    trimmed = False
    for index in range(stock.end_option - 1, stock.first_option - 1, -1):
        order = p.orders[index]
        option = s.options[index]
        if order.quantity == 0 or option.firm >= 0 or _stays(s, p, index):
            continue
        while k > option.usable:
            k -= 1
            spare = min(spare, rows[FREE, k])
        if spare <= stock.noise:
            break
        source = s.sources[option.source]
        enough = order.quantity - spare / source.yield_rate
        enough = allowed_above(source, max(enough, order.at_least), stock.noise) if enough > stock.noise else 0.0
        if enough < order.quantity - stock.noise:
            spare -= (order.quantity - enough) * source.yield_rate
            resize(s, p, index, enough)
            trimmed = True
    return trimmed
