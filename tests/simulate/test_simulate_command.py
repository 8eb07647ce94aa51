"""The command, its page and its flow."""

import pytest
from chainplan.flows import simulation
from chainplan.flows.run import prefect_records
from chainplan.flows.run.progress import Progress
from chainplan.tasks.simulate import Nights
from commands import answer, chainplan

MEASURES = {"on_time", "fill_rate", "average_stock_value", "cost", "orders_changed"}


@pytest.fixture
def case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "case"
    folder.mkdir()
    (folder / "plan.toml").write_text('name = "<b>shop"\nstart = 2027-01-04\nend = "1w"\n')
    (folder / "items.csv").write_text("product,source,lead_time,unit_cost,on_hand,daily_deviation\nA,buy,1d,2,500,3\n")
    (folder / "demand.csv").write_text("product,start,end,quantity,kind\nA,2027-01-04,2027-01-14,100,forecast\n")
    return folder


@pytest.fixture
def without_a_flow(without_prefect, monkeypatch):
    monkeypatch.setattr(simulation, "as_flow", lambda *arguments: arguments[-1](Progress(True)))
    monkeypatch.setattr(prefect_records, "leave_table", lambda *_: None)


def test_both_planners_meet_the_same_draws_and_each_run_has_its_own(case, without_a_flow):
    found = answer("simulate", case, "--days", 2, "--runs", 2, "--seed", 7)
    assert found["chainplan"].keys() == MEASURES
    assert found["chainplan"] == pytest.approx(found["mrp"])
    assert (found["mrp"]["on_time"], found["mrp"]["orders_changed"]) == (1, None)
    costs = {run["seed"]: run["cost"] for run in found["each_run"]}
    assert costs[7] != costs[8]
    assert found["mrp"]["cost"] == pytest.approx((costs[7] + costs[8]) / 2)
    assert "<h1>&lt;b&gt;shop</h1>" in (case.parent / "chainplan-simulation.html").read_text(encoding="utf-8")


def test_a_night_without_a_plan_is_told(case, without_a_flow, monkeypatch):
    monkeypatch.setattr(Nights, "_search", lambda nights, *_: nights.failures.update(["it failed"]))
    code, out, err = chainplan("simulate", case, "--days", 2, "--no-page")
    assert (code, "Run 1 of 1, chainplan: day 2 of 2" in err) == (0, True)
    assert "warning: chainplan had no plan on 2 of 2 nights, as it failed" in err
    assert ["on_time", "100.00%", "100.00%"] in [line.split() for line in out.splitlines()]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--days", "0"], "days must be a whole number from 1"),
        (["--days", "1", "--runs", "0"], "runs must be"),
        (["--days", "1", "--mishap", "fire=0.1"], "there is no mishap 'fire'"),
        (["--days", "1", "--mishap", "rush=nan"], "from 0 to 1"),
        (["--days", "1", "--mishap", "rush"], "is not NAME=SHARE"),
    ],
)
def test_wrong_options_are_refused(case, options, message):
    assert message in answer("simulate", case, *options, code=2)["message"]


def test_the_function_runs_as_a_flow(case, prefect_api):
    assert simulation.simulate(case, 1).measures["chainplan"]["on_time"] == 1
