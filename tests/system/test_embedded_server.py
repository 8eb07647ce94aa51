import json
import os
import re
import signal
import socket
import sqlite3
import sys
import time
from contextlib import closing

import psutil
import pytest
from chainplan.flows import Lake
from commands import answer, spawn
from faults import PATIENCE
from shop import PROFIT, listed_profits, write_shop

EARLIER_REVISION = "9725c1cbee35"  # the first migration of Prefect's SQLite database


@pytest.fixture
def dead_address():
    """A port of our own on which nothing listens."""
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{unused.getsockname()[1]}"


@pytest.fixture
def start(tmp_path):
    """Starts commands with no server configured. Whatever they start in turn inherits a mark."""
    started = []

    def start(*arguments, environment=None, **options):
        inherited = {name: value for name, value in os.environ.items() if name.lower() != "no_proxy"}
        inherited.pop("PREFECT_API_URL", None)
        env = inherited | {"TEST_MARK": str(tmp_path), "TMPDIR": str(tmp_path)} | (environment or {})
        started.append(spawn(*arguments, env=env, start_new_session=True, **options))
        return started[-1]

    start.alive = lambda: [
        process
        for process in psutil.process_iter(["environ"])
        if (process.info["environ"] or {}).get("TEST_MARK") == str(tmp_path)
    ]
    yield start
    for process in started:
        process.kill()
        process.communicate()


def test_two_first_runs_at_once_behind_a_proxy_both_publish_and_leave_nothing_running(tmp_path, start, dead_address):
    case, lake, home = write_shop(tmp_path / "case"), tmp_path / "lake", tmp_path / "home"
    environment = {"PREFECT_HOME": str(home)} | dict.fromkeys(("http_proxy", "https_proxy"), dead_address)
    answer("validate", case)  # which spares both runs the import of Great Expectations
    options = ("--out", lake, "--json", "--no-report", "--no-explain")
    runs = [start("run", case, *options, environment=environment) for _ in range(2)]
    outputs = [run.communicate(timeout=PATIENCE) for run in runs]

    assert [run.returncode for run in runs] == [0, 0], outputs
    assert not any(re.search("Traceback|warning", err) for _, err in outputs), outputs
    assert listed_profits(lake) == {json.loads(out)["run_id"]: PROFIT for out, _ in outputs}
    assert start.alive() == []
    with closing(sqlite3.connect(home / "prefect.db")) as history:
        assert history.execute("select state_name from flow_run").fetchall() == [("Completed",)] * 2
        assert (
            history.execute("select state_name from task_run where name like 'publish%'").fetchall()
            == [("Completed",)] * 2
        )
        # The last thing that a run logs is the first to be lost if its server goes too soon.
        last_lines = "select count(*) from log where task_run_id is null and message like 'Finished in state%'"
        assert history.execute(last_lines).fetchone() == (2,)


def test_ctrl_c_during_the_search_publishes_the_best_plan(tmp_path, start):
    options = ("--out", tmp_path / "lake", "--gap", 0, "--time-limit", 10 * PATIENCE, "--json", "--no-report")
    run = start("demo", *options)
    assert any(re.search(r"best plan +-?\d", line) for line in run.stderr)

    os.killpg(run.pid, signal.SIGINT)
    out, err = run.communicate(timeout=PATIENCE)

    found = json.loads(out)
    assert (run.returncode, found["status"], found["stopped"]) == (0, "feasible", True), err
    assert "Traceback" not in err
    assert [warning for warning in found["warnings"] if warning["reason"] != found["caution"]] == []
    assert Lake(tmp_path / "lake").find()["objective"] == found["objective"]
    assert start.alive() == []


def test_a_damaged_database_is_bypassed_and_the_server_ends_with_a_killed_parent(tmp_path, start):
    (tmp_path / "prefect.db").write_text("not a database" * 100)
    script = "from chainplan.flows.server import prefect_server\nwith prefect_server() as url: input(url + '\\n')"
    options = {"command": [sys.executable, "-c", script], "stdin": -1}
    parent = start(environment={"PREFECT_HOME": str(tmp_path)}, **options)
    assert parent.stdout.readline().startswith("http://127.0.0.1:")
    [server] = [child for child in psutil.Process(parent.pid).children() if child.net_connections()]

    parent.kill()

    assert "history is not kept" in parent.stderr.read()
    while server.is_running() and server.status() != psutil.STATUS_ZOMBIE:
        psutil.wait_procs([server], timeout=0.5)
        assert time.time() - server.create_time() < PATIENCE


def test_a_configured_server_that_does_not_answer_is_named(tmp_path, dead_address):
    from prefect.settings import PREFECT_API_URL, temporary_settings

    with temporary_settings({PREFECT_API_URL: f"{dead_address}/api"}):
        found = answer("run", write_shop(tmp_path / "case"), "--out", tmp_path / "lake", code=1)

    assert f"{dead_address}/api does not answer" in found["message"]
