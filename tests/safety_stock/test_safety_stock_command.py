"""The command, its files and its flow."""

import shutil

import polars as pl
import pytest
from chainplan.flows import place_safety_stock, safety_stock
from chainplan.flows.run import prefect_records
from chainplan.flows.run.progress import Progress
from chainplan.tasks.ingest import read_case
from commands import answer, chainplan

Z = 1.6448536269514722
HOSTILE = "=</script><b>B"


@pytest.fixture
def case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "case"
    folder.mkdir()
    (folder / "plan.toml").write_text('start = 2027-01-04\nholding_rate = "20%"\n')
    (folder / "items.csv").write_text(
        f"product,source,lead_time,unit_cost,daily_deviation,safety_stock\nA,make,9d,1,10,99\n{HOSTILE},buy,16d,9,,5\n"
    )
    (folder / "bom.csv").write_text(f"product,component,quantity\nA,{HOSTILE},1\n")
    return folder


@pytest.fixture
def without_a_flow(without_prefect, monkeypatch):
    monkeypatch.setattr(safety_stock, "as_flow", lambda *arguments: arguments[-1](Progress(False)))
    monkeypatch.setattr(prefect_records, "leave_table", lambda *_: None)


def test_the_case_uses_the_table_that_is_written_and_a_second_run_replaces_it(case, without_a_flow):
    table = case / "safety_stocks.csv"
    found = answer("safety-stock", case, "--to", table)
    assert (found["status"], found["gap"]) == ("optimal", 0)
    assert found["objective"] == pytest.approx(0.2 * 10 * 50 * Z)
    assert {item["product"]: item["service_time"] for item in found["items"]} == {"A": 0, HOSTILE: 16}
    stocks = read_case(case).tables["stocks"]
    assert dict(stocks["product", "safety_stock"].rows()) == pytest.approx({"A": 50 * Z, HOSTILE: 0})
    assert HOSTILE not in (case.parent / "chainplan-safety-stock.html").read_text(encoding="utf-8")
    code, out, _ = chainplan("safety-stock", case, "--to", table, "--no-page")
    assert (code, "The largest changes" in out) == (0, False)


def test_the_summary_sets_today_beside_the_proposal(case, without_a_flow):
    lines = [line.split() for line in chainplan("safety-stock", case, "--no-page")[1].splitlines()]
    assert ["today", "2", "207.00"] in lines
    assert ["proposed", "1", "164.49"] in lines
    assert ["A", "0.00", "99.00", "82.24", "198.00", "164.49"] in lines


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--to", "case/items.csv"], "holds something other than safety stocks"),
        (["--to", "case"], "must name a .csv"),
        (["--page", "case/bom.csv"], "must be an .html file"),
        (["--time-limit", "-1"], "0 or more"),
    ],
)
def test_wrong_options_are_refused_before_anything_is_written(case, options, message):
    assert message in answer("safety-stock", case, *options, code=2)["message"]
    assert [path.name for path in case.parent.iterdir()] == ["case"]


def test_full_tables_are_refused(case, without_a_flow):
    assert chainplan("expand", case, "full")[0] == 0
    shutil.rmtree(case)
    assert "short form" in answer("safety-stock", "full", code=2)["errors"][0]["reason"]


def test_the_function_runs_as_a_flow(case, prefect_api):
    placement = place_safety_stock(case, to="stocks.parquet")
    assert placement.objective == pytest.approx(100 * Z)
    assert pl.read_parquet("stocks.parquet").equals(placement.safety_stocks)
