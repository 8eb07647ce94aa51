"""Where scenarios are solved: in processes on this machine, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib.metadata import version
from queue import Empty, SimpleQueue
from typing import Any
from urllib.parse import urlsplit

from prefect import Task
from prefect.context import SettingsContext, get_settings_context
from prefect.settings import PREFECT_API_URL
from prefect.task_runners import ProcessPoolTaskRunner

from ...schemas.problems import UsageError
from ...tasks.machine import share_cores, usable_cores, usable_memory
from . import HOST, quiet_console

_SECONDS_TO_CONNECT = 15
_MOST_ON_A_CLUSTER = 200
_FOR_THE_WORKERS_LIFE = ExitStack()


Call = Callable[[Task[..., Any], dict[str, Any]], Any]
"""Runs a task with these parameters on a worker, and waits for its result. Several threads may call it."""


class WorkerLost(OSError):
    """A worker's process ended in the middle of a task."""


class Processes:
    """Processes and not threads, because building a model holds Python's lock.

    Each is a pool of its own, because a pool that loses one process gives up the work of all.
    """

    def __init__(self, count: int | None = None) -> None:
        self.count = count

    def at_once(self, bytes_each: float) -> int:
        """The calling process and Prefect's server need about as much memory as one more worker."""
        return self.count or int(max(1, min(usable_cores(), usable_memory() / bytes_each - 1)))

    @contextmanager
    def started(self, api: str, count: int) -> Generator[Call]:
        idle = SimpleQueue[ProcessPoolTaskRunner]()
        others = set(multiprocessing.active_children())
        with ExitStack() as runners:

            def call(task: Task[..., Any], parameters: dict[str, Any]) -> Any:
                try:
                    runner = idle.get_nowait()
                except Empty:
                    start = partial(_start_worker, count)
                    runner = runners.enter_context(
                        ProcessPoolTaskRunner(1, [partial(_forward_to, api)], initializer=start)
                    )
                try:
                    result = runner.submit(task, parameters).result()
                except BrokenProcessPool:
                    raise WorkerLost("its worker was killed, most likely for lack of memory") from None
                idle.put(runner)
                return result

            try:
                yield call
            except BaseException:
                # After Ctrl-C or a fault, the pools would otherwise wait for every solve.
                for worker in set(multiprocessing.active_children()) - others:
                    worker.kill()
                raise


def _forward_to(api: str) -> Callable[..., tuple[str, Any]]:
    """Runs in the thread that passes on the workers' logs. It inherits no settings, and would start its own server."""
    usual = get_settings_context()
    SettingsContext(profile=usual.profile, settings=usual.settings.copy_with_update({PREFECT_API_URL: api})).__enter__()
    return lambda kind, message: (kind, message)


def _start_worker(workers: int) -> None:
    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    share_cores(workers)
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

    def at_once(self, _bytes_each: float) -> int:
        return _MOST_ON_A_CLUSTER

    @contextmanager
    def started(self, api: str, _count: int) -> Generator[Call]:
        """The scheduler repeats the task of a worker that is lost, and drops the work of a client that has left."""
        from prefect_dask.task_runners import DaskTaskRunner

        if _is_here(api) and not all(map(_is_here, [self.address, *self.releases])):
            raise UsageError(
                f"Dask workers report to Prefect, and cannot reach a server on {HOST} from elsewhere; "
                "set PREFECT_API_URL to one that they can reach"
            )
        with DaskTaskRunner(address=self.address) as runner:
            runner.client.scheduler_info()  # connects now, and not in each thread

            def call(task: Task[..., Any], parameters: dict[str, Any]) -> Any:
                future = runner.submit(task, parameters)
                try:
                    return future.result()
                finally:
                    # Dask would compute a result that is still wanted again, if the worker that holds it is lost.
                    future.wrapped_future.release()

            yield call


def _is_here(address: str) -> bool:
    return urlsplit(address if "://" in address else f"tcp://{address}").hostname in (HOST, "localhost", "::1")


Workers = Processes | Cluster
