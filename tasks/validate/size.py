"""Refuses a case that is too large, from counts alone."""

import math
from collections.abc import Iterator
from typing import Any

import polars as pl

from ...schemas.case import Case, Finding
from ...schemas.declare import SCALE
from ...schemas.duration import Duration
from ...schemas.limits import MAX_PERIODS, MAX_TERMS, MAX_VARIABLES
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


def check_model_size(case: Case) -> Iterator[Finding]:
    for sizes, what, most in (
        (variable_counts(case), "variables", MAX_VARIABLES),
        (_term_counts(case), "terms", MAX_TERMS),
    ):
        if (total := sum(sizes.values())) > most:
            table = max(sizes, key=sizes.__getitem__)
            reason = (
                f"the model would have about {total:,} {what}, {sizes[table]:,} of them for this table, and the "
                f"limit is {most:,}; take coarser scales, a shorter horizon or fewer products"
            )
            yield Finding(table, None, None, None, reason)
            return


def variable_counts(case: Case) -> dict[str, int]:
    """An estimate for each table: its rows times their periods times the variables that one of them needs."""
    own, by_fleet = _period_counts(case)
    fleets = case["fleet"].with_columns(trips=by_fleet).group_by("vehicle").agg(pl.col("trips").max())
    modes = case["vehicle_modes"].group_by("vehicle").agg(modes=pl.col("mode").n_unique(), loads=pl.len())
    lanes = lanes_with_counts(case).join(fleets, on="vehicle", how="left").join(modes, on="vehicle", how="left")
    products = pl.min_horizontal("offers", "takes", "lists").cast(pl.Float64)
    by_vehicle = pl.col("trips") * (pl.min_horizontal(products * pl.col("modes"), "loads") + pl.col("modes"))
    return {
        "lanes": int(lanes.select(pl.when(kind="vehicle").then(by_vehicle).otherwise(own * products).sum()).item()),
        "fleet": _total(case, "fleet", by_fleet),
        "markets": _total(case, "markets", 2 * own),
        "modes": _total(case, "modes", 3 * own),
        **{table: _total(case, table, own) for table in ("stocks", "supplies", "resources", "outputs", "changeovers")},
    }


def _term_counts(case: Case) -> dict[str, int]:
    """Rows that add no variable, but stand in the model once for each period that they cover."""
    own, _ = _period_counts(case)
    start = case.settings.start
    end = case.settings.end
    scales = case["markets"].select("market", "product", "scale").unique()
    spread = case["demand"].drop_nulls("end").join(scales, on=["market", "product"])
    share = (pl.col("end").clip(start, end) - pl.col("start").clip(start, end)) / (end - start)
    demand = round(spread.select((share * own).sum()).item())
    return {"demand": demand} | {table: _total(case, table, own) for table in ("inputs", "by_products", "resource_use")}


def _total(case: Case, table: str, each: pl.Expr) -> int:
    if case[table].is_empty():
        return 0
    rows = case[table].unique(TABLES[table].key)
    if "machine" in rows.columns:
        rows = rows.join(case["machines"].select("machine", "scale"), on="machine")
    return int(rows.with_columns(each=each)["each"].sum())


def _period_counts(case: Case) -> tuple[pl.Expr, pl.Expr]:
    """Those of a row's scale, and of a fleet's. A generated scale has at most the periods of all its members."""
    periods = _periods(case)
    if case.settings.common_scale:
        common = pl.lit(float(sum(periods.values())))
        return common, common
    own = pl.col("scale").replace_strict(periods, default=0, return_dtype=pl.Float64)
    if case.settings.vehicle_scales == "per_site":
        return own, own
    return own, pl.lit(float(sum(periods[scale] for scale in case["stocks"]["scale"].unique())))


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
    used = sorted(set(pl.concat(columns).drop_nulls().unique()) & declared.keys()) if columns else []
    return {scale: _count(declared, scale, horizon) for scale in used}


def _count(declared: dict[str, dict[str, Any]], scale: str, horizon: float) -> int:
    count = 0
    seen = set()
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
