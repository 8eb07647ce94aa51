"""Draws the moves that the annealing tries: for better service, and for less cost."""

import numpy as np

from ....compiled import routine
from ....model.structure.records import NONE, Arrays, Records
from .displacing import make_room, option_in
from .lot_sizes import size_lots
from .moves import add_edit
from .patterns import find_trifles
from .redating import move_commitment, start_sooner
from .state import (
    CHOICES,
    CLOSE,
    KEEP,
    OPEN,
    POSTPONE,
    ROUND_UP,
    WINDOW,
    Draft,
    draw,
    pick,
)


@routine
def propose_service(s: Arrays, p: Draft, move: Records) -> None:
    """The root wishes for what one of its demands, or its safety stock, is missing."""
    stock = s.stocks[move.root]
    safety_turn = s.goals[0].safety_turn
    if p.standings[move.root].days_late > 0 and draw(p.dice, CHOICES) < 0.5:
        start_sooner(s, p, move)
        return
    if stock.first_commitment < stock.end_commitment and draw(p.dice, CHOICES) < 0.2:
        move_commitment(s, p, move, move.root, NONE)
    move.wish = min(safety_turn, move.depth)
    seen = 1.0 if p.standings[move.root].shortfall > 0 and safety_turn <= move.depth else 0.0
    for demand in range(stock.end_demand - 1, stock.first_demand - 1, -1):
        if p.services[demand].lateness > 0 and s.demands[demand].turn <= move.depth:
            seen += 1
            if draw(p.dice, CHOICES) * seen < 1:
                move.wish = s.demands[demand].turn
    move.protect = move.wish
    if draw(p.dice, CHOICES) < (0.5 if move.wish == safety_turn else 0.25):
        move.protect -= 1  # a weightier need may take the goods of a lighter one of its own class
    if draw(p.dice, CHOICES) < 0.6:
        move.until = draw(p.dice, CHOICES) ** 2
    if draw(p.dice, CHOICES) < 0.3:
        move.since = move.until * draw(p.dice, CHOICES) ** 2
    move.steals = draw(p.dice, CHOICES) < 0.5
    if move.wish < min(safety_turn, move.depth) and draw(p.dice, CHOICES) < 0.3:
        move.depth = move.wish
        _net_a_user(s, p, move)


@routine
def _keep_again(s: Arrays, p: Draft, move: Records, number: int, placed: int) -> None:
    """One of last night's orders comes back, perhaps in place of another."""
    holder = s.holders[pick(p.dice, s.stocks[number].first_holder, s.stocks[number].end_holder)]
    if holder.first_previous < holder.end_previous:
        option = s.previous[pick(p.dice, holder.first_previous, holder.end_previous)].option
        if placed != NONE and s.options[placed].previous == 0 and draw(p.dice, CHOICES) < 0.5:
            add_edit(p, move, placed, CLOSE, 0.0)
        if option != NONE:
            add_edit(p, move, option, KEEP, 0.0)


@routine
def _net_a_user(s: Arrays, p: Draft, move: Records) -> None:
    """Of the root. It then gives back what it took for the classes that the move forgets."""
    stock = s.stocks[move.root]
    if stock.first_user < stock.end_user:
        user = s.sources[s.uses[s.users[pick(p.dice, stock.first_user, stock.end_user)]].source].stock
        placed = _next_order(s, p, user, s.stocks[user].first_option)
        if placed != NONE:
            add_edit(p, move, placed, OPEN, 0.0)


