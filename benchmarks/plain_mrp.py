"""A plain MRP, as an ERP runs it: lot for lot, level by level, with no limit on hours and no classes of demand.

It needs a case on one time scale, with one source for each item and no by-products.
"""

import math
from collections import defaultdict

import numpy as np
from chainplan.tasks.model.structure.records import NONE, Arrays, Records


def _gross_demand(s: Arrays) -> Records:
    """By bucket."""
    leaves = np.repeat(s.stocks["first"][s.demands["stock"]], s.demands["periods"]) + s.needs["bucket"].clip(0)
    return np.bincount(leaves, s.needs["quantity"], len(s.buckets))


def _parts(s: Arrays, option: int) -> Records:
    source = s.sources[s.options["source"][option]]
    return s.uses[source["first_use"] : source["end_use"]]


def planned_orders(s: Arrays) -> Records:
    """The quantity of each option. What is needed inside its lead time is released at once."""
    quantities = np.zeros(len(s.options))
    gross = _gross_demand(s)
    for stock in s.stocks:
        usable = s.options["usable"][stock["first_option"] : stock["end_option"]]
        level = 0.0
        for k in range(stock["periods"] if len(usable) else 0):
            bucket = s.buckets[stock["first"] + k]
            level += bucket["receipts"] - gross[stock["first"] + k]
            if level < bucket["safety"] - stock["noise"]:
                option = stock["first_option"] + max(np.searchsorted(usable, k, "right") - 1, 0)
                source = s.sources[s.options["source"][option]]
                size = max((bucket["safety"] - level) / source["yield_rate"], source["least"] - quantities[option])
                if source["multiple"]:
                    size = math.ceil(size / source["multiple"] - 1e-9) * source["multiple"]
                quantities[option] += size
                level += size * source["yield_rate"]
                parts = _parts(s, option)
                gross[s.stocks["first"][parts["stock"]] + s.options["period"][option]] += size * parts["quantity"]
    return quantities


def played_out(s: Arrays, planned: Records) -> Records:
    """Each day, customers get what is in stock. Then the work that is due starts, oldest first, if it has its parts."""
    due = defaultdict(list)
    for option in np.flatnonzero(planned):
        due[s.options["period"][option]].append(option)
    started = np.zeros(len(planned))
    arriving = s.buckets["receipts"].copy()
    demand = _gross_demand(s)
    first = s.stocks["first"]
    level = np.zeros(len(first))
    waiting: list[int] = []
    for day in range(s.stocks["periods"].min()):
        level += arriving[first + day] - demand[first + day]
        queue = [*waiting, *due[day]]
        waiting = []
        for option in queue:
            source = s.sources[s.options["source"][option]]
            parts = _parts(s, option)
            needed = planned[option] * parts["quantity"]
            today = (
                s.option_at[source["first_index"] + day - source["first_period"]]
                if day < source["end_period"]
                else NONE
            )
            if today == NONE or (level[parts["stock"]] < needed - 1e-9).any():
                waiting.append(option)
                continue
            level[parts["stock"]] -= needed
            started[today] += planned[option]
            goods = planned[option] * source["yield_rate"]
            if s.options["usable"][today] == day:
                level[source["stock"]] += goods
            else:
                arriving[first[source["stock"]] + s.options["usable"][today]] += goods
    return started
