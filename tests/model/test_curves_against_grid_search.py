"""Random shops against a search over a grid of prices, with the curves written out once more."""

import itertools
import random

import numpy as np
import pytest
from planning import solve_case
from pricing import shop

pytestmark = pytest.mark.slow

CURVES = ("linear", "elasticity", "points", "reference", "logarithmic", "cubic")
MARKETS = {
    "lost sales": {"lost_sale_cost": 2},
    "must serve": {"must_serve": "true"},
    "billed on order": {"backorders": "true", "backorder_cost_per_day": 0.5, "lost_sale_cost": 1},
    "billed on delivery": {"backorders": "true", "billing": "delivery", "backorder_cost_per_day": 0.5},
}
POINTS = [(3, 1.0), (6, 0.9), (8, 0.4), (15, 0.1)]
COST, GAP = 2, 1e-3


def demand_at(market, day, price, last):
    curve, reference = market["curve"], market.get("reference_price", last)
    if curve == "elasticity":
        return day["quantity"] * (price / reference) ** -market["elasticity"]
    if curve == "points":
        return day["quantity"] * np.interp(price, *zip(*POINTS, strict=True))
    gap = np.log(price / reference) if curve == "logarithmic" else (price - reference) ** (3 if curve == "cubic" else 1)
    response = day.get("slope_above", 0) * gap.clip(min=0) + day.get("slope_below", 0) * gap.clip(max=0)
    return day["quantity"] - day["slope"] * price - response


def best_on_grid(market, days, capacities):
    """Two days. For given prices, profit is linear in three quantities, so one of a few corners is best."""
    first, second = (side.ravel() for side in np.meshgrid(*[np.linspace(4, 14, 201)] * 2))
    before = np.full_like(first, market["previous_price"])
    early, late = demand_at(market, days[0], first, before), demand_at(market, days[1], second, first)
    step = np.maximum(abs(first - before), abs(second - first))
    allowed = (np.minimum(early, late) >= 0) & (step <= market.get("max_price_change", np.inf) + 1e-9)
    if "price_scale" in market:
        allowed &= first == second
    on_delivery, best = market.get("billing") == "delivery", -np.inf
    for wanted_today, serves_late, backlog_first in itertools.product(
        (0, early + late - capacities[1], early), (0, 1), (0, 1)
    ):
        today = np.clip(wanted_today, 0, np.minimum(early, capacities[0]))
        waiting = (early - today) * serves_late * ("backorders" in market)
        fresh = np.minimum(late, capacities[1] - backlog_first * np.minimum(waiting, capacities[1]))
        waited = np.minimum(waiting, capacities[1] - fresh)
        lost = early + late - today - waited - fresh
        profit = first * today + (second if on_delivery else first) * waited + second * fresh
        profit -= COST * (today + waited + fresh) + market.get("lost_sale_cost", 0) * lost
        profit -= market.get("backorder_cost_per_day", 0) * (early - today + lost if on_delivery else waited)
        feasible = allowed & ((lost < 1e-9) | ("must_serve" not in market))
        best = max(best, profit[feasible].max(initial=-np.inf))
    return best


def random_shop(curve, kind, seed):
    chance = random.Random(f"{curve} {kind} {seed}")
    market = {"curve": curve, "price_min": 4, "price_max": 14, "previous_price": chance.choice([6, 9, 12])}
    rules = [{"max_price_change": 2.5}, {"price_scale": "both days"}, *([] if curve == "linear" else [{}, {}])]
    market |= MARKETS[kind] | chance.choice(rules)
    days = [{"quantity": chance.randint(80, 140)} for _ in range(2)]
    if curve == "elasticity":
        market |= {"elasticity": chance.choice([0.7, 1, 1.6, 3]), "reference_price": 7}
    elif curve != "points":
        days = [day | {"slope": chance.randint(2, 5)} for day in days]
    if unit := {"reference": 2, "logarithmic": 15, "cubic": 0.1}.get(curve):
        market |= chance.choice([{}, {}, {"reference_price": 8}])
        days = [day | {side: unit * chance.randint(0, 3) for side in ("slope_above", "slope_below")} for day in days]
    return market, days, [chance.choice([25, 60, 90]), chance.choice([60, 90, 400])]


@pytest.mark.parametrize("kind", MARKETS)
@pytest.mark.parametrize("curve", CURVES)
def test_plan_and_bound_are_no_worse_than_any_prices_on_a_grid(curve, kind, seed=0):
    market, days, capacities = random_shop(curve, kind, seed)
    case, _ = shop(market, days, cost=COST, capacity=capacities, points=POINTS, time_scales="scale,step\nboth days,2d")
    solved, best = solve_case(case, seconds=120, gap=GAP), best_on_grid(market, days, capacities)
    if best == -np.inf:
        assert solved.status == "infeasible"
        return
    assert solved.status == "optimal"
    assert solved.bound >= best - 1e-6 * abs(best)
    assert best - GAP * abs(best) <= solved.objective <= best + 0.02 * abs(best)
