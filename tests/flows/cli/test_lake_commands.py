import csv
import shutil
from datetime import UTC, datetime, timedelta

import openpyxl
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from chainplan.flows import Lake
from chainplan.tasks.publish import export, prune, workbook
from commands import answer, chainplan
from hypothesis import given, settings
from hypothesis import strategies as st
from shop import PROFIT, as_run, listed_profits, shop_tables

FORMULA = "=SUM(A1)"


@pytest.fixture(scope="module")
def tables():
    return shop_tables({"timezone": "Europe/Berlin"}, product=FORMULA)


def without_plan(tables):
    return {name: table if name == "runs" else table.slice(0, 0) for name, table in tables.items()}


@pytest.fixture(scope="module")
def originals(tmp_path_factory, tables):
    """Copying a lake is far quicker than writing it."""
    folder = tmp_path_factory.mktemp("originals")
    Lake(folder / "one run").publish(as_run(tables, "aa1", days_ago=9))
    lake = Lake(shutil.copytree(folder / "one run", folder / "history"))
    lake.publish(as_run(tables, "old", days_ago=8, name="other"))
    lake.publish(as_run(tables, "aa2", days_ago=5))
    lake.publish(as_run(without_plan(tables), "bad1", days_ago=4, status="invalid"))
    lake.publish(as_run(tables, "bb3", days_ago=3))
    lake.publish(as_run(tables, "what-if", days_ago=2, scenario="wet"))
    lake.publish(as_run(without_plan(tables), "bad2", days_ago=1, status="infeasible"))
    return folder


