"""How often the annealing tries each stock, and at what heat."""

import numpy as np

from ...model.structure.records import Arrays, Records
from .kernels.state import Draft
from .parameters import Parameters

_SPREAD_OF_HEAT = 10.0


def weights_of(s: Arrays, parameters: Parameters) -> Records:
    """How often each stock is tried for a saving. One that is best ordered lot for lot is seldom worth it."""
    sources = s.sources
    loads = np.bincount(s.loads["source"], minlength=len(sources))
    joint = np.bincount(s.loads["source"], s.capacities["joint"][s.loads["capacity"]], len(sources))
    has_lots = (sources["order_cost"] > 0) | (sources["least"] > 0) | (sources["end_break"] > sources["first_break"])
    is_real = sources["end_period"] > sources["first_period"]
    has_rivals = np.bincount(sources["stock"], is_real)[sources["stock"]] > 1
    has_lots |= s.stocks["spaced"][sources["stock"]]
    weights = np.ones(len(s.stocks), np.int64)
    weights[sources["stock"][joint > 0]] = parameters.weight_of_a_shared_choice
    weights[sources["stock"][has_lots | has_rivals | (loads > joint)]] = parameters.weight_of_a_choice
    return weights


def heat_scales(costs: Records, weights: Records) -> Records:
    """Stocks that share capacities and parts anneal best at one heat, so each has the usual cost as far as it can.

    One that has no choice to make gets no heat, and takes only strict gains.
    """
    chooses = (weights > 1) & (costs > 0)
    usual = np.exp(np.average(np.log(costs[chooses]), weights=weights[chooses])) if chooses.any() else 0.0
    return np.where(weights > 1, np.clip(usual, costs / _SPREAD_OF_HEAT, costs * _SPREAD_OF_HEAT), -1.0)


def cost_of_an_order(s: Arrays, p: Draft) -> Records:
    """For each stock: what an order pays for itself and of its lane, and for holding its goods one period."""
    placed = np.flatnonzero(p.orders["quantity"])
    sources = s.options["source"][placed]
    stocks = s.sources["stock"][sources]
    entry = s.sources["order_cost"].copy()
    if len(s.loads):
        fixed = np.maximum.reduceat(s.slots["fixed_cost"], s.capacities["first"])
        entry += np.bincount(s.loads["source"], fixed[s.loads["capacity"]], len(entry))
    costs = entry[sources] + p.orders["quantity"][placed] * s.buckets["holding"][s.stocks["first"][stocks]]
    count = len(s.stocks)
    return np.bincount(stocks, costs, count) / np.bincount(stocks, minlength=count).clip(1)


def overtime_discounts(s: Arrays, p: Draft, scales: Records, parameters: Parameters) -> Records:
    """For each slot, the share of its overtime's price that a hot search pays.

    Dear overtime is a wall between plans. At this price an order that overruns costs about one order more.
    """
    count = len(s.capacities)
    placed = np.bincount(s.options["source"], p.orders["quantity"] > 0, len(s.sources))
    worth = placed * scales[s.sources["stock"]].clip(0)
    pairs = np.unique(s.loads["capacity"] * len(s.sources) + s.loads["source"])
    capacity, source = np.divmod(pairs, max(len(s.sources), 1))
    hours = np.bincount(s.slots["capacity"], p.usage["load"], count)
    for_an_hour = parameters.first_overtime * np.bincount(capacity, worth[source], count) / hours.clip(1e-9)
    price = s.slots["overtime_cost"]
    is_wall = np.isfinite(price) & (price > 0) & (for_an_hour[s.slots["capacity"]] > 0)
    return np.where(is_wall, for_an_hour[s.slots["capacity"]] / np.where(is_wall, price, 1.0), 1.0).clip(max=1.0)
