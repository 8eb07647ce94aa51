"""The last plan, the fresh case, and the tables that are being built from the two. Times are instants."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import polars as pl

from ...schemas.case import Case, Finding
from ...schemas.tables import TABLES
from ..audit import SECOND, CaseView, Dated, Key, Row, earned_before, rows_of, share_before, to_datetime
from ..ingest import RawCase
from ..timescales.simplify import simplified
from .last_plan import LastPlan

NOISE = 1e-9
"""A quantity below this is the solver's rounding."""

OPENING_STATE = ("initial", "opening_backlog", "period_began", "forecast_consumed")
"""The columns of dated tables that only the first period's row gives."""

_DECISIONS = ("shipments", "trips", "production", "schedule")


class Amendment(NamedTuple):
    """Other terms for the period that begins at `start`. With no `values`, no row is in force in it."""

    key: Key
    start: int
    values: Mapping[str, Any] | None


class Lines:
    """A dated table with several rows for each output."""

    def __init__(self, frame: pl.DataFrame, table: str) -> None:
        key = TABLES[table].key
        self._dated = Dated(rows_of(frame), key)
        self._keys = defaultdict(list)
        for line in self._dated.steady:
            self._keys[line[:3]].append(line)

    def of(self, batch: Row) -> list[Row]:
        keys = self._keys.get((batch.machine, batch.mode, batch.product), ())
        return [row for key in keys if (row := self._dated.at(key, batch.start))]


class Handover:
    """Rows that come from the last plan get negative numbers, so no message takes them for the user's."""

    def __init__(self, raw: RawCase, case: Case, last: LastPlan, carry: Collection[str]) -> None:
        self.raw = raw
        self.last = last
        self.carry = carry
        self.old = CaseView(last.case)
        self.new = CaseView(case)
        self.now = self.new.start
        self.decided = {name: rows_of(self.last.plan[name]) for name in _DECISIONS}
        self.tables = dict(case.tables)
        self.warnings: list[Finding] = []
        self.unstoppable: set[tuple[str, str]] = set()
        """The pipes and continuous machines, by table and name, whose begun period runs to its end as planned."""
        self.tracked: set[Key] = set()
        """The stocks and markets whose open orders the case lists itself, in place of the last plan's."""

    @cached_property
    def recipes(self) -> dict[str, Lines]:
        """The last plan's `inputs`, without phantoms and scrap, its `by_products` and its `resource_use`."""
        plain = simplified(self.last.case)
        return {table: Lines(plain[table], table) for table in ("inputs", "by_products", "resource_use")}

    @cached_property
    def earned(self) -> dict[str, float]:
        """The last plan's profit, revenue and cost up to now."""
        return earned_before(self.last.case, self.last.plan, self.now)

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
        return share_before(self.now, start, end)

    def committed_share(self, table: str, name: str, start: int, end: int) -> float:
        """The share of a pipe's or continuous machine's period that is past changing."""
        return 1.0 if start < self.now and (table, name) in self.unstoppable else self.passed(start, end)

    def begun(self, table: str, key: Key) -> int | None:
        """The start of the last plan's period that goes on now. Its first period may have begun before it."""
        period = self.old.period(table, key, self.now)
        return period[0] if period and (period[0] < self.now or period[0] == self.old.start) else None

    def unchanged(self, table: str, key: Key, *columns: str) -> bool:
        """Whether the fresh case has the last one's terms for now, in these columns or in all."""
        time = self.now + SECOND  # past any amendment
        return terms_of(table, self.old.dated[table].at(key, time), *columns) == terms_of(
            table, self.new.dated[table].at(key, time), *columns
        )

    def current(self, table: str) -> Dated:
        """A dated table with the amendments so far."""
        return Dated(rows_of(self.tables[table]), TABLES[table].key)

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

    def amend(self, table: str, amendments: Iterable[Amendment]) -> None:
        """A period uses the row in force at its start, so an amendment needs to last only a second."""
        if not (amendments := sorted(amendments, key=lambda amendment: amendment.start)):
            return
        dated = self.current(table)
        since: dict[Row, int | None] = {}
        pieces = []
        for key, start, values in amendments:
            row = dated.at(key, start)
            if row is not None:
                if start > self.now and since.get(row, row.valid_from) != start:
                    pieces.append(row._asdict() | {"valid_from": since.get(row, row.valid_from), "valid_to": start})
                since[row] = start + SECOND
            if values is not None:
                second = {"valid_from": start, "valid_to": start + SECOND}
                pieces.append(fields(row or dated.steady[key]) | dict(values) | second)
        pieces += [row._asdict() | {"valid_from": time} for row, time in since.items() if time != row.valid_to]
        # The pieces of a row that was amended before share its number.
        stays = pl.Series([row not in since for row in rows_of(self.tables[table])], dtype=pl.Boolean)
        self.tables[table] = self.tables[table].filter(stays)
        self.add(table, pieces)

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


def terms_of(table: str, row: Row | None, *columns: str) -> dict[str, Any] | None:
    """What may change over time in a dated row, or only these columns."""
    if row is None:
        return None
    apart = (*OPENING_STATE, "valid_from", "valid_to")
    names = columns or (column.name for column in TABLES[table].columns if not column.steady)
    return {name: getattr(row, name) for name in names if name not in apart}


def is_carried(row: Row) -> bool:
    return row.row < 0


def share_due(row: Row, start: float, end: int) -> float:
    """The share of a row of `demand` that is due between two times."""
    if row.end is not None and row.end > row.start:
        return max(min(row.end, end) - max(row.start, start), 0) / (row.end - row.start)
    return float(start <= row.start < end)
