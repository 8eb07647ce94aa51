from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import polars as pl
import pyarrow as pa
import pytest
from chainplan.flows import Lake, pipeline
from chainplan.tasks.search import Step
from commands import answer, chainplan
from deltalake import DeltaTable
from shop import COST, FILL_RATE, PROFIT, REVENUE, listed_profits, write_shop

pytestmark = pytest.mark.usefixtures("without_prefect")

PROMISED = {
    "runs": "name scenario started_at start end timezone status objective bound gap input_hash version format_version",
    "shipments": "lane origin destination mode product serves departs_at arrives_at quantity",
    "trips": "lane vehicle mode departs_at arrives_at count",
    "production": "machine mode product start end quantity",
    "schedule": "machine mode phase start end",
    "inventory": "node product start end opening inflow outflow closing",
    "sales": "market product start end price demand delivered lost backlog revenue",
    "ledger": "category entity amount",
    "iterations": "iteration kind objective bound gap seconds",
    "time_mappings": "scale period other_scale other_period dm cm dml cml",
}
MUST_SERVE = "market,product,price,must_serve\ntown,flour,10,true"
QUICKLY = ("--no-report", "--no-explain")


@pytest.fixture
def lake(tmp_path):
    return tmp_path / "lake"


def test_a_run_answers_in_json_and_fills_every_promised_table(tmp_path, lake):
    found = answer("run", write_shop(tmp_path / "case"), "--out", lake)

    assert (found["status"], found["errors"], found["warnings"]) == ("optimal", [], [])
    figures = [found[key] for key in ("objective", "bound", "gap", "revenue", "cost", "fill_rate")]
    assert figures == pytest.approx([PROFIT, PROFIT, 0, REVENUE, COST, FILL_RATE], abs=1e-6)
    assert found["seconds"] > 0
    assert listed_profits(lake) == {found["run_id"]: PROFIT}
    for table, columns in PROMISED.items():
        schema = pa.schema(DeltaTable(lake / table).schema().to_arrow())
        assert {"run_id", *columns.split()} <= set(schema.names)
        assert {kind for kind in schema.types if pa.types.is_timestamp(kind)} <= {pa.timestamp("us", "UTC")}
    shortages = Lake(lake).table("shortages", found["run_id"])
    assert shortages.select("start", "lost", "cause").rows() == [
        (datetime(2027, 1, 5, tzinfo=UTC), 2, "supplier_limit")
    ]
    assert "flour" in Path(found["report"]).read_text(encoding="utf-8")


def test_the_summary_goes_to_stdout_and_progress_to_stderr(tmp_path, lake):
    code, out, err = chainplan("run", write_shop(tmp_path / "case", {"name": "[red]a\x1b[2J"}), "--out", lake, *QUICKLY)

    assert code == 0
    assert out.startswith("[red]a\\x1b[2J: optimal\n")
    for expected in ("161.00 = revenue 230.00 - cost 69.00", "purchase 46.00; transport 23.00", "92.00%", str(lake)):
        assert expected in out
    assert "best plan" in err
    assert "best plan" not in out


def test_runs_without_a_plan_have_their_own_status_and_leave_the_last_plan_alone(tmp_path, lake):
    case = write_shop(tmp_path / "case")
    good = answer("run", case, "--out", lake, *QUICKLY)

    invalid = answer("run", write_shop(tmp_path / "a", capacity=-1), "--out", lake, code=2)
    infeasible = answer("run", write_shop(tmp_path / "b", markets=MUST_SERVE), "--out", lake, "--no-report", code=3)
    late = answer(
        "run",
        write_shop(tmp_path / "c", capacity=12, markets=MUST_SERVE),
        "--out",
        lake,
        "--time-limit",
        0,
        *QUICKLY,
        code=4,
    )

    [error] = invalid["errors"]
    assert [error[key] for key in ("table", "row", "column")] == ["supplies", 2, "capacity_per_day"]
    assert float(error["value"]) == -1
    assert "supplies" in " ".join(infeasible["conflicts"])
    assert [found["objective"] for found in (invalid, infeasible, late)] == [None] * 3
    assert Lake(lake).runs("shop")["status"].to_list() == ["no_plan", "infeasible", "invalid", "optimal"]
    assert Lake(lake).find()["run_id"] == good["run_id"]
    assert listed_profits(lake) == {good["run_id"]: PROFIT}
    assert "capacity_per_day" in chainplan("show", invalid["run_id"], "--lake", lake)[1]
    assert "no stored inputs" in answer("rerun", invalid["run_id"], "--lake", lake, code=2)["message"]


def test_a_plan_that_fails_its_audit_is_recorded_but_not_published(tmp_path, lake, monkeypatch):
    honest = Step.plan

    def overloaded(step):
        plan = honest(step)
        return plan | {"shipments": plan["shipments"].with_columns(pl.col("quantity") * 2)}

    monkeypatch.setattr(Step, "plan", overloaded)
    found = answer("run", write_shop(tmp_path / "case"), "--out", lake, "--no-report", code=1)

    assert (found["status"], found["objective"]) == ("failed", None)
    assert found["errors"][0]["reason"].startswith("audit: ")
    assert Lake(lake).latest() is None
    assert listed_profits(lake) == {}


