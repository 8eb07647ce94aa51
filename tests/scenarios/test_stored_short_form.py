"""A stored run is changed and compared in the short form's own tables."""

import shutil
from dataclasses import replace

import polars as pl
import pytest
from cases import day, read_short
from chainplan.flows import Lake
from chainplan.flows.run.log import RunLog
from chainplan.flows.run.progress import Progress
from chainplan.flows.run.request import Request
from chainplan.schemas.case import InvalidCase
from chainplan.tasks.publish.own_inputs import own_inputs, stored_case
from chainplan.tasks.scenarios import apply_changes, read_changes
from chainplan.tasks.validate import validate
from commands import answer
from shop import shop_tables

TABLES = {
    "items": "product,source,lead_time,on_hand | a,buy,2d,3 | b,buy,1d,0",
    "demand": f"product,start,quantity | a,{day(9)},5",
}


def changed(raw, *changes):
    return apply_changes(raw, read_changes({"what-if": list(changes)}))


def checked(raw):
    return validate(raw, expectations=False)[0]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """A run whose full tables have a stock and a receipt that its short form lacks, as rolling forward can give."""
    raw = changed(
        read_short({"start": "today"}, day(2), **TABLES),
        {"table": "stocks", "where": {"product": "a"}, "set": {"initial": 4}},
        {"table": "receipts", "insert": {"node": "site", "product": "a", "arrives_at": day(5), "quantity": 1}},
    )
    log = RunLog(Request(raw), Progress(False))
    log.begin(checked(raw), raw.unexpanded)
    log.run["status"] = "no_plan"
    lake = Lake(tmp_path_factory.mktemp("lake"))
    lake.publish(log.result().tables)
    return lake, lake.find(log.run["run_id"])


def test_the_lake_gives_back_the_short_form_as_it_was_read(stored):
    lake, run = stored
    tables, settings = own_inputs(lake, run["run_id"])
    assert tables["items"].rows() == [(1, "a", "buy", "2d", 3), (2, "b", "buy", "1d", 0)]
    assert (set(tables), settings["bucket"], "end" in settings) == ({"items", "demand"}, "1d", False)


def test_a_change_to_the_short_form_keeps_what_else_the_run_had(stored):
    slower = {"table": "items", "where": {"product": "a"}, "add": {"lead_time": "10d", "safety_stock": 2}}
    arriving = {"table": "receipts", "insert": {"product": "b", "arrives_at": day(6), "quantity": 7}}
    case = checked(changed(stored_case(*stored, {}), slower, arriving))
    assert case["supplies"]["lead_time"].to_list() == ["12d", "1d"]
    assert case["stocks"]["initial", "safety_stock"].rows() == [(4, 2), (0, 0)]
    assert case["receipts"]["product", "quantity"].rows() == [("a", 1), ("b", 7)]


def test_an_overriding_bucket_acts_and_the_start_still_moves(stored):
    case = checked(stored_case(*stored, {"bucket": "1w", "time_limit": 5}))
    assert (case["time_scales"]["step"].item(), case.settings.time_limit) == ("7d", 5)
    assert case["time_scales"]["anchor"].item().weekday() == 0


def test_a_row_that_both_the_run_and_the_change_have_altered_is_refused():
    raw = read_short(**TABLES)
    rolled = replace(raw, tables={**raw.tables, "demand": raw.tables["demand"].with_columns(quantity=pl.lit(2.0))})
    with pytest.raises(InvalidCase, match="also altered"):
        changed(rolled, {"table": "demand", "add": {"quantity": 1}})


def test_a_lake_without_the_table_gives_the_full_tables(tmp_path):
    lake = Lake(tmp_path)
    lake.publish(shop_tables())
    shutil.rmtree(tmp_path / "stored_short_form", ignore_errors=True)
    run = lake.find()
    assert "supplies" in own_inputs(lake, run["run_id"])[0]
    assert stored_case(lake, run, {}).unexpanded is None


@pytest.mark.usefixtures("without_prefect")
def test_rerun_takes_changes_to_the_short_form_and_needs_no_files(tmp_path):
    (case := tmp_path / "case").mkdir()
    query = "select Part as product, 'buy' as source, '2d' as lead_time, Qty as on_hand from Stock"
    (case / "plan.toml").write_text(f'start = {day(0)}\nqueries.items = "{query}"')
    (case / "Stock.csv").write_text("Part,Qty\na,3")
    (case / "demand.csv").write_text(f"product,start,quantity\na,{day(9)},5")
    (changes := tmp_path / "changes.toml").write_text('[[slow]]\ntable = "items"\nadd = { lead_time = "4d" }')
    options = ("--lake", tmp_path / "lake", "--no-report", "--no-explain")
    answer("run", case, *options)
    shutil.rmtree(case)
    run_id = answer("rerun", "latest", "--changes", changes, *options)["run_id"]
    lake = Lake(tmp_path / "lake")
    assert lake.table("orders", run_id).select("quantity", pl.col("release_at").dt.date()).rows() == [(2, day(3))]
    assert own_inputs(lake, run_id)[0]["items"]["lead_time"].item() == "6d"
