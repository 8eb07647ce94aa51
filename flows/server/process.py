"""Prefect's server as a child process: it prints its address, and ends when its standard input closes."""

import asyncio
import gc
import os
import sys
import threading
from contextlib import ExitStack, suppress
from typing import Any

from . import HOST

_SECONDS_TO_FINISH = 4.0
_PAUSE = 0.02

_SETTINGS = {
    # Events are then taken in at once, and written together: every few seconds, and when the server shuts down.
    # Written one by one they would queue up, and what is queued at the shutdown is lost.
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_BATCH_SIZE": "200",
    "PY_KEY_VALUE_DISABLE_BEARTYPE": "true",
}
_FOR_ONE_RUN = {
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    # To note which blocks it has registered, Prefect would import every plugin, even when it registers none.
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
}
_FOR_THE_UI = {"PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1"}


def main(port: int | None = None) -> None:
    """With a port, the server is whole: it has the scheduler, the automations, the UI and the types of block."""
    in_use = threading.Event()
    dismissed = threading.Event()
    threading.Thread(target=_watch_parent, args=(in_use, dismissed), daemon=True).start()
    for name, value in (_SETTINGS | (_FOR_ONE_RUN if port is None else _FOR_THE_UI)).items():
        os.environ.setdefault(name, value)
    gc.disable()  # starting up makes millions of objects and little garbage
    from prefect.settings import get_current_settings

    if port is not None or not get_current_settings().api.url:
        asyncio.run(_serve(port, in_use, dismissed))


def _watch_parent(in_use: threading.Event, dismissed: threading.Event) -> None:
    while os.read(sys.stdin.fileno(), 1024):
        pass
    dismissed.set()
    if not in_use.is_set():
        os._exit(0)


async def _serve(port: int | None, in_use: threading.Event, dismissed: threading.Event) -> None:
    server, serving = await _start(port, in_use)
    gc.freeze()
    gc.enable()
    with suppress(BrokenPipeError):
        print(f"http://{HOST}:{server.servers[0].sockets[0].getsockname()[1]}/api", flush=True)
    while not dismissed.is_set() and not serving.done():
        await asyncio.sleep(_PAUSE)

    # Prefect's own shutdown sometimes never ends.
    threading.Timer(_SECONDS_TO_FINISH, os._exit, [0]).start()
    server.should_exit = True
    await serving
    os._exit(0)


async def _start(port: int | None, in_use: threading.Event) -> tuple[Any, asyncio.Task[None]]:
    import uvicorn
    from prefect.server.api.server import create_app
    from prefect.settings import PREFECT_SERVER_DATABASE_MIGRATE_ON_START, temporary_settings

    from .database import create_if_missing, is_up_to_date, migration_lock, note_up_to_date

    app = create_app(ephemeral=port is None)
    await _prepare_routes(app)
    server = uvicorn.Server(uvicorn.Config(app, host=HOST, port=port or 0, log_level="error", lifespan="on"))
    with migration_lock(), ExitStack() as settings:
        with suppress(Exception):  # the server then migrates for itself, and says what is wrong
            await create_if_missing()
        if is_up_to_date():
            settings.enter_context(temporary_settings({PREFECT_SERVER_DATABASE_MIGRATE_ON_START: False}))
        in_use.set()  # a migration that has begun must finish, whatever becomes of the parent
        serving = asyncio.create_task(server.serve())
        while not server.started:
            if serving.done():
                raise SystemExit("its database cannot be used")
            await asyncio.sleep(_PAUSE)
        if PREFECT_SERVER_DATABASE_MIGRATE_ON_START.value():
            note_up_to_date()
    return server, serving


async def _prepare_routes(app: Any) -> None:
    """FastAPI does so at the first request, which takes a second. The parent is still busy with its own imports."""
    import httpx

    async with httpx.AsyncClient(transport=httpx.ASGITransport(app, raise_app_exceptions=False)) as client:
        await client.get(f"http://{HOST}/api/hello")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
