"""The flow `plan`, which runs the pipeline. Nothing heavy is imported until the server is on its way."""

import os
from contextlib import nullcontext, suppress
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..tasks.collector import importing
from ..tasks.urls import refuse_login_in
from .run.request import Request
from .run.signals import if_cut_short

if TYPE_CHECKING:
    from .run.progress import Progress
    from .run.result import PlanResult

_USED_LATER = (".pipeline", "prefect.flow_engine", "prefect.task_engine", "fastapi.encoders")
_SMALL_CASE_BYTES = 200_000


def attempt(request: Request) -> "PlanResult":
    """One run, whose status says how it ended. Raises only if the lake or the Prefect server cannot be used."""
    from .run.progress import Progress
    from .server import prefect_server, quiet_console

    for location in filter(None, (request.source, request.out)):
        refuse_login_in(os.fspath(location))
    progress = Progress(request.progress)
    with progress.ticking():
        progress.stage("Starting")
        with prefect_server(meanwhile=lambda: _get_ready(request)):
            from prefect.context import FlowRunContext, TaskRunContext

            with nullcontext() if FlowRunContext.get() or TaskRunContext.get() else quiet_console():
                return _as_flow(request, progress)


def _get_ready(request: Request) -> None:
    """What can be done while the server starts."""
    with importing():
        from ..schemas.case import Case
        from ..tasks.ingest import read_case
        from ..tasks.validate.expectations import check_ahead, great_expectations

        for module in _USED_LATER:
            import_module(module, __package__)
        if request.explain:
            import_module("..tasks.explain.task", __package__)
        if request.report:
            import_module("..tasks.report.task", __package__)

    if not request.expectations or isinstance(request.case, Case):
        return
    # Reading a small case twice is quicker than importing a library that unchanged tables do not need.
    with suppress(Exception):  # the run's own stages meet the same fault, and report it
        if request.source and _is_small(Path(request.source)):
            check_ahead(read_case(request.source, settings=request.settings, as_of=request.as_of).tables)
        else:
            great_expectations()


def _is_small(case: Path) -> bool:
    files = list(case.iterdir()) if case.is_dir() else [case]
    return all(file.is_file() for file in files) and sum(file.stat().st_size for file in files) <= _SMALL_CASE_BYTES


def _as_flow(request: Request, progress: "Progress") -> "PlanResult":
    from prefect import flow
    from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

    from .pipeline import plan_and_publish
    from .run.prefect_records import final_state, record_crash
    from .server.outage import GONE

    results: list[PlanResult] = []

    # Tables neither enter nor leave through Prefect, which would walk through them and copy them to its server.
    # The parameters are there for its UI.
    @flow(name="plan", persist_result=False, retries=0)
    def plan_flow(case: str | None, out: str | None, scenario: str | None) -> Any:
        with if_cut_short(record_crash):
            result = plan_and_publish(request, progress)
        results.append(result)
        return final_state(result, f"run {result.run_id} is {result.status}. {result.run['message'] or ''}".strip())

    try:
        # A copy of the settings, which `is_gone` may change.
        with temporary_settings({PREFECT_CLIENT_MAX_RETRIES: PREFECT_CLIENT_MAX_RETRIES.value()}):
            out = request.out and os.fspath(request.out)
            state = plan_flow(request.source, out, request.scenario, return_state=True)
    except Exception as fault:
        if not results:
            raise
        if not any(warning.reason == GONE for warning in results[0].warnings):
            progress.say(f"warning: Prefect could not record the end of the run: {fault}")
    else:
        if not results:
            state.result()
    return results[0]
