"""Keeps a move, or undoes it."""

import numpy as np

from ....compiled import routine
from ....model.structure.records import NONE, Arrays
from .state import TOUCHED, Draft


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
    standing.saved_shed = standing.shed
    standing.saved_trifles = standing.trifles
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
    standing.shed = standing.saved_shed
    standing.trifles = standing.saved_trifles
    standing.pulled = standing.saved_pulled
    standing.cost = standing.saved_cost
    standing.earliness = standing.saved_earliness
