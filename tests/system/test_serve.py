"""`chainplan serve` with the Prefect server that it starts itself, the three ways to start a run, and a worker."""

import os
import signal
import subprocess
import sys
import time
import urllib.request
from datetime import UTC, datetime, timedelta
from pathlib import Path

import psutil
import pytest
from cases import write_case
from chainplan.flows import Lake
from commands import answer, chainplan, spawn
from roll.nights import rows
from shop import PROFIT, write_shop

PATIENCE, DAY = 300, timedelta(days=1)
LOGIN = "planner:secret"
SHOP = {
    "stocks": "node,product,holding_cost_per_day\nplant,tea,0.01",
    "supplies": "supplier,product,unit_cost\nfarm,tea,1",
    "lanes": "lane,origin,destination,kind,lead_time\nbuy,farm,plant,carrier,2d\nsell,plant,shop,carrier,",
    "markets": "market,product,price\nshop,tea,5",
    "demand": "market,product,start,end,quantity\nshop,tea,2020-01-01,2119-12-08,365000",
}
RELATIVE = {"name": "tea/shop", "start": "today", "end": "5d", "frozen_zone": "1d"}


def wait_until(condition, server):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert server.poll() is None, "`serve` has ended"
        assert time.monotonic() < deadline
        time.sleep(0.5)
    return found


def python(code, api):
    subprocess.run(
        [sys.executable, "-c", code], env=os.environ | {"PREFECT_API_URL": api}, check=True, timeout=PATIENCE
    )


def test_scheduled_triggered_and_event_runs_publish_and_nothing_is_left_behind(tmp_path, monkeypatch):
    from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_HOME, temporary_settings

    home, lake = tmp_path / "home", Lake(tmp_path / "lake")
    home.mkdir()
    monkeypatch.setenv("PREFECT_HOME", str(home))
    monkeypatch.setenv("PREFECT_SERVER_API_AUTH_STRING", LOGIN)
    monkeypatch.setenv("PREFECT_API_AUTH_STRING", LOGIN)
    monkeypatch.setenv("PREFECT_SERVER_SERVICES_SCHEDULER_RECENT_DEPLOYMENTS_LOOP_SECONDS", "1")
    case = write_case(tmp_path / "case", RELATIVE, **SHOP)
    arguments = ("serve", case, "--out", lake.uri, "--port", 0, "--on-event", "data.landed")
    with (
        temporary_settings({PREFECT_HOME: home, PREFECT_API_AUTH_STRING: LOGIN}),
        (tmp_path / "log").open("w+") as log,
        spawn(*arguments, "--cron", "0 2 * * *", "--timezone", "Asia/Kolkata", stderr=log) as server,
    ):
        try:
            ui = next(line for line in server.stdout if "UI" in line).split()[-1]
            assert ui.startswith("http://127.0.0.1:")
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(ui) as page:
                assert b"<html" in page.read().lower()
            check_the_schedule(f"{ui}/api", lake, server)
            check_a_trigger(lake)
            check_an_event(f"{ui}/api", case, lake, server)
            check_logins(ui, case, tmp_path / "unused")
            check_a_worker(f"{ui}/api", tmp_path / "project")
            family = psutil.Process(server.pid).children(recursive=True)
            server.send_signal(signal.SIGTERM)
            assert server.wait(PATIENCE) == 0
        finally:
            server.terminate()
        assert family and psutil.wait_procs(family, timeout=30)[1] == []
        assert "Traceback" not in (tmp_path / "log").read_text()
        assert "markets, row 2, column price, value 'dear'" in server.stdout.read()
        code, _, err = chainplan("trigger")
        assert (code, "start `chainplan serve`" in err) == (2, True)


def check_the_schedule(api, lake, server):
    """The first scheduled run is brought forward, so that the test need not wait for it."""
    from prefect.client.orchestration import SyncPrefectClient
    from prefect.states import Scheduled

    with SyncPrefectClient(api, auth_string=LOGIN) as client:
        deployment = client.read_deployment_by_name("chainplan/tea-shop")
        assert deployment.schedules[0].schedule.timezone == "Asia/Kolkata"
        tonight = min(wait_until(client.read_flow_runs, server), key=lambda run: run.expected_start_time)
        assert tonight.auto_scheduled
        assert f"{tonight.expected_start_time.astimezone(UTC):%H:%M}" == "20:30"
        client.set_flow_run_state(tonight.id, Scheduled(scheduled_time=datetime.now(UTC)), force=True)
    run = wait_until(lake.latest, server)
    assert (run["name"], run["status"], run["end"] - run["start"]) == ("tea/shop", "optimal", timedelta(days=5))
    assert abs(datetime.now(UTC) - run["start"]) < timedelta(days=2)


