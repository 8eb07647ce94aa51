"""One run of a plan at a time, and what the next one needs if this one is killed."""

import hashlib
import json
from collections.abc import Callable, Generator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import numpy.typing as npt
import polars as pl
from filelock import FileLock, Timeout

from ...schemas.lake import PLANNED, SCHEMAS, Run
from .lake import Lake

if TYPE_CHECKING:
    from .lease import Lease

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


@dataclass(frozen=True)
class Journal:
    """A file that stands while a run is unpublished. Only the holder of the plan's lock may touch it."""

    lake: Lake
    path: Path
    lease: "Lease | None" = None

    def confirm_turn(self) -> None:
        """A run that has lost its turn must not publish: the run that took it has not seen this plan."""
        if self.lease and self.lease.is_lost():
            raise OSError("this run could not renew its lock in time, and another run of the plan has taken over")

    def recover(self) -> Checkpoint | None:
        """List the run that left its journal behind as killed, and say how far it had come."""
        try:
            kept = pl.read_parquet(self.path.read_bytes())
        except (FileNotFoundError, pl.exceptions.PolarsError):
            return None
        run, iterations = kept.select("run", "iterations").row(0)
        self.lake.abandon(run, "killed", "the process ended before the run was published")
        if self.lake.find(run["run_id"])["status"] in PLANNED:
            return None
        point = kept["point"][0]
        return Checkpoint(run, iterations, point.to_numpy(writable=True) if len(point) else None)

    def save(self, checkpoint: Checkpoint) -> None:
        point = pl.Series("point", [] if checkpoint.point is None else checkpoint.point, pl.Float64)
        kept = pl.DataFrame({"run": [checkpoint.run], "iterations": [checkpoint.iterations]}, schema=_SCHEMA)
        draft = self.path.with_suffix(".draft")
        with draft.open("wb") as file:
            kept.with_columns(point.implode()).write_parquet(file, compression="lz4", statistics=False)
        draft.replace(self.path)

    def clear(self) -> None:
        self.path.unlink(missing_ok=True)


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
            from .lease import Lease

            lease = Lease(f"{lake.uri}/_running/{key}.lock", folder / f"{key}.token")
            held.enter_context(lease.held(say_once))
        yield Journal(lake, folder / f"{key}.journal", lease)
