"""Departures that are below their lane's least load, and the orders that fill them."""

import math

import numpy as np

from ...model.structure.records import NONE, Arrays, Records
from .kernels.state import Draft


def underfilled(s: Arrays, p: Draft) -> Records:
    return np.flatnonzero((p.usage["orders"] > 0) & (p.usage["load"] < s.slots["least"] - s.slots["noise"]))


def first_fillers(s: Arrays, p: Draft) -> list[tuple[int, float]]:
    """For the earliest such departure of each lane, since what fills it is no longer needed in the next."""
    slots = underfilled(s, p)
    slots = slots[np.unique(s.slots["capacity"][slots], return_index=True)[1]]
    return [filler for slot in slots if (filler := _filler(s, p, slot))]


def _filler(s: Arrays, p: Draft, slot: int) -> tuple[int, float] | None:
    """The departure's order whose goods are cheapest to hold until they are needed, and the size that fills it."""
    capacity = s.capacities[s.slots["capacity"][slot]]
    sources = s.sources[s.loads["source"][s.loaders[capacity["first_user"] : capacity["end_user"]]]]
    period = slot - capacity["first"]
    sources = sources[(sources["first_period"] <= period) & (period < sources["end_period"])]
    options = s.option_at[sources["first_index"] + period - sources["first_period"]]
    options = options[options != NONE]
    options = options[(p.orders["quantity"][options] > 0)]
    if not len(options):
        return None
    lack = s.slots["least"][slot] - p.usage["load"][slot]
    costs = []
    for option in options:
        stock = s.stocks[s.sources["stock"][s.options["source"][option]]]
        later = p.orders["quantity"][option + 1 : stock["end_option"]]
        usable = s.options["usable"][option + 1 : stock["end_option"]]
        used = np.diff(np.minimum(later.cumsum(), lack), prepend=0.0)
        to_end = s.buckets["holding_to_end"][stock["first"] :]
        cost = lack * to_end[s.options["usable"][option]] - used @ to_end[usable]
        cost += (lack - used.sum()) * s.options["unit_cost"][option]
        costs.append(cost if s.options["firm"][option] < 0 else math.inf)
    best = options[np.argmin(costs)]
    return best, p.orders["quantity"][best] + lack
