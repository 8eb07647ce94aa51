"""Runs the pipeline as a Prefect flow. Nothing heavy is imported until the server is on its way."""

import gc
import os
import signal
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from datetime import date
from typing import TYPE_CHECKING, Any

from .nightly_roll import rolling
from .progress import Progress
from .request import Request
from .server import prefect_server, quiet_console
from .signals import Stop

if TYPE_CHECKING:
    from .result import PlanResult


def plan(
    case: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str] | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    gap: float | None = None,
    max_gap: float | None = None,
    as_of: date | None = None,
    scenario: str | None = None,
    roll_forward: bool = False,
    carry: Sequence[str] = (),
) -> "PlanResult":
    """Plan a case, publish the run to the lake `out` if one is given, and return its tables.

    `case` is a folder, a workbook, an `s3://` URL, or a mapping from table names to Arrow, Polars or pandas tables.
    `settings` are keys of `plan.toml`, and override the file's. Inside a Prefect flow, this is a subflow.
    With `roll_forward` the run starts from the last plan in `out`, which also gives the kinds of state in `carry`.
    A plan whose gap is above `max_gap` has the status `refused`: its tables are stored, but it is never the latest.

    Raises `InvalidCase` for bad input. Any other run returns: check `has_plan` or `status`.
    """
    from ..schemas.case import InvalidCase

    given = {"time_limit": time_limit, "gap": gap, "max_gap": max_gap}
    limits = {key: value for key, value in given.items() if value is not None}
    if roll_forward and out is None:
        raise ValueError("roll_forward needs the lake `out`, which holds the last plan")
    stop = Stop()
    prepare = rolling(roll_forward, carry)
    settings = {**(settings or {}), **limits}
    result = attempt(Request(case, out, settings=settings, as_of=as_of, scenario=scenario, prepare=prepare, stop=stop))
    if stop.signal == signal.SIGTERM:
        signal.raise_signal(signal.SIGTERM)  # the run is stored, and whoever sent it wants the whole program to end
    if result.status == "invalid":
        raise InvalidCase(result.errors, result.warnings)
    return result


def attempt(request: Request) -> "PlanResult":
    """One run, whose status says how it ended. Raises only if the lake or the Prefect server cannot be used."""
    progress = Progress(request.progress)
    with progress.ticking():
        progress.stage("Starting")
        with prefect_server(meanwhile=lambda: _import_stages(request)):
            from prefect.context import FlowRunContext, TaskRunContext

            with nullcontext() if FlowRunContext.get() or TaskRunContext.get() else quiet_console():
                return _as_flow(request, progress)


def _import_stages(request: Request) -> None:
    collecting = gc.isenabled()
    gc.disable()  # imports make millions of objects and little garbage
    try:
        from ..schemas.case import Case
        from . import pipeline  # noqa: F401

        if request.expectations and not isinstance(request.case, Case):
            import great_expectations  # noqa: F401
    finally:
        if collecting:
            gc.enable()


def _as_flow(request: Request, progress: Progress) -> "PlanResult":
    from prefect import flow

    from .cancellation import final_state
    from .pipeline import plan_and_publish

    results: list[PlanResult] = []

    # Tables neither enter nor leave through Prefect, which would walk through them and copy them to its server.
    # The parameters are there for its UI.
    @flow(name="plan", persist_result=False, retries=0)
    def plan_flow(case: str | None, out: str | None, scenario: str | None) -> Any:
        results.append(result := plan_and_publish(request, progress))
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
