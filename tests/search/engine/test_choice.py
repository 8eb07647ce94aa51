"""Which cases go to the engine, to the matrix, or from one to the other."""

import math
from dataclasses import replace

import pytest
from chainplan.flows import plan
from chainplan.tasks.search import api, needs_matrix
from chainplan.tasks.timescales import build_timeline
from item_lists import write_item_list
from large_factory import write_large_factory
from model.worked import EXAMPLES
from planning import solve_case
from search.engine.plain_cases import factory
from search.engine.planned import structure_for


@pytest.fixture
def no_case_is_tiny(monkeypatch):
    monkeypatch.setattr(api, "_TINY_COLUMNS", 0)
    monkeypatch.setattr(api, "_SMALL_COLUMNS", 0)


@pytest.mark.parametrize(
    "name", ["recipes: a batch for its by-product alone", "orders: a dearer break", "stocks: dated capacity"]
)
@pytest.mark.usefixtures("no_case_is_tiny")
def test_the_matrix_betters_a_plan_that_netting_cannot_reach(name):
    solved = solve_case(EXAMPLES[name].case())
    assert (solved.status, solved.objective) == ("optimal", pytest.approx(EXAMPLES[name].value))


@pytest.mark.usefixtures("no_case_is_tiny")
def test_lots_need_no_matrix_unless_a_by_product_is_wanted_for_itself():
    def needs(name):
        case = EXAMPLES[name].case()
        case = replace(case, settings=replace(case.settings, time_limit=math.inf))
        case.tables["outputs"] = case["outputs"].with_columns(batch_cost=1.0)
        return needs_matrix(case, structure_for(case))

    assert needs("recipes: a batch for its by-product alone")
    assert not needs("orders: packs")


def test_a_small_case_of_lots_gets_the_engines_plan_before_the_matrix_is_tried():
    case = factory(0, days=21)
    structure = api.structure_for(case, build_timeline(case))
    assert structure is not None
    assert needs_matrix(case, structure)


@pytest.mark.usefixtures("without_prefect")
def test_a_list_of_items_gets_the_optimum_of_every_rank(tmp_path):
    result = plan(write_item_list(tmp_path, 30))
    assert result["iterations"]["kind"][0].as_py() == "netting"
    assert result.status == "optimal"


@pytest.mark.usefixtures("without_prefect")
@pytest.mark.parametrize("settings", [{"frozen_zone": "2d"}, {"change_cost": 0.1}])
@pytest.mark.slow
def test_a_factory_is_planned_on_a_second_night(tmp_path, settings, monkeypatch):
    monkeypatch.setattr("chainplan.tasks.search.ranks._UNTIMED_COLUMNS", 0)
    case = write_large_factory(tmp_path / "case", 25)
    given = {"end": "6w", **settings}
    first = plan(case, tmp_path / "lake", settings=given)
    second = plan(case, tmp_path / "lake", settings=given | {"start": "2027-01-05"}, roll_forward=True, carry=["stock"])
    assert second.run["parent_run_id"] == first.run_id
    assert second.has_plan
    assert [row["value"] for row in second["ranks"].to_pylist() if row["rank"] == "orders"] == [0, 0]
