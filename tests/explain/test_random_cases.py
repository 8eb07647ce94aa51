"""Explanations of random small cases that mix the everyday rules."""

import math
from dataclasses import replace

import polars as pl
import pytest
from audit.random_cases import RandomCase
from cases import sampled
from chainplan.tasks.explain import explain
from chainplan.tasks.orders.tables import order_tables
from model.test_everyday_rules import mixed_case
from planning import solve_case


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))])
def test_causes_are_physical_under_service_and_pegging_adds_up(seed):
    case = mixed_case(seed)
    case = replace(case, settings=replace(case.settings, objective="service"))
    solved = solve_case(case, seconds=5, gap=1e-4)
    optimal = solved.status == "optimal"
    for seconds in (0, math.inf):
        found = explain(case, solved.timeline, solved.model, solved.plan, solved.point, seconds, optimal=optimal)
        wrong = ["unknown", "not_worth_it", *["search_limit"] * optimal]
        assert found["shortages"].filter(pl.col("cause").is_in(wrong))["message"].to_list() == [], seconds
    from_stock = found["pegging"].filter(node="plant")
    assert from_stock["quantity"].sum() == pytest.approx(solved.plan["inventory"]["outflow"].sum())
    assert from_stock.filter(pl.col("source_at") > pl.col("use_at")).is_empty()


@pytest.mark.parametrize("seed", sampled(range(8), 8))
def test_the_orders_of_any_network_are_pegged_and_the_late_ones_have_a_cause(seed):
    case = mixed_case(seed) if seed % 2 else RandomCase(seed).case()
    settings = replace(case.settings, objective="service", then_by=()) if seed % 2 else case.settings
    demand = case["demand"].with_columns(kind=pl.lit("order"))
    case = replace(case, settings=settings, tables={**case.tables, "demand": demand})
    solved = solve_case(case, seconds=5, gap=0.05)
    if solved.plan is None:
        pytest.skip("the case has no plan")
    orders = order_tables(case, solved.timeline, solved.plan)
    found = explain(case, solved.timeline, None, solved.plan, None, math.inf, order_tables=orders)
    late = found["order_status"].filter(pl.col("status") != "on_time", pl.col("due_at") < case.settings.end)
    assert not {None, "unknown"} & set(late["cause"])
    pegged = set(found["order_pegging"].filter(level=0)["row"])
    assert pegged == set(found["order_status"].filter(pl.col("short") < pl.col("quantity") * (1 - 1e-5))["row"])
