"""`chainplan scenarios` on this machine, and on a Dask cluster that loses a worker."""

import os
import subprocess
import sys
import time

import pytest
from cases import write_case
from chainplan.flows import Lake, scenarios
from commands import answer, chainplan
from doomed_jobs import Doomed, Losing

PATIENCE = 300
# 10 a day sell at 5. The first 10 are in stock; the other 20 cost 1 each by road, or 3 by air.
SHOP = {
    "stocks": "node,product,initial\nplant,tea,10",
    "supplies": "supplier,product\nfarm,tea",
    "lanes": """lane,origin,destination,kind,unit_cost
        road,farm,plant,carrier,1
        air,farm,plant,carrier,3
        sell,plant,shop,carrier,""",
    "markets": "market,product,price\nshop,tea,5",
    "demand": "market,product,start,end,quantity\nshop,tea,2027-01-04,2027-01-07,30",
}
CHANGES = """
[[more]]
table = "demand"
multiply = { quantity = 1.1 }

[["road [closed]"]]
table = "downtime"
insert = { lane = "road", start = 2027-01-04, end = 2027-01-11 }

[[impossible]]
table = "lanes"
where = { origin = "farm" }
remove = true
[[impossible]]
table = "markets"
set = { must_serve = true }
"""
PROFITS = {"base": 130, "more": 32 * 5 - 22, "road [closed]": 90, "impossible": None}


@pytest.fixture
def arguments(tmp_path):
    (tmp_path / "changes.toml").write_text(CHANGES)
    return "scenarios", write_case(tmp_path / "case", **SHOP), tmp_path / "changes.toml", "--out", tmp_path / "lake"


def check_lake(lake):
    runs = lake.runs()
    assert runs.height == len(PROFITS)
    assert dict(runs.select("scenario", "profit").rows()) == pytest.approx(PROFITS)
    assert lake.latest() is None  # a scenario is never the plan
    comparison = lake.table("comparison", lake.latest(scenario="base")["run_id"])
    changes = {"base": 0, "more": 8, "road [closed]": -40, "impossible": None}
    assert dict(comparison.select("scenario", "change").rows()) == pytest.approx(changes)
    assert sorted(comparison["scenario_run_id"]) == sorted(runs["run_id"])
    closed = lake.latest(scenario="road [closed]")["run_id"]
    assert set(lake.table("shipments", closed)["lane"]) == {"air", "sell"}


def test_scenarios_run_in_parallel_and_are_compared(arguments, tmp_path, prefect_api):
    code, out, err = chainplan(*arguments, "--workers", 2)
    assert code == 0, err
    check_lake(Lake(tmp_path / "lake"))
    lines = [line.split() for line in out.splitlines()]
    assert ["road", "[closed]", "optimal", "90.00", "-40.00"] in [line[:5] for line in lines]
    assert "impossible: infeasible" in err
    assert len(list((tmp_path / "lake" / "_reports").glob("*.html"))) == 1
    assert wait_for_scenario_tasks(prefect_api) == {"Completed"}


def test_a_killed_worker_costs_no_other_scenario_and_is_tried_once_more(arguments, tmp_path, prefect_api, monkeypatch):
    (tries := tmp_path / "tries").mkdir()
    monkeypatch.setenv("TRIES", str(tries))
    monkeypatch.setattr(scenarios, "_Job", Doomed)

    found = answer(*arguments, "--workers", 2, "--no-explain", "--no-report", code=1)

    assert {path.name: len(path.read_text()) for path in tries.iterdir()} == {
        **{"base": 1, "impossible": 1},
        **{"more": 2, "road [closed]": 2},
    }
    objectives = {row["scenario"]: row["objective"] for row in found["scenarios"]}
    assert objectives == pytest.approx(PROFITS | {"road [closed]": None})
    failed = Lake(tmp_path / "lake").runs().filter(status="failed")
    assert failed.select("scenario", "message").rows() == [
        ("road [closed]", "its worker was killed, most likely for lack of memory")
    ]


def wait_for_scenario_tasks(api):
    """The workers' records must reach this server, and not one that Prefect starts for them."""
    from prefect.client.orchestration import SyncPrefectClient
    from prefect.client.schemas.filters import TaskRunFilter

    deadline = time.monotonic() + 60
    with SyncPrefectClient(api) as client:
        while True:
            tasks = client.read_task_runs(task_run_filter=TaskRunFilter(name={"like_": "plan-scenario"}))
            if (states := {task.state_name for task in tasks}) == {"Completed"} or time.monotonic() > deadline:
                return states
            time.sleep(0.5)


def test_one_mistaken_scenario_stops_all_before_any_run(arguments, tmp_path):
    typo = '[[typo]]\ntable = "lanes"\nwhere = {lane = "raod"}\nremove = true\n'
    (tmp_path / "changes.toml").write_text(f'{CHANGES}{typo}[[less]]\ntable = "demand"\nadd = {{quantity = -99}}')
    first, second = answer(*arguments, code=2)["errors"]
    assert (first["value"], "did you mean 'road'" in first["reason"]) == ("raod", True)
    assert (second["table"], second["row"], "scenario 'less'" in second["reason"]) == ("demand", 2, True)
    assert not (tmp_path / "lake").exists()


@pytest.fixture
def cluster(tmp_path_factory):
    """A scheduler, and two workers that each have a folder of their own as their home and working directory."""
    from distributed import Client, LocalCluster

    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", scheduler_port=0) as local,
        Client(local, set_as_default=False) as client,
    ):
        options = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--nthreads", "1", "--no-nanny"]
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address, *options]
        workers = {}
        try:
            for name in ("one", "two"):
                home = tmp_path_factory.mktemp(name)
                elsewhere = {key: value for key, value in os.environ.items() if not key.startswith("PREFECT_API")}
                elsewhere["PYTHONPATH"] = os.pathsep.join(sys.path)
                elsewhere |= {"HOME": str(home), "PREFECT_HOME": str(home)}
                workers[name] = subprocess.Popen([*command, "--name", name], cwd=home, env=elsewhere)
            client.wait_for_workers(2, timeout=PATIENCE)
            yield local
        finally:
            for worker in workers.values():
                worker.kill()
                worker.wait()


def test_a_dask_worker_that_is_lost_costs_only_the_scenario_in_hand(
    arguments, tmp_path, prefect_api, cluster, monkeypatch
):
    monkeypatch.setenv("TRIES", str(tmp_path))
    monkeypatch.setattr(scenarios, "_Job", Losing)

    found = answer(*arguments, "--dask", cluster.scheduler_address, "--no-explain", "--no-report")

    begun = [line for path in tmp_path.glob("*.tries") for line in path.read_text().splitlines()]
    assert (len(cluster.scheduler.workers), len(begun)) == (1, len(PROFITS) + 1)
    assert {row["scenario"]: row["objective"] for row in found["scenarios"]} == pytest.approx(PROFITS)
    more = found["scenarios"][1]
    assert [(rank["rank"], rank["value"]) for rank in more["ranks"]] == [("profit", pytest.approx(PROFITS["more"]))]
    assert [(row["table"], row["column"], row["before"]) for row in more["input_changes"]] == [
        ("demand", "quantity", "30")
    ]
    check_lake(Lake(tmp_path / "lake"))
