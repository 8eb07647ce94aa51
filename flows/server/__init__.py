"""The Prefect server that a run reports to: the configured one, or a child process for as long as it is needed."""

import json
import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any
from urllib.request import getproxies

from ..run.signals import if_cut_short, unwinding_on_sigterm

HOST = "127.0.0.1"

_SECONDS_TO_DRAIN = 10
_SECONDS_TO_EXIT = 60


@contextmanager
def prefect_server(meanwhile: Callable[[], object] = lambda: None) -> Generator[str]:
    """The API's address. `meanwhile` is called while a server of our own starts, which takes seconds."""
    bypass_proxies()
    with ExitStack() as stack:
        stack.enter_context(unwinding_on_sigterm())
        # Importing Prefect to read its profile takes long too, so the child starts before we know that we need it.
        known = configured_url() if "prefect" in sys.modules else os.environ.get("PREFECT_API_URL")
        address = None if known else stack.enter_context(child_server({}))
        meanwhile()
        url = configured_url()
        if address and not url:
            url = _use_own_server(stack, address)
        stack.enter_context(if_cut_short(drain))
        yield reachable(url or "")  # a server of our own asks for a login too, if Prefect's settings say so


def _use_own_server(stack: ExitStack, address: Callable[[], str]) -> str:
    from prefect.settings import PREFECT_API_URL, temporary_settings

    try:
        url = address()
    except ConnectionError as fault:
        print(f"warning: {fault}; this run's history is not kept", file=sys.stderr)
        home = stack.enter_context(tempfile.TemporaryDirectory(prefix="chainplan-", ignore_cleanup_errors=True))
        url = stack.enter_context(child_server(_scratch_settings(home)))()
    stack.enter_context(temporary_settings({PREFECT_API_URL: url}))
    stack.callback(drain)
    return url


def bypass_proxies() -> None:
    """A proxy cannot reach this machine's loopback address."""
    if getproxies().keys() - {"no"}:
        listed = (os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or "").split(",")
        if "*" not in listed:
            hosts = dict.fromkeys(filter(None, [*listed, HOST, "localhost"]))
            os.environ["no_proxy"] = os.environ["NO_PROXY"] = ",".join(hosts)


@contextmanager
def quiet_console() -> Generator[None]:
    """Prefect's log still goes to its server. It reaches the terminal only if the user has chosen a level."""
    import prefect.main  # noqa: F401  (sets up the handlers)

    def keep(record: logging.LogRecord) -> bool:
        return "PREFECT_LOGGING_LEVEL" in os.environ or not record.name.startswith("prefect")

    handlers = [handler for handler in logging.getLogger().handlers if handler.name == "console"]
    handlers += logging.getLogger("prefect._internal").handlers  # it prints each event that no server has taken
    for handler in handlers:
        handler.addFilter(keep)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(keep)


def configured_url() -> str | None:
    from prefect.settings import get_current_settings

    return get_current_settings().api.url


def reachable(url: str) -> str:
    """Asks for `hello`, because the health check answers without a login."""
    import httpx
    from prefect import get_client

    try:
        with get_client(sync_client=True) as client:
            client.hello().json()
    except Exception as fault:
        code = fault.response.status_code if isinstance(fault, httpx.HTTPStatusError) else None
        if code in (httpx.codes.UNAUTHORIZED, httpx.codes.FORBIDDEN):
            raise PermissionError(f"the Prefect server at {url} {_login_fault()}") from None
        if code == httpx.codes.NOT_FOUND or isinstance(fault, json.JSONDecodeError):
            raise ConnectionError(f"{url} is not Prefect's API; PREFECT_API_URL usually ends in /api") from None
        raise ConnectionError(f"the Prefect server at {url} does not answer ({fault}); check PREFECT_API_URL") from None
    return url


def _login_fault() -> str:
    from prefect.settings import get_current_settings

    api = get_current_settings().api
    if api.auth_string or api.key:
        return f"refused the login; check {'PREFECT_API_AUTH_STRING' if api.auth_string else 'PREFECT_API_KEY'}"
    return "needs a login; set PREFECT_API_AUTH_STRING to user:password, or PREFECT_API_KEY for Prefect Cloud"


def _scratch_settings(home: str) -> dict[str, str]:
    database = f"sqlite+aiosqlite:///{home}/prefect.db"
    return {"PREFECT_HOME": home, "PREFECT_SERVER_DATABASE_CONNECTION_URL": database}


@contextmanager
def child_server(settings: Mapping[str, str], port: int | None = None) -> Generator[Callable[[], str]]:
    """The child ends when its standard input closes, as it does when this process is killed.

    With a port (0: any free one) it is a full server, with the scheduler and the UI. Otherwise it is the API alone.
    """
    with (
        tempfile.TemporaryFile("w+", errors="replace") as log,
        subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.process", *([] if port is None else [str(port)])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env={**os.environ, **settings},
            text=True,
            **_beyond_ctrl_c(),
        ) as child,
    ):
        assert child.stdin and child.stdout
        lines = child.stdout
        lifeline = child.stdin

        def address() -> str:
            if url := next((line.strip() for line in lines if line.startswith(f"http://{HOST}:")), None):
                return url
            log.seek(0)
            reason = log.read().strip().rpartition("\n")[2]
            raise ConnectionError(f"Prefect's server did not start ({reason})")

        def dismiss() -> None:
            lifeline.close()
            try:
                child.wait(_SECONDS_TO_EXIT)
            except subprocess.TimeoutExpired:
                child.kill()

        with if_cut_short(dismiss):
            try:
                yield address
            finally:
                dismiss()


def _beyond_ctrl_c() -> dict[str, Any]:
    """Ctrl-C is for the run, which still needs its server. Windows has no sessions, and passes over that option."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def drain() -> None:
    """Task records and logs are sent in the background, and must arrive before the server goes."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    from .outage import answers, drop_unsent_events

    seconds = _SECONDS_TO_DRAIN
    if configured_url() and not answers():
        drop_unsent_events()
        seconds = 0
    # In a thread, because under a notebook's event loop `drain_all` would only return something to await.
    with ThreadPoolExecutor(1) as pool:
        for worker in (EventsWorker, APILogWorker):
            pool.submit(worker.drain_all, seconds).result()
