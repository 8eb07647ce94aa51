"""Where a stock cannot give what orders take from it, caps those orders. Netting then moves the rest to later ones."""

import numpy as np

from ....compiled import routine
from ....model.structure.records import NONE, Arrays, Records
from .netting import list_wants
from .projection import project
from .state import ALLOWED, ARRIVING, FLOOR, OUTFLOW, SHORT, SUPPLY, TAKEN, WITHIN_MOVE, Draft, draw, enqueue

# Which of a user's takings can be cut.
_OF_OTHERS, _NEW, _ANY = range(3)


@routine
def ration(s: Arrays, p: Draft, number: int, move: Records) -> None:
    """Promises to customers give way before orders that the plan already had. Goods that are not there do not."""
    stock = s.stocks[number]
    rows = p.rows
    p.counts[0].work += stock.periods
    project(s, p, number, move.protect)
    steals = move.steals and (number == move.root or draw(p.dice, WITHIN_MOVE) < 0.6)
    list_wants(s, p, number, move, move.protect, move.wish if steals and number == move.root else NONE)
    promised = 0.0
    for k in range(stock.periods + 1):
        promised += rows[OUTFLOW, k] - p.levels[stock.first + k].use - s.buckets[stock.first + k].withdrawn
        floor = stock.final_min if k == stock.periods else 0.0
        rows[SUPPLY, k] -= floor
        if stock.guarded and k < stock.periods:
            floor = max(0.0, rows[FLOOR, k] - stock.lag * rows[ARRIVING, k + 1])
        else:
            floor = 0.0
        rows[SHORT, k] = promised + floor - rows[SUPPLY, k]
    if steals:
        _cut_users(s, p, number, _OF_OTHERS)
    _cut_users(s, p, number, _NEW)
    for k in range(stock.periods + 1):
        rows[SHORT, k] = -rows[SUPPLY, k]
    _cut_users(s, p, number, _ANY)


@routine
def _cut_users(s: Arrays, p: Draft, number: int, which: int) -> None:
    stock = s.stocks[number]
    count = stock.end_user - stock.first_user
    start = int(draw(p.dice, WITHIN_MOVE) * count)
    until = _last_short(p.rows, stock.periods, stock.noise)
    for step in range(count):
        if until == NONE:
            return
        line = s.users[stock.first_user + (start + step) % count]
        is_untouched = not p.standings[s.sources[s.uses[line].source].stock].touched
        if not (which == _NEW and is_untouched) and _cut(s, p, line, which, until):
            until = _last_short(p.rows, stock.periods, stock.noise)


@routine
def _last_short(rows: Records, periods: int, noise: float) -> int:
    for k in range(periods, -1, -1):
        if rows[SHORT, k] > noise:
            return k
    return NONE


@routine
def _cut(s: Arrays, p: Draft, line: int, which: int, until: int) -> bool:
    """Caps one user's orders up to the bucket `until`, and takes what that frees off `SHORT` and onto `SUPPLY`."""
    use = s.uses[line]
    source = s.sources[use.source]
    stock = s.stocks[use.stock]
    rows = p.rows
    p.counts[0].work += until // 4
    period = source.first_period
    now = 0.0
    before = 0.0
    firm = 0.0
    any_cut = False
    for k in range(until + 1):
        while period < source.end_period and s.maps[use.map, period].period <= k:
            index = s.option_at[source.first_index + period - source.first_period]
            period += 1
            if index != NONE:
                now += p.orders[index].posted
                before += p.orders[index].saved_quantity
                firm += max(s.options[index].firm, 0.0)
        if which == _OF_OTHERS and (now - before) * use.quantity > stock.noise:
            return False
        kept = before if which == _NEW else firm
        # An earlier pass may have capped it already.
        allowed = now if period == source.first_period else min(now, _cap_before(s, p, use.source, period))
        cut = min(rows[SHORT, k], (allowed - kept) * use.quantity)
        rows[TAKEN, k] = cut if cut > stock.noise else 0.0
        rows[ALLOWED, k] = allowed - cut / use.quantity if cut > stock.noise else np.inf
        any_cut = any_cut or cut > stock.noise
    if not any_cut:
        return False

    cap = np.inf
    k = until + 1
    for earlier in range(period - 1, source.first_period - 1, -1):
        while k > s.maps[use.map, earlier].period:
            k -= 1
            cap = min(cap, rows[ALLOWED, k])
        index = s.option_at[source.first_index + earlier - source.first_period]
        if index != NONE:
            p.orders[index].cap = min(p.orders[index].cap, cap)
    for k in range(until + 1):
        rows[SHORT, k] -= rows[TAKEN, k]
        rows[SUPPLY, k] += rows[TAKEN, k]
    enqueue(p, source.stock)
    p.standings[source.stock].capped = True
    return True


@routine
def _cap_before(s: Arrays, p: Draft, number: int, period: int) -> float:
    """That of the source's last option before a period."""
    source = s.sources[number]
    for earlier in range(period - 1, source.first_period - 1, -1):
        index = s.option_at[source.first_index + earlier - source.first_period]
        if index != NONE:
            return p.orders[index].cap
    return np.inf
