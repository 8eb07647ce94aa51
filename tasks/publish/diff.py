"""What differs between runs: two in their figures, inputs and plans, or a set of scenarios side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from ...schemas.lake import SCHEMAS, Run, holds_plan
from ..naming import Names
from ..report import RunView
from ..report.changes import Changes, changes_between
from .delta import LakeError
from .lake import Lake
from .own_inputs import own_inputs

_FIGURES = ("objective", "bound", "gap", "profit", "revenue", "cost", "fill_rate")
_NOISE = 1e-6
# For each table: what tells its rows apart, the time among that, and the figures to compare.
_COMPARED = {
    "ledger": (("category", "entity"), None, ("amount",)),
    "sales": (("market", "product"), "start", ("price", "delivered", "lost")),
    "purchases": (("supplier", "product"), "start", ("quantity",)),
    "production": (("machine", "mode", "product"), "start", ("quantity",)),
    "shipments": (("lane", "mode", "product", "serves"), "departs_at", ("quantity",)),
    "trips": (("lane", "vehicle", "mode"), "departs_at", ("count",)),
}


@dataclass(frozen=True)
class Difference:
    """`changes` has the largest first, and covers only the time that both horizons share. The ledger covers all."""

    figures: pl.DataFrame
    ranks: dict[str, pl.DataFrame]
    news: Changes
    changes: dict[str, pl.DataFrame]
    names: Names

    @property
    def settings(self) -> dict[str, tuple[Any, Any]]:
        return self.news.settings

    @property
    def inputs(self) -> pl.DataFrame:
        """The rows that each table has lost and gained. A changed row counts as one of each."""
        rows = self.news.inputs.unique(["table", "row", "change"])
        change = pl.col("change")
        return (
            rows.group_by("table")
            .agg(removed=(change != "added").sum(), added=(change != "removed").sum())
            .sort("table")
        )


def difference(lake: Lake, before: Run, after: Run) -> Difference:
    runs = (before, after)
    for run in runs:
        if not holds_plan(run):
            raise LakeError(f"run {run['run_id']} is {run['status']}, and has no plan to compare")
    figures = pl.DataFrame(
        [(name, before[name], after[name]) for name in _FIGURES],
        schema={"figure": pl.String, "before": pl.Float64, "after": pl.Float64},
        orient="row",
    ).with_columns(change=pl.col("after") - pl.col("before"))
    shared = max(run["start"] for run in runs), min(run["end"] for run in runs)
    old, new = (_view(lake, run) for run in runs)
    changes = {name: _changes(name, old.table(name), new.table(name), shared) for name in _COMPARED}
    ranks = {"before": old.table("ranks"), "after": new.table("ranks")}
    return Difference(figures, ranks, changes_between(old, new), changes, new.names)


def _view(lake: Lake, run: Run) -> RunView:
    run_id = run["run_id"]
    tables = {name: lake.table(name, run_id) for name in (*_COMPARED, "ranks", "orders", "order_status", "shortages")}
    return RunView(run, tables, lake.inputs(run_id)[0], own_inputs(lake, run_id)[0])


def _changes(name: str, before: pl.DataFrame, after: pl.DataFrame, shared: tuple[Any, Any]) -> pl.DataFrame:
    ids, time, figures = _COMPARED[name]
    key = [*ids, time] if time else list(ids)

    def values(frame: pl.DataFrame, side: str) -> pl.DataFrame:
        frame = frame.filter(pl.col(time).is_between(*shared, closed="left")) if time else frame
        long = frame.unpivot(figures, index=key, variable_name="figure", value_name=side)
        return long.group_by(*key, "figure").agg(pl.col(side).sum().cast(pl.Float64))

    both = values(before, "before").join(
        values(after, "after"), on=[*key, "figure"], how="full", coalesce=True, nulls_equal=True
    )
    both = both.with_columns(pl.col("before", "after").fill_null(0)).with_columns(
        change=pl.col("after") - pl.col("before")
    )
    size = pl.col("change").abs()
    return both.filter(size > _NOISE * (1 + pl.col("before").abs())).sort(-size, *key, "figure")


def side_by_side(runs: Sequence[Run]) -> pl.DataFrame:
    """The first run is the base. `change` is empty where the two objectives are not the same measure."""
    frame = pl.DataFrame(runs, schema={"run_id": pl.String} | SCHEMAS["runs"])
    alike = pl.col("objective_name") == pl.col("objective_name").first()
    objective = pl.col("objective")
    bound = pl.col("bound")
    low = pl.min_horizontal(objective, bound)
    high = pl.max_horizontal(objective, bound)
    # Each true optimum lies between its plan and its bound. Where those ranges overlap, the order is unproven.
    noise = 1e-6 * objective.first().abs() + 1e-9
    apart = (low > high.first() + noise) | (high < low.first() - noise)
    known = alike & objective.is_not_null() & objective.first().is_not_null()
    return frame.select(
        "scenario",
        pl.col("run_id").alias("scenario_run_id"),
        "status",
        "objective_name",
        *_FIGURES,
        change=pl.when(alike).then(objective - objective.first()),
        proven=pl.when(known).then(apart & bound.is_not_null() & bound.first().is_not_null()),
    )
