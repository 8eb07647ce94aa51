"""A case in other units, worked out column by column and without the planner's own conversion."""

from dataclasses import replace
from random import Random

import polars as pl
from audit.random_cases import RandomCase
from chainplan.schemas.settings import MAXIMISED
from chainplan.tasks.audit import audit
from chainplan.tasks.validate.network import carried
from planning import solve_case

QUANTITIES = """initial capacity final_min safety_stock target_stock capacity_per_day capacity_per_hour min_quantity
    max_quantity min_campaign_quantity rate_per_hour min_batch max_batch batch_multiple opening_backlog quantity made
    min_order order_multiple from_quantity forecast_consumed"""
PER_UNIT = """holding_cost_per_day safety_penalty_per_day target_penalty_per_day unit_cost price price_min price_max
    backorder_cost_per_day lost_sale_cost penalty reference_price previous_price max_price_change expiry_cost"""
AMOUNTS = ("fixed_cost", "setup_cost", "batch_cost", "order_cost", "cost", "overtime_cost", "revenue", "amount")
PLANNED = (
    "opening",
    "inflow",
    "outflow",
    "closing",
    "expired",
    "demand",
    "delivered",
    "lost",
    "written_off",
    "backlog",
    "surplus",
)


def summed_together(case):
    """The sets of products that a limit, a cost or an objective adds up."""
    settings = case.settings
    goals = {settings.objective, *settings.then_by, *settings.floors}
    sums = list(_summed_by_lane(case).values()) + list(_summed_by_machine(case).values())
    if settings.change_cost or settings.just_in_time or settings.objective == "service":
        sums.append(set(case["products"]["product"]))
    sums.append(set(case["markets"].filter(pl.col("opening_backlog") > 0)["product"]))
    return sums + [_summed_by_objective(case, goal) for goal in goals]


def _summed_by_lane(case):
    lanes = case["lanes"].filter(
        (pl.col("unit_cost") + pl.col("min_quantity") > 0)
        | pl.any_horizontal(pl.col("max_quantity", "capacity_per_hour").is_finite())
    )
    return _products_by(carried(case).join(lanes, on="lane", how="semi"), "lane")


def _summed_by_machine(case):
    least = case["modes"].filter(pl.col("min_campaign_quantity") > 0)
    return _products_by(case["outputs"].join(least, on="machine", how="semi"), "machine")


def _products_by(rows, holder):
    return {name: set(products) for name, products in rows.group_by(holder).agg("product").iter_rows()}


def _summed_by_objective(case, goal):
    stocks = case["stocks"]
    rows = {"fill_rate": case["markets"], "average_stock": stocks, "target_distance": stocks.drop_nulls("target_stock")}
    return set(rows.get(goal, stocks.clear())["product"])


def random_factors(case, dice, decades=6):
    """A factor for each product, and one for money. Whole units keep their unit."""
    groups = [{product} for product in sorted(case["products"]["product"])]
    for summed in filter(None, summed_together(case)):
        joined = set().union(*(group for group in groups if group & summed))
        groups = [group for group in groups if not group & summed] + [joined]
    whole = set(case["products"].filter("whole_units")["product"])
    factors = {}
    for group in sorted(groups, key=min):
        factor = 10 ** dice.uniform(-decades, decades)
        factors |= dict.fromkeys(group, 1.0 if group & whole else factor)
    return factors, 10 ** dice.uniform(-decades, decades)


def objective_factor(case, goal, factors, money):
    if goal in ("profit", "revenue", "cost", "service"):
        return money
    summed = _summed_by_objective(case, goal)
    return factors[min(summed)] if summed and goal != "fill_rate" else 1.0


def _by(column, factors):
    return pl.col(column).replace_strict(factors, default=1.0, return_dtype=pl.Float64) if factors else pl.lit(1.0)


def _times(frame, factors):
    numbers = [name for name, dtype in frame.schema.items() if dtype == pl.Float64]
    return frame.with_columns(pl.col(name) * factors[name] for name in numbers if name in factors)


