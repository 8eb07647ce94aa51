"""A case as it was read, before any rule has been checked."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

import polars as pl

from ...schemas.case import Finding
from ...schemas.settings import Settings

SETTINGS_FILE = "plan.toml"
TABLE_STRIDE = 100_000_000


@dataclass(frozen=True)
class Origin:
    """Where a table came from. Its rows have the numbers that they had there, if it `has_rows`.

    `columns` are those that had another name, and `values` the cells that had another value, by row and that name.
    `headers` are the columns that became cells, by column and value. The user has no say in what is `made_up`.
    The rows from n × `TABLE_STRIDE` on came from the n-th of `others`. `words` has their names for our tables.
    """

    table: str
    columns: Mapping[str, str] = field(default_factory=dict)
    values: Mapping[tuple[int | None, str | None], str] = field(default_factory=dict)
    headers: Mapping[tuple[str | None, str | None], str] = field(default_factory=dict)
    made_up: tuple[str, ...] = ()
    has_rows: bool = True
    others: Mapping[int, "Origin"] = field(default_factory=dict)
    words: Mapping[str, str] = field(default_factory=dict)


def traced(findings: Iterable[Finding], origins: Mapping[str, Origin]) -> list[Finding]:
    """Each finding once, and those of one table together."""
    by_table: dict[str | None, dict[Finding, None]] = {}
    for finding in findings:
        if origin := origins.get(finding.table or ""):
            place, own_row = divmod(finding.row or 0, TABLE_STRIDE)
            if place in origin.others:
                origin = origin.others[place]
                finding = replace(finding, row=own_row)
            if finding.column in origin.made_up:
                continue
            for ours, theirs in origin.words.items():
                finding = replace(finding, reason=re.sub(rf"\bin {ours}\b", f"in {theirs}", finding.reason))
            renamed = origin.columns.get(finding.column or "", finding.column)
            column = origin.headers.get((finding.column, finding.value), renamed) or None
            row = (finding.row or None) if origin.has_rows else None
            value = origin.values.get((row, column), finding.value)
            finding = replace(finding, table=origin.table, row=row, column=column, value=value)
        by_table.setdefault(finding.table, {})[finding] = None
    return [finding for found in by_table.values() for finding in found]


@dataclass(frozen=True)
class Horizon:
    """How it was written. It `moves` if its start is a day such as `today`, and is `open_ended` with no `end`."""

    moves: bool = False
    open_ended: bool = False


@dataclass(frozen=True)
class RawCase:
    """`tables` are those that the source has, with `row` and the given columns, typed. Empty cells are null.

    A cell that could not be read is null too, and a setting has a stand-in: each has its entry in `errors`.
    `unreadable` names the tables that are there but of no use, and `settings_from` is where the settings stand.
    `row_names` describes a row by its values, for the tables in which a user cannot find it by its number.
    `origins` lead from these tables back to what the user wrote, one step each.
    `unexpanded` is the short form as it was read, if these tables came from one.
    """

    settings: Settings
    tables: Mapping[str, pl.DataFrame]
    errors: tuple[Finding, ...] = ()
    warnings: tuple[Finding, ...] = ()
    unreadable: frozenset[str] = frozenset()
    settings_from: str = SETTINGS_FILE
    row_names: Mapping[str, Callable[[int], str]] = field(default_factory=dict)
    origins: tuple[Mapping[str, Origin], ...] = ()
    horizon: Horizon = field(default_factory=Horizon)
    unexpanded: "RawCase | None" = None

    def with_row_names(self, findings: Iterable[Finding]) -> list[Finding]:
        """The findings in the user's own terms: their table, their column, and a row that they can find."""

        def named(finding: Finding) -> Finding:
            name_of = self.row_names.get(finding.table or "")
            name = name_of(finding.row) if name_of and finding.row else ""
            return replace(finding, reason=f"{finding.reason} (the row with {name})") if name else finding

        for origins in self.origins:
            findings = traced(findings, origins)
        return [named(finding) for finding in findings]


@dataclass
class Notes:
    """Collects findings while a case is read, and the tables that seem to be there under a wrong name."""

    errors: list[Finding] = field(default_factory=list)
    warnings: list[Finding] = field(default_factory=list)
    misnamed: set[str | None] = field(default_factory=set)
    row_names: dict[str, Callable[[int], str]] = field(default_factory=dict)
    origins: dict[str, Origin] = field(default_factory=dict)


class BadCell(ValueError):
    """Why a value cannot be read."""


class BadFile(ValueError):
    """Why a whole table cannot be read."""

    def __init__(self, reason: str, row: int | None = None) -> None:
        super().__init__(reason)
        self.row = row
