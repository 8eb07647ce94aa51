"""A case as it was read, before any rule has been checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from ...schemas.case import Finding
from ...schemas.settings import Settings

SETTINGS_FILE = "plan.toml"


@dataclass(frozen=True)
class RawCase:
    """`tables` are those that the source has, with `row` and the given columns, typed. Empty cells are null.

    A cell that could not be read is null too, and a setting has a stand-in: each has its entry in `errors`.
    `unreadable` names the tables that are there but of no use, and `settings_from` is where the settings stand.
    """

    settings: Settings
    tables: Mapping[str, pl.DataFrame]
    errors: tuple[Finding, ...] = ()
    warnings: tuple[Finding, ...] = ()
    unreadable: frozenset[str] = frozenset()
    settings_from: str = SETTINGS_FILE


@dataclass
class Notes:
    """Collects findings while a case is read, and the tables that seem to be there under a wrong name."""

    errors: list[Finding] = field(default_factory=list)
    warnings: list[Finding] = field(default_factory=list)
    misnamed: set[str | None] = field(default_factory=set)


class BadCell(ValueError):
    """Why a value cannot be read."""


class BadFile(ValueError):
    """Why a whole table cannot be read."""

    def __init__(self, reason: str, row: int | None = None) -> None:
        super().__init__(reason)
        self.row = row
