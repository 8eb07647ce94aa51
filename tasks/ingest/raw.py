"""A case as it was read, before any rule has been checked."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

import polars as pl

from ...schemas.case import Finding
from ...schemas.settings import Settings
from .origins import Origin, traced

SETTINGS_FILE = "plan.toml"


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
