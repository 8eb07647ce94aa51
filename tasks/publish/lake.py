"""The lake: a Delta table for each kind of result. A run counts once its row is in `runs`."""

import hashlib
import io
import json
import os
import re
import tempfile
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from urllib.request import url2pathname

import polars as pl
import pyarrow as pa

from ...schemas.case import Case
from ...schemas.lake import FORMAT_VERSION, PLANNED, RESULT_TABLES, SCHEMAS, STORED_INPUTS, Run, conform
from ...schemas.plan import PLAN_TABLES, Plan
from ...schemas.problems import UsageError
from ..ingest import read_case
from ..ingest.delta_library import unsafe_part
from ..ingest.storage import delete_file, write_file
from ..ingest.stores import place_at
from ..urls import is_url
from .compacted import CompactedTable
from .delta import LakeError, RunTable

PARALLEL_TABLES = 8
PLAN_FIGURES = ("objective", "gap", "profit", "revenue", "cost", "fill_rate")
"""The columns of `runs` that are empty without a plan."""
_BACK = {"latest": 0, "previous": 1}
_SOLVER_SETTINGS = ("time_limit", "gap", "max_gap", "method", "seed")


class Lake:
    """The runs in a folder, or under a URL in S3, Azure or Google's storage. Frames are Polars frames."""

    def __init__(self, uri: str | os.PathLike[str]) -> None:
        self.uri = _location(os.fspath(uri))

    def __repr__(self) -> str:
        return f"Lake({self.uri!r})"

    def exists(self) -> bool:
        return self.delta("runs").snapshot() is not None

    def runs(self, name: str | None = None) -> pl.DataFrame:
        """Every attempt, the newest first."""
        schema = {"run_id": pl.String} | SCHEMAS["runs"]
        rows = self._listing().read()
        if rows is None:
            return pl.DataFrame(schema=schema)
        if not {"run_id", "format_version"} <= set(rows.columns):
            raise LakeError(f"{self.uri} has a table `runs` that chainplan did not write")
        if (newest := rows.select(pl.max("format_version")).item() or 0) > FORMAT_VERSION:
            raise LakeError(
                f"{self.uri} has format version {newest}, and this release knows only {FORMAT_VERSION}: "
                "upgrade chainplan"
            )
        rows = pl.concat([pl.DataFrame(schema=schema), rows], how="diagonal_relaxed").select(list(schema))
        return (rows if name is None else rows.filter(name=name)).sort("started_at", "run_id", descending=True)

    def latest(self, name: str | None = None, scenario: str | None = None) -> Run | None:
        """The newest run that has a plan. Scenarios count only when one is named."""
        plans = _plans(self.runs(name), scenario)
        return plans.row(0, named=True) if plans.height else None

    def find(self, reference: str = "latest", name: str | None = None) -> Run:
        """The run meant by an id, the start of one, a plan's name, `latest` or `previous`."""
        runs = self.runs(name)
        whose = "" if name is None else f" of {name!r}"
        if runs.is_empty():
            raise LakeError(f"the lake {self.uri} has no runs{whose}")
        if reference in _BACK:
            plans = _plans(runs)
            plans = plans.filter(pl.col("name") == pl.col("name").first())
            if plans.height <= _BACK[reference]:
                raise LakeError(f"the lake {self.uri} has no {reference} plan{whose}; see `chainplan runs`")
            return plans.row(_BACK[reference], named=True)
        if reference in runs["name"] and reference not in runs["run_id"]:
            return self.find("latest", reference)
        matches = runs.filter(pl.col("run_id").str.starts_with(reference))
        if matches.is_empty() or not reference:
            raise LakeError(f"the lake {self.uri} has no run {reference!r}{whose}; see `chainplan runs`")
        if matches.height > 1:
            raise LakeError(f"{reference!r} is the start of several runs: {', '.join(matches['run_id'][:5])}")
        return matches.row(0, named=True)

    def table(self, table: str, run_id: str) -> pl.DataFrame:
        """One run's rows, without the `run_id` column."""
        if table not in SCHEMAS:
            raise LakeError(f"a lake has no table {table!r}; it has {', '.join(sorted(SCHEMAS))}")
        return self._read([table], run_id)[table]

    def tables(self, run_id: str) -> dict[str, pl.DataFrame]:
        """The plan, its explanations, the time tables, `iterations` and `findings`."""
        return self._read(RESULT_TABLES, run_id)

    def plan(self, run_id: str) -> Plan:
        plan = self._read(PLAN_TABLES, run_id)
        # What held in the releases that had no such column.
        filled = {
            "sales": pl.col("written_off").fill_null(0.0),
            "inventory": pl.col("expired").fill_null(0.0),
            "shipments": pl.col("released_at").fill_null(pl.col("departs_at")),
            "production": pl.col("arrives_at").fill_null(pl.col("end")),
        }
        plan["inventory"] = plan["inventory"].drop("value", strict=False)
        return plan | {name: plan[name].with_columns(column) for name, column in filled.items()}

    def inputs(self, run_id: str) -> tuple[dict[str, pl.DataFrame], dict[str, Any]]:
        """The tables and settings that the run planned from, as `plan` takes them."""
        found = self._read([STORED_INPUTS, "runs"], run_id)
        if found[STORED_INPUTS].is_empty():
            raise LakeError(f"run {run_id} is {found['runs']['status'].item()}, and has no stored inputs")
        return _restore_inputs(found[STORED_INPUTS]), json.loads(found["runs"]["settings"].item())

    def case(self, run_id: str) -> Case:
        from ..validate import validate

        tables, settings = self.inputs(run_id)
        return validate(read_case(tables, settings=settings), expectations=False)[0]

    def keep_apart_from(self, case: str | None) -> None:
        """The lake's tables would be read as part of the case."""
        if case and self.uri == (case.rstrip("/") if "://" in case else str(Path(case).expanduser().resolve())):
            raise LakeError(f"the lake needs a folder of its own, and {self.uri} holds the case")

    def create(self) -> None:
        """Fail now, and not after the solve, if the lake cannot be used."""
        self.runs()
        if not self.is_remote:
            _check_hard_links(Path(self.uri))
        self.delta("runs").add(pl.DataFrame(schema={"run_id": pl.String} | SCHEMAS["runs"]).to_arrow())

    def publish(self, tables: Mapping[str, pa.Table], last_row: Callable[[], pa.Table] | None = None) -> None:
        """Write one run's tables, `runs` last. After a fault, a second call adds only what is missing.

        `last_row` gives the row of `runs` when its turn has come, for a status that may change until then.
        """
        self.runs()
        with ThreadPoolExecutor(PARALLEL_TABLES) as pool:
            list(pool.map(lambda name: self.delta(name).add(tables[name]), tables.keys() - {"runs"}))
        self.delta("runs").add(last_row() if last_row else tables["runs"])
        self.compact()

    def abandon(self, run: Run, status: str, message: str) -> None:
        """List a run that never finished, without whatever part of its plan it had written."""

        def remove_from(table: str) -> None:
            if snapshot := self.delta(table).snapshot():
                snapshot.remove([run["run_id"]])

        no_plan = dict.fromkeys(PLAN_FIGURES)
        # A run that was taken for killed may have been only cut off, and have written more since.
        if self.runs().filter(pl.col("status") != "killed", run_id=run["run_id"]).is_empty():
            with ThreadPoolExecutor(PARALLEL_TABLES) as pool:
                list(pool.map(remove_from, SCHEMAS.keys() - {"runs"}))
            self.delta("runs").add(lake_tables(run | no_plan | {"status": status, "message": message}, {}, {})["runs"])

    def compact(self) -> None:
        """Keeps `runs()` quick. A fault here costs only time, and is not raised."""
        self._listing().compact()

    def delta(self, table: str) -> RunTable:
        return RunTable(f"{self.uri}/{table}")

    @property
    def is_remote(self) -> bool:
        return is_url(self.uri)

    @property
    def local_folder(self) -> Path:
        """For this machine's locks and its copies of reports. It is the lake itself, unless that is remote."""
        if not self.is_remote:
            return Path(self.uri)
        state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
        return state / "chainplan" / hashlib.sha256(self.uri.encode()).hexdigest()[:16]

    def report_path(self, run_id: str) -> Path:
        return self.local_folder / "_reports" / f"{run_id}.html"

    def keep_report(self, path: Path) -> str:
        """Puts a report that was written to `report_path` into the lake, and gives its URL there."""
        if self.is_remote:
            write_file(self._report_url(path), path.read_bytes())
        return self._report_url(path)

    def report_url(self, run_id: str) -> str | None:
        """None if the lake has no report of that run."""
        path = self.report_path(run_id)
        url = self._report_url(path)
        exists = place_at(url).size() is not None if self.is_remote else path.exists()
        return url if exists else None

    def remove_report(self, run_id: str) -> None:
        path = self.report_path(run_id)
        path.unlink(missing_ok=True)
        if self.is_remote:
            delete_file(self._report_url(path))

    def _report_url(self, path: Path) -> str:
        return f"{self.uri}/_reports/{path.name}" if self.is_remote else path.as_uri()

    def _listing(self) -> CompactedTable:
        return CompactedTable(self.delta("runs"), f"{self.uri}/_compacted/runs.parquet")

    def _read(self, names: Iterable[str], run_id: str) -> dict[str, pl.DataFrame]:
        names = list(names)
        with ThreadPoolExecutor(PARALLEL_TABLES) as pool:
            frames = list(pool.map(lambda name: conform(name, self.delta(name).read(run_id)), names))
        # Checked afterwards, because pruning unlists a run before it removes any of its rows.
        if run_id not in self.runs()["run_id"]:
            raise LakeError(f"the lake {self.uri} has no run {run_id!r}")
        return dict(zip(names, frames, strict=True))


