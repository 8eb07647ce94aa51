"""The flow `plan`, which runs the pipeline. Nothing heavy is imported until the server is on its way."""

import os
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

from ..tasks.collector import collector_paused
from .run.request import Request

if TYPE_CHECKING:
    from .run.progress import Progress
    from .run.result import PlanResult


def attempt(request: Request) -> "PlanResult":
    """One run, whose status says how it ended. Raises only if the lake or the Prefect server cannot be used."""
    from .run.progress import Progress
    from .server import prefect_server, quiet_console

    progress = Progress(request.progress)
    with progress.ticking():
        progress.stage("Starting")
        with prefect_server(meanwhile=lambda: _import_stages(request)):
            from prefect.context import FlowRunContext, TaskRunContext

            with nullcontext() if FlowRunContext.get() or TaskRunContext.get() else quiet_console():
                return _as_flow(request, progress)


@collector_paused()
def _import_stages(request: Request) -> None:
    from ..schemas.case import Case
    from . import pipeline  # noqa: F401

    if request.expectations and not isinstance(request.case, Case):
        import great_expectations  # noqa: F401


def _as_flow(request: Request, progress: "Progress") -> "PlanResult":
    from prefect import flow

    from .pipeline import plan_and_publish
    from .run.cancellation import final_state

    results: list[PlanResult] = []

    # Tables neither enter nor leave through Prefect, which would walk through them and copy them to its server.
    # The parameters are there for its UI.
    @flow(name="plan", persist_result=False, retries=0)
    def plan_flow(case: str | None, out: str | None, scenario: str | None) -> Any:
        result = plan_and_publish(request, progress)
        results.append(result)
        return final_state(result, f"run {result.run_id} is {result.status}. {result.run['message'] or ''}".strip())

    try:
        state = plan_flow(request.source, request.out and os.fspath(request.out), request.scenario, return_state=True)
    except Exception as fault:
        if not results:
            raise
        progress.say(f"warning: Prefect could not record the end of the run: {fault}")
    else:
        if not results:
            state.result()
    return results[0]