def check_a_trigger(lake):
    """The second night. 10 a day are bought two days ahead, so the first night's first order is under way."""
    start = lake.latest()["start"] + DAY
    arguments = ("trigger", "tea/shop", "--as-of", start.date(), "--key", "second-night", "--wait")
    second = answer(*arguments)
    assert answer(*arguments) == second
    assert (second["status"], second["objective"]) == ("optimal", pytest.approx(4 * 10 * (5 - 0.01) - 3 * 10))
    assert lake.latest()["run_id"] == second["run_id"]
    assert lake.find(lake.latest()["parent_run_id"])["start"] == start - DAY
    stored = lake.case(second["run_id"])
    assert rows(stored["receipts"], "arrives_at", "quantity") == [(start + DAY, 10)]
    assert rows(stored["firm_shipments"], "lane", "departs_at", "quantity") == [("buy", start, 10)]
    assert "the server has tea-shop" in answer("trigger", "coffee", code=2)["message"]


def check_an_event(api, case, lake, server):
    """The data that has landed is bad, so this also shows that a run reads the case anew and records its failure."""
    good = lake.latest()
    (case / "markets.csv").write_text("market,product,price\nshop,tea,dear\n")
    python("from prefect.events import emit_event as emit; emit('data.landed', {'prefect.resource.id': 'erp'})", api)
    failed = wait_until(lambda: lake.runs().filter(status="invalid").to_dicts(), server)[0]
    assert rows(lake.table("findings", failed["run_id"]), "table", "row", "value") == [("markets", 2, "dear")]
    assert lake.latest() == good
    assert "is invalid" in next(line for line in server.stdout if failed["run_id"] in line)


def check_logins(ui, case, lake):
    from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, temporary_settings

    mistakes = [
        (f"{ui}/api", None, "needs a login; set PREFECT_API_AUTH_STRING"),
        (f"{ui}/api", "planner:guess", "refused the login; check PREFECT_API_AUTH_STRING"),
        (ui, LOGIN, "usually ends in /api"),
    ]
    for url, login, words in mistakes:
        with temporary_settings({PREFECT_API_URL: url, PREFECT_API_AUTH_STRING: login or ""}):
            for command in (("run", case, "--out", lake), ("trigger",)):
                found = answer(*command, code=1)
                assert (found["status"], words in found["message"]) == ("failed", True), found
    assert not lake.exists()


def check_a_worker(api, project):
    """The shipped `prefect.yaml`, with only its case and lake changed and its schedule paused."""
    import yaml
    from prefect.client.orchestration import SyncPrefectClient

    lake = Lake(project / "lake")
    case = write_shop(project / "case")
    config = yaml.safe_load((Path(__file__).parents[2] / "prefect.yaml").read_text())
    (deployment,) = config["deployments"]
    deployment["parameters"] |= {"case": str(case), "out": lake.uri}
    deployment["schedules"][0]["active"] = False
    (project / "prefect.yaml").write_text(yaml.safe_dump(config))

    def prefect(*arguments):
        command = [sys.executable, "-m", "prefect", "--no-prompt", *arguments]
        subprocess.run(command, cwd=project, env=os.environ | {"PREFECT_API_URL": api}, check=True, timeout=PATIENCE)

    prefect("work-pool", "create", "default", "--type", "process")
    prefect("deploy", "--all")
    started = answer("trigger", "nightly", "--key", "first")
    prefect("worker", "start", "--pool", "default", "--run-once", "--install-policy", "never")

    found = answer("trigger", "nightly", "--key", "first", "--timeout", 0)
    assert (found["status"], found["objective"], found["run_id"]) == ("optimal", PROFIT, lake.latest()["run_id"])
    with SyncPrefectClient(api, auth_string=LOGIN) as client:
        run = client.read_flow_run(started["flow_run_id"])
    assert (run.state.is_completed(), run.work_pool_name) == (True, "default")


def test_a_key_starts_one_run_of_each_plan(prefect_api):
    from chainplan.flows.deployment import outcome, trigger
    from prefect import get_client
    from prefect.states import Cancelled

    with get_client(sync_client=True) as client:
        flow = client.create_flow_from_name("chainplan")
        plans = [client.create_deployment(flow, name, parameters={"max_gap": 0.1}) for name in ("north", "south")]
        runs = [trigger(name, {"settings": {"max_gap": 0.5}}, "monday") for name in ("north", "south", "north")]

        assert [run.deployment_id for run in runs] == [*plans, plans[0]]
        assert runs[0].id == runs[2].id
        assert runs[0].parameters == {"max_gap": None, "settings": {"max_gap": 0.5}}
        client.set_flow_run_state(runs[1].id, Cancelled(), force=True)
        assert outcome(client.read_flow_run(runs[1].id))["status"] == "cancelled"
