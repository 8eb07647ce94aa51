"""A move edits some orders, nets all that this touches, and is judged on all ranks in their order."""

import numpy as np

from ....compiled import routine
from ....model.structure.records import BROKEN, NONE, UNSERVED, Arrays, Records
from .commitments import date_of, days_late
from .netting import replan
from .orders import resize
from .rationing import ration
from .scores import measure_change
from .state import (
    ADVANCE,
    CLOSE,
    DISPLACE,
    KEEP,
    OPEN,
    POSTPONE,
    READY,
    ROUND_UP,
    STOP,
    TOUCHED,
    WITHIN_MOVE,
    Draft,
    dequeue,
    enqueue,
    pick,
    touch,
)
from .undoing import conclude

ALL_TURNS = 2**30
_TIE = 1e-9
"""A smaller change in a rank, as a share of what the move has touched of it, is rounding."""
_ROUNDS_FOR_ANOTHER_SOURCE = 3
_REPLANS_OF_A_STOCK = 60
"""By-products can pass a change round in a circle, so a move ends after so many for each stock that it touches."""


@routine
def new_move(p: Draft, root: int) -> Records:
    """A move that keeps every promise and cuts no order. It is logged only if it is kept."""
    counts = p.counts[0]
    move = p.moves[counts.moves]
    move.root = root
    move.wish = NONE
    move.since = 0.0
    move.until = 1.0
    move.depth = ALL_TURNS
    move.protect = ALL_TURNS
    move.give_up = NONE
    move.steals = False
    move.sheds = False
    move.tidies = False
    move.rounds = 0
    move.threshold = 0.0
    move.least_gain = 0.0
    move.hope = np.inf
    move.seed = pick(p.dice, 1, 2**30)
    move.first_edit = counts.edits
    move.end_edit = counts.edits
    return move


@routine
def add_edit(p: Draft, move: Records, option: int, action: int, size: float) -> None:
    if move.end_edit < len(p.edits):
        edit = p.edits[move.end_edit]
        edit.option = option
        edit.action = action
        edit.size = size
        move.end_edit += 1


@routine
def attempt(s: Arrays, p: Draft, move: Records, edits: Records) -> bool:
    """Makes the move, and keeps it if it is better. `change` then says what it did."""
    p.dice[WITHIN_MOVE] = move.seed
    p.counts[0].since = move.since
    p.counts[0].blocked = NONE
    p.counts[0].blocked_seen = 0
    p.counts[0].counts_shedding = not move.sheds
    displaces = False
    for index in range(move.first_edit, move.end_edit):
        _apply(s, p, edits[index])
        displaces = displaces or edits[index].action == DISPLACE
    if move.root != NONE:
        enqueue(p, move.root)
    keep = _is_promising(s, p, move) and _settle(s, p, move)
    if keep and displaces:
        # Displaced orders are netted last, so that they get what the others have left.
        for index in range(move.first_edit, move.end_edit):
            if edits[index].action == DISPLACE:
                enqueue(p, s.sources[s.options[edits[index].option].source].stock)
        keep = _settle(s, p, move)
    if keep:
        measure_change(s, p)
        if move.tidies and s.goals[0].change_rank != NONE:
            p.change[s.goals[0].change_rank] = 0.0
        keep = _is_better(s, p, move)
    conclude(s, p, keep)
    return keep


@routine
def _is_promising(s: Arrays, p: Draft, move: Records) -> bool:
    """Most moves fail on the stock that they edit, so its components need not be netted to tell."""
    counts = p.counts[0]
    if move.hope == np.inf or counts.queued != 1:
        return True
    counts.passed_on = 0.0
    replan(s, p, dequeue(p), move)
    measure_change(s, p)
    goals = s.goals[0]
    for rank in (goals.firm_rank, goals.spacing_rank, goals.preference_rank, goals.change_rank):
        if rank != NONE and abs(p.change[rank]) > _TIE:
            return p.change[rank] < 0
    return p.change[goals.cost_rank] + min(counts.passed_on, 0.0) <= move.hope


@routine
def _apply(s: Arrays, p: Draft, edit: Records) -> None:
    order = p.orders[edit.option]
    option = s.options[edit.option]
    number = s.sources[option.source].stock
    if edit.action >= READY and not _make_ready(s, p, edit):
        return
    # A stock that has been displaced waits for its turn, also with its other edits.
    if edit.action == DISPLACE or p.standings[number].touched:
        touch(p, number)
    else:
        enqueue(p, number)
    if edit.action == DISPLACE:
        resize(s, p, edit.option, 0.0)
    elif edit.action == CLOSE or edit.action == OPEN or edit.action == KEEP:
        if s.stocks[number].spaced and edit.action == CLOSE:
            _close_spare_days(s, p, number, edit.option)
        order.open = edit.action != CLOSE
        order.kept = edit.action == KEEP
        order.at_least = 0.0
    elif edit.action == ROUND_UP:
        order.at_least = edit.size
    elif edit.action == POSTPONE:
        p.standings[number].capped = True
        total = edit.size - order.quantity
        for index in range(s.stocks[number].first_option, edit.option + 1):
            total += p.orders[index].quantity if s.options[index].source == option.source else 0.0
        for index in range(s.stocks[number].first_option, edit.option + 1):
            if s.options[index].source == option.source:
                p.orders[index].cap = total


