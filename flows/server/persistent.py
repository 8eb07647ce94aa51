"""The Prefect server of `serve`: the configured one, or a whole one of our own that `trigger` can find."""

import socket
from collections.abc import Generator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout
from prefect.settings import PREFECT_API_URL, PREFECT_UI_URL, get_current_settings, temporary_settings

from ...schemas.problems import UsageError
from . import HOST, bypass_proxies, child_server, configured_url, drain, reachable

USUAL_PORT = 4200


@contextmanager
def persistent_server(port: int | None) -> Generator[str]:
    """The UI's address. Unlike a single run's server, ours has the scheduler, the automations and the UI."""
    bypass_proxies()
    if url := configured_url():
        if port is not None:
            raise UsageError(f"--port is for a server of chainplan's own, and Prefect is set to use {url}")
        reachable(url)
        yield get_current_settings().ui_url or url
        return
    with ExitStack() as stack:
        try:
            stack.enter_context(_lock())
        except Timeout:
            raise UsageError(
                f"another `chainplan serve` runs a server; to share it, set PREFECT_API_URL={_published_address()}"
            ) from None
        _note().unlink(missing_ok=True)
        port = USUAL_PORT if port is None else port
        _check_free(port)
        # Prefect copies its UI before serving it, by default into its own package, which may be read-only.
        settings = {"PREFECT_SERVER_UI_API_URL": "/api", "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(_home() / "ui")}
        url = stack.enter_context(child_server(settings, port))()
        ui = url.removesuffix("/api")
        stack.enter_context(temporary_settings({PREFECT_API_URL: url, PREFECT_UI_URL: ui}))
        reachable(url)
        stack.callback(drain)
        stack.callback(_note().unlink, missing_ok=True)
        _note().write_text(url)
        yield ui


@contextmanager
def running_server() -> Generator[None]:
    """Points Prefect at the configured server, or else at the one that `serve` runs on this machine."""
    bypass_proxies()
    url = configured_url() or _running_address()
    with temporary_settings({PREFECT_API_URL: url}):
        reachable(url)
        yield


def _running_address() -> str:
    """The lock tells a running server from the note that a killed one has left."""
    try:
        with _lock():
            pass
    except Timeout:
        if _note().exists():
            return _published_address()
    raise UsageError("no Prefect server is running: start `chainplan serve`, or set PREFECT_API_URL")


def _published_address() -> str:
    return _note().read_text() if _note().exists() else "the address that it prints"


def _home() -> Path:
    return get_current_settings().home


def _lock() -> FileLock:
    return FileLock(_home() / "chainplan-serve.lock", timeout=0.2)


def _note() -> Path:
    return _home() / "chainplan-serve.url"


def _check_free(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as fault:
        raise UsageError(
            f"cannot listen on port {port} ({fault.strerror}); choose another with --port, "
            "or set PREFECT_API_URL if a Prefect server runs there"
        ) from None
