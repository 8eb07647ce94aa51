"""Builds Prefect's server without the work that a run has no use for. Only the server's own process may call this."""

import os
from typing import Any

# FastAPI prepares each router that a request is tried against, so those that every run needs go first.
_FIRST = ("root", "csrf_token", "flows", "flow_runs", "logs", "artifacts", "events", "admin")


def create_app(*, whole: bool) -> Any:
    """A `whole` server has the scheduler, the UI and the types of block."""
    os.environ.setdefault("PREFECT_SERVER_REGISTER_BLOCKS_ON_START", str(whole))
    # To note which blocks it has registered, Prefect would import every plugin, even when it registers none.
    os.environ.setdefault("PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION", str(whole))
    os.environ.setdefault("PY_KEY_VALUE_DISABLE_BEARTYPE", "true")
    _list_settings_once()
    from prefect.server import api
    from prefect.server.api import server

    first = [getattr(api, name).router for name in _FIRST]
    others = [router for router in server.API_ROUTERS if not any(router is early for early in first)]
    server.API_ROUTERS = (*first, *others)
    return server.create_app(ephemeral=not whole)


def _list_settings_once() -> None:
    """A starting server lists the same, unchanging settings eight times, which takes a fifth of its time."""
    from prefect.settings import Settings

    list_settings = Settings.to_environment_variables
    # Each entry holds its settings, so that no others get their id.
    lists: dict[str, tuple[Settings, dict[str, str]]] = {}

    def remembered(self: Settings, *args: Any, **kwargs: Any) -> dict[str, str]:
        key = repr((id(self), args, kwargs))
        if key not in lists:
            lists[key] = (self, list_settings(self, *args, **kwargs))
        return dict(lists[key][1])

    Settings.to_environment_variables = remembered