@routine
def _make_ready(s: Arrays, p: Draft, edit: Records) -> bool:
    """Returns whether the commitment is to move."""
    number = date_of(s, edit.option).commitment
    timing = p.timings[number]
    ready = NONE if edit.action == STOP else edit.option
    if edit.action == ADVANCE and days_late(s, number, ready) >= days_late(s, number, timing.option):
        return False
    timing.ready = ready
    return True


@routine
def _close_spare_days(s: Arrays, p: Draft, number: int, option: int) -> None:
    """Or else the next day of its order period would simply take the order's place."""
    stock = s.stocks[number]
    for step in (-1, 1):
        index = option + step
        while stock.first_option <= index < stock.end_option and s.dues[index].window == s.dues[option].window:
            p.orders[index].open = p.orders[index].open and p.orders[index].quantity > 0
            index += step


@routine
def _needs_another_source(s: Arrays, p: Draft) -> bool:
    """Netting tries the first source again, and only a cut sends the rest to the next."""
    for place in range(p.counts[0].touched):
        number = p.stocks[TOUCHED, place]
        if s.stocks[number].has_rivals and p.standings[number].short:
            return True
    return False


@routine
def _settle(s: Arrays, p: Draft, move: Records) -> bool:
    """Nets the queue from the top down, and then caps what is short, until nothing is. Returns whether it ended."""
    counts = p.counts[0]
    replans = 0
    rounds = move.rounds
    round_ = 0
    place = 0
    while True:
        # What one cut frees must be known before the next, or other orders would be cut for nothing.
        while counts.queued:
            replan(s, p, dequeue(p), move)
            replans += 1
            if replans > _REPLANS_OF_A_STOCK * counts.touched:
                return False
        if not rounds and _needs_another_source(s, p):
            rounds = _ROUNDS_FOR_ANOTHER_SOURCE
        if round_ == rounds or not counts.touched:
            return True
        number = p.stocks[TOUCHED, place]
        claims = move.steals and number == move.root and round_ + 1 == move.rounds // 2
        if p.standings[number].short or claims:
            ration(s, p, number, move)
        place = (place + 1) % counts.touched
        round_ += place == 0


@routine
def _is_better(s: Arrays, p: Draft, move: Records) -> bool:
    """The first rank that differs decides.

    Unless the threshold is negative, a move that changes none is kept: it may lead on.
    """
    goals = s.goals[0]
    cost = 0.0
    earliness = 0.0
    for place in range(p.counts[0].touched):
        standing = p.standings[p.stocks[TOUCHED, place]]
        cost += abs(standing.saved_cost)
        earliness += standing.saved_earliness
    for rank in range(goals.ranks):
        change = p.change[rank]
        tie = _TIE
        if rank == goals.cost_rank:
            tie = _TIE * cost / 100
        elif rank == goals.earliness_rank or rank == goals.pull_rank:
            tie = _TIE * earliness / 100
        elif rank > UNSERVED and rank != goals.firm_rank and rank != goals.preference_rank:
            tie = _TIE * _largest_part(s, p, rank)
        if abs(change) > tie:
            return change < (max(move.threshold, 0.0) - move.least_gain if rank == goals.cost_rank else 0.0)
        p.change[rank] = 0.0
    return move.threshold >= 0


@routine
def _largest_part(s: Arrays, p: Draft, rank: int) -> float:
    largest = 0.0
    if p.change[rank] != 0:
        for place in range(p.counts[0].touched):
            stock = s.stocks[p.stocks[TOUCHED, place]]
            if rank == s.goals[0].safety_rank:
                largest = max(largest, p.standings[p.stocks[TOUCHED, place]].saved_shortfall)
            for demand in range(stock.first_demand, stock.end_demand):
                if s.demands[demand].rank == rank:
                    largest = max(largest, p.services[demand].saved_lateness)
    return largest


@routine
def has_changed(p: Draft) -> bool:
    for rank in range(len(p.change)):  # noqa: SIM110
        if p.change[rank] != 0:
            return True
    return False


@routine
def gains_before_cost(s: Arrays, p: Draft) -> bool:
    """Whether the move that was just kept improved a rank of service, or mended a rule."""
    for rank in range(BROKEN, s.goals[0].cost_rank):  # noqa: SIM110
        if p.change[rank] < 0:
            return True
    return False


@routine
def log(p: Draft, move: Records) -> None:
    """Once the log is full, moves are still made, but cannot be made again on another draft."""
    counts = p.counts[0]
    if counts.moves + 1 < len(p.moves) and move.end_edit < len(p.edits) // 2:
        counts.moves += 1
        counts.edits = move.end_edit
