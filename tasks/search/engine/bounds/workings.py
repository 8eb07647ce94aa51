"""The arrays in which the bounds are worked out."""

from typing import NamedTuple

import numpy as np

from ....model.structure import Outcome
from ....model.structure.records import Arrays, Records, blank, record_type

_OF_A_BUCKET = record_type("available asked holding cheapest with_parts outflow level")
"""
available  the most that can have reached the stock by then
asked      the `shares` of the holding cost of a unit that stays from then on
holding    what the bound charges of that; before its turn, the most that it may
cheapest   the least that the recursion charges for a unit that is there by then; `with_parts` adds its components'
outflow    the least that leaves then
level      what the recursions' lots add then, and at last how far they leave the stock above its floor
"""

_OF_A_STOCK = record_type("value penalty fixed fixed_with_parts", flags="is_ordered is_by_product")
"""
value    what a unit costs from the cheapest source, with its components
penalty  what the bound may charge for each unit of the requirement that is not there in time
fixed    what a unit of the plan pays of fixed costs, which is about the penalty that the stock has a use for
"""

_STEP = record_type("required floor least", "latest option")


class Workings(NamedTuple):
    """`made` is the most of each source so far. The next three are a plan's, and `bounds` is a score."""

    buckets: Records
    stocks: Records
    steps: Records
    made: Records
    quantities: Records
    delivered: Records
    shortfall: Records
    shares: Records
    bounds: Records


def workings_for(s: Arrays, plan: Outcome, shares: Records) -> Workings:
    stocks = blank(_OF_A_STOCK, len(s.stocks))
    is_new = (plan.quantities > 0) & (s.options["firm"] < 0)
    stocks["is_ordered"][s.sources["stock"][s.options["source"][is_new]]] = True
    stocks["is_by_product"][s.uses["stock"][s.uses["quantity"] < 0]] = True
    buckets = blank(_OF_A_BUCKET, len(s.buckets))
    steps = blank(_STEP, int(s.stocks["periods"].max(initial=0)) + 2)
    score = np.zeros(s.goals["ranks"][0])
    made = np.zeros(len(s.sources))
    return Workings(buckets, stocks, steps, made, plan.quantities, plan.delivered, plan.shortfall, shares, score)
