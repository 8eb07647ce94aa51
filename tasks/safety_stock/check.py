"""Works a placement out again from the written rules, with none of the solver's code."""

import math
from collections import defaultdict
from statistics import NormalDist
from typing import TYPE_CHECKING

from ...schemas.short_form import SITE
from .chain import DAY, Chain

if TYPE_CHECKING:
    from .placement import Placement


def check_placement(chain: Chain, placement: "Placement") -> list[str]:
    """What is wrong with it."""
    items = chain.items.to_dicts()
    answers = {(row["product"], row["site"] or SITE): row for row in placement.items.iter_rows(named=True)}
    parts = defaultdict(list)
    for component, product, quantity in chain.uses.iter_rows():
        parts[product].append((component, quantity))
    use: list[dict[int, float]] = [
        defaultdict(float, {item["stage"]: 1.0} if item["has_demand"] else {}) for item in items
    ]
    for product in reversed(range(len(items))):
        for component, quantity in parts[product]:
            for sold, units in use[product].items():
                use[component][sold] += quantity * units
    z = [NormalDist().inv_cdf(level) if 0.5 < (level := item["service_level"]) < 1 else 0.0 for item in items]

    faults = []
    promised: list[float] = []
    cost = 0.0
    for stage, item in enumerate(items):
        inbound = max((promised[component] for component, _ in parts[stage]), default=0.0)
        if item["source"] == "phantom":
            promised.append(inbound)
            continue
        answer = answers[item["product"], item["site"]]
        promised.append(answer["service_time"])
        if not 0 <= promised[stage] <= (item["delivery_time"] / DAY + 1e-9 if item["has_demand"] else math.inf):
            faults.append(f"{item['product']!r} promises {promised[stage]:g} days")
        net_time = max(0.0, round((inbound - promised[stage]) * DAY + item["lead_time"]) / DAY)
        sold = [(units, items[at], z[at]) for at, units in use[stage].items()]
        variance = sum((units * quantile * (each["daily_deviation"] or 0.0)) ** 2 for units, each, quantile in sold)
        daily_use = sum(units * each["daily_mean"] for units, each, _ in sold)
        stock = math.sqrt(net_time * variance + (z[stage] * daily_use * item["lead_time_deviation"] / DAY) ** 2)
        cost += item["yearly_cost"] * stock
        if any(each["daily_deviation"] is None for _, each, _ in sold):
            stock = max(stock, item["safety_stock"])
        if not math.isclose(stock, answer["safety_stock"], rel_tol=1e-7):
            faults.append(f"{item['product']!r} needs {stock:g}, and has {answer['safety_stock']:g}")
    if not math.isclose(cost, placement.objective, rel_tol=1e-7):
        faults.append(f"it costs {cost:g}, and not {placement.objective:g}")
    if placement.bound > cost * (1 + 1e-7):
        faults.append(f"its bound of {placement.bound:g} is above its cost")
    return faults
