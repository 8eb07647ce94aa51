"""`chainplan explain` on a lake."""

import json
from datetime import UTC, datetime

import pytest
from chainplan.schemas.lake import FORMAT_VERSION
from chainplan.tasks.explain import explain, find_conflicts
from chainplan.tasks.publish import Lake, lake_tables
from commands import answer, chainplan
from explain.chains import CHAIN, chain
from planning import solve_case
from report.workshop import run_of, write_bikes

BAR = "[red]bar"


@pytest.fixture(scope="module")
def lake(tmp_path_factory):
    """The oven makes 48 of the 100 bars that are wanted. The later run must serve them all."""
    lake = Lake(tmp_path_factory.mktemp("lake"))
    slow = CHAIN | {"outputs": "machine,mode,product,rate_per_hour\noven,smelt,bar,2"}
    strict = slow | {"markets": "market,product,price,must_serve\nshop,bar,10,true"}
    for hour, (run_id, tables) in enumerate({"slow": slow, "strict": strict}.items()):
        case = chain({"timezone": "Asia/Tokyo"}, **{name: text.replace("bar", BAR) for name, text in tables.items()})
        solved = solve_case(case)
        parts = case, solved.timeline, solved.model
        if solved.plan:
            results = explain(*parts, solved.plan, solved.point, 60) | {"sales": solved.plan["sales"]}
        else:
            results = {"conflicts": find_conflicts(*parts, 60)}
        run = {"run_id": run_id, "name": "test", "status": solved.status, "timezone": "Asia/Tokyo"}
        run |= {"started_at": datetime(2027, 1, 1, hour, tzinfo=UTC), "format_version": FORMAT_VERSION}
        written = lake_tables(run | {"settings": json.dumps({})}, results, {})
        lake.publish({name: table for name, table in written.items() if table.num_rows})
    return lake.uri


def test_the_text_has_causes_worth_and_pegging_in_local_time(lake):
    code, out, _ = chainplan("explain", "slow", "--lake", lake)
    assert code == 0
    for line in (
        f"2027-01-06 00:00  {BAR} at shop: 52 lost (machine_capacity)",
        "With more time on machine oven, the plan would serve all of it.",
        "A dual with the integers fixed",
        "        96 ore from purchase mine, at mine on 2027-01-04 00:00",
    ):
        assert line in out
    assert "machine oven hour 24.00 72.00 33.3% 16.00 2027-01-05 00:00 supplier" in " ".join(out.split())


def test_json_and_filters(lake):
    found = answer("explain", "slow", "--lake", lake, "--product", BAR, "--day", "2027-01-06")
    assert [(row["cause"], row["lost"]) for row in found["shortages"]] == [("machine_capacity", 52)]
    assert (found["bottlenecks"][0]["entity"], found["bottlenecks"][0]["worth"]) == ("oven", 16)
    assert found["pegging"]["origins"] == [{"kind": "purchase", "entity": "mine", "product": "ore", "quantity": 96}]
    earlier = answer("explain", "slow", "--lake", lake, "--day", "2027-01-05", "--only", "shortages")
    assert earlier["shortages"] == [] and "pegging" not in earlier


def test_a_limit_and_a_day_without_deliveries_are_said(lake):
    assert "and more: raise --limit" in chainplan("explain", "slow", "--lake", lake, "--limit", 1)[1]
    assert "Nothing is delivered" in chainplan("explain", "slow", "--lake", lake, "--day", "2027-01-04")[1]


@pytest.mark.parametrize("run", [[], ["test"], ["strict"]])
def test_the_newest_run_is_explained_though_it_has_no_plan(lake, run):
    code, out, _ = chainplan("explain", *run, "--lake", lake)
    assert code == 0
    assert "in markets row 2 let 52 of its demand go unserved" in out


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["slow", "--market", "shpo"], "there is: shop"),
        (["slow", "--day", "2027-02-01"], "outside the plan's horizon"),
        (["slow", "--limit", "0"], "above 0"),
        (["nothing"], "no run"),
    ],
)
def test_a_wrong_choice_is_refused(lake, arguments, reason):
    code, _, err = chainplan("explain", *arguments, "--lake", lake)
    assert code == 2
    assert reason in err


def test_a_short_form_is_traced_without_its_lanes_and_machines(tmp_path):
    result, _ = run_of(write_bikes)
    Lake(tmp_path).publish({name: table for name, table in result.tables.items() if table.num_rows})
    _, out, _ = chainplan("explain", "--lake", str(tmp_path), "--product", "bike", "--day", "2027-02-01")
    assert (
        "2027-02-01 00:00  4 City bike (bike)\n"
        "  4 City bike (bike) from batch, there on 2027-02-01 00:00\n"
        "    5 =1+1 (frame) from purchase forge, there on 2027-01-25 00:00\n"
        "    8 Wheel 28 (wheel) from receipt PO-2, there on 2027-01-11 00:00\n"
    ) in out
