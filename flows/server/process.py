"""Prefect's server as a child process: it prints its address, and ends when its standard input closes."""

import asyncio
import gc
import os
import sys
import threading
from contextlib import suppress
from typing import Any

from . import HOST, migration_lock
from .database import create_if_missing, skip_needless_migration
from .quick_start import create_app

_SECONDS_TO_FINISH = 4.0
_PAUSE = 0.02
_SECONDS_FOR_LAST_EVENT = 0.1


def main(port: int | None = None) -> None:
    in_use = threading.Event()
    dismissed = threading.Event()
    threading.Thread(target=_watch_parent, args=(in_use, dismissed), daemon=True).start()
    gc.disable()  # starting up makes millions of objects and little garbage
    app = create_app(whole=port is not None)
    from prefect.settings import get_current_settings

    if port is not None or not get_current_settings().api.url:
        asyncio.run(_serve(app, port or 0, in_use, dismissed))


def _watch_parent(in_use: threading.Event, dismissed: threading.Event) -> None:
    while os.read(sys.stdin.fileno(), 1024):
        pass
    dismissed.set()
    if not in_use.is_set():
        os._exit(0)


async def _serve(app: Any, port: int, in_use: threading.Event, dismissed: threading.Event) -> None:
    import uvicorn

    server = uvicorn.Server(uvicorn.Config(app, host=HOST, port=port, log_level="error", lifespan="on"))
    with migration_lock():
        in_use.set()  # a migration that has begun must finish, whatever becomes of the parent
        with suppress(Exception):  # the server then migrates for itself, and says what is wrong
            create_if_missing()
            skip_needless_migration()
        serving = asyncio.create_task(server.serve())
        while not server.started:
            if serving.done():
                raise SystemExit("its database cannot be used")
            await asyncio.sleep(_PAUSE)
    gc.freeze()
    gc.enable()
    with suppress(BrokenPipeError):
        print(f"http://{HOST}:{server.servers[0].sockets[0].getsockname()[1]}/api", flush=True)
    while not dismissed.is_set() and not serving.done():
        await asyncio.sleep(_PAUSE)

    # Prefect's own shutdown sometimes never ends.
    threading.Timer(_SECONDS_TO_FINISH, os._exit, [0]).start()
    await _events_recorded()
    server.should_exit = True
    await serving
    os._exit(0)


async def _events_recorded() -> None:
    from prefect.server.utilities.messaging.memory import Topic

    while any(not reader._queue.empty() for reader in Topic.by_name("events")._subscriptions):
        await asyncio.sleep(_PAUSE)
    await asyncio.sleep(_SECONDS_FOR_LAST_EVENT)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
