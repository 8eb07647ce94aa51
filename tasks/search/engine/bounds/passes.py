"""One pass over all stocks, which gives a bound on each rank."""

import numpy as np

from ....compiled import by_reference, kernel, routine
from ....model.structure.records import NONE, Arrays
from .charges import adjust_shares, charge_demands, charge_holding, find_value
from .lots import charge_lots, explode, find_cheapest, find_requirement, post_lots
from .service import bound_service, find_available
from .workings import Workings


@kernel
def find_bounds(arrays: Arrays, workings: Workings, stride: float) -> None:
    """Also moves the `shares` towards a better bound, by about the `stride`."""
    s = by_reference(arrays)
    w = by_reference(workings)
    count = len(s.stocks)
    for rank in range(len(w.bounds)):
        w.bounds[rank] = 0.0
    for source in range(len(w.made)):
        w.made[source] = 0.0
    for step in range(count):
        number = count - 1 - step
        _begin(s, w, number)
        if s.goals[0].safety_rank != NONE:
            find_available(s, w, number)
            bound_service(s, w, number)
        else:
            find_value(s, w, number)
    for number in range(count):
        charge_holding(s, w, number)
    if s.goals[0].safety_rank == NONE:
        for step in range(count):
            find_cheapest(s, w, count - 1 - step)
    for number in range(count):
        charge_demands(s, w, number)
        find_requirement(s, w, number)
        charge_lots(s, w, number, explode(s, w, number))
        post_lots(s, w, number)
        adjust_shares(s, w, number, stride)


@routine
def _begin(s: Arrays, w: Workings, number: int) -> None:
    stock = s.stocks[number]
    w.stocks[number].penalty = np.inf
    asked = 0.0
    for place in range(stock.first + stock.periods, stock.first - 1, -1):
        asked += w.shares[place] * s.buckets[place].holding
        bucket = w.buckets[place]
        bucket.asked = asked
        bucket.holding = asked
        bucket.available = 0.0
        bucket.outflow = 0.0
        bucket.level = 0.0
