"""The cases in `data/` are clean, and their plans show what their READMEs promise."""

import math
from datetime import date
from importlib.resources import files

import pytest
from chainplan.tasks.explain import explain
from chainplan.tasks.ingest import read_case
from chainplan.tasks.orders.tables import order_tables
from chainplan.tasks.search.api import optimise, structure_for
from chainplan.tasks.solve.progress import Limits
from chainplan.tasks.timescales import build_timeline
from chainplan.tasks.validate import validate
from planning import solve_case


def planned(name, gap):
    case, _ = validate(read_case(str(files("chainplan.data") / name)), expectations=False)
    solved = solve_case(case, seconds=240, gap=gap)
    assert (solved.status, solved.model.warnings) == ("optimal", [])
    # As on a busy machine: with no time to solve again, every shortage still has a cause.
    shortages = explain(case, solved.timeline, solved.model, solved.plan, solved.point, 0)["shortages"]
    assert "unknown" not in shortages["cause"]
    return case, solved.plan


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["batch-network", "company-50", "demo", "factory", "mixed-scale-plant", "three-regions", "weekly-plan"]
)
def test_an_example_has_no_warnings(name):
    assert validate(read_case(str(files("chainplan.data") / name)))[1] == []


@pytest.mark.slow
def test_the_demo_uses_every_kind_of_lane_and_sets_prices():
    case, plan = planned("demo", gap=0.05)
    used = case["lanes"].join(plan["shipments"], on="lane", how="semi")
    assert set(used["kind"]) == {"carrier", "pipe", "vehicle"}
    # Revenue alone peaks at 60, and scarce goods cost something.
    assert plan["sales"].filter(market="M1")["price"].min() > 60


@pytest.mark.slow
def test_the_mixed_scale_plant_fills_its_buffer_from_all_three_sources():
    _, plan = planned("mixed-scale-plant", gap=0.02)
    assert {"collect", "to-line"} <= set(plan["shipments"]["lane"])
    assert set(plan["production"]["product"]) == {"part", "standard", "premium"}


@pytest.mark.slow
def test_the_weekly_plan_serves_its_customers_and_rests_on_good_friday():
    _, plan = planned("weekly-plan", gap=0.1)
    assert plan["sales"]["delivered"].sum() >= 0.97 * plan["sales"]["demand"].sum()
    days = plan["production"].filter(machine="bottling")["start"].dt.convert_time_zone("Europe/Berlin")
    assert days.dt.weekday().max() <= 5
    assert date(2027, 3, 26) not in days.dt.date()


def test_the_factory_gives_its_large_casings_to_the_order_with_the_higher_priority():
    """Of 44 large heads, County Water needs 42. Dale Farm's second order needs 18, and waits for the open purchase."""
    case, _ = validate(read_case(str(files("chainplan.data") / "factory")), expectations=False)
    timeline = build_timeline(case)
    *_, last = optimise(case, timeline, None, Limits(math.inf), structure=structure_for(case, timeline))
    status = order_tables(case, timeline, last.plan())["order_status"]
    assert status.filter("late")["reference"].to_list() == ["SO-3097"]
    assert status["short"].sum() == 0
