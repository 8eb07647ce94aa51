"""Great Expectations suites, generated from the declarations: required cells, ranges and unique keys.

Tables that have passed are remembered, so that an unchanged one is not checked again.
"""

import hashlib
import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import polars as pl

from ...schemas.case import Case, Finding
from ...schemas.declare import Table
from ...schemas.reference import allowed_range
from ...schemas.tables import TABLES
from ..collector import importing
from ..ingest.findings import flagged

_ONE_AT_A_TIME = threading.Lock()  # the library keeps its context in a global
_RESULT = {"result_format": "COMPLETE", "partial_unexpected_count": 0, "return_unexpected_index_query": False}

# A fingerprint's first letters name its file, which keeps the folder to 4,096 small files.
_LETTERS = 3


@dataclass(frozen=True)
class _Suite:
    """Each expectation is the name of its class and its arguments. `cells` are all that they look at."""

    expectations: list[tuple[str, dict[str, Any]]]
    cells: pl.DataFrame
    fingerprint: str


def check_expectations(case: Case, given: Mapping[str, pl.DataFrame]) -> list[Finding]:
    """`given` are the tables as they were read."""
    return [
        finding for name, result in _failed(given) for finding in _failures(case, TABLES[name], given[name], result)
    ]


def check_ahead(given: Mapping[str, pl.DataFrame]) -> None:
    """Leaves only the tables that fail to a later `check_expectations`."""
    _failed(given)


@cache
def great_expectations() -> Any:
    """The library takes seconds to import, so only a table that has changed calls for it."""
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    with importing():
        import great_expectations

    return great_expectations


def _failed(given: Mapping[str, pl.DataFrame]) -> list[tuple[str, Any]]:
    """The table and the result of each expectation that is not met."""
    suites = {name: _suite(TABLES[name], frame) for name, frame in given.items()}
    due = {name: suite for name, suite in suites.items() if suite and not has_passed(suite.fingerprint)}
    if not due:
        return []
    failed = []
    with _ONE_AT_A_TIME:
        gx = great_expectations()
        batches = _batches(gx)
        for name, suite in due.items():
            expectations = [getattr(gx.expectations, kind)(**arguments) for kind, arguments in suite.expectations]
            batch = batches.get_batch({"dataframe": suite.cells.to_pandas()})
            outcome = batch.validate(gx.ExpectationSuite(name, expectations), result_format=_RESULT)
            unmet = [(name, result) for result in outcome.results if not result.success]
            if not unmet:
                note_passed(suite.fingerprint)
            failed += unmet
    return failed


def _batches(gx: Any) -> Any:
    from great_expectations.data_context.types import base

    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=base.ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    source = gx.get_context(project_config=config, mode="ephemeral").data_sources.add_pandas("case")
    return source.add_dataframe_asset("table").add_batch_definition_whole_dataframe("all rows")


def _suite(table: Table, frame: pl.DataFrame) -> _Suite | None:
    expectations = list(_expectations(table, frame))
    if not expectations:
        return None
    named = {name for _, arguments in expectations for name in arguments.get("column_list") or [arguments["column"]]}
    # As numbers, times are safe from the limits of pandas's own types.
    cells = frame.select(pl.col(name).to_physical() for name in frame.columns if name in named)
    return _Suite(expectations, cells, fingerprint(f"{_release()} {expectations}", cells))


@cache
def _release() -> str:
    return version("great_expectations")


def _expectations(table: Table, frame: pl.DataFrame) -> Iterator[tuple[str, dict[str, Any]]]:
    """Only for columns that hold something: each expectation costs about 20 ms."""
    if frame.is_empty():
        return
    for column in (column for column in table.columns if column.name in frame.columns):
        if column.required:
            meta = {"column": column.name, "reason": "this cell must not be empty"}
            yield "ExpectColumnValuesToNotBeNull", {"column": column.name, "meta": meta}
        if (column.minimum, column.maximum) != (None, None) and frame[column.name].count():
            meta = {"column": column.name, "reason": f"must be {allowed_range(column)}"}
            limits = {"min_value": column.minimum, "max_value": column.maximum, "strict_min": column.positive}
            yield "ExpectColumnValuesToBeBetween", {"column": column.name, **limits, "meta": meta}
    if table.key and not table.dated:
        meta = {"column": table.key[-1], "reason": f"row {{first}} has the same {' and '.join(table.key)}"}
        if len(table.key) == 1:
            yield "ExpectColumnValuesToBeUnique", {"column": table.key[0], "meta": meta}
        else:
            yield "ExpectCompoundColumnsToBeUnique", {"column_list": list(table.key), "meta": meta}


def _failures(case: Case, table: Table, frame: pl.DataFrame, result: Any) -> Iterator[Finding]:
    if "unexpected_index_list" not in result.result:
        raise RuntimeError(f"Great Expectations could not check {table.name}: {result.exception_info}")
    rows = frame[result.result["unexpected_index_list"]]
    meta = result.expectation_config.meta
    if "{first}" in meta["reason"]:
        rows = rows.drop_nulls(table.key).with_columns(first=pl.col("row").first().over(table.key))
        rows = rows.filter(~pl.struct(table.key).is_first_distinct())
    return flagged(case, table.name, rows, meta["column"], meta["reason"])


def fingerprint(checks: str, frame: pl.DataFrame) -> str:
    return hashlib.sha256(f"{checks}\n{frame.schema}\n{frame.write_csv()}".encode()).hexdigest()


def has_passed(fingerprint: str) -> bool:
    with suppress(OSError, RuntimeError):
        return _file(fingerprint).read_bytes() == fingerprint.encode()
    return False


def note_passed(fingerprint: str) -> None:
    """Without a home folder that can be written, every table is checked every time."""
    with suppress(OSError, RuntimeError):
        file = _file(fingerprint)
        file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        file.write_bytes(fingerprint.encode())


def _file(fingerprint: str) -> Path:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return cache / "chainplan" / "passed" / fingerprint[:_LETTERS]
