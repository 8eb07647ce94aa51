"""A run as Prefect records it: its final state, whether it was cancelled, and its artifacts in the UI."""

import hashlib
import math
import re
import signal
import threading
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any
from uuid import UUID

import httpx
from prefect.artifacts import create_table_artifact
from prefect.client.schemas.objects import State, StateType
from prefect.context import FlowRunContext
from prefect.exceptions import ObjectNotFound
from prefect.runtime import flow_run
from prefect.states import Cancelled, Completed, Crashed, Failed

from .client import impatient_client
from .result import PlanResult
from .signals import Stop

_CANCELLED = (StateType.CANCELLING, StateType.CANCELLED)
_MAX_ROWS = 200
_KEY_FIGURES = (
    *("run_id", "name", "scenario", "status", "objective_name", "objective", "bound", "gap", "seconds"),
    *("profit", "revenue", "cost", "fill_rate", "message", "caution"),
)
_MARKUP = re.compile(r"[<>\[\]`*|\\&]")


def final_state(result: PlanResult, message: str) -> State:
    """A flow run completes only with a plan to act on. After a SIGTERM that nobody asked Prefect for, it fails."""
    if result.status == "cancelled" and _cancelled_on_the_server():
        return Cancelled(message=message)
    return (Completed if result.has_plan else Failed)(message=message)


def record_crash() -> None:
    """For a process that ends without leaving its flow, whose run Prefect would show as running for ever."""
    with impatient_client() as client:
        client.set_flow_run_state(UUID(flow_run.id), Crashed(message="the run was interrupted"))


def is_cancelled(stop: threading.Event) -> bool:
    """Whoever cancels a run does not want its plan to be acted on. Call this inside the run's own flow.

    A worker or `serve` cancels a flow with SIGTERM, so in a subflow that signal is a cancellation. A run that was
    started by hand gets no signal, and only the server knows.
    """
    context = FlowRunContext.get()
    is_subflow = bool(context and context.flow_run and context.flow_run.parent_task_run_id)
    terminated = isinstance(stop, Stop) and stop.signal == signal.SIGTERM
    return (is_subflow and terminated) or _cancelled_on_the_server()


def _cancelled_on_the_server() -> bool:
    """A server that does not answer costs no plan."""
    with suppress(httpx.HTTPError, RuntimeError, ObjectNotFound), impatient_client() as client:
        ids = {UUID(run_id) for run_id in (flow_run.id, flow_run.root_flow_run_id) if run_id}
        return any(client.read_flow_run(run_id).state_type in _CANCELLED for run_id in ids)
    return False


def leave_artifacts(result: PlanResult) -> None:
    """Runs of one plan share their keys, so the UI shows each artifact's history."""
    prefix = artifact_key(result.run["name"], result.run["scenario"])
    findings = result["findings"].drop_columns("run_id").slice(0, _MAX_ROWS).to_pylist()
    verdict = f"{len(result.errors)} errors and {len(result.warnings)} warnings"
    leave_table(f"{prefix}-validation", verdict, findings or [{"level": "ok", "reason": "the input is valid"}])
    figures = [{"figure": key, "value": result.run[key]} for key in _KEY_FIGURES if result.run[key] is not None]
    leave_table(f"{prefix}-key-figures", f"The run is {result.status}", figures)
    if iterations := result["iterations"].drop_columns("run_id").to_pylist():
        every = math.ceil(len(iterations) / _MAX_ROWS)
        leave_table(f"{prefix}-convergence", "The best plan and the bound over time", iterations[::-every][::-1])


def leave_table(key: str, description: str, rows: Iterable[Mapping[str, Any]]) -> None:
    table = [{column: _cell(value) for column, value in row.items()} for row in rows]
    create_table_artifact(table, key=key, description=description)


def _cell(value: Any) -> Any:
    """The UI reads cells as Markdown, and JSON has no infinity."""
    if isinstance(value, str):
        return _MARKUP.sub(lambda found: f"&#{ord(found[0])};", value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def artifact_key(name: str, scenario: str | None) -> str:
    """Keys take only lower-case letters, digits and dashes. Names that lose more than their case get a hash."""
    whole = name if scenario is None else f"{name}--{scenario}"
    key = re.sub(r"[^a-z0-9-]+", "-", whole.lower()).strip("-")[:100]
    return key if key == whole.lower() else f"{key}-{hashlib.sha256(whole.encode()).hexdigest()[:6]}".lstrip("-")
