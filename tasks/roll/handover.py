"""The last plan, the fresh case, and the tables that are being built from the two. Times are instants."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from ...schemas.case import Case, Finding
from ...schemas.plan import Plan
from ...schemas.tables import TABLES
from ..audit.calendars import Calendars
from ..audit.clock import SECOND, instant, to_datetime
from ..audit.records import Dated, Key, Row, rows_of
from ..audit.scales import cut_all_scales
from ..ingest import RawCase

NOISE = 1e-9
"""A quantity below this is the solver's rounding."""


@dataclass(frozen=True)
class LastPlan:
    case: Case
    plan: Plan


class Side:
    """A case as rows, with its periods."""

    def __init__(self, case: Case) -> None:
        self.case, self.settings = case, case.settings
        self.start, self.end = instant(case.settings.start), instant(case.settings.end)
        self.rows = {name: rows_of(frame) for name, frame in case.tables.items()}
        self.dated = {name: Dated(self.rows[name], table.key) for name, table in TABLES.items() if table.dated}
        self.machines = {row.machine: row for row in self.rows["machines"]}
        self.scales = cut_all_scales(case)
        self.calendars = Calendars(case)

    def period(self, table: str, key: Key, time: int) -> tuple[int, int] | None:
        scale = self.scales[table].get(key)
        return None if scale is None or (number := scale.holding(time)) is None else scale.periods[number]

    def open_time(self, table: str, key: Key, calendar: str | None) -> dict[int, int]:
        """By the start of each period."""
        column, scale = TABLES[table].key[0], self.scales[table][key]
        name = key[0] if isinstance(key, tuple) else key
        return dict(zip(scale.starts, self.calendars.open_time(column, name, calendar, scale), strict=True))


class Handover:
    """Rows that come from the last plan get negative numbers, so no message takes them for the user's."""

    def __init__(self, raw: RawCase, case: Case, last: LastPlan, carry: Collection[str]) -> None:
        self.raw, self.last, self.carry = raw, last, carry
        self.old, self.new = Side(last.case), Side(case)
        self.now = self.new.start
        self.decided = {name: rows_of(last.plan[name]) for name in ("shipments", "trips", "production", "schedule")}
        self.tables = dict(case.tables)
        self.warnings: list[Finding] = []

    def given(self, kind: str, table: str, column: str) -> set[int]:
        """The rows in which the user has filled this cell, unless that kind of state is always carried."""
        frame = self.raw.tables.get(table)
        if kind in self.carry or frame is None or column not in frame.columns:
            return set()
        return set(frame.filter(pl.col(column).is_not_null())["row"])

    def latest(self, table: str, *key: str) -> dict[Key, Row]:
        """Of a plan table with a row for each period: the last one that starts by now."""
        begun = self.last.plan[table].filter(pl.col("start") <= to_datetime(self.now)).sort("start")
        return {tuple(getattr(row, name) for name in key): row for row in rows_of(begun.unique(key, keep="last"))}

    def passed(self, start: int, end: int) -> float:
        """The share of a stretch of time that lies before now."""
        return min(max((self.now - start) / (end - start), 0.0), 1.0)

    def add(self, table: str, rows: Iterable[Mapping[str, Any]]) -> None:
        """Keys that are no column of the table are ignored. A row keeps its `row`, if it has one."""
        frame = self.tables[table]
        first = min(frame["row"].to_list(), default=0)
        numbered = [{"row": min(first, 0) - count, **row} for count, row in enumerate(rows, 1)]
        columns = [pl.Series(name, [row.get(name) for row in numbered], dtype) for name, dtype in frame.schema.items()]
        self.tables[table] = pl.concat([frame, pl.DataFrame(columns)])

    def drop(self, table: str, rows: Iterable[Row]) -> None:
        self.tables[table] = self.tables[table].filter(~pl.col("row").is_in([row.row for row in rows]))

    def fill(self, table: str, column: str, values: Mapping[int, float]) -> None:
        """`values` are by row number."""
        if values:
            frame = self.tables[table]
            filled = pl.col("row").replace_strict(values, default=pl.col(column), return_dtype=frame.schema[column])
            self.tables[table] = frame.with_columns(filled.alias(column))

    def amend(self, table: str, periods: Sequence[tuple[Row, int, Mapping[str, float]]]) -> None:
        """Gives single periods other terms: each entry is the row in force, the period's start and the new values.

        A period uses the row in force at its start, so the amendment needs to last only a second.
        """
        amended = {row.row: row for row, _, _ in periods}
        since = {number: row.valid_from for number, row in amended.items()}
        pieces = []
        for row, start, values in sorted(periods, key=lambda entry: entry[1]):
            if start > self.now and since[row.row] != start:
                pieces.append(row._asdict() | {"valid_from": since[row.row], "valid_to": start})
            pieces.append(fields(row) | dict(values) | {"valid_from": start, "valid_to": start + SECOND})
            since[row.row] = start + SECOND
        rest = [row._asdict() | {"valid_from": since[number]} for number, row in amended.items()]
        self.drop(table, amended.values())
        self.add(table, pieces + [row for row in rest if row["valid_from"] < (row["valid_to"] or math.inf)])

    def warn(self, table: str | None, row: int | None, column: str | None, reason: str) -> None:
        self.warnings.append(Finding(table, row, column, None, reason))

    def note_surprises(self, kind: str, table: str, column: str, expected: Mapping[Row, float]) -> None:
        """One warning for the given cells that differ from the last plan: they may be left from the first night."""
        differing = [
            row for row, value in expected.items() if not math.isclose(getattr(row, column), value, abs_tol=1e-5)
        ]
        if differing:
            first = min(differing, key=lambda row: row.row)
            others = f", and so do {len(differing) - 1} more rows" if len(differing) > 1 else ""
            reason = (
                f"differs from the last plan's {expected[first]:.10g}{others}. The case's value is used; "
                f"if it is out of date, empty the cell or use --carry {kind}"
            )
            self.warnings.append(Finding(table, first.row, column, f"{getattr(first, column):.10g}", reason))


def fields(row: Row) -> dict[str, Any]:
    """A row's cells without its number."""
    return {name: value for name, value in row._asdict().items() if name != "row"}


def is_carried(row: Row) -> bool:
    return row.row < 0
