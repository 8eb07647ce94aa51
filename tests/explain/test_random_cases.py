"""Explanations of random small cases that mix the everyday rules."""

import math
from dataclasses import replace

import polars as pl
import pytest
from chainplan.tasks.explain import explain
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
