"""The two compiled functions that Python calls: one makes moves, and one works out a plan from its quantities."""

from typing import NamedTuple

import numpy as np

from ....compiled import by_reference, kernel
from ....model.structure.records import NONE, Arrays, Records, record_type
from .commitments import date_of
from .displacing import make_room
from .moves import add_edit, attempt, gains_before_cost, has_changed, log, new_move
from .orders import post, resize
from .projection import project
from .proposals import propose_saving, propose_service
from .scores import add_slot_score, add_stock_score
from .state import CHOICES, EXPIRED, OPEN, Draft, draw, pick, touch
from .undoing import conclude

EPOCH = record_type(
    "work service_share heat least_gain screened shifts closings openings recursions displacing", "rounds turn"
)
"""So much `work`, of which a share goes to service. The cost may rise by about `heat` times a stock's scale.
With a `least_gain`, it must instead fall by that share of the scale.

The rest are shares: of the moves that are `screened`, of each kind of move, and of those that are `displacing` an order
from a capacity that is nearly full. Demands after the `turn` count for nothing.
"""

_MOVES_IN_A_ROW = 6
"""For one stock, while its records are in the processor's cache."""
_DISPLACEMENTS = 3
_WORK_OF_A_MOVE = 10


class Assignment(NamedTuple):
    """The given `moves` with their `edits`, and then an epoch of annealing. Setting `stop[0]` ends it.

    Moves for service start from the `needy` stocks, and those for cost from the `costly` ones, with their `scales`.
    """

    moves: Records
    edits: Records
    epochs: Records
    needy: Records
    costly: Records
    scales: Records
    stop: Records


@kernel
def make_moves(arrays: Arrays, draft: Draft, assignment: Assignment) -> int:
    """Returns how many of the given moves it got to."""
    s = by_reference(arrays)
    p = by_reference(draft)
    given = by_reference(assignment)
    counts = p.counts[0]
    epoch = given.epochs[0]
    counts.moves = 0
    counts.edits = 0
    counts.gains = 0
    counts.work = 0.0
    done = 0
    service_work = 0.0
    displacements = 0
    repeats = 0
    number = NONE
    while not given.stop[0]:
        began = counts.work
        serves = False
        is_given = done < len(given.moves)
        if is_given:
            move = given.moves[done]
            done += 1
        elif counts.work >= epoch.work or not (len(given.needy) or len(given.costly)):
            break
        else:
            serves = displacements > 0 or not len(given.costly) or service_work < epoch.service_share * counts.work
            serves = serves and len(given.needy) > 0
            if displacements:
                move = p.moves[counts.moves]
                add_edit(p, move, counts.blocked, OPEN, 0.0)
                make_room(s, p, move, counts.blocked, NONE, epoch.displacing)
            elif serves:
                move = new_move(p, given.needy[pick(p.dice, 0, len(given.needy))])
                move.rounds = epoch.rounds
                move.depth = epoch.turn
                propose_service(s, p, move)
            else:
                if not repeats:
                    number = given.costly[pick(p.dice, 0, len(given.costly))]
                repeats = (repeats + 1) % _MOVES_IN_A_ROW
                move = new_move(p, NONE)
                move.threshold = -epoch.heat * given.scales[number] * np.log(draw(p.dice, CHOICES))
                if epoch.least_gain > 0:
                    move.threshold = -1.0
                    move.least_gain = epoch.least_gain * max(given.scales[number], 0.0)
                if draw(p.dice, CHOICES) < epoch.screened:
                    move.hope = max(move.threshold, 0.0)
                if p.standings[number].extra_days > 0:
                    move.rounds = epoch.rounds  # a lack of components may be what has spread its orders
                propose_saving(s, p, move, number, epoch)
        counts.work += _WORK_OF_A_MOVE
        changed = attempt(s, p, move, given.edits if is_given else p.edits) and has_changed(p)
        if changed and not is_given:
            log(p, move)
        if serves:
            service_work += counts.work - began
            counts.gains += changed and (gains_before_cost(s, p) or s.goals[0].safety_rank == NONE)
            # A wish that a full capacity has blocked is tried again, with one more order out of its way.
            is_blocked = not changed and counts.blocked != NONE and displacements < _DISPLACEMENTS
            displacements = displacements + 1 if is_blocked else 0
    return done


@kernel
def work_out(arrays: Arrays, draft: Draft, quantities: Records, expired: Records) -> None:
    """Gives an empty draft these orders. Its `change` is then the score, and `expired` is filled in by bucket."""
    s = by_reference(arrays)
    p = by_reference(draft)
    for index in range(len(quantities)):
        if quantities[index] > 0:
            resize(s, p, index, quantities[index])
            if index >= s.goals[0].first_date:
                p.timings[date_of(s, index).commitment].option = index
    for number in range(len(s.stocks)):
        touch(p, number)
    for number in range(len(s.stocks)):
        post(s, p, number)
    for rank in range(len(p.change)):
        p.change[rank] = 0.0
    for number in range(len(s.stocks)):
        project(s, p, number, NONE)
        add_stock_score(s, p, number, 0.0)
        stock = s.stocks[number]
        for k in range(stock.periods if stock.perishes else 0):
            expired[stock.first + k] = p.rows[EXPIRED, k]
    for slot in range(len(s.slots)):
        add_slot_score(s, p, slot, p.usage[slot].load, p.usage[slot].orders, 1.0)
    conclude(s, p, True)
