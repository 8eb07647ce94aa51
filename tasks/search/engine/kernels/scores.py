"""What a move has done to each rank."""

import numpy as np

from ....compiled import routine
from ....model.structure.records import BROKEN, NONE, UNSERVED, Arrays
from .state import TOUCHED, Draft

_CHANGES_FOR_A_TRIFLE = 4.5
"""The search makes up to so many changes to be rid of one."""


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
        p.change[goals.change_rank] += p.counts[0].counts_shedding * (standing.shed - less_saved * standing.saved_shed)
    if s.stocks[number].spaced:
        rank = goals.spacing_rank if s.stocks[number].may_add_days else BROKEN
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
def _add_unrest(s: Arrays, p: Draft, number: int) -> None:
    """What a later night's search counts beside the ranks: trifles, and once more each delivery that a move delays.

    So a date that was promised gives way only to a higher class, or to twice as much of its own.
    """
    standing = p.standings[number]
    p.change[s.goals[0].change_rank] += _CHANGES_FOR_A_TRIFLE * (standing.trifles - standing.saved_trifles)
    for index in range(s.stocks[number].first_demand, s.stocks[number].end_demand):
        demand = s.demands[index]
        behind = 0.0
        for place in range(demand.first, demand.first + demand.periods if p.services[index].lateness > 0 else 0):
            behind += p.deliveries[place].saved_quantity - p.deliveries[place].quantity
            if behind > s.stocks[number].noise * p.counts[0].leniency:
                p.change[demand.rank] += demand.weight * behind * s.needs[place].days


@routine
def measure_change(s: Arrays, p: Draft) -> None:
    """Sets `change` to what the move has done to each rank."""
    for rank in range(len(p.change)):
        p.change[rank] = 0.0
    for place in range(p.counts[0].touched):
        add_stock_score(s, p, p.stocks[TOUCHED, place], 1.0)
        if len(s.holders) and s.goals[0].change_rank != NONE:
            _add_unrest(s, p, p.stocks[TOUCHED, place])
    for place in range(p.counts[0].touched_slots):
        slot = p.touched_slots[place]
        usage = p.usage[slot]
        if usage.load != usage.saved_load or usage.orders != usage.saved_orders:
            add_slot_score(s, p, slot, usage.load, usage.orders, 1.0)
            add_slot_score(s, p, slot, usage.saved_load, usage.saved_orders, -1.0)
