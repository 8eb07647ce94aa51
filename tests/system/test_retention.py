import pytest
from chainplan.flows import Lake
from chainplan.flows.nightly import nightly
from chainplan.tasks.publish import task
from shop import as_run, shop_tables, write_shop

pytestmark = pytest.mark.usefixtures("prefect_api")

EARLIER = ["yesterday", "last week", "last month", "a scenario", "an old scenario", "another plan", "its old one"]


@pytest.fixture(scope="module")
def tables():
    return {"runs": shop_tables()["runs"]}


@pytest.fixture
def lake(tmp_path, tables):
    lake = Lake(tmp_path / "lake")
    owners = [{}] * 3 + [{"scenario": "wet"}] * 2 + [{"name": "other"}] * 2
    for run_id, days_ago, owner in zip(EARLIER, (1, 7, 30, 40, 41, 42, 43), owners, strict=True):
        lake.publish(as_run(tables, run_id, days_ago, **owner))
    return lake


def test_a_night_prunes_its_own_plan_and_no_other(lake, tmp_path):
    nightly(str(write_shop(tmp_path / "case")), lake.uri, roll_forward=False, keep=2, keep_days=10)

    assert lake.runs()["run_id"][1:].to_list() == [run_id for run_id in EARLIER if run_id != "last month"]


def test_a_fault_in_pruning_does_not_fail_the_night(lake, tmp_path, monkeypatch, capsys):
    def refuse(*_, **__):
        raise PermissionError("deleting is not allowed")

    monkeypatch.setattr(task, "prune_lake", refuse)
    state = nightly(str(write_shop(tmp_path / "case")), lake.uri, roll_forward=False, keep=1, return_state=True)

    assert state.is_completed()
    assert "old runs were not removed: deleting is not allowed" in capsys.readouterr().out
