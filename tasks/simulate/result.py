"""What a simulation gives."""

from dataclasses import dataclass

import polars as pl

from ...schemas.case import Finding
from .play import measures

PLANNERS = ("chainplan", "mrp")


@dataclass(frozen=True)
class Simulation:
    """`days` has a row for each `planner`, `seed` and `date`."""

    name: str
    days: pl.DataFrame
    warnings: tuple[Finding, ...]

    @property
    def runs(self) -> pl.DataFrame:
        """The measures of each planner and seed."""
        return self.days.group_by("planner", "seed", maintain_order=True).agg(measures())

    @property
    def measures(self) -> dict[str, dict[str, float | None]]:
        """For `chainplan` and `mrp`, the mean of each measure over the runs."""
        means = self.runs.drop("seed").group_by("planner", maintain_order=True).mean()
        return {row.pop("planner"): row for row in means.to_dicts()}

    def side_by_side(self) -> list[tuple[str, ...]]:
        """Each measure's name, and its value under each planner as text."""
        found = self.measures
        return [(name, *(_text(name, found[planner][name]) for planner in PLANNERS)) for name in found[PLANNERS[0]]]


def _text(measure: str, value: float | None) -> str:
    if value is None:
        return "-"
    if measure not in ("average_stock_value", "cost"):
        return f"{value:.2%}"
    return f"{value:,.0f}" if abs(value) >= 1_000 else f"{value:z.2f}"
