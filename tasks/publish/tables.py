"""A run as the Arrow tables that the lake holds and the Python API returns."""

import hashlib
import io
import json
from collections.abc import Mapping
from typing import Any

import polars as pl
import pyarrow as pa

from ...schemas.lake import SCHEMAS, STORED_INPUTS, Run, conform

_SOLVER_SETTINGS = ("time_limit", "gap", "max_gap", "method", "seed")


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


def restore_inputs(stored: pl.DataFrame) -> dict[str, pl.DataFrame]:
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
