"""One Delta table that is partitioned by run."""

from collections.abc import Collection, Generator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import polars as pl
import pyarrow as pa
from deltalake import DeltaTable, write_deltalake
from deltalake.exceptions import (
    CommitFailedError,
    DeltaError,
    DeltaProtocolError,
    SchemaMismatchError,
    TableNotFoundError,
)

from ...schemas.problems import UsageError
from ..ingest.delta_library import storage_options
from ..ingest.stores import in_one_line

_COMMIT_TRIES = 3


class LakeError(UsageError):
    """The lake does not have what was asked for, or is not one that this release can use."""


@dataclass(frozen=True)
class RunTable:
    uri: str

    def snapshot(self) -> "Snapshot | None":
        """None when the table does not exist."""
        with _faults("read", self.uri):
            table = self._open()
        return None if table is None else Snapshot(self.uri, table)

    def read(self, run_id: str) -> pl.DataFrame | None:
        snapshot = self.snapshot()
        return snapshot and snapshot.read([run_id])

    def add(self, rows: pa.Table) -> None:
        """Commit one run's rows, unless an earlier try already has. Without rows, only make sure the table exists."""
        with _faults("write", self.uri):
            for tries_left in reversed(range(_COMMIT_TRIES)):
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
                        storage_options=storage_options(self.uri),
                    )
                except DeltaError as error:
                    # Of two writers that both create the table, one loses and must append instead. A third may then
                    # find that the table has changed since it was opened.
                    if not tries_left or (table is not None and not isinstance(error, CommitFailedError)):
                        raise
                else:
                    self._checkpoint(table)
                    return

    def _checkpoint(self, table: DeltaTable | None) -> None:
        """A reader makes two requests for each commit since the last checkpoint: by default, for up to a hundred."""
        if table is not None and "://" in self.uri:
            with suppress(DeltaError, OSError):
                table.create_checkpoint()

    def _open(self) -> DeltaTable | None:
        if "://" not in self.uri and not Path(self.uri).is_dir():
            return None
        try:
            return DeltaTable(self.uri, storage_options=storage_options(self.uri))
        except TableNotFoundError:
            return None


@dataclass(frozen=True)
class Snapshot:
    """A table as it was when it was opened, with the changes made through this object."""

    uri: str
    _table: DeltaTable

    @property
    def is_partitioned_by_run(self) -> bool:
        return self._table.metadata().partition_columns == ["run_id"]

    def read(self, run_ids: Collection[str] | None = None) -> pl.DataFrame:
        with _faults("read", self.uri):
            batches = self._table.scan(predicate=None if run_ids is None else _among(run_ids))
            # PyArrow lets other threads run while it waits for the store; the library's own reader does not.
            return pl.DataFrame(pa.RecordBatchReader.from_stream(batches).read_all())

    def files(self) -> pl.DataFrame:
        """Each data file's `run_id` and `path`, and when it was `written`."""
        schema = {"run_id": pl.String, "path": pl.String, "written": pl.Datetime("ms", "UTC")}
        with _faults("read", self.uri):
            if not self._table.file_uris():
                return pl.DataFrame(schema=schema)
            files = pl.DataFrame(self._table.get_add_actions(flatten=True))
        return files.select(run_id="partition.run_id", path="path", written="modification_time").cast(pl.Schema(schema))

    def written_before(self, moment: datetime) -> set[str]:
        """The runs whose last rows were written by then."""
        return set(self.files().filter(pl.col("written").max().over("run_id") <= moment)["run_id"])

    def remove(self, run_ids: Collection[str]) -> None:
        """Delete the runs' rows. Their files stay, for readers that have already opened the table."""
        with _faults("prune", self.uri):
            for tries_left in reversed(range(_COMMIT_TRIES)):
                try:
                    if held := _runs_in(self._table).intersection(run_ids):
                        self._table.delete(_among(held))
                    return
                except CommitFailedError:
                    # A commit that is repeated after its answer was lost conflicts with itself.
                    if not tries_left:
                        raise
                    self._table.update_incremental()

    def vacuum(self, hours: int, *, uncommitted: bool) -> None:
        """Delete the files of rows that were removed so long ago, and if asked, as old files that no commit names."""
        with _faults("prune", self.uri):
            self._table.vacuum(hours, dry_run=False, enforce_retention_duration=False, full=uncommitted)


@contextmanager
def _faults(action: str, uri: str) -> Generator[None]:
    """The cause is left out, because a traceback would show the signature in its URL."""
    try:
        yield
    except (DeltaProtocolError, SchemaMismatchError) as error:
        raise LakeError(f"{uri} is not a table that this release of chainplan can use: {in_one_line(error)}") from None
    except PermissionError as error:
        raise PermissionError(f"cannot {action} {uri}: {in_one_line(error)}") from None
    except (DeltaError, OSError, pa.ArrowException) as error:
        raise OSError(f"cannot {action} {uri}: {in_one_line(error)}") from None


def _among(run_ids: Collection[str]) -> str:
    quoted = ("'" + run_id.replace("'", "''") + "'" for run_id in run_ids)
    return f"run_id IN ({', '.join(quoted)})" if run_ids else "false"


def _runs_in(table: DeltaTable) -> set[str]:
    return {partition["run_id"] for partition in table.partitions()}
