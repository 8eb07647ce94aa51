"""Great Expectations suites, generated from the declarations: required cells, ranges and unique keys."""

import os
import threading
from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import Any

import polars as pl

from ...schemas.case import Case, Finding
from ...schemas.declare import Table
from ...schemas.reference import allowed_range
from ...schemas.tables import TABLES
from .findings import flagged

_ONE_AT_A_TIME = threading.Lock()  # the library keeps its context in a global
_RESULT = {"result_format": "COMPLETE", "partial_unexpected_count": 0, "return_unexpected_index_query": False}


def check_expectations(case: Case, given: Mapping[str, pl.DataFrame]) -> list[Finding]:
    """`given` are the tables as they were read."""
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations as gx
    from great_expectations.data_context.types import base

    findings: list[Finding] = []
    with _ONE_AT_A_TIME:
        config = base.DataContextConfig(
            store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
            progress_bars=base.ProgressBarsConfig(globally=False),
            analytics_enabled=False,
        )
        source = gx.get_context(project_config=config, mode="ephemeral").data_sources.add_pandas("case")
        batches = source.add_dataframe_asset("table").add_batch_definition_whole_dataframe("all rows")
        for name, frame in given.items():
            suite = gx.ExpectationSuite(name, list(_expectations(TABLES[name], frame)))
            if not suite.expectations:
                continue
            # As numbers, times are safe from the limits of pandas's own types.
            batch = batches.get_batch({"dataframe": frame.select(pl.all().to_physical()).to_pandas()})
            for result in batch.validate(suite, result_format=_RESULT).results:
                if not result.success:
                    findings += _failures(case, TABLES[name], frame, result)
    return findings


def _expectations(table: Table, frame: pl.DataFrame) -> Iterator[Any]:
    """Only for columns that hold something: each expectation costs about 20 ms."""
    expect = import_module("great_expectations.expectations")
    if frame.is_empty():
        return
    for column in (column for column in table.columns if column.name in frame.columns):
        if column.required:
            meta = {"column": column.name, "reason": "this cell must not be empty"}
            yield expect.ExpectColumnValuesToNotBeNull(column=column.name, meta=meta)
        if (column.minimum, column.maximum) != (None, None) and frame[column.name].count():
            yield expect.ExpectColumnValuesToBeBetween(
                column=column.name,
                min_value=column.minimum,
                max_value=column.maximum,
                strict_min=column.positive,
                meta={"column": column.name, "reason": f"must be {allowed_range(column)}"},
            )
    if table.key and not table.dated:
        meta = {"column": table.key[-1], "reason": f"row {{first}} has the same {' and '.join(table.key)}"}
        if len(table.key) == 1:
            yield expect.ExpectColumnValuesToBeUnique(column=table.key[0], meta=meta)
        else:
            yield expect.ExpectCompoundColumnsToBeUnique(column_list=list(table.key), meta=meta)


def _failures(case: Case, table: Table, frame: pl.DataFrame, result: Any) -> Iterator[Finding]:
    if "unexpected_index_list" not in result.result:
        raise RuntimeError(f"Great Expectations could not check {table.name}: {result.exception_info}")
    rows = frame[result.result["unexpected_index_list"]]
    meta = result.expectation_config.meta
    if "{first}" in meta["reason"]:
        rows = rows.drop_nulls(table.key).with_columns(first=pl.col("row").first().over(table.key))
        rows = rows.filter(~pl.struct(table.key).is_first_distinct())
    return flagged(case, table.name, rows, meta["column"], meta["reason"])
