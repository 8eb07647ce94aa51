"""The boundaries of each time scale."""

import calendar
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import polars as pl

from ...schemas.case import Case
from ...schemas.duration import Duration
from .clock import SECOND, Instants, from_wall, instant, later, to_wall

SCALED_TABLES = ("stocks", "supplies", "lanes", "fleet", "machines", "resources", "markets")


@dataclass(frozen=True)
class Scale:
    """`boundaries` begin with the horizon's start and end with its end."""

    boundaries: Instants
    zone: str

    def after(self, duration: str | Duration) -> Instants:
        """Each boundary, that much later."""
        length = Duration.parse(duration) if isinstance(duration, str) else duration
        return later(self.boundaries, length, self.zone)


def scales_in_use(case: Case) -> tuple[Case, dict[str, Scale]]:
    """The case as it is planned, with generated scales in place, and the scales that it names."""
    declared = {row["scale"]: row for row in case["time_scales"].iter_rows(named=True)}
    case = _with_vehicle_lanes_on_fleet_scales(case)
    scales = {
        name: Scale(_with_kept_periods(case, name, _boundaries(case, declared, name)), declared[name]["timezone"])
        for name in sorted(scale_names(case))
    }
    settings = case.settings
    tables = dict(case.tables)

    def merged(table: pl.DataFrame, label: str, members: set[str]) -> pl.DataFrame:
        if not members:
            return table
        boundaries = np.unique(np.concatenate([scales[member].boundaries for member in members]))
        generated = {own: f"{label} ({scales[own].zone})" for own in table["scale"].unique()}
        scales.update({name: Scale(boundaries, scales[own].zone) for own, name in generated.items()})
        return table.with_columns(pl.col("scale").replace(generated))

    if settings.common_scale:
        for name in SCALED_TABLES:
            tables[name] = merged(case[name], "common", _names(case, *SCALED_TABLES))
    elif settings.vehicle_scales == "all_stocks":
        tables["fleet"] = merged(case["fleet"], "all vehicles", _names(case, "stocks"))
    elif settings.vehicle_scales == "per_vehicle" and case["fleet"].height:
        tables["fleet"] = pl.concat(
            merged(fleet, f"vehicle {vehicle}", set(case["stocks"].join(fleet, on="node", how="semi")["scale"]))
            for (vehicle,), fleet in case["fleet"].group_by("vehicle", maintain_order=True)
        )
    case = _with_vehicle_lanes_on_fleet_scales(replace(case, tables=tables))
    return case, {name: scales[name] for name in sorted(scale_names(case))}


def _names(case: Case, *tables: str) -> set[str]:
    return {name for table in tables for name in case[table]["scale"].unique()}


def scale_names(case: Case) -> set[str]:
    """The scales on which anything is planned, priced or forecast."""
    markets = case["markets"]
    return _names(case, *SCALED_TABLES) | {
        *markets["price_scale"].drop_nulls(),
        *markets["forecast_scale"].drop_nulls(),
    }


def _with_vehicle_lanes_on_fleet_scales(case: Case) -> Case:
    suppliers = case["nodes"].filter(kind="supplier")["node"].to_list()
    lanes = case["lanes"].with_columns(
        base=pl.when(pl.col("origin").is_in(suppliers)).then("destination").otherwise("origin")
    )
    fleet = case["fleet"].select("vehicle", base="node", fleet_scale="scale")
    lanes = lanes.join(fleet, on=["vehicle", "base"], how="left", maintain_order="left").with_columns(
        scale=pl.when(pl.col("kind") == "vehicle").then("fleet_scale").otherwise("scale")
    )
    return replace(case, tables={**case.tables, "lanes": lanes.drop("fleet_scale")})


def _boundaries(case: Case, declared: dict[str, dict[str, Any]], name: str, since: int | None = None) -> Instants:
    """From `since` on. A telescoping scale hands over at a boundary of the next one, so no period is cut short."""
    settings = case.settings
    scale = declared[name]
    start = instant(settings.start)
    end = instant(settings.end)
    since = start if since is None else since
    anchor = scale["anchor"] or to_wall(start, settings.timezone)
    coarser = np.array([end])
    if scale["then"] is not None and scale["until"] is not None:
        earliest = int(later(np.array([start]), Duration.parse(scale["until"]), scale["timezone"])[0])
        coarser = _boundaries(case, declared, scale["then"], since)
        coarser = coarser[coarser >= min(earliest, end)]
    own = steps(scale["step"], anchor, scale["timezone"], since, int(coarser[0]))
    return np.unique(np.concatenate([[since], own[(own > since) & (own < coarser[0])], coarser]))


def _with_kept_periods(case: Case, name: str, boundaries: Instants) -> Instants:
    kept = case["kept_periods"].filter(scale=name).select(pl.col("start", "end").dt.epoch("us")).to_numpy()
    inside = ((kept[:, :1] < boundaries) & (boundaries < kept[:, 1:])).any(axis=0)
    ends = boundaries[[0, -1]]
    return np.unique(np.concatenate([ends, boundaries[~inside], kept.ravel().clip(*ends)]))


def steps(step: str, anchor: datetime, zone: str, start: int, end: int) -> Instants:
    """`anchor + n × step`, for at least all n that fall between `start` and `end`."""
    first = to_wall(start, zone)
    last = to_wall(end, zone)
    if step.endswith("mo"):
        months = int(step[:-2])
        low, high = (((wall.year - anchor.year) * 12 + wall.month - anchor.month) // months for wall in (first, last))
        walls = [_months_later(anchor, n * months) for n in range(low, high + 1)]
    elif (length := Duration.parse(step)).days:
        low, high = ((wall - anchor).days // length.days for wall in (first, last))
        walls = [anchor + timedelta(days=n * length.days) for n in range(low, high + 1)]
    else:
        size = length.seconds * SECOND
        return np.arange(start - (start - from_wall(anchor, zone)) % size, end, size, dtype=np.int64)
    return np.array([from_wall(wall, zone) for wall in walls], np.int64)


def _months_later(anchor: datetime, months: int) -> datetime:
    year, month = divmod(anchor.year * 12 + anchor.month - 1 + months, 12)
    return anchor.replace(year=year, month=month + 1, day=min(anchor.day, calendar.monthrange(year, month + 1)[1]))
