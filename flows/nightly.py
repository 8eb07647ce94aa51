"""The flow that a deployment runs."""

import logging
import math
import os
import threading
from contextlib import nullcontext, suppress
from datetime import date, datetime
from typing import Any

import httpx
from prefect import flow
from prefect.context import FlowRunContext
from prefect.runtime import flow_run

from .plan import attempt
from .run.client import impatient_client
from .run.prefect_records import final_state, record_crash
from .run.printing import plain
from .run.request import Request, rolling
from .run.result import PlanResult
from .run.signals import Stop, if_cut_short, watchdog
from .server.outage import GONE, is_gone

FLOW = "chainplan"
LABEL = "chainplan."
"""The start of the labels that tell whoever waits for a flow run how its plan ended."""

_LABELLED = ("run_id", "status", "objective", "bound", "gap", "seconds", "caution")
_NOT_IN_JSON = (None, math.inf, -math.inf)
_REASONS_SHOWN = 10
_SECONDS_TO_LEAVE = 10.0


@flow(name=FLOW, persist_result=False, retries=0)
def nightly(
    case: str,
    out: str,
    as_of: date | None = None,
    roll_forward: bool = True,
    carry: list[str] | None = None,
    time_limit: float | None = None,
    gap: float | None = None,
    settings: dict[str, Any] | None = None,
    max_gap: float | None = None,
    keep: int | None = None,
    keep_days: int | None = None,
) -> Any:
    """Plan a case and publish the plan. The flow run fails if there is none, or if it is refused.

    Args:
        case: A case folder, a workbook, or its URL in a cloud's store. It is read anew in each run.
        out: The lake.
        as_of: The date that `today` means in plan.toml.
        roll_forward: Start from the last published plan.
        carry: The kinds of opening state that come from the last plan even where the case gives them.
        time_limit: Seconds for building and solving. For no limit, set it to "inf" in `settings`.
        gap: The gap at which a plan counts as optimal.
        settings: Keys of plan.toml, which override the file's.
        max_gap: A plan with a larger gap is refused: it is stored, but never becomes the latest.
        keep: After each new plan, remove all but so many of this plan's runs. Empty: keep all.
        keep_days: The same for runs older than so many days. With both, a run stays if either keeps it.
    """
    given = {"time_limit": time_limit, "gap": gap, "max_gap": max_gap}
    limits = {key: value for key, value in given.items() if value is not None}
    prepare = rolling(roll_forward, (carry or ()) if roll_forward else ())
    settings = (settings or {}) | limits
    stop = Stop()
    request = Request(case, out, settings=settings, as_of=as_of, prepare=prepare, report=True, stop=stop)
    alone = _has_the_process_to_itself()
    if alone:
        logging.getLogger("prefect.flow_runs").addFilter(_without_http_traceback)
    with watchdog() if alone else nullcontext(), if_cut_short(record_crash):
        result = attempt(request)
    labels = {LABEL + key: result.run[key] for key in _LABELLED if result.run[key] not in _NOT_IN_JSON}
    with suppress(httpx.HTTPError, RuntimeError), impatient_client() as client:
        client.update_flow_run_labels(flow_run.id, labels)
    verdict = _verdict(result)
    print(plain(f"{datetime.now():%Y-%m-%d %H:%M} {verdict}"), flush=True)
    _apply_retention(result, out, keep, keep_days)
    if alone and (is_gone() or stop.revocation):
        _leave_soon()
    return final_state(result, verdict)


def _has_the_process_to_itself() -> bool:
    context = FlowRunContext.get()
    run = context and context.flow_run
    return bool(run and run.deployment_id)


def _without_http_traceback(record: logging.LogRecord) -> bool:
    """Prefect's line about a lost lease already has the server's answer."""
    if record.exc_info and isinstance(record.exc_info[1], httpx.HTTPError):
        record.exc_info = None
    return True


def _leave_soon() -> None:
    """Python would wait for a solver's round that was given up, and for records that no server takes."""
    leaving = threading.Timer(_SECONDS_TO_LEAVE, os._exit, [1])
    leaving.daemon = True
    leaving.start()


def _apply_retention(result: PlanResult, out: str, keep: int | None, days: int | None) -> None:
    """A night without a plan removes nothing, and a fault here costs no plan: the next night tries again."""
    if not result.has_plan or (keep is None and days is None):
        return
    if min(keep or 0, days or 0) < 0:
        print("warning: old runs were not removed: keep and keep_days cannot be negative", flush=True)
        return
    from ..tasks.publish import Lake, LakeError
    from ..tasks.publish.task import prune_lake

    try:
        prune_lake(Lake(out), result.run["name"], keep, days, scenarios=False)
    except (OSError, LakeError) as fault:
        print(plain(f"warning: old runs were not removed: {fault}"), flush=True)


def _verdict(result: PlanResult) -> str:
    reasons = [*map(str, result.errors), *dict.fromkeys(result["conflicts"]["message"].to_pylist())]
    headline = f"run {result.run_id} is {result.status}"
    if result.run["message"]:
        headline += f": {result.run['message']}"
    warning = [f"warning: {caution}"] if (caution := result.run["caution"]) else []
    warning += [f"warning: {GONE}" for found in result.warnings if found.reason == GONE]
    return "\n".join([headline, *warning, *reasons[:_REASONS_SHOWN]])
