import re
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import polars as pl
import pytest
from chainplan.flows import Lake, LakeError
from chainplan.schemas.lake import FORMAT_VERSION, SCHEMAS
from chainplan.tasks.audit import audit
from chainplan.tasks.ingest import as_inputs
from chainplan.tasks.publish import delta, input_hash
from commands import answer
from deltalake import DeltaTable, write_deltalake
from deltalake.exceptions import CommitFailedError
from shop import PROFIT, as_run, listed_profits, shop, shop_case, shop_tables

HERE = Path(__file__).parent
SNIPPETS = re.findall(
    r"```python\n(.*?)```", (HERE.parents[1] / "docs/reference/lake.md").read_text("utf-8"), re.DOTALL
)


@pytest.fixture(scope="module")
def tables():
    return shop_tables()


def test_stored_inputs_give_back_the_same_case(tmp_path, tables):
    lake, case = Lake(tmp_path), shop_case()
    lake.publish(as_run(tables, "a"))

    stored = lake.case("a")

    assert stored.settings == case.settings
    assert all(frame.equals(case[name]) for name, frame in stored.tables.items())


def test_the_input_hash_follows_the_problem_and_nothing_else():
    def hashed(settings=None, **changed):
        return input_hash(*as_inputs(shop_case(settings, **changed)))

    header, *rows = shop()["demand"].splitlines()
    assert hashed() == hashed({"time_limit": 5}, demand="\n".join([header, *reversed(rows)]))
    assert len({hashed(), hashed(capacity=10.000001), hashed({"objective": "cost"})}) == 3


def test_writers_that_create_a_lake_at_once_all_commit(tmp_path, tables):
    with ThreadPoolExecutor() as pool:
        list(pool.map(Lake(tmp_path).publish, [as_run(tables, run_id) for run_id in "abcd"]))

    assert listed_profits(tmp_path) == dict.fromkeys("abcd", PROFIT)


def test_a_commit_that_another_writer_has_overtaken_is_made_again(tmp_path, tables, monkeypatch):
    Lake(tmp_path).publish(as_run(tables, "a"))
    honest = delta.write_deltalake
    refusals = [CommitFailedError("Metadata changed since last commit.")]

    def write(*args, **kwargs):
        if refusals:
            raise refusals.pop()
        honest(*args, **kwargs)

    monkeypatch.setattr(delta, "write_deltalake", write)
    Lake(tmp_path).publish(as_run(tables, "b"))

    assert listed_profits(tmp_path) == dict.fromkeys("ab", PROFIT)


def test_a_newer_format_is_neither_read_nor_written(tmp_path, tables):
    Lake(tmp_path).publish(as_run(tables, "a"))
    DeltaTable(tmp_path / "runs").update({"format_version": str(FORMAT_VERSION + 1)})

    for command in ("runs", "show", "prune", "rerun"):
        assert "upgrade chainplan" in answer(command, "--lake", tmp_path, code=2)["message"]
    with pytest.raises(LakeError, match=f"format version {FORMAT_VERSION + 1}"):
        Lake(tmp_path).publish(as_run(tables, "b"))
    assert pl.read_delta(str(tmp_path / "sales"))["run_id"].unique().to_list() == ["a"]


def test_a_damaged_file_is_named_without_a_traceback(tmp_path, tables):
    Lake(tmp_path).publish(as_run(tables, "a"))
    [path] = tmp_path.glob("sales/*/*.parquet")
    path.write_bytes(b"x" * path.stat().st_size)

    assert answer("export", "--lake", tmp_path, code=1)["message"].startswith(f"cannot read {tmp_path}/sales")


def test_somebody_elses_runs_table_is_left_alone(tmp_path, tables):
    write_deltalake(tmp_path / "runs", pl.DataFrame({"runner": ["a"]}))

    with pytest.raises(LakeError, match="did not write"):
        Lake(tmp_path).publish(as_run(tables, "a"))
    assert [path.name for path in tmp_path.iterdir()] == ["runs"]


def test_a_run_stays_readable_when_a_release_adds_a_table_or_a_column(tmp_path, tables):
    lake, older = Lake(tmp_path), as_run(tables, "older", days_ago=1)
    del older["pegging"]
    lake.publish(older | {"sales": older["sales"].drop_columns("surplus"), "runs": older["runs"].drop_columns("as_of")})
    assert lake.tables("older")["pegging"].schema == pl.Schema(SCHEMAS["pegging"])
    assert lake.find()["as_of"] is None

    lake.publish(as_run(tables, "newer"))

    assert [lake.table("sales", run_id)["surplus"][0] for run_id in ("older", "newer")] == [None, 0]


def test_a_lake_of_format_1_is_read_replanned_and_added_to(tmp_path, without_prefect):
    """`chainplan run` of release 0.1.0 wrote it from the shop. It must never be written again."""
    with zipfile.ZipFile(HERE / "format-1.zip") as archive:
        archive.extractall(tmp_path)
    lake = Lake(tmp_path)
    old = lake.find("shop")

    assert (old["version"], old["format_version"], old["objective"]) == ("0.1.0", 1, PROFIT)
    assert audit(lake.case(old["run_id"]), lake.plan(old["run_id"]), PROFIT).violations == []
    assert lake.table("periods", old["run_id"]).is_empty()
    new = answer("rerun", "--lake", tmp_path)
    assert [lake.table("periods", run["run_id"]).height for run in (old, new)] == [0, 3]
    assert listed_profits(tmp_path) == {old["run_id"]: PROFIT, new["run_id"]: PROFIT}
    assert not any(answer("diff", "--lake", tmp_path)["changes"].values())


@pytest.mark.parametrize("reader", ["polars", "duckdb", "pyarrow", "chainplan.flows"])
def test_the_documented_snippets_read_the_latest_whole_plan(tmp_path, tables, monkeypatch, reader):
    monkeypatch.chdir(tmp_path)
    lake = Lake("chainplan-lake")
    lake.publish(as_run(tables, "older", days_ago=5, name="demo"))
    lake.publish(as_run(tables, "wanted", days_ago=4, name="demo"))
    lake.publish(as_run(tables, "another plan's", days_ago=3))
    lake.publish(as_run(tables, "a scenario", days_ago=2, name="demo", scenario="wet"))
    lake.delta("runs").add(as_run(tables, "failed", days_ago=1, name="demo", status="no_plan")["runs"])
    lake.delta("shipments").add(as_run(tables, "unfinished")["shipments"])
    [snippet] = [snippet for snippet in SNIPPETS if re.match(rf"(import|from) {reader}\b", snippet)]

    exec(snippet, names := {})

    shipments = pl.DataFrame(names["shipments"])
    assert sorted(shipments["quantity"]) == [5, 8, 10]
    assert set(shipments["run_id"] if "run_id" in shipments.columns else [names["run"]["run_id"]]) == {"wanted"}
