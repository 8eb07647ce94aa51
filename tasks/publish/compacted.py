"""Reads `runs` in a few requests, however many runs it lists.

Delta keeps a file for each run, and cannot merge files of different partitions. So all rows are also kept in one
Parquet file, each with the names of the files that it came from. Delta's log still decides what is in the table:
a copied row counts only while those files do, and a copy that is stale, damaged or missing costs only time.
"""

import io
from contextlib import suppress
from dataclasses import dataclass

import polars as pl

from ..ingest.storage import read_file, write_file
from .delta import RunTable

_FILES = "_files"


@dataclass(frozen=True)
class CompactedTable:
    table: RunTable
    copy_uri: str

    def read(self) -> pl.DataFrame | None:
        """None when the table does not exist."""
        rows = self._rows()
        return None if rows is None else rows.drop(_FILES, strict=False)

    def compact(self) -> None:
        with suppress(OSError):
            if (rows := self._rows()) is not None:
                self._save(rows)

    def _rows(self) -> pl.DataFrame | None:
        snapshot = self.table.snapshot()
        if snapshot is None:
            return None
        if not snapshot.is_partitioned_by_run:
            return snapshot.read()
        files = snapshot.files().group_by("run_id").agg(pl.col("path").sort().str.join("\n").alias(_FILES))
        copied = self._load().join(files, on=["run_id", _FILES], how="semi")
        missing = files.join(copied, on="run_id", how="anti")["run_id"]
        others = snapshot.read(missing.to_list()).join(files, on="run_id")
        return pl.concat([others, copied], how="diagonal_relaxed") if copied.height else others

    def _load(self) -> pl.DataFrame:
        with suppress(OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
            data = read_file(self.copy_uri)
            return pl.read_parquet(io.BytesIO(data)).cast({"run_id": pl.String, _FILES: pl.String})
        return pl.DataFrame(schema={"run_id": pl.String, _FILES: pl.String})

    def _save(self, rows: pl.DataFrame) -> None:
        data = io.BytesIO()
        rows.rechunk().write_parquet(data)
        write_file(self.copy_uri, data.getvalue())
