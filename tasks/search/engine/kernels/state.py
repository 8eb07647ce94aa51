"""A plan as the engine holds it. A move changes it in place, and is then kept or undone.

Each field that a move can change has a `saved_` twin, with its value before the move.
"""

import math
from typing import NamedTuple

import numpy as np

from ....compiled import routine
from ....model.structure.records import BROKEN, NONE, UNSERVED, Arrays, Records, blank, record_type

ORDER = record_type(
    "quantity posted at_least cap saved_quantity saved_at_least", flags="open kept saved_open saved_kept"
)
"""One for each option. Netting uses the `open` ones, and opens others only where those will not do.

posted    the quantity whose components have been taken
at_least  a size that it is rounded up to, for a price break or a lane's least load
cap       during a move, the most that its source may supply up to and with it
kept      it has at least last night's quantity, unless that is never needed
"""

TIMING = record_type(counts="ready option posted saved_ready saved_option")
"""One for each commitment: the earliest option that it may take, and the one that it has. NONE is never."""

LEVEL = record_type("use gain shortfall saved_use saved_gain saved_shortfall")
"""One for each bucket: what orders take, the by-products that they give, and what is missing of the safety stock."""

DELIVERY = record_type("quantity saved_quantity")

SERVICE = record_type("lateness saved_lateness")

USAGE = record_type("load saved_load pending", "orders saved_orders", "touched")
"""`pending` is what an order that is being sized would add to the setups of its groups."""

_SCORES = "broken unserved days_late extra_days shortfall preference changes cost earliness pulled"
STANDING = record_type(
    " ".join(f"{name} saved_{name}" for name in _SCORES.split()),
    flags="touched queued short capped",
)
"""One for each stock. A `short` one cannot give all that is taken from it, or has been promised."""

MOVE = record_type(
    "until threshold hope", "root wish depth protect give_up rounds seed first_edit end_edit", "steals tidies"
)
"""What a move asks for, beside its edits. Turns are those of the demands, with safety stock last.

wish       the stock `root` tries to meet all demand up to this turn, in the share `until` of the horizon
depth      what has been promised in later turns is forgotten
protect    what has been promised up to this turn is not given to new orders
give_up    a demand of the root that is no longer planned for
steals     what is short may be taken from other orders
tidies     it only takes waste off last night's orders, which counts as no change
rounds     how often orders may be cut for lack of components
threshold  by how much the cost may rise
hope       it is given up if the first stock alone makes the cost rise by more than this
"""

EDIT = record_type("size", "option action")
CLOSE, OPEN, DISPLACE, POSTPONE, ROUND_UP, KEEP, READY, ADVANCE, STOP = range(9)
"""The last three are for a commitment: it is ready by that option, the same if that makes it less late, or never."""

STAGE = record_type("before least", "following")
"""An option in a recursion: what is required before it, the least cost from it on, and the next that is used."""
WINDOW = 96
"""The most options that one recursion looks at."""

COUNTS = record_type(
    "work passed_on",
    "queued touched touched_slots open closed reserves barred blocked blocked_seen moves edits gains",
    "untidy",
)
"""How much of each list is in use. `work` counts the periods that were planned, and `gains` the gains in service.

`passed_on` is what the move adds to the holding of components, if their orders stay as they are.
"""


class Draft(NamedTuple):
    """The first seven arrays are the plan. The rest is room to work in, and the log of the moves that were kept."""

    orders: Records
    levels: Records
    deliveries: Records
    services: Records
    usage: Records
    timings: Records
    standings: Records
    counts: Records
    stocks: Records
    touched_slots: Records
    rows: Records
    stacks: Records
    recursion: Records
    change: Records
    moves: Records
    edits: Records
    dice: Records


# The lists in `stocks`, and those in `stacks`. A reserve is less preferred, and what is barred adds a day.
QUEUE, TOUCHED = range(2)
OPENED, CLOSED, RESERVES, BARRED = range(4)
# What `rows` holds for the stock at hand, by bucket.
OUTFLOW, FLOOR, REQUIRED, ROOM, SUPPLY, STOCK_LEVEL, FREE, EXPIRED, POOL, ARRIVING, SHORT, TAKEN, ALLOWED = range(13)
_ROWS = 13
_LOGGED_MOVES = 200_000
_PLAN_ARRAYS = 7
_WHOLE = 1e-9


def empty_draft(s: Arrays) -> Draft:
    most_options = int((s.stocks["end_option"] - s.stocks["first_option"]).max(initial=0))
    longest = int(max(s.stocks["periods"].max(initial=0), s.demands["periods"].max(initial=0)))
    logged = min(_LOGGED_MOVES, 1000 + 10 * len(s.options))
    draft = Draft(
        orders=blank(ORDER, len(s.options)),
        levels=blank(LEVEL, len(s.buckets)),
        deliveries=blank(DELIVERY, len(s.needs)),
        services=blank(SERVICE, len(s.demands)),
        usage=blank(USAGE, len(s.slots)),
        timings=blank(TIMING, len(s.commitments)),
        standings=blank(STANDING, len(s.stocks)),
        counts=blank(COUNTS, 1),
        stocks=np.zeros((2, len(s.stocks)), np.int64),
        touched_slots=np.zeros(len(s.slots), np.int64),
        rows=np.zeros((_ROWS, longest + 2)),
        stacks=np.zeros((4, most_options + 1), np.int64),
        recursion=blank(STAGE, WINDOW + 1),
        change=np.zeros(s.goals["ranks"][0]),
        moves=blank(MOVE, logged),
        edits=blank(EDIT, 4 * logged + 4 * (most_options + len(s.loads))),
        dice=np.ones(2, np.int64),
    )
    draft.orders["cap"] = np.inf
    draft.timings.view(np.int64, np.ndarray)[:] = NONE
    return draft