def _plans(runs: pl.DataFrame, scenario: str | None = None) -> pl.DataFrame:
    return runs.filter(pl.col("status").is_in(PLANNED), pl.col("scenario").eq_missing(scenario))


def _location(uri: str) -> str:
    if uri.startswith("file://"):
        if cut := re.search("[#?]", uri):
            raise LakeError(f"a file:// URL ends at {cut[0]!r}; give the lake's folder as a path, not {uri!r}")
        uri = url2pathname(urlsplit(uri).path)
    elif "://" in uri:
        try:
            place_at(uri)
        except UsageError as error:
            raise LakeError(f"the lake cannot be used: {error}") from None
        uri = uri.rstrip("/")
        if found := unsafe_part(uri):
            raise LakeError(f"Delta tables cannot stand at a URL that holds {found!r}: {uri}")
        return uri
    if not uri:
        raise LakeError("the lake's folder has no name")
    folder = Path(uri).expanduser().resolve()
    if found := unsafe_part(folder.as_posix()):
        raise LakeError(f"Delta tables cannot stand in a path that holds {found!r}: {folder}")
    if folder.exists() and not folder.is_dir():
        raise LakeError(f"the lake must be a folder, and {folder} is a file")
    return str(folder)


def _check_hard_links(folder: Path) -> None:
    """Delta commits by a hard link, which fails if another writer was first. A rename would overwrite that commit."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="_probe-", dir=folder, ignore_cleanup_errors=True) as probe:
        Path(probe, "file").touch()
        try:
            os.link(Path(probe, "file"), Path(probe, "link"))
        except OSError as fault:
            raise LakeError(
                f"{folder} cannot hold a lake: its file system has no hard links ({fault.strerror}), and without them "
                "two writers could overwrite each other's commits. Use a local disk or an NFS share, "
                "or give the store behind this mount by its s3://, az://, abfss:// or gs:// URL"
            ) from None


def lake_tables(
    run: Run, results: Mapping[str, pl.DataFrame], inputs: Mapping[str, pl.DataFrame]
) -> dict[str, pa.Table]:
    """Every table of the lake; those that `results` lacks are empty."""
    stored = [(name, frame.height, _parquet(frame)) for name, frame in inputs.items()]
    frames = {
        **results,
        STORED_INPUTS: pl.DataFrame(stored, schema=SCHEMAS[STORED_INPUTS], orient="row"),
        "runs": pl.DataFrame([run], schema=SCHEMAS["runs"]),
    }
    run_id = pl.repeat(run["run_id"], pl.len(), dtype=pl.String).alias("run_id")
    return {name: conform(name, frames.get(name)).select(run_id, pl.all()).to_arrow() for name in SCHEMAS}


def _restore_inputs(stored: pl.DataFrame) -> dict[str, pl.DataFrame]:
    return {name: pl.read_parquet(io.BytesIO(data)) for name, data in stored.select("table", "parquet").iter_rows()}


def input_hash(inputs: Mapping[str, pl.DataFrame], settings: Mapping[str, Any]) -> str:
    """The same for the same problem, whatever the files' format, the order of their rows or the solver's limits."""
    problem = {key: value for key, value in settings.items() if key not in _SOLVER_SETTINGS}
    digest = hashlib.sha256(json.dumps(problem, sort_keys=True).encode())
    for name, frame in sorted(inputs.items()):
        digest.update(f"{name}\n{frame.drop('row', strict=False).write_csv()}".encode())
    return digest.hexdigest()


def _parquet(frame: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    frame.write_parquet(buffer)
    return buffer.getvalue()
