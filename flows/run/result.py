"""What a run returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl
import pyarrow as pa

from ...schemas.case import Case, Finding
from ...schemas.lake import PLANNED, RESULT_TABLES, Run

if TYPE_CHECKING:
    from ...tasks.report import RunView


@dataclass(frozen=True)
class PlanResult:
    """`tables` are the lake's tables with this run's rows, and `run` is its row of `runs`."""

    run: Run
    tables: dict[str, pa.Table] = field(repr=False)
    errors: tuple[Finding, ...] = ()
    warnings: tuple[Finding, ...] = ()
    lake: str | None = None
    report: Path | None = None
    report_url: str | None = None

    def __getitem__(self, table: str) -> pa.Table:
        return self.tables[table]

    @property
    def run_id(self) -> str:
        return self.run["run_id"]

    @property
    def status(self) -> str:
        return self.run["status"]

    @property
    def has_plan(self) -> bool:
        """A plan to act on. That of a refused or cancelled run is in `tables`, but does not count."""
        return self.status in PLANNED

    @property
    def objective(self) -> float | None:
        return self.run["objective"]

    @property
    def bound(self) -> float | None:
        return self.run["bound"]

    @property
    def gap(self) -> float | None:
        return self.run["gap"]

    @property
    def seconds(self) -> float:
        return self.run["seconds"]

    def summary(self) -> str:
        """A few lines for a planner: profit, service, the main costs, and where the results are."""
        from .summary import summarise

        in_a_cloud = self.report_url and not self.report_url.startswith("file:")
        return summarise(self.run, self.tables, self.lake, self.report_url if in_a_cloud else self.report)


def report_view(result: PlanResult, case: Case) -> "RunView":
    from ...tasks.report import RunView

    tables = {name: pl.DataFrame(result[name]).drop("run_id") for name in RESULT_TABLES}
    return RunView(result.run, tables, case.tables)
