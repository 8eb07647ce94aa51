"""A Prefect server that goes away during a run. The plan matters more than its record, so the run does not wait."""

import logging
from typing import Any

import httpx
from prefect.context import FlowRunContext
from prefect.events.worker import EventsWorker
from prefect.settings import get_current_settings

from ..run.client import impatient_client

GONE = "the Prefect server has stopped answering, so its record of this run is incomplete; the lake's is not affected"


def is_gone() -> bool:
    """For a flow with settings of its own. If the server is gone, that flow tries each further request only once."""
    if FlowRunContext.get() is None or answers():
        return False
    # Changed in place, because the flow's engine reads them after every block of ours has ended.
    get_current_settings().client.max_retries = 0
    _quieten()
    return True


def answers() -> bool:
    try:
        with impatient_client() as client:
            client.hello()
    except (httpx.HTTPError, RuntimeError):  # the second comes from Prefect's check of the server's version
        return False
    return True


def drop_unsent_events() -> None:
    """Prefect would try each for seconds, and keep the process alive until all have failed."""

    async def give_up(_event: Any) -> None:
        raise ConnectionError(GONE)

    _quieten()
    worker: Any = EventsWorker.instance()
    worker.attach_related_resources_from_context = give_up  # its first step with each event


def _quieten() -> None:
    """Prefect would print each event that is lost, and the run gives its own warning."""
    for name in ("prefect._internal.concurrency", "prefect.events.clients", "EventsWorker"):
        logging.getLogger(name).addFilter(_nothing)  # the first passes over its level


def _nothing(_record: logging.LogRecord) -> bool:
    return False
