import os
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import polars as pl
import pytest
from chainplan.flows import Lake
from chainplan.tasks.publish.prune import expired, prune
from deltalake import DeltaTable, write_deltalake
from shop import as_run, shop_tables

TWO_DAYS = 2 * 24 * 3600


@pytest.fixture(scope="module")
def tables():
    return {name: table for name, table in shop_tables().items() if name in ("runs", "sales")}


@pytest.fixture
def lake(tmp_path, tables):
    lake = Lake(tmp_path)
    lake.publish(as_run(tables, "old", days_ago=2))
    lake.publish(as_run(tables, "new", days_ago=1))
    return lake


def age(*paths):
    for path in paths:
        os.utime(path, (time.time() - TWO_DAYS,) * 2)


def test_a_reader_that_opened_a_table_before_a_prune_can_finish(lake, tmp_path):
    age(*tmp_path.rglob("*.parquet"))  # the grace counts from the removal, not from the writing
    opened = [DeltaTable(tmp_path / name).to_pyarrow_dataset() for name in ("runs", "sales")]

    assert prune(lake, None, 1, None).removed["run_id"].to_list() == ["old"]
    prune(lake, None, 1, None)

    assert [dataset.to_table().num_rows for dataset in opened] == [2, 6]
    assert lake.runs()["run_id"].to_list() == ["new"]
    prune(lake, None, 1, None, grace_hours=0)
    assert not list(tmp_path.rglob("run_id=old"))
    assert lake.table("sales", "new").height == 3


def test_the_files_of_a_killed_write_go_once_no_writer_can_still_commit_them(lake, tmp_path):
    def leave(*names):
        for name in names:
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text("half")
        return [tmp_path / name for name in names]

    killed = leave("sales/run_id=dead/a.parquet", "sales/run_id=dead/b.parquet#1", "sales/_delta_log/9.json#1")
    age(*killed, *tmp_path.glob("sales/run_id=new/*"))
    at_work = leave("sales/run_id=busy/a.parquet", "sales/run_id=busy/b.parquet#1")

    prune(lake, None, 2, None, grace_hours=0)

    assert [path.exists() for path in (*killed, *at_work)] == [False, False, False, True, True]
    assert lake.table("sales", "new").height == 3


def test_somebody_elses_table_of_the_same_name_is_left_alone(lake, tmp_path):
    write_deltalake(tmp_path / "periods", pl.DataFrame({"month": [1]}))
    write_deltalake(tmp_path / "periods", pl.DataFrame({"month": [2]}), mode="overwrite")

    prune(lake, None, 1, None, grace_hours=0)

    assert pl.read_delta(str(tmp_path / "periods"), version=0)["month"].to_list() == [1]


@pytest.mark.parametrize("status", ["refused", "cancelled", "failed"])
def test_runs_without_a_plan_to_act_on_never_push_out_the_latest_plan(lake, tables, status):
    lake.publish(as_run(tables, "first", days_ago=0.5, status=status))
    lake.publish(as_run(tables, "second", status=status))

    prune(lake, "shop", 1, 0)

    assert lake.runs()["run_id"].to_list() == ["second", "new"]


def test_a_backfill_does_not_push_out_the_plan_that_the_next_night_rolls_from(lake, tables):
    lake.publish(as_run(tables, "backfill", start=datetime(2026, 1, 1, tzinfo=UTC)))

    assert expired(lake.runs(), 1, timedelta(0))["run_id"].to_list() == ["old"]


@pytest.mark.parametrize("copy", ["stale", "damaged", "foreign", "missing"])
def test_the_compacted_copy_never_decides_what_is_listed(lake, tables, copy):
    path = Path(lake.uri, "_compacted", "runs.parquet")
    lake.delta("runs").add(as_run(tables, "newest")["runs"])
    DeltaTable(f"{lake.uri}/runs").delete("run_id = 'old'")
    DeltaTable(f"{lake.uri}/runs").update({"status": "'failed'"}, predicate="run_id = 'new'")
    if copy == "damaged":
        path.write_bytes(path.read_bytes()[:100])
    elif copy == "foreign":
        pl.DataFrame({"runner": [1]}).write_parquet(path)
    elif copy == "missing":
        path.unlink()

    assert lake.runs().select("run_id", "status").rows() == [("newest", "optimal"), ("new", "failed")]