@routine
def propose_saving(s: Arrays, p: Draft, move: Records, number: int, epoch: Records) -> None:
    """Changes when a stock is ordered, from which source, or in what size."""
    stock = s.stocks[number]
    drawn = pick(p.dice, stock.first_option, stock.end_option)
    placed = _next_order(s, p, number, drawn)
    kind = draw(p.dice, CHOICES)
    if stock.first_commitment < stock.end_commitment and (placed == NONE or draw(p.dice, CHOICES) < 0.15):
        move.hope = np.inf
        move_commitment(s, p, move, number, placed)
        return
    if p.standings[number].trifles > 0 and draw(p.dice, CHOICES) < 0.2:
        move.rounds = epoch.rounds
        add_edit(p, move, find_trifles(s, p, number)[1], CLOSE, 0.0)
        return
    if p.standings[number].changes + p.standings[number].shed > 0 and draw(p.dice, CHOICES) < 0.3:
        near = pick(p.dice, stock.first_option, stock.first_option + (stock.end_option - stock.first_option) // 6)
        _keep_again(s, p, move, number, _next_order(s, p, number, near))
        return
    if placed == NONE:
        return
    source = s.sources[s.options[placed].source]
    joint = _joint_load(s, placed)
    if joint != NONE and kind < (0.3 if source.order_cost > 0 else 0.9):
        _move_shipment(s, p, move, joint, placed, drawn)
        return
    kind = draw(p.dice, CHOICES)
    if kind < epoch.shifts:
        distance = 1 if draw(p.dice, CHOICES) < 0.6 else 2 + int(-3 * np.log(draw(p.dice, CHOICES)))
        target = placed + (distance if draw(p.dice, CHOICES) < 0.5 else -distance)
        add_edit(p, move, placed, CLOSE, 0.0)
        if stock.first_option <= target < stock.end_option:
            add_edit(p, move, target, OPEN, 0.0)
            make_room(s, p, move, target, placed, epoch.displacing)
    elif (kind := kind - epoch.shifts) < epoch.closings:
        add_edit(p, move, placed, CLOSE, 0.0)
    elif (kind := kind - epoch.closings) < epoch.openings:
        add_edit(p, move, drawn, OPEN, 0.0)
        make_room(s, p, move, drawn, NONE, epoch.displacing)
    elif kind - epoch.openings < epoch.recursions:
        first = stock.first_option if placed - stock.first_option < pick(p.dice, 1, 8) else placed
        end = min(first + 4 + int((WINDOW - 4) * draw(p.dice, CHOICES) ** 2), stock.end_option)
        while end < min(first + WINDOW, stock.end_option) and p.orders[end].quantity == 0:
            end += 1
        size_lots(s, p, move, first, end)
    else:
        move.hope = np.inf
        _propose_rarer_saving(s, p, move, number, placed, drawn)


@routine
def _propose_rarer_saving(s: Arrays, p: Draft, move: Records, number: int, placed: int, drawn: int) -> None:
    stock = s.stocks[number]
    source = s.sources[s.options[placed].source]
    kind = draw(p.dice, CHOICES)
    lateness_is_a_cost = s.goals[0].safety_rank == NONE
    if source.first_break < source.end_break and kind < 0.7:
        tier = pick(p.dice, source.first_break - 1, source.end_break)
        add_edit(p, move, placed, ROUND_UP, s.price_breaks[tier].quantity if tier >= source.first_break else 0.0)
    elif s.options[drawn].source != s.options[placed].source and kind < 0.8:
        for index in range(min(placed, drawn), min(max(placed, drawn) + 1, min(placed, drawn) + WINDOW)):
            if s.options[index].source == s.options[placed].source:
                add_edit(p, move, index, CLOSE, 0.0)
            elif s.options[index].source == s.options[drawn].source and (source.order_cost == 0 or index == drawn):
                add_edit(p, move, index, OPEN, 0.0)
    elif lateness_is_a_cost and kind < 0.15 and stock.first_demand < stock.end_demand:
        move.root = number
        move.give_up = pick(p.dice, stock.first_demand, stock.end_demand)
    elif lateness_is_a_cost and kind < 0.4:
        add_edit(p, move, placed, POSTPONE, 0.0)
        move.protect = 0
        move.rounds = 3
    else:
        move.root = number
        make_room(s, p, move, placed, NONE, 1.0)


@routine
def _next_order(s: Arrays, p: Draft, number: int, index: int) -> int:
    """The first planned order from that option on, round the horizon."""
    stock = s.stocks[number]
    for _ in range(stock.end_option - stock.first_option):
        if p.orders[index].quantity > 0 and s.options[index].firm < 0:
            return index
        index = index + 1 if index + 1 < stock.end_option else stock.first_option
    return NONE


@routine
def _joint_load(s: Arrays, number: int) -> int:
    source = s.sources[s.options[number].source]
    for index in range(source.first_load, source.end_load):
        if s.capacities[s.loads[index].capacity].joint:
            return index
    return NONE


@routine
def _move_shipment(s: Arrays, p: Draft, move: Records, joint: int, placed: int, drawn: int) -> None:
    """Drops, adds or shifts a whole departure of a lane."""
    capacity = s.loads[joint].capacity
    period = s.options[placed].period
    kind = draw(p.dice, CHOICES)
    if kind < 0.75:
        _set_departure(s, p, move, capacity, period, CLOSE)
    if kind < 0.55:
        _set_departure(s, p, move, capacity, period + (1 if draw(p.dice, CHOICES) < 0.5 else -1), OPEN)
    elif kind >= 0.75:
        _set_departure(s, p, move, capacity, s.options[drawn].period, OPEN)


@routine
def _set_departure(s: Arrays, p: Draft, move: Records, number: int, period: int, action: int) -> None:
    capacity = s.capacities[number]
    for place in range(capacity.first_user, capacity.end_user):
        index = option_in(s, s.loads[s.loaders[place]].source, period)
        if index != NONE and s.options[index].firm < 0 and p.orders[index].open != (action == OPEN):
            add_edit(p, move, index, action, 0.0)
