"""Lateness and the shortfall of safety stock are at least what the lead times force."""

import numpy as np

from ....compiled import routine
from ....model.structure.records import LOST, NEVER, NONE, Arrays
from .workings import Workings

_ALL_BUT_NOISE = 1 - 1e-9


@routine
def find_available(s: Arrays, w: Workings, number: int) -> None:
    """As if no other stock wanted its components."""
    stock = s.stocks[number]
    for index in range(stock.first_option, stock.end_option):
        option = s.options[index]
        source = s.sources[option.source]
        most = _most_by_components(s, w, index)
        before = w.made[option.source]
        if most > before:
            w.made[option.source] = most
            w.buckets[stock.first + option.usable].available += (most - before) * source.yield_rate
    for commitment in range(stock.first_commitment, stock.end_commitment):
        _add_commitment(s, w, commitment)
    total = np.inf if w.stocks[number].is_by_product else 0.0
    for place in range(stock.first, stock.first + stock.periods + 1):
        total += w.buckets[place].available + s.buckets[place].receipts
        w.buckets[place].available = total


@routine
def _most_by_components(s: Arrays, w: Workings, number: int) -> float:
    option = s.options[number]
    source = s.sources[option.source]
    most = np.inf
    for line in range(source.first_use, source.end_use):
        use = s.uses[line]
        if use.quantity > 0:
            place = s.stocks[use.stock].first + s.maps[use.map, option.period].period
            most = min(most, w.buckets[place].available / use.quantity)
    return most


@routine
def _add_commitment(s: Arrays, w: Workings, number: int) -> None:
    """It starts no sooner than all its components can be there."""
    commitment = s.commitments[number]
    days_late = commitment.days_if_never
    usable = NEVER
    goods = 0.0
    for index in range(commitment.first_option, commitment.end_option):
        if _most_by_components(s, w, index) >= commitment.quantity * _ALL_BUT_NOISE:
            days_late = min(days_late, s.dates[index - s.goals[0].first_date].days_late)
            usable = min(usable, s.options[index].usable)
            goods = max(goods, commitment.quantity * s.sources[s.options[index].source].yield_rate)
    w.bounds[s.goals[0].firm_rank] += days_late
    if goods > 0:
        w.buckets[s.stocks[commitment.stock].first + usable].available += goods


@routine
def bound_service(s: Arrays, w: Workings, number: int) -> None:
    """As if each demand, and the safety stock, had the stock to itself."""
    stock = s.stocks[number]
    goals = s.goals[0]
    for index in range(stock.first_demand, stock.end_demand):
        demand = s.demands[index]
        wanted = 0.0
        delivered = 0.0
        unit_days = 0.0
        for place in range(demand.first, demand.first + demand.periods):
            need = s.needs[place]
            wanted += need.quantity
            if need.bucket != NONE:
                most = delivered + need.quantity if demand.shortage == LOST else wanted
                delivered = min(most, w.buckets[stock.first + need.bucket].available)
            unit_days += (wanted - delivered) * need.days
        w.bounds[demand.rank] += demand.weight * (unit_days + (wanted - delivered) * goals.horizon_days)
    for place in range(stock.first, stock.first + stock.periods):
        bucket = s.buckets[place]
        shortfall = max(0.0, bucket.safety - w.buckets[place + stock.lag].available)
        w.bounds[goals.safety_rank] += shortfall * bucket.days * stock.safety_weight
