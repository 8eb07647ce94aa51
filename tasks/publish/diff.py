"""What differs between runs: two in their figures, inputs and plans, or a set of scenarios side by side."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from ...schemas.lake import SCHEMAS, Run, holds_plan
from .delta import LakeError
from .lake import Lake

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
    settings: dict[str, tuple[Any, Any]]
    inputs: pl.DataFrame
    changes: dict[str, pl.DataFrame]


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
    old, new = (json.loads(run["settings"]) for run in runs)
    settings = {key: (old.get(key), new.get(key)) for key in old | new if old.get(key) != new.get(key)}
    shared = max(run["start"] for run in runs), min(run["end"] for run in runs)
    plans = [lake.plan(run["run_id"]) for run in runs]
    changes = {name: _changes(name, plans[0][name], plans[1][name], shared) for name in _COMPARED}
    return Difference(figures, settings, _input_changes(*(lake.inputs(run["run_id"])[0] for run in runs)), changes)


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


def _input_changes(before: Mapping[str, pl.DataFrame], after: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """A changed row counts as one removed and one added."""
    counts = []
    for name in sorted({*before, *after}):
        sides = [side[name].with_columns(_sign=sign) for side, sign in ((before, -1), (after, 1)) if name in side]
        rows = pl.concat(sides, how="diagonal_relaxed").drop("row", strict=False)
        net = rows.group_by(pl.exclude("_sign")).agg(pl.col("_sign").sum())["_sign"]
        if net.abs().sum():
            counts.append((name, -net.clip(upper_bound=0).sum(), net.clip(lower_bound=0).sum()))
    return pl.DataFrame(counts, schema={"table": pl.String, "removed": pl.Int64, "added": pl.Int64}, orient="row")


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
