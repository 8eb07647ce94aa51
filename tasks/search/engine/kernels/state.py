"""A plan as the engine holds it. A move changes it in place, and is then kept or undone.

Each field that a move can change has a `saved_` twin, with its value before the move.
"""

from typing import NamedTuple

import numpy as np

from ....compiled import routine
from ....model.structure.records import NONE, Arrays, Records, blank, record_type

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

_SCORES = "broken unserved days_late extra_days shortfall preference changes shed trifles cost earliness pulled"
STANDING = record_type(
    " ".join(f"{name} saved_{name}" for name in _SCORES.split()),
    flags="touched queued short capped",
)
"""One for each stock. A `short` one cannot give all that is taken from it, or has been promised."""

MOVE = record_type(
    "since until threshold least_gain hope",
    "root wish depth protect give_up rounds seed first_edit end_edit",
    "steals sheds tidies",
)
"""What a move asks for, beside its edits. Turns are those of the demands, with safety stock last.

wish       the stock `root` tries to meet all demand up to this turn, in the share `until` of the horizon
since      orders that are released before this share of the horizon stay as they are
depth      what has been promised in later turns is forgotten
protect    what has been promised up to this turn is not given to new orders
give_up    a demand of the root that is no longer planned for
steals     what is short may be taken from other orders
sheds      an order of last night's may lose for free what is needed only much later; no saving is worth that
tidies     it only takes waste off last night's orders, which counts as no change
rounds     how often orders may be cut for lack of components
threshold  by how much the cost may rise
least_gain a smaller saving is not worth another plan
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
    "work passed_on leniency since",
    "queued touched touched_slots open closed reserves barred blocked blocked_seen moves edits gains",
    "untidy counts_shedding spares_days",
)
"""How much of each list is in use. `work` counts the periods that were planned, and `gains` the gains in service.

`passed_on` is what the move adds to the holding of components, if their orders stay as they are.
A rule is broken by more than `leniency` times a stock's noise.
While the search `spares_days`, no order period gets another day.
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
    draft.counts["leniency"] = 2.0  # netting leaves up to the noise itself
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
