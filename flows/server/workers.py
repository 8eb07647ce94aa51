"""Where scenarios are solved: in processes on this machine, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib.metadata import version
from typing import Any
from urllib.parse import urlsplit

from prefect.context import SettingsContext, get_settings_context
from prefect.settings import PREFECT_API_URL
from prefect.task_runners import ProcessPoolTaskRunner

from ...schemas.problems import UsageError
from . import HOST, quiet_console

_SECONDS_TO_CONNECT = 15
_FOR_THE_WORKERS_LIFE = ExitStack()


class Processes:
    """Processes and not threads, because building a model holds Python's lock."""

    def __init__(self, count: int | None = None) -> None:
        self.count = count or os.cpu_count() or 1

    def task_runner(self, api: str, scenarios: int) -> Any:
        return ProcessPoolTaskRunner(min(self.count, scenarios), [partial(_forward_to, api)], initializer=_start_worker)

    @contextmanager
    def ending_early(self) -> Generator[None]:
        """After Ctrl-C or a fault, the pool would otherwise wait for every solve."""
        others = set(multiprocessing.active_children())
        try:
            yield
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
            raise


def _forward_to(api: str) -> Callable[..., tuple[str, Any]]:
    """Runs in the thread that passes on the workers' logs. It inherits no settings, and would start its own server."""
    usual = get_settings_context()
    SettingsContext(profile=usual.profile, settings=usual.settings.copy_with_update({PREFECT_API_URL: api})).__enter__()
    return lambda kind, message: (kind, message)


def _start_worker() -> None:
    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()
    _FOR_THE_WORKERS_LIFE.enter_context(quiet_console())


class Cluster:
    """A Dask cluster that someone else runs. It is checked at once, before any server is started."""

    def __init__(self, address: str) -> None:
        try:
            import prefect_dask  # noqa: F401
            from distributed import Client
        except ImportError:
            raise UsageError('--dask needs the extra: pip install "chainplan[dask]"') from None
        self.address = address
        try:
            client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError) as fault:
            raise UsageError(f"no Dask scheduler answers at {address} ({fault})") from None
        with client:
            self.releases: Any = client.run(version, "chainplan", on_error="return")
        for worker, release in self.releases.items():
            if release != version("chainplan"):
                has = f"has release {release}" if isinstance(release, str) else "has none"
                raise UsageError(f"each Dask worker needs chainplan {version('chainplan')}, and {worker} {has}")

    def task_runner(self, api: str, _scenarios: int) -> Any:
        from prefect_dask.task_runners import DaskTaskRunner

        if _is_here(api) and not all(map(_is_here, [self.address, *self.releases])):
            raise UsageError(
                f"Dask workers report to Prefect, and cannot reach a server on {HOST} from elsewhere; "
                "set PREFECT_API_URL to one that they can reach"
            )
        return DaskTaskRunner(address=self.address)

    @contextmanager
    def ending_early(self) -> Generator[None]:
        """The scheduler drops the work of a client that has left."""
        yield


def _is_here(address: str) -> bool:
    return urlsplit(address if "://" in address else f"tcp://{address}").hostname in (HOST, "localhost", "::1")


Workers = Processes | Cluster
