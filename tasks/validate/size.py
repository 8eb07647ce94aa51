"""Refuses a case that is too large, from counts alone."""

import math
from collections.abc import Iterator
from typing import Any

import polars as pl

from ...schemas.case import Case, Finding
from ...schemas.declare import SCALE
from ...schemas.duration import Duration
from ...schemas.limits import MAX_PERIODS, MAX_VARIABLES
from ...schemas.tables import TABLES
from .network import lanes_with_counts

_MONTH = 30 * 86_400


def check_periods(case: Case) -> Iterator[Finding]:
    rows = dict(case["time_scales"].select("scale", "row").iter_rows())
    steps = dict(case["time_scales"].select("scale", "step").iter_rows())
    for scale, count in _periods(case).items():
        if count > MAX_PERIODS:
            reason = (
                f"cuts the horizon into {count:,} periods, and the limit is {MAX_PERIODS:,}; "
                "take a longer step, a shorter horizon or a telescoping scale"
            )
            yield Finding("time_scales", rows[scale], "step", steps[scale], reason)


def check_variables(case: Case) -> Iterator[Finding]:
    sizes = variable_counts(case)
    if (total := sum(sizes.values())) > MAX_VARIABLES:
        table = max(sizes, key=lambda table: sizes[table])
        reason = (
            f"the model would have about {total:,} variables, {sizes[table]:,} of them for this table, and the limit "
            f"is {MAX_VARIABLES:,}; take coarser scales, a shorter horizon or fewer products"
        )
        yield Finding(table, None, None, None, reason)


def variable_counts(case: Case) -> dict[str, int]:
    """An estimate for each table: its rows times their periods times the variables that one of them needs."""
    settings, periods = case.settings, _periods(case)
    own = pl.col("scale").replace_strict(periods, default=0, return_dtype=pl.Float64)
    if settings.common_scale:
        own = pl.lit(float(_all_boundaries(periods, list(periods))))
    by_fleet = own
    if settings.vehicle_scales != "per_site" and not settings.common_scale:
        by_fleet = pl.lit(float(_all_boundaries(periods, case["stocks"]["scale"].unique().to_list())))
    fleets = case["fleet"].with_columns(trips=by_fleet).group_by("vehicle").agg(pl.col("trips").max())
    modes = case["vehicle_modes"].group_by("vehicle").agg(modes=pl.col("mode").n_unique(), loads=pl.len())
    lanes = lanes_with_counts(case).join(fleets, on="vehicle", how="left").join(modes, on="vehicle", how="left")
    products = pl.min_horizontal("offers", "takes", "lists").cast(pl.Float64)
    by_vehicle = pl.col("trips") * (pl.min_horizontal(products * pl.col("modes"), "loads") + pl.col("modes"))

    def total(table: str, each: pl.Expr) -> int:
        rows = case[table].unique(TABLES[table].key)
        if "machine" in rows.columns:
            rows = rows.join(case["machines"].select("machine", "scale"), on="machine")
        return int(rows.select(each.alias("each"), "row")["each"].sum())

    return {
        "lanes": int(lanes.select(pl.when(kind="vehicle").then(by_vehicle).otherwise(own * products).sum()).item()),
        "fleet": total("fleet", by_fleet),
        "markets": total("markets", 2 * own),
        "modes": total("modes", 3 * own),
        **{table: total(table, own) for table in ("stocks", "supplies", "resources", "outputs", "changeovers")},
    }


def _all_boundaries(periods: dict[str, int], scales: list[str]) -> int:
    # Most boundaries of a coarse scale are those of a finer one too.
    return max((periods.get(scale, 0) for scale in scales), default=0)


def _periods(case: Case) -> dict[str, int]:
    """For each scale in use."""
    declared = {row["scale"]: row for row in case["time_scales"].drop_nulls("step").iter_rows(named=True)}
    columns = [
        case[table.name][column.name]
        for table in TABLES.values()
        for column in table.columns
        if column.references == SCALE.references and table.name != "time_scales" and table.name in case.tables
    ]
    horizon = (case.settings.end - case.settings.start).total_seconds()
    used = sorted(set(pl.concat(columns).unique()) & declared.keys()) if columns else []
    return {scale: _count(declared, scale, horizon) for scale in used}


def _count(declared: dict[str, dict[str, Any]], scale: str, horizon: float) -> int:
    count, seen = 0, set()
    while scale not in seen:
        seen.add(scale)
        row = declared[scale]
        span = horizon
        if row["then"] in declared and row["until"]:
            scale = row["then"]
            span = min(horizon, _seconds(row["until"]) + _seconds(declared[scale]["step"]))
        count += math.ceil(span / _seconds(row["step"]))
    return count


def _seconds(step: str) -> int:
    return int(step[:-2]) * _MONTH if step.endswith("mo") else Duration.parse(step).nominal_seconds