def _usual(own, money):
    return (
        dict.fromkeys(QUANTITIES.split(), own)
        | dict.fromkeys(PER_UNIT.split(), money / own)
        | dict.fromkeys(AMOUNTS, money)
    )


def restated(case, factors, money=1.0):
    """Each product's quantities are its factor times as large, and each amount of money `money` times."""
    lanes = {lane: factors[min(products)] for lane, products in _summed_by_lane(case).items()}
    machines = {machine: factors[min(products)] for machine, products in _summed_by_machine(case).items()}
    holders = {"lanes": _by("lane", lanes), **dict.fromkeys(("modes", "machine_state"), _by("machine", machines))}
    curves = {
        f"{market}/{product}": curve for market, product, curve in case["markets"]["market", "product", "curve"].rows()
    }
    powers = {key: {"reference": 1, "cubic": 3}.get(curve, 0) for key, curve in curves.items()}
    tables = {}
    for name, frame in case.tables.items():
        own = holders.get(name, _by("product", factors) if "product" in frame.columns else pl.lit(1.0))
        columns = _usual(own, money) | {"hours_per_unit": 1 / own, "space_per_unit": 1 / own, "slope": own**2 / money}
        if name == "by_products":
            columns["quantity"] = _by("by_product", factors) / own
        if name in ("inputs", "phantoms"):
            columns["quantity"] = _by("component", factors) / own
        if name == "substitutes":
            columns["ratio"] = _by("substitute", factors) / own
        if name == "demand" and powers:
            power = pl.concat_str("market", "product", separator="/").replace_strict(powers)
            columns |= dict.fromkeys(("slope_above", "slope_below"), own / (money / own) ** power)
        tables[name] = _times(frame, columns)
    floors = {
        f"{'min' if goal in MAXIMISED else 'max'}_{goal}": floor * objective_factor(case, goal, factors, money)
        for goal, floor in case.settings.floors.items()
    }
    change_cost = case.settings.change_cost * money / factors[min(factors)]
    return replace(case, tables=tables, settings=replace(case.settings, change_cost=change_cost, **floors))


def plan_back(plan, factors, money):
    """A plan of the restated case, in the units of the original."""
    back = {}
    for name, frame in plan.items():
        own = 1 / _by("product", factors) if "product" in frame.columns else pl.lit(1.0)
        back[name] = _times(frame, _usual(own, 1 / money) | dict.fromkeys(PLANNED, own))
    return back


def compare(seed, decades=6, seconds=30):
    """Solves a random case in its own units and in random ones. Returns both statuses, and what is wrong."""
    case = RandomCase(seed).case()
    factors, money = random_factors(case, Random(seed), decades)
    return compare_case(case, factors, money, seconds)


def compare_case(case, factors, money, seconds=30):
    own = solve_case(case, seconds)
    other = solve_case(restated(case, factors, money), seconds)
    statuses = (own.status, other.status)
    if own.plan is None or other.plan is None:
        return statuses, [] if own.status == other.status or "no_plan" in statuses else ["the statuses differ"]
    factor = objective_factor(case, case.settings.objective, factors, money)
    value = other.objective / factor
    faults = [str(violation) for violation in audit(case, plan_back(other.plan, factors, money), value).violations]
    sign = 1 if case.settings.objective in MAXIMISED else -1
    slack = 1e-5 * max(abs(own.objective), 1)
    if other.bound is not None and sign * (own.objective - other.bound / factor) > slack:
        faults.append(f"the bound {other.bound / factor} cuts off the plan of {own.objective}")
    if own.bound is not None and sign * (value - own.bound) > slack:
        faults.append(f"the plan of {value} passes the bound {own.bound}")
    if other.status == "optimal" and sign * (own.objective - value) > slack:
        faults.append(f"{value} is called optimal, but {own.objective} is possible")
    return statuses, faults
