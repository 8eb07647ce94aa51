"""Registers the nightly flow as a deployment, runs it, and starts runs of it."""

import asyncio
import logging
import os
import re
import signal
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast
from zoneinfo import available_timezones

import httpx
from prefect import get_client
from prefect.client.schemas.filters import FlowFilter, FlowFilterName
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.responses import DeploymentResponse
from prefect.client.schemas.sorting import DeploymentSort
from prefect.deployments import run_deployment
from prefect.deployments.runner import RunnerDeployment
from prefect.events import DeploymentEventTrigger
from prefect.exceptions import PrefectHTTPStatusError
from prefect.runner import Runner
from prefect.schedules import Cron, Schedule
from prefect.types.entrypoint import EntrypointType

from ..schemas.problems import UsageError
from .nightly import FLOW, LABEL, nightly

_POLL_SECONDS = 2
_NAMES_SHOWN = 20
_LIMITS = {"time_limit", "gap", "max_gap"}
_NOT_IN_A_NAME = re.compile(r"[/%&><]")


def schedule_of(cron: str, timezone: str) -> Schedule:
    if timezone not in available_timezones():
        raise UsageError(f"{timezone!r} is no IANA time zone, such as Europe/Berlin")
    try:
        return Cron(cron, timezone=timezone)
    except ValueError:
        raise UsageError(f'{cron!r} is no cron schedule; "0 2 * * *" is every day at 02:00') from None


def deployment_name(plan_name: str) -> str:
    return _NOT_IN_A_NAME.sub("-", plan_name)


def serve(
    name: str,
    parameters: Mapping[str, Any],
    schedule: Schedule | None,
    events: Sequence[str],
    ready: Callable[[], None],
) -> None:
    """Until Ctrl-C or SIGTERM, which end a run in progress and pause the schedule."""
    if "PREFECT_LOGGING_LEVEL" not in os.environ:
        # Each run prints its verdict. The rest of its log, with a traceback for mere bad data, is in the UI.
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
        logging.getLogger("prefect.runner").setLevel(logging.WARNING)
    runner = Runner(name=name, query_seconds=_POLL_SECONDS, prefetch_seconds=0, limit=1)
    deployment = RunnerDeployment.from_flow(
        nightly,
        name,
        schedule=schedule,
        paused=False,
        parameters=dict(parameters),
        triggers=[DeploymentEventTrigger(expect=set(events))] if events else [],
        entrypoint_type=EntrypointType.MODULE_PATH,
    )

    async def run() -> None:
        await runner.aadd_deployment(deployment)
        signal.signal(signal.SIGINT, runner.handle_sigterm)
        ready()
        await runner.start()

    asyncio.run(run())


def trigger(plan_name: str | None, parameters: Mapping[str, Any], key: str | None) -> FlowRun:
    """A second call with the same plan and `key` returns the first one's run."""
    deployments = _deployments()
    names = ", ".join(deployment.name for deployment in deployments[:_NAMES_SHOWN])
    if len(deployments) > _NAMES_SHOWN:
        names += f" and {len(deployments) - _NAMES_SHOWN} more"
    if not deployments:
        raise UsageError("the Prefect server has no deployment of chainplan; start `chainplan serve`")
    meant = [found for found in deployments if plan_name is None or found.name == deployment_name(plan_name)]
    if len(meant) != 1:
        problem = "name the plan" if meant else f"there is no deployment {plan_name!r}"
        raise UsageError(f"{problem}; the server has {names}")
    if meant[0].paused and not meant[0].work_pool_name:
        raise UsageError(f"the deployment {meant[0].name!r} is paused; start `chainplan serve`, or resume it in the UI")
    parameters = dict(parameters)
    if settings := parameters.get("settings"):
        # A limit that was served as a parameter of its own would otherwise override this run's setting.
        parameters = dict.fromkeys(settings.keys() & _LIMITS) | parameters
        parameters["settings"] = (meant[0].parameters.get("settings") or {}) | settings
    # Prefect keeps keys unique for each flow, and all plans share one flow.
    key = f"{meant[0].id}:{key}" if key else None
    try:
        return cast(FlowRun, run_deployment(meant[0].id, parameters=parameters, timeout=0, idempotency_key=key))
    except PrefectHTTPStatusError as refusal:
        raise UsageError(f"Prefect refused the run: {refusal.response.text}") from None


def _deployments() -> list[DeploymentResponse]:
    """By name. The server gives a page at a time, of a size that only it knows."""
    ours = FlowFilter(name=FlowFilterName(any_=[FLOW]))
    found: list[DeploymentResponse] = []
    with get_client(sync_client=True) as client:
        while page := client.read_deployments(flow_filter=ours, sort=DeploymentSort.NAME_ASC, offset=len(found)):
            found += page
    return found


def wait_for(run: FlowRun, seconds: float | None) -> FlowRun:
    """The run as it is when it has ended, or when the time is up."""
    began = time.monotonic()
    with get_client(sync_client=True) as client:
        while not (run.state and run.state.is_final()) and (seconds is None or time.monotonic() - began < seconds):
            time.sleep(_POLL_SECONDS / 4)
            try:
                run = client.read_flow_run(run.id)
            except httpx.HTTPError as fault:
                raise ConnectionError(f"the Prefect server stopped answering ({fault}); see `chainplan runs`") from None
    return run


def outcome(run: FlowRun) -> dict[str, Any]:
    """The status is the plan's, if the run came so far. Otherwise it is `pending`, `cancelled` or `failed`."""
    ended = run.state is not None and run.state.is_final()
    ending = "cancelled" if run.state and run.state.is_cancelled() else "failed"
    found = dict.fromkeys(("run_id", "objective", "bound", "gap", "seconds", "caution")) | {
        "status": ending if ended else "pending",
        "flow_run_id": str(run.id),
        "message": run.state.message if run.state and ended else None,
    }
    return found | {key.removeprefix(LABEL): value for key, value in run.labels.items() if key.startswith(LABEL)}
