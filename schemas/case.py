"""A case in memory, and what can be wrong with one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from .settings import Settings
from .units import USERS_UNITS, Units


@dataclass(frozen=True)
class Case:
    """Every declared table with every declared column, defaults filled in.

    `row` is the number that the user sees in their file. Rows are sorted by their declared columns, so their
    order in the file has no effect. No limit is `inf`. An empty `scale`, `timezone` or `return_time` has been
    resolved. Only the case inside a model may have other `units` than the user's. `most_written_off` is how much
    opening backlog a plan may leave undelivered, which the search sets once it knows that some must be.
    """

    settings: Settings
    tables: Mapping[str, pl.DataFrame]
    units: Units = USERS_UNITS
    most_written_off: float | None = None

    def __getitem__(self, table: str) -> pl.DataFrame:
        return self.tables[table]


@dataclass(frozen=True)
class Finding:
    """An error or a warning about the input."""

    table: str | None
    row: int | None
    column: str | None
    value: str | None
    reason: str

    def __str__(self) -> str:
        place = [self.table, self.row and f"row {self.row}", self.column and f"column {self.column}"]
        found = "" if self.value is None else f", value {self.value!r}"
        where = ", ".join(str(part) for part in place if part) + found
        return f"{where}: {self.reason}" if where else self.reason


class InvalidCase(ValueError):
    """All errors of a case at once."""

    def __init__(self, errors: Sequence[Finding], warnings: Sequence[Finding] = ()) -> None:
        super().__init__(errors, warnings)
        self.errors = tuple(errors)
        self.warnings = tuple(warnings)

    def __str__(self) -> str:
        return "\n".join(map(str, self.errors))
