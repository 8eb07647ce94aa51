"""One run of a plan at a time, and what the next one needs if this one is killed."""

import hashlib
import io
import json
import threading
from collections import deque
from collections.abc import Callable, Generator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import numpy.typing as npt
import polars as pl
from filelock import FileLock, Timeout

from ...schemas.lake import PLANNED, SCHEMAS, Run
from ..ingest.storage import delete_file, read_file, write_file
from .lake import Lake
from .lease import Lease

UPLOAD_SECONDS = 10.0
"""The least time between two checkpoints in a cloud's store."""

_SCHEMA = {
    "run": pl.Struct({"run_id": pl.String} | SCHEMAS["runs"]),
    "iterations": pl.List(pl.Struct(SCHEMAS["iterations"])),
}


@dataclass(frozen=True)
class Checkpoint:
    """A run's finished iterations, and the best point after the last of them."""

    run: Run
    iterations: list[dict[str, Any]]
    point: npt.NDArray[np.float64] | None


class Journal:
    """A file in the lake that stands while a run is unpublished. Only the holder of the plan's lock may touch it.

    In a cloud's store, checkpoints after the first are sent in the background, so that the search does not wait.
    """

    def __init__(self, lake: Lake, location: str, lease: Lease | None) -> None:
        self.lease = lease
        self._lake = lake
        self._location = location
        self._unsent: deque[bytes] = deque(maxlen=1)
        self._closing = threading.Event()
        self._sender: threading.Thread | None = None

    def confirm_turn(self) -> None:
        """A run that has lost its turn must not publish: the run that took it has not seen this plan."""
        if self.lease and self.lease.is_lost():
            raise OSError("this run could not renew its lock in time, and another run of the plan has taken over")

    def recover(self) -> Checkpoint | None:
        """List the run that left its journal behind as killed, and say how far it had come."""
        try:
            kept = pl.read_parquet(read_file(self._location))
        except (FileNotFoundError, pl.exceptions.PolarsError):
            return None
        run, iterations = kept.select("run", "iterations").row(0)
        self._lake.abandon(run, "killed", "the process ended before the run was published")
        if self._lake.find(run["run_id"])["status"] in PLANNED:
            return None
        point = kept["point"][0]
        return Checkpoint(run, iterations, point.to_numpy(writable=True) if len(point) else None)

    def save(self, checkpoint: Checkpoint) -> None:
        point = pl.Series("point", [] if checkpoint.point is None else checkpoint.point, pl.Float64)
        kept = pl.DataFrame({"run": [checkpoint.run], "iterations": [checkpoint.iterations]}, schema=_SCHEMA)
        data = io.BytesIO()
        kept.with_columns(point.implode()).write_parquet(data, compression="lz4", statistics=False)
        if self._sender:
            self._unsent.append(data.getvalue())
            return
        write_file(self._location, data.getvalue())
        if self.lease:
            self._sender = threading.Thread(target=self._send_until_closed, name="journal", daemon=True)
            self._sender.start()

    def clear(self) -> None:
        """The run is listed. A journal that stays behind does no harm: the next run sees that too."""
        self._unsent.clear()
        self.close()
        with suppress(OSError):
            if self._is_ours:
                delete_file(self._location)

    def close(self) -> None:
        """Sends the last checkpoint."""
        self._closing.set()
        if self._sender:
            self._sender.join()

    @property
    def _is_ours(self) -> bool:
        return not (self.lease and self.lease.was_lost)

    def _send_until_closed(self) -> None:
        closing = False
        while not closing:
            closing = self._closing.wait(UPLOAD_SECONDS)
            # A checkpoint that is lost costs only some search, and only if the run is killed.
            with suppress(IndexError, OSError):
                if self._is_ours:
                    write_file(self._location, self._unsent.pop())


@contextmanager
def take_turn(lake: Lake, name: str, scenario: str | None, on_waiting: Callable[[], None]) -> Generator[Journal]:
    """Waits for any other run of this plan.

    The system frees this machine's lock when its holder dies. For a remote lake, a lease holds off other machines.
    """
    key = hashlib.sha256(json.dumps([name, scenario]).encode()).hexdigest()[:16]
    folder = lake.local_folder / "_running"
    folder.mkdir(parents=True, exist_ok=True)
    say_once = cache(on_waiting)
    lock = FileLock(folder / f"{key}.lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        say_once()
        lock.acquire(poll_interval=0.2)
    with ExitStack() as held:
        held.callback(lock.release)
        lease = None
        if lake.is_remote:
            lease = Lease(f"{lake.uri}/_running/{key}.lock", folder / f"{key}.token")
            held.enter_context(lease.held(say_once))
        journal = Journal(lake, f"{lake.uri}/_running/{key}.journal", lease)
        held.callback(journal.close)
        yield journal