def copy_plan(source: Draft, target: Draft) -> None:
    for given, taken in zip(source[:_PLAN_ARRAYS], target[:_PLAN_ARRAYS], strict=True):
        np.copyto(taken.view(np.uint8, np.ndarray), given.view(np.uint8, np.ndarray))


# Two streams of random numbers: one chooses moves, and one is seeded by each move, which can so be made again.
CHOICES, WITHIN_MOVE = range(2)
_MODULUS = 2**31 - 1


@routine
def draw(dice: Records, stream: int) -> float:
    """Uniform between 0 and 1, by Lehmer's generator."""
    dice[stream] = dice[stream] * 48271 % _MODULUS
    return dice[stream] / _MODULUS


@routine
def pick(dice: Records, first: int, end: int) -> int:
    return first + int(draw(dice, CHOICES) * (end - first))


@routine
def touch(p: Draft, number: int) -> None:
    standing = p.standings[number]
    if not standing.touched:
        standing.touched = True
        p.stocks[TOUCHED, p.counts[0].touched] = number
        p.counts[0].touched += 1


@routine
def enqueue(p: Draft, number: int) -> None:
    """Notes that a stock must be netted again. The queue is a heap, so that components come after their users."""
    standing = p.standings[number]
    if standing.queued:
        return
    counts = p.counts[0]
    standing.queued = True
    touch(p, number)
    place = counts.queued
    counts.queued += 1
    while place and p.stocks[QUEUE, (place - 1) // 2] > number:
        p.stocks[QUEUE, place] = p.stocks[QUEUE, (place - 1) // 2]
        place = (place - 1) // 2
    p.stocks[QUEUE, place] = number


@routine
def dequeue(p: Draft) -> int:
    counts = p.counts[0]
    number = p.stocks[QUEUE, 0]
    counts.queued -= 1
    last = p.stocks[QUEUE, counts.queued]
    place = 0
    while 2 * place + 1 < counts.queued:
        child = 2 * place + 1
        if child + 1 < counts.queued and p.stocks[QUEUE, child + 1] < p.stocks[QUEUE, child]:
            child += 1
        if p.stocks[QUEUE, child] >= last:
            break
        p.stocks[QUEUE, place] = p.stocks[QUEUE, child]
        place = child
    p.stocks[QUEUE, place] = last
    p.standings[number].queued = False
    return number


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


@routine
def add_slot_score(s: Arrays, p: Draft, number: int, load: float, orders: int, sign: float) -> None:
    if not orders:
        return
    slot = s.slots[number]
    cost = slot.fixed_cost
    if load > slot.available + slot.noise:
        if load > slot.most + slot.noise:
            p.change[BROKEN] += sign * (load - slot.most) / load
        if slot.overtime_cost < np.inf:
            cost += slot.overtime_cost * (load - slot.available)
    if load < slot.least - slot.noise:
        cost += s.capacities[slot.capacity].padding_cost * (slot.least - load)
    p.change[s.goals[0].cost_rank] += sign * cost


@routine
def add_stock_score(s: Arrays, p: Draft, number: int, less_saved: float) -> None:
    goals = s.goals[0]
    standing = p.standings[number]
    p.change[BROKEN] += standing.broken - less_saved * standing.saved_broken
    p.change[UNSERVED] += standing.unserved - less_saved * standing.saved_unserved
    p.change[goals.cost_rank] += standing.cost - less_saved * standing.saved_cost
    if goals.safety_rank != NONE:
        p.change[goals.firm_rank] += standing.days_late - less_saved * standing.saved_days_late
        p.change[goals.safety_rank] += standing.shortfall - less_saved * standing.saved_shortfall
        p.change[goals.preference_rank] += standing.preference - less_saved * standing.saved_preference
        p.change[goals.change_rank] += standing.changes - less_saved * standing.saved_changes
    if s.stocks[number].spaced:
        rank = goals.spacing_rank if s.stocks[number].is_made else BROKEN
        p.change[rank] += standing.extra_days - less_saved * standing.saved_extra_days
    if goals.pull_rank != NONE:
        sign = 1.0 if goals.earliness_rank == NONE else -1.0
        p.change[goals.pull_rank] += sign * (standing.pulled - less_saved * standing.saved_pulled)
    if goals.earliness_rank != NONE:
        p.change[goals.earliness_rank] += standing.earliness - less_saved * standing.saved_earliness
    for demand in range(s.stocks[number].first_demand, s.stocks[number].end_demand):
        if s.demands[demand].rank != NONE:
            service = p.services[demand]
            p.change[s.demands[demand].rank] += service.lateness - less_saved * service.saved_lateness


@routine
def measure_change(s: Arrays, p: Draft) -> None:
    """Sets `change` to what the move has done to each rank."""
    for rank in range(len(p.change)):
        p.change[rank] = 0.0
    for place in range(p.counts[0].touched):
        add_stock_score(s, p, p.stocks[TOUCHED, place], 1.0)
    for place in range(p.counts[0].touched_slots):
        slot = p.touched_slots[place]
        usage = p.usage[slot]
        if usage.load != usage.saved_load or usage.orders != usage.saved_orders:
            add_slot_score(s, p, slot, usage.load, usage.orders, 1.0)
            add_slot_score(s, p, slot, usage.saved_load, usage.saved_orders, -1.0)


@routine
def conclude(s: Arrays, p: Draft, keep: bool) -> None:
    """Keeps the move, or undoes it."""
    counts = p.counts[0]
    for place in range(counts.touched):
        number = p.stocks[TOUCHED, place]
        if keep:
            _keep_stock(s, p, number)
        else:
            _restore_stock(s, p, number)
        standing = p.standings[number]
        if standing.capped:
            for index in range(s.stocks[number].first_option, s.stocks[number].end_option):
                p.orders[index].cap = np.inf
        standing.touched = False
        standing.queued = False
        standing.short = False
        standing.capped = False
    for place in range(counts.touched_slots):
        usage = p.usage[p.touched_slots[place]]
        usage.touched = False
        if keep:
            usage.saved_load = usage.load
            usage.saved_orders = usage.orders
        else:
            usage.load = usage.saved_load
            usage.orders = usage.saved_orders
    counts.touched = 0
    counts.touched_slots = 0
    counts.queued = 0


@routine
def _keep_stock(s: Arrays, p: Draft, number: int) -> None:
    stock = s.stocks[number]
    for index in range(stock.first_option, stock.end_option):
        order = p.orders[index]
        order.saved_quantity = order.quantity
        order.saved_at_least = order.at_least
        order.saved_open = order.open
        order.saved_kept = order.kept
    for index in range(stock.first_commitment, stock.end_commitment):
        p.timings[index].saved_ready = p.timings[index].ready
        p.timings[index].saved_option = p.timings[index].option
    for index in range(stock.first, stock.first + stock.periods + 1):
        level = p.levels[index]
        level.saved_use = level.use
        level.saved_gain = level.gain
        level.saved_shortfall = level.shortfall
    for demand in range(stock.first_demand, stock.end_demand):
        p.services[demand].saved_lateness = p.services[demand].lateness
        for index in range(s.demands[demand].first, s.demands[demand].first + s.demands[demand].periods):
            p.deliveries[index].saved_quantity = p.deliveries[index].quantity
    standing = p.standings[number]
    standing.saved_broken = standing.broken
    standing.saved_unserved = standing.unserved
    standing.saved_shortfall = standing.shortfall
    standing.saved_days_late = standing.days_late
    standing.saved_extra_days = standing.extra_days
    standing.saved_preference = standing.preference
    standing.saved_changes = standing.changes
    standing.saved_pulled = standing.pulled
    standing.saved_cost = standing.cost
    standing.saved_earliness = standing.earliness


@routine
def _restore_stock(s: Arrays, p: Draft, number: int) -> None:
    stock = s.stocks[number]
    for index in range(stock.first_option, stock.end_option):
        order = p.orders[index]
        order.quantity = order.saved_quantity
        order.posted = order.saved_quantity
        order.at_least = order.saved_at_least
        order.open = order.saved_open
        order.kept = order.saved_kept
    for index in range(stock.first_commitment, stock.end_commitment):
        timing = p.timings[index]
        for option, quantity in ((timing.option, 0.0), (timing.saved_option, s.commitments[index].quantity)):
            if option != NONE:
                p.orders[option].quantity = quantity
                p.orders[option].posted = quantity
        timing.ready = timing.saved_ready
        timing.option = timing.saved_option
        timing.posted = timing.saved_option
    for index in range(stock.first, stock.first + stock.periods + 1):
        level = p.levels[index]
        level.use = level.saved_use
        level.gain = level.saved_gain
        level.shortfall = level.saved_shortfall
    for demand in range(stock.first_demand, stock.end_demand):
        p.services[demand].lateness = p.services[demand].saved_lateness
        for index in range(s.demands[demand].first, s.demands[demand].first + s.demands[demand].periods):
            p.deliveries[index].quantity = p.deliveries[index].saved_quantity
    standing = p.standings[number]
    standing.broken = standing.saved_broken
    standing.unserved = standing.saved_unserved
    standing.shortfall = standing.saved_shortfall
    standing.days_late = standing.saved_days_late
    standing.extra_days = standing.saved_extra_days
    standing.preference = standing.saved_preference
    standing.changes = standing.saved_changes
    standing.pulled = standing.saved_pulled
    standing.cost = standing.saved_cost
    standing.earliness = standing.saved_earliness
