"""One Delta table that is partitioned by run."""

import re
import time
from collections.abc import Collection, Generator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import polars as pl
import pyarrow as pa
from deltalake import DeltaTable, write_deltalake
from deltalake.exceptions import DeltaError, DeltaProtocolError, SchemaMismatchError, TableNotFoundError

from ...schemas.problems import UsageError

_COLOURS = re.compile(r"\x1b\[[0-9;]*m")
_CREATION_TRIES = 3


class LakeError(UsageError):
    """The lake does not have what was asked for, or is not one that this release can use."""


@dataclass(frozen=True)
class RunTable:
    uri: str
    options: dict[str, str]

    def exists(self) -> bool:
        with self._faults("read"):
            return self._open() is not None

    def read(self, run_id: str | None = None) -> pl.DataFrame | None:
        """None when the table does not exist."""
        with self._faults("read"):
            table = self._open()
            if table is None:
                return None
            batches = table.scan(predicate=None if run_id is None else _among([run_id]))
            # PyArrow lets other threads run while it waits for the store; the library's own reader does not.
            return pl.DataFrame(pa.RecordBatchReader.from_stream(batches).read_all())

    def add(self, rows: pa.Table) -> None:
        """Commit one run's rows, unless an earlier try already has. Without rows, only make sure the table exists."""
        with self._faults("write"):
            for tries_left in reversed(range(_CREATION_TRIES)):
                table = self._open()
                if table is not None and (not rows.num_rows or rows["run_id"][0].as_py() in _runs_in(table)):
                    return
                try:
                    write_deltalake(
                        table or self.uri,
                        rows,
                        mode="append",
                        partition_by="run_id",
                        schema_mode="merge",
                        storage_options=self.options,
                    )
                    return
                except DeltaError:
                    # Of two writers that both create the table, one loses and must append instead.
                    if table is not None or not tries_left:
                        raise

    def ages(self) -> dict[str, float]:
        """The seconds since each run's rows were written."""
        with self._faults("read"):
            table = self._open()
            if table is None or not table.file_uris():
                return {}
            files = pl.DataFrame(table.get_add_actions(flatten=True))
        written = files.group_by("partition.run_id").agg(pl.col("modification_time").max() / 1000)
        return {run_id: time.time() - moment for run_id, moment in written.iter_rows()}

    def remove(self, run_ids: Collection[str]) -> None:
        """Delete the runs' rows and free their space. Files that a writer has yet to commit are left alone."""
        with self._faults("prune"):
            table = self._open()
            if table is not None and (held := _runs_in(table).intersection(run_ids)):
                table.delete(_among(held))
                table.vacuum(retention_hours=0, dry_run=False, enforce_retention_duration=False, full=False)
        if "://" not in self.uri:
            for run_id in run_ids:
                with suppress(OSError):
                    Path(self.uri, f"run_id={run_id}").rmdir()

    def _open(self) -> DeltaTable | None:
        if "://" not in self.uri and not Path(self.uri).is_dir():
            return None
        try:
            return DeltaTable(self.uri, storage_options=self.options)
        except TableNotFoundError:
            return None

    @contextmanager
    def _faults(self, action: str) -> Generator[None]:
        try:
            yield
        except (DeltaProtocolError, SchemaMismatchError) as error:
            raise LakeError(f"{self.uri} is not a table that this release of chainplan can use: {error}") from error
        except (DeltaError, OSError, pa.ArrowException) as error:
            reason = " ".join(_COLOURS.sub("", str(error)).split())
            raise OSError(f"cannot {action} {self.uri}: {reason}") from error


def _among(run_ids: Collection[str]) -> str:
    quoted = ("'" + run_id.replace("'", "''") + "'" for run_id in run_ids)
    return f"run_id IN ({', '.join(quoted)})"


def _runs_in(table: DeltaTable) -> set[str]:
    return {partition["run_id"] for partition in table.partitions()}