@pytest.fixture
def lake(tmp_path, originals, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Lake(shutil.copytree(originals / "one run", "chainplan-lake"))


@pytest.fixture
def history(tmp_path, originals, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Lake(shutil.copytree(originals / "history", "chainplan-lake"))


def test_runs_are_listed_and_found(history):
    def shown(*arguments, code=0):
        found = answer("show", *arguments, code=code)
        return found["message"] if code else found["run_id"]

    listed = [run["run_id"] for run in answer("runs", "--name", "shop")["runs"]]
    assert listed == ["bad2", "what-if", "bb3", "bad1", "aa2", "aa1"]
    assert "and 5 more" in chainplan("runs", "--limit", 2)[1]
    assert [shown(), shown("previous"), shown("other"), shown("--name", "other")] == ["bb3", "aa2", "old", "old"]
    assert shown("w") == "what-if"
    assert "several runs: aa2, aa1" in shown("aa", code=2)
    assert 'no run "\' OR 1=1"' in shown("' OR 1=1", code=2)
    assert "no previous plan" in shown("previous", "--name", "other", code=2)
    assert "no table 'sails'" in shown("--table", "sails", code=2)


def test_show_gives_the_summary_or_a_table_in_the_plans_zone(lake):
    assert "161.00 = revenue 230.00 - cost 69.00" in chainplan("show")[1]
    assert "2027-01-04 00:00" in chainplan("show", "--table", "sales")[1]
    assert answer("show", "--table", "sales")["rows"][0]["start"] == "2027-01-03T23:00:00+00:00"


@pytest.mark.parametrize("command", ["runs", "show", "diff", "export", "prune"])
def test_a_missing_lake_is_named_and_not_created(tmp_path, command):
    assert "there is no lake" in answer(command, "--lake", tmp_path / "nowhere", code=2)["message"]
    assert list(tmp_path.iterdir()) == []


def test_diff_names_what_changed_in_the_inputs_and_in_the_plan(lake):
    lake.publish(as_run(shop_tables({"timezone": "Europe/Berlin", "gap": 0.5}, product=FORMULA, capacity=11), "new"))

    found = answer("diff", "aa1", "new")

    assert found["figures"][0] == {"figure": "objective", "before": PROFIT, "after": PROFIT + 7, "change": 7}
    assert found["settings"] == {"gap": {"before": 0.001, "after": 0.5}}
    assert found["inputs"] == [{"table": "supplies", "removed": 1, "added": 1}]
    assert [(row["category"], row["change"]) for row in found["changes"]["ledger"]] == [
        ("revenue", 10),
        ("purchase", -2),
        ("transport", -1),
    ]
    [shipment] = found["changes"]["shipments"]
    assert (shipment["departs_at"], shipment["before"], shipment["after"]) == ("2027-01-04T23:00:00+00:00", 10, 11)
    assert [(row["column"], row["before"], row["after"]) for row in found["input_changes"]] == [
        ("capacity_per_day", "10", "11")
    ]
    assert found["ranks"].keys() == {"before", "after"}
    assert "capacity_per_day" in chainplan("diff")[1]
    assert "The plans are the same" in chainplan("diff", "new", "new")[1]


def test_diff_compares_only_the_time_that_two_horizons_share(lake):
    lake.publish(as_run(shop_tables({"timezone": "Europe/Berlin", "start": "2027-01-05"}, product=FORMULA), "next"))

    changes = answer("diff")["changes"]

    assert [name for name, rows in changes.items() if rows] == ["ledger"]


def test_parquet_and_arrow_exports_hold_the_lakes_tables(lake, tables):
    for file_format, read in (("parquet", pq.read_table), ("arrow", lambda path: pa.ipc.open_file(path).read_all())):
        assert chainplan("export", "--format", file_format)[0] == 0
        for name in ("sales", "trips"):
            exported = read(f"run-aa1/{name}.{file_format}")
            assert pl.DataFrame(exported).equals(pl.DataFrame(as_run(tables, "aa1")[name]))


@pytest.mark.parametrize("text", [FORMULA, "+1", "-1+2", "@x", " =1", "\t1", "＝1"])
def test_csv_disarms_text_that_a_spreadsheet_would_run(tmp_path, text):
    [path] = export.export({"t": pl.DataFrame({"text": [text, "a;=b"], "number": [-1.5, 2]})}, "csv", tmp_path)

    with path.open(encoding="utf-8", newline="") as file:
        assert list(csv.reader(file))[1] == [f"'{text}", "-1.5"]
    assert '"a;=b"' in path.read_text(encoding="utf-8")


def test_a_workbook_keeps_text_as_text_and_long_tables_whole(lake, monkeypatch):
    monkeypatch.setattr(workbook, "_SHEET_ROWS", 2)
    [path] = answer("export", "--format", "xlsx", "--to", "plan", "--local-time")["files"]

    book = openpyxl.load_workbook(path)
    first = dict(zip((cell.value for cell in book["sales"][1]), book["sales"][2], strict=True))
    assert path == "plan.xlsx"
    assert (first["product"].value, first["product"].data_type) == (FORMULA, "s")
    assert (first["start"].value, first["delivered"].value) == (datetime(2027, 1, 4), 8)
    assert (book["sales"].max_row, book["sales (2)"].max_row) == (3, 2)


def test_prune_removes_old_runs_but_never_a_plans_latest(history, tmp_path):
    def removed(*options):
        return answer("prune", *options)["removed"]

    assert removed() == []
    assert removed("--keep", 2, "--dry-run") == ["bad1", "aa1"]
    assert removed("--older-than", 7, "--dry-run") == ["aa1"]
    assert history.runs().height == 7

    assert removed("--keep", 0, "--grace", 0) == ["bad1", "aa2", "aa1"]
    assert listed_profits(history.uri) == dict.fromkeys(["old", "bb3", "what-if"], PROFIT)
    assert not list(tmp_path.rglob("run_id=aa*"))


def test_prune_removes_unlisted_rows_only_when_no_writer_can_still_be_at_work(lake, tables, monkeypatch):
    lake.delta("sales").add(as_run(tables, "dead")["sales"])

    assert answer("prune")["unlisted"] == []
    monkeypatch.setattr(prune, "ABANDONED_HOURS", 0)
    assert answer("prune")["unlisted"] == ["dead"]
    assert pl.read_delta(f"{lake.uri}/sales")["run_id"].unique().to_list() == ["aa1"]


@given(
    st.lists(st.tuples(st.sampled_from("ab"), st.sampled_from([None, "s"]), st.sampled_from(["optimal", "killed"]))),
    st.integers(0, 3),
)
@settings(derandomize=True, max_examples=60, deadline=None)
def test_each_plan_keeps_its_latest_attempt_and_as_many_plans_as_asked(attempts, keep):
    schema = dict.fromkeys(("name", "scenario", "status"), pl.String)
    runs = pl.DataFrame(attempts, schema=schema, orient="row").with_row_index("run_id")
    long_ago = datetime(2020, 1, 1, tzinfo=UTC)
    gone = set(prune.expired(runs.with_columns(started_at=long_ago, start=long_ago), keep, timedelta(0))["run_id"])

    for owner in {attempt[:2] for attempt in attempts}:
        own = [number for number, attempt in enumerate(attempts) if attempt[:2] == owner]
        plans = [number for number in own if attempts[number][2] == "optimal"]
        assert own[0] not in gone
        assert [number for number in plans if number not in gone] == plans[: max(keep, 1)]
