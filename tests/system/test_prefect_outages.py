"""A server that dies, a lease that is lost, and more deployments than a page holds."""

import ctypes
import json
import os
import sys
import threading
from asyncio import CancelledError
from functools import partialmethod

import pytest
from chainplan.flows import Lake, deployment, pipeline, plan
from chainplan.flows.nightly import FLOW, nightly
from chainplan.flows.server.outage import GONE
from chainplan.schemas.problems import UsageError
from commands import spawn
from faults import PATIENCE
from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from shop import PROFIT, listed_profits, write_shop

LOSES_ITS_SERVER = """
import json, sys, psutil
from chainplan.flows import pipeline, plan

honest = pipeline.audit

def audit(*arguments):
    for server in psutil.Process().children():
        server.kill()
    print("killed", flush=True)
    return honest(*arguments)

pipeline.audit = audit
result = plan(*sys.argv[1:])
print(json.dumps([result.objective, [warning.reason for warning in result.warnings]]))
"""


def test_a_program_whose_server_dies_publishes_warns_and_ends(tmp_path):
    environment = {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"}
    environment["PREFECT_CLIENT_MAX_RETRIES"] = "12"  # a run that waited for these would take hours
    command = [sys.executable, "-c", LOSES_ITS_SERVER]
    with spawn(write_shop(tmp_path / "case"), tmp_path / "lake", command=command, env=environment) as program:
        try:
            assert program.stdout.readline() == "killed\n"
            out, err = program.communicate(timeout=PATIENCE)
        finally:
            program.kill()

    assert (program.returncode, json.loads(out)) == (0, [PROFIT, [GONE]])
    assert "Traceback" not in err and "Event(" not in err
    assert list(listed_profits(tmp_path / "lake").values()) == [PROFIT]


def revoke_before(monkeypatch, stage):
    """Once, and as Prefect does when it cannot renew a lease."""
    honest = getattr(pipeline, stage)

    def revoked(*arguments):
        monkeypatch.setattr(pipeline, stage, honest)
        thread = ctypes.c_ulong(threading.get_ident())
        ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(CancelledError))
        return honest(*arguments)

    monkeypatch.setattr(pipeline, stage, revoked)


def test_a_night_that_loses_its_lease_is_listed_and_the_next_resumes(tmp_path, prefect_api, monkeypatch):
    case, lake = str(write_shop(tmp_path / "case")), Lake(tmp_path / "lake")
    revoke_before(monkeypatch, "order_tables")

    state = nightly(case, lake.uri, roll_forward=False, return_state=True)

    [run] = lake.runs().to_dicts()
    assert (state.is_failed(), run["status"], run["objective"]) == (True, "failed", None)
    assert "lease could not be renewed" in run["message"] and run["message"] in state.message
    assert lake.table("sales", run["run_id"]).is_empty()
    assert plan(case, lake.uri).run["parent_run_id"] == run["run_id"]


def test_a_finished_plan_is_still_published_and_the_calling_flow_is_ended(tmp_path, without_prefect, monkeypatch):
    revoke_before(monkeypatch, "publish")

    with pytest.raises(CancelledError):
        plan(write_shop(tmp_path / "case"), tmp_path / "lake")

    assert list(listed_profits(tmp_path / "lake").values()) == [PROFIT]


def test_trigger_finds_a_deployment_beyond_the_first_page(prefect_api, monkeypatch):
    """Pages of 2 stand for the usual 200, which would take the server long to fill."""
    monkeypatch.setattr(
        SyncPrefectClient, "read_deployments", partialmethod(SyncPrefectClient.read_deployments, limit=2)
    )
    monkeypatch.setattr(deployment, "_NAMES_SHOWN", 2)
    with get_client(sync_client=True) as client:
        flow_id = client.create_flow_from_name(FLOW)
        ids = [client.create_deployment(flow_id, f"plan-{number:03}") for number in range(3)]
        try:
            assert deployment.trigger("plan-002", {}, None).deployment_id == ids[-1]
            with pytest.raises(UsageError, match=r"no deployment 'other'.* and \d+ more"):
                deployment.trigger("other", {}, None)
        finally:
            for one in ids:
                client.delete_deployment(one)
