"""One run of a plan at a time, and what the next one needs if this one is killed."""

import hashlib
import json
from collections.abc import Callable, Generator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt
import polars as pl
from filelock import FileLock, Timeout

from ...schemas.lake import PLANNED, SCHEMAS, Run
from .lake import Lake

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
    """Waits for any other run of this plan. The system frees the lock when its holder dies."""
    key = hashlib.sha256(json.dumps([name, scenario]).encode()).hexdigest()[:16]
    folder = lake.local_folder / "_running"
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / f"{key}.lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        on_waiting()
        lock.acquire(poll_interval=0.2)
    try:
        yield Journal(lake, folder / f"{key}.journal")
    finally:
        lock.release()
