"""Runs nights from `prefect.yaml` on a real Prefect worker, and then takes away a night's lease and its server.

Prefect's lease lasts 300 s, and is renewed after 225 s. To spare the processor, a long night first waits for the plan's
lock, and is solving when the renewal is due. It takes a quarter of an hour.
"""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from importlib.resources import files
from pathlib import Path
from typing import Any

import psutil
from command import CHAINPLAN

CASE = files("chainplan.data") / "three-regions"
PREFECT = [sys.executable, "-m", "prefect"]
RENEWAL_SECONDS = 225


def until(find: Callable[[], Any]) -> Any:
    deadline = time.monotonic() + 600
    while not (found := find()):
        if time.monotonic() > deadline:
            raise SystemExit("gave up waiting")
        time.sleep(0.5)
    return found


def kill_server_of(process: psutil.Process) -> None:
    for child in process.children():
        if "chainplan.flows.server.process" in child.cmdline():
            child.kill()


def nights(home: Path, stack: ExitStack) -> None:
    from chainplan.flows import Lake, deployment, server
    from chainplan.tasks.ingest import read_case
    from chainplan.tasks.publish.journal import take_turn
    from prefect import get_client
    from prefect.client.schemas.actions import WorkPoolCreate
    from prefect.settings import PREFECT_API_URL, temporary_settings
    from prefect.workers.process import ProcessWorker

    api = os.environ["PREFECT_API_URL"] = stack.enter_context(server.child_server({"PREFECT_UI_ENABLED": "false"}, 0))()
    stack.enter_context(temporary_settings({PREFECT_API_URL: api}))
    client = stack.enter_context(get_client(sync_client=True))
    template = ProcessWorker.get_default_base_job_template()
    client.create_work_pool(WorkPoolCreate(name="default", type="process", base_job_template=template))
    lake = Lake(home / "lake")
    text = (Path(__file__).parents[1] / "prefect.yaml").read_text()
    text = text.replace("s3://my-bucket/case", str(CASE)).replace("s3://my-bucket/lake", lake.uri)
    (home / "prefect.yaml").write_text(text)
    subprocess.run([*PREFECT, "--no-prompt", "deploy", "--all"], cwd=home, check=True, stdout=subprocess.DEVNULL)
    log = stack.enter_context((home / "worker.log").open("w"))
    command = [*PREFECT, "worker", "start", "--pool", "default", "--type", "process", "--install-policy", "never"]
    worker = psutil.Popen(command, cwd=home, stdout=log, stderr=log)
    stack.callback(lambda: [process.kill() for process in (*worker.children(recursive=True), worker)])
    name = read_case(str(CASE)).settings.name

    def night(what: str, seconds: float, waits: float = 0, fault: Callable[[Any], float] | None = None) -> None:
        """`fault` is given the flow run, and says when the night has a reason to end."""
        with take_turn(lake, name, None, lambda: None):
            started = deployment.trigger("nightly", {"time_limit": seconds, "gap": 0, "max_gap": None}, None)
            run = until(lambda: (found := client.read_flow_run(started.id)).state.is_running() and found)
            began = time.time()
            time.sleep(waits)
        due = fault(run) if fault else None
        until(lambda: not worker.children())
        ended = time.time()
        listed = lake.runs().row(0, named=True)
        late = f", {ended - due:.0f} s after it was due" if due else ""
        state = "unknown" if fault is lose_server else client.read_flow_run(run.id).state.name
        print(f"{what}: {ended - began:.0f} s{late}; {state} in Prefect, {listed['status']} in the lake", flush=True)
        if listed["message"]:
            print(f"  {listed['message']}", flush=True)

    def revoke(run: Any) -> float:
        client.release_concurrency_slots_with_lease(run.state.state_details.deployment_concurrency_lease_id)
        return run.state.timestamp.timestamp() + RENEWAL_SECONDS

    def lose_server(_run: Any) -> float:
        began = until(lambda: [path.stat().st_mtime for path in (home / "lake/_running").glob("*.journal")])[0]
        time.sleep(5)
        kill_server_of(psutil.Process())
        return began + 15

    night("a first night", 15)
    night("a night longer than the lease", 110, waits=205)
    night("a night that loses its lease", 300, waits=205, fault=revoke)
    night("the night after", 15)
    night("a night whose server is killed", 15, fault=lose_server)


def command_without_its_server(home: Path) -> None:
    lake = home / "other-lake"
    arguments = ["run", str(CASE), "--out", str(lake), "--time-limit", "15", "--gap", "0", "--json"]
    with psutil.Popen([*CHAINPLAN, *arguments], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as run:
        until(lambda: list(lake.glob("_running/*.journal")))
        began = time.monotonic()
        time.sleep(5)
        kill_server_of(run)
        found = json.loads(run.communicate()[0])
    late = time.monotonic() - began - 15
    print(f"a command whose server is killed: {found['status']}, {late:.0f} s after its limit", flush=True)
    print(f"  {found['warnings'][-1]['reason']}", flush=True)


def main() -> None:
    with ExitStack() as stack:
        home = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        # Prefect's tools would look for news on the web. This proxy never answers.
        nowhere = stack.enter_context(socket.socket())
        nowhere.bind(("127.0.0.1", 0))
        for name in [name for name in os.environ if name.startswith("PREFECT_") or name.lower().endswith("_proxy")]:
            del os.environ[name]
        os.environ.update(https_proxy=f"http://127.0.0.1:{nowhere.getsockname()[1]}", no_proxy="127.0.0.1")
        os.environ.update(PREFECT_HOME=str(home), DO_NOT_TRACK="1", PREFECT_SERVER_ANALYTICS_ENABLED="false")
        command_without_its_server(home)
        nights(home, stack)


if __name__ == "__main__":
    main()
