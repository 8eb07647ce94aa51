"""Whether Prefect has cancelled a run. Whoever cancels one does not want its plan to be acted on."""

import signal
import threading
from contextlib import suppress
from uuid import UUID

import httpx
from prefect import get_client
from prefect.client.schemas.objects import State, StateType
from prefect.context import FlowRunContext
from prefect.exceptions import ObjectNotFound
from prefect.runtime import flow_run
from prefect.states import Cancelled, Completed, Crashed, Failed

from .result import PlanResult
from .signals import Stop

_CANCELLED = (StateType.CANCELLING, StateType.CANCELLED)


def final_state(result: PlanResult, message: str) -> State:
    """A flow run completes only with a plan to act on. After a SIGTERM that nobody asked Prefect for, it fails."""
    if result.status == "cancelled" and _cancelled_on_the_server():
        return Cancelled(message=message)
    return (Completed if result.has_plan else Failed)(message=message)


def record_crash() -> None:
    """For a process that ends without leaving its flow, whose run Prefect would show as running for ever."""
    with get_client(sync_client=True) as client:
        client.set_flow_run_state(UUID(flow_run.id), Crashed(message="the run was interrupted"))


def is_cancelled(stop: threading.Event) -> bool:
    """Call it inside the run's own flow.

    A worker or `serve` cancels a flow with SIGTERM, so in a subflow that signal is a cancellation. A run that was
    started by hand gets no signal, and only the server knows.
    """
    context = FlowRunContext.get()
    is_subflow = bool(context and context.flow_run and context.flow_run.parent_task_run_id)
    terminated = isinstance(stop, Stop) and stop.signal == signal.SIGTERM
    return (is_subflow and terminated) or _cancelled_on_the_server()


def _cancelled_on_the_server() -> bool:
    """A server that does not answer costs no plan."""
    with suppress(httpx.HTTPError, ObjectNotFound), get_client(sync_client=True) as client:
        ids = {UUID(run_id) for run_id in (flow_run.id, flow_run.root_flow_run_id) if run_id}
        return any(client.read_flow_run(run_id).state_type in _CANCELLED for run_id in ids)
    return False
