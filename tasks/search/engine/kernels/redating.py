"""Draws the moves that give a firm or open order another date."""

from ....compiled import routine
from ....model.structure.records import NONE, Arrays, Records
from .commitments import date_of, days_late
from .displacing import make_room
from .moves import add_edit
from .state import ADVANCE, CHOICES, READY, STOP, Draft, draw, pick


@routine
def start_sooner(s: Arrays, p: Draft, move: Records) -> None:
    """A firm order that waits takes an earlier date, and perhaps gives its own to another that shares a component."""
    stock = s.stocks[move.root]
    number = pick(p.dice, stock.first_commitment, stock.end_commitment)
    commitment = s.commitments[number]
    present = p.timings[number].option
    index = pick(p.dice, commitment.first_option, commitment.end_option if present == NONE else present)
    move.protect = NONE
    add_edit(p, move, index, ADVANCE, 0.0)
    make_room(s, p, move, index, NONE, 1.0)
    other = pick(p.dice, 0, len(s.commitments)) if draw(p.dice, CHOICES) < 0.3 else _rival_of(s, p, index)
    if other in (NONE, number) or s.commitments[other].is_receipt or p.timings[other].option == NONE:
        return
    later = p.timings[other].option + (1 if present == NONE else pick(p.dice, 1, 2 + abs(present - index)))
    is_last = later >= s.commitments[other].end_option
    add_edit(p, move, p.timings[other].option if is_last else later, STOP if is_last else READY, 0.0)


@routine
def _rival_of(s: Arrays, p: Draft, option: int) -> int:
    """Now and then, a commitment of an item that takes one of the option's components."""
    source = s.sources[s.options[option].source]
    if source.first_use == source.end_use or draw(p.dice, CHOICES) < 0.5:
        return NONE
    part = s.stocks[s.uses[pick(p.dice, source.first_use, source.end_use)].stock]
    if part.first_user == part.end_user:
        return NONE
    user = s.stocks[s.sources[s.uses[s.users[pick(p.dice, part.first_user, part.end_user)]].source].stock]
    if user.first_commitment == user.end_commitment:
        return NONE
    return pick(p.dice, user.first_commitment, user.end_commitment)


@routine
def move_commitment(s: Arrays, p: Draft, move: Records, number: int, placed: int) -> None:
    """To its own date, to that of a new order, or to any that is not later."""
    drawn = pick(p.dice, s.stocks[number].first_commitment, s.stocks[number].end_commitment)
    commitment = s.commitments[drawn]
    kind = draw(p.dice, CHOICES)
    if kind < 0.25 and (commitment.home != NONE or commitment.is_receipt):
        add_edit(
            p, move, max(commitment.home, commitment.first_option), STOP if commitment.home == NONE else READY, 0.0
        )
        return
    lateness = days_late(s, drawn, p.timings[drawn].option)
    chosen = NONE
    seen = 0
    for index in range(commitment.first_option, commitment.end_option):
        is_aimed = placed != NONE and kind < 0.6
        if date_of(s, index).days_late <= lateness and not (
            is_aimed and s.options[index].usable != s.options[placed].usable
        ):
            seen += 1
            chosen = index if draw(p.dice, CHOICES) * seen < 1 else chosen
    if chosen != NONE:
        add_edit(p, move, chosen, READY, 0.0)
