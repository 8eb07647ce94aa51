"""Which published plan `chainplan run --roll-forward` follows."""

import json
from datetime import UTC, datetime

import pytest
from cases import make_case
from chainplan.schemas.lake import FORMAT_VERSION
from chainplan.tasks.ingest import as_inputs
from chainplan.tasks.publish import Lake, lake_tables
from chainplan.tasks.roll import read_last_plan

STOCKS = "node,product\nplant,tea"


def case_of(day, name="test"):
    return make_case({"name": name, "start": f"2027-01-{day:02}T00:00:00"}, stocks=STOCKS)


@pytest.fixture(scope="module")
def lake(tmp_path_factory):
    lake = Lake(tmp_path_factory.mktemp("lake"))
    history = [
        ("monday", 4, {}),
        ("wednesday", 6, {}),
        ("wednesday-again", 6, {}),
        ("tuesday-backfilled", 5, {}),
        ("what-if", 7, {"scenario": "more"}),
        ("thursday-infeasible", 7, {"status": "infeasible"}),
        ("another-plan", 7, {"name": "other"}),
    ]
    for minute, (run_id, day, differences) in enumerate(history):
        case = case_of(day)
        tables, settings = as_inputs(case)
        run = {"run_id": run_id, "name": "test", "status": "optimal", "start": case.settings.start}
        run |= {"started_at": datetime(2027, 2, 1, 0, minute, tzinfo=UTC), "settings": json.dumps(settings)}
        written = lake_tables(run | {"format_version": FORMAT_VERSION} | differences, {}, tables)
        lake.publish({name: written[name] for name in ("runs", "stored_inputs")})
    return lake


@pytest.mark.parametrize(
    ("day", "followed"), [(3, None), (4, "monday"), (5, "tuesday-backfilled"), (8, "wednesday-again")]
)
def test_it_is_the_newest_plan_with_the_latest_start_up_to_this_one(lake, day, followed):
    assert read_last_plan(lake, case_of(day).settings)[0] == followed
