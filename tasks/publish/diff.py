"""What differs between two runs: their figures, their inputs and their plans."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from ...schemas.lake import Run, holds_plan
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
