"""Keeps what rolling forward or an earlier change did to the full tables, when the short form is expanded anew."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any

import polars as pl

from ...schemas.case import Finding, InvalidCase
from ...schemas.declare import Table
from ...schemas.tables import TABLES
from ..ingest import RawCase
from ..validate.check import complete

Row = tuple[Any, ...]


def with_amendments(changed: RawCase, plain: RawCase, amended: RawCase) -> RawCase:
    """`changed`, with whatever parts `amended` from `plain`. Where both have altered a cell, the change wins."""
    before, planned, after = (complete(raw.tables, raw.settings) for raw in (plain, amended, changed))
    tables = dict(changed.tables)
    for name, table in TABLES.items():
        if not _same(before[name], planned[name]):
            tables[name] = _merged(table, before[name], planned[name], after[name])
    old, own, new = (asdict(raw.settings) for raw in (plain, amended, changed))
    settings = replace(changed.settings, **{key: own[key] for key in old if new[key] == old[key]})
    return replace(changed, settings=settings, tables=tables)


def _same(first: pl.DataFrame, second: pl.DataFrame) -> bool:
    return first.drop("row").equals(second.drop("row"))


def _merged(table: Table, before: pl.DataFrame, planned: pl.DataFrame, after: pl.DataFrame) -> pl.DataFrame:
    if _same(before, after):
        return planned
    sides = [frame.rows() for frame in (before, planned, after)]
    key = [before.columns.index(name) for name in (*table.key, *["valid_from"] * table.dated)]
    rows = _by_key(key, *sides) if table.key else _by_content(table, *sides)
    return pl.DataFrame(list(rows), schema=before.schema, orient="row")


def _by_key(key: Sequence[int], *sides: Sequence[Row]) -> Iterator[Row]:
    before, planned, after = ({tuple(row[at] for at in key): row for row in rows} for rows in sides)
    for name in planned | after:
        if name not in before:
            yield after.get(name) or planned[name]
        elif name in planned and name in after:
            cells = zip(before[name], planned[name], after[name], strict=True)
            yield tuple(own if new == old else new for old, own, new in cells)


def _by_content(table: Table, before: Sequence[Row], planned: Sequence[Row], after: Sequence[Row]) -> Iterator[Row]:
    """The first cell of a row is its number, which does not count."""
    old, own, new = (Counter(row[1:] for row in rows) for rows in (before, planned, after))
    if (old - own) & (old - new):
        reason = "a row that the change alters was also altered when that run was planned; change the case, and run it"
        raise InvalidCase([Finding(table.name, None, None, None, reason)])
    wanted = own + new - old
    for row in (*after, *planned):
        if wanted[row[1:]] > 0:
            wanted[row[1:]] -= 1
            yield row