def test_faults_after_the_solve_are_shown_and_cost_no_plan(tmp_path, lake, monkeypatch):
    for place in ("tasks.explain.task.explain_plan", "tasks.report.task.report", "flows.pipeline.leave_artifacts"):
        monkeypatch.setattr(f"chainplan.{place}", lambda *_, **__: 1 / 0)
    code, out, err = chainplan("run", write_shop(tmp_path / "case"), "--out", lake)

    assert code == 0
    assert err.count("failed: ZeroDivisionError") == 3
    assert "Report" not in out
    assert list(listed_profits(lake).values()) == [PROFIT]


def test_a_search_that_breaks_keeps_the_plan_it_had(tmp_path, lake, monkeypatch):
    def breaking(*args, **kwargs):
        *_, last = honest(*args, **kwargs)
        yield replace(last, status="feasible", bound=200.0)
        raise MemoryError("no room")

    from chainplan.flows.search import optimise as honest

    monkeypatch.setattr("chainplan.flows.search.optimise", breaking)
    found = answer("run", write_shop(tmp_path / "case"), "--out", lake, *QUICKLY)

    assert (found["status"], found["objective"], found["gap"]) == ("feasible", PROFIT, pytest.approx(39 / 200))
    assert "no room" in found["warnings"][0]["reason"]


def test_a_fault_in_a_stage_is_recorded_without_a_traceback(tmp_path, lake, monkeypatch):
    monkeypatch.setattr(pipeline, "build_model", lambda *_: {}["gone"])
    code, _, err = chainplan("run", write_shop(tmp_path / "case"), "--out", lake, *QUICKLY)

    assert code == 1
    assert "error: KeyError: 'gone'" in err
    assert "Traceback" not in err
    assert Lake(lake).runs()["status"].to_list() == ["failed"]


def test_a_rerun_uses_what_was_stored_and_takes_changes(tmp_path, lake):
    case = write_shop(tmp_path / "case")
    first = answer("run", case, "--out", lake, *QUICKLY)
    write_shop(case, capacity=1)
    changes = tmp_path / "changes.toml"
    changes.write_text('[[more]]\ntable = "supplies"\nset = { capacity_per_day = 11 }\n')

    again = answer("rerun", first["run_id"][:6], "--out", lake, "--time-limit", 50, *QUICKLY)
    options = ("--changes", changes, "--set", "objective=revenue", "--scenario", "more")
    changed = answer("rerun", "--out", lake, *options, *QUICKLY)

    assert (again["objective"], again["input_hash"]) == (PROFIT, first["input_hash"])
    assert again["parent_run_id"] == first["run_id"] != again["run_id"]
    assert changed["objective"] == pytest.approx(10 * (8 + 11 + 5))
    assert changed["input_hash"] != first["input_hash"]
    assert Lake(lake).find()["run_id"] == again["run_id"]


def test_validate_lists_errors_and_the_warnings_of_the_model(tmp_path):
    slow_setup = {
        "machines": "machine,node,scale\noven,bakery,hour",
        "modes": "machine,mode,setup_time\noven,bake,20m",
        "outputs": "machine,mode,product,rate_per_hour\noven,bake,flour,1",
        "stocks": "node,product\nbakery,flour",
    }
    valid = answer("validate", write_shop(tmp_path / "good", **slow_setup))
    invalid = answer("validate", write_shop(tmp_path / "bad", {"objectve": "cost"}, capacity="x"), code=2)

    assert valid["status"] == "valid"
    assert "setup_time" in [warning["column"] for warning in valid["warnings"]]
    assert invalid["status"] == "invalid"
    assert {error["table"] for error in invalid["errors"]} == {"plan.toml", "supplies"}
    assert all({"status", "objective", "bound", "gap", "seconds"} <= found.keys() for found in (valid, invalid))


@pytest.mark.parametrize(
    ("out", "words"),
    [("case", "folder of its own"), ("case/plan.toml", "is a file"), ("a[1]", "'['"), ("ftp://x/y", "s3://bucket")],
)
def test_a_place_that_cannot_be_a_lake_is_refused_before_anything_is_written(tmp_path, monkeypatch, out, words):
    monkeypatch.chdir(tmp_path)
    write_shop("case")
    before = sorted(tmp_path.rglob("*"))

    assert words in answer("run", "case", "--out", out, code=2)["message"]
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("option", [("--gap", "5"), ("--time-limit", "nan"), ("--as-of", "4.1.27"), ("--set", "gap")])
def test_a_bad_option_is_named(option):
    assert f"argument {option[0]}: {option[1]!r} is not" in answer("run", "case", *option, code=2)["message"]
