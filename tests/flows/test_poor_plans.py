"""Warnings about a poor plan, and `max_gap`. The shop's best plan earns 161; each test says what bound was proven."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from chainplan.flows import Lake, plan, search
from chainplan.flows.run.quality import caution, refusal
from chainplan.tasks.ingest import as_inputs
from chainplan.tasks.roll import read_last_plan
from chainplan.tasks.solve.progress import Iteration
from commands import answer, chainplan
from planning import solve_case
from prefect import get_client
from prefect.client.schemas.sorting import FlowRunSort
from shop import PROFIT, as_run, shop_case, shop_tables, write_shop


def end_the_search(monkeypatch, bound):
    honest = search.optimise

    def cut_short(case, timeline, model, limits, **options):
        *_, last = honest(case, timeline, model, limits, **options)
        yield replace(last, status="feasible", bound=bound)

    monkeypatch.setattr(search, "optimise", cut_short)


@pytest.fixture(scope="module")
def plans():
    best = solve_case(shop_case()).plan
    idle = solve_case(shop_case(capacity=0)).plan
    return {"best": best, "idle": idle}


@pytest.mark.parametrize(
    ("kind", "changed", "words"),
    [
        ("best", {"gap": 0.25}, None),
        ("best", {"gap": 0.26}, "time ran out at a gap of 26.0%"),
        ("best", {"gap": None}, "time ran out before any bound was proven"),
        ("best", {"gap": 0.9}, "Raise the time limit (now 300 s)"),
        ("best", {"gap": 0.9, "stopped": True}, "let the search finish"),
        ("idle", {"gap": 0.01}, "time ran out on the idle plan"),
        ("idle", {"gap": 0.0, "status": "optimal"}, None),
    ],
)
def test_which_plans_get_a_warning(plans, kind, changed, words):
    run = {"status": "feasible", "stopped": False, "seconds": 300.0} | changed
    found = caution(run, shop_case(), plans[kind])
    assert found is None if words is None else words in found


def test_doing_nothing_is_no_fault_without_demand():
    case = shop_case(demand="market,product,start,quantity\ntown,flour,2027-01-04,0")
    run = {"status": "feasible", "stopped": False, "seconds": 300.0, "gap": 0.1}
    assert caution(run, case, solve_case(case).plan) is None


@pytest.mark.parametrize(
    ("gap", "max_gap", "refused"),
    [(0.3, 0.3, False), (0.31, 0.3, True), (None, 1.0, True), (None, None, False), (1e-6, 0.0, True)],
)
def test_which_plans_are_refused(gap, max_gap, refused):
    assert bool(refusal("feasible", gap, max_gap)) == refused


@pytest.mark.usefixtures("without_prefect")
def test_a_poor_plan_is_published_with_a_warning(tmp_path, monkeypatch):
    end_the_search(monkeypatch, bound=2 * PROFIT)
    found = answer("run", write_shop(tmp_path / "case"), "--out", tmp_path / "lake", "--no-explain", "--no-report")

    assert found["status"] == "feasible"
    assert "a gap of 50.0%" in found["caution"]
    assert "set max_gap" in found["caution"]
    assert [warning["reason"] for warning in found["warnings"]] == [found["caution"]]
    assert chainplan("show", "--lake", tmp_path / "lake")[1].splitlines()[1] == f"  WARNING    {found['caution']}"


@pytest.mark.usefixtures("prefect_api")
def test_a_refused_plan_can_be_inspected_but_is_never_the_latest(tmp_path, monkeypatch):
    lake = Lake(tmp_path / "lake")
    yesterday = as_run(shop_tables(), "yesterday", days_ago=1)
    lake.publish(yesterday | {"runs": yesterday["runs"].drop_columns("caution")})  # as an earlier release wrote it
    end_the_search(monkeypatch, bound=2 * PROFIT)

    found = answer("run", write_shop(tmp_path / "case", {"max_gap": 0.9}), "--out", lake.uri, "--max-gap", 0.4, code=5)

    run_id = found["run_id"]
    assert (found["status"], found["objective"]) == ("refused", PROFIT)
    assert "the gap of 50.00% is above the max_gap of 40.00%" in found["message"]
    assert found["input_hash"] == lake.latest()["input_hash"]
    with get_client(sync_client=True) as client:
        assert client.read_flow_runs(sort=FlowRunSort.START_TIME_DESC, limit=1)[0].state.is_failed()
    assert lake.latest()["run_id"] == read_last_plan(lake, shop_case().settings)[0] == "yesterday"
    as_documented = pl.read_delta(f"{lake.uri}/runs").filter(pl.col("status").is_in(["optimal", "feasible"]))
    assert as_documented["run_id"].to_list() == ["yesterday"]
    assert lake.table("ledger", run_id)["amount"].sum() == pytest.approx(PROFIT)
    assert "161.00 = revenue 230.00" in chainplan("show", run_id, "--lake", lake.uri)[1]
    assert [row["lost"] for row in answer("explain", run_id, "--lake", lake.uri)["shortages"]] == [2]
    assert chainplan("diff", "yesterday", run_id, "--lake", lake.uri)[0] == 0


@pytest.mark.usefixtures("without_prefect")
def test_the_search_aims_at_max_gap_if_that_is_tighter(monkeypatch):
    honest = search.optimise
    aims = []

    def watched(case, timeline, model, limits, **options):
        aims.append(limits.gap)
        return honest(case, timeline, model, limits, **options)

    monkeypatch.setattr(search, "optimise", watched)
    tables, settings = as_inputs(shop_case())
    assert plan(tables, settings=settings, gap=0.5, max_gap=0.1).status == "optimal"
    assert aims == [0.1]


def test_solve_refuses_a_point_beyond_max_gap(tmp_path, monkeypatch):
    def cut_short(*_, **__):
        yield Iteration("round", "feasible", 1.0, 2.0, 0.0, np.array([1.0]))

    monkeypatch.setattr("chainplan.tasks.solve.api.iterate", cut_short)
    file = tmp_path / "small.lp"
    file.write_text("max x\nst\n x <= 2\nend")

    assert answer("solve", file, "--max-gap", 0.5)["status"] == "feasible"
    found = answer("solve", file, "--max-gap", 0.4, code=5)
    assert (found["status"], found["values"]) == ("refused", {"x": 1})
