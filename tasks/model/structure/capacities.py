"""What orders share: work centres, a machine's time, suppliers' output, and the departures of lanes."""

import math
from dataclasses import dataclass

import polars as pl

from ...timescales import Timeline
from ..batches import OUTPUT
from ..families.campaign import list_mode_periods
from .hours import list_hours
from .periods import Maps, laid_out, numbered, with_period_counts
from .records import NONE
from .sources import Sources

SUPPLY = ["supplier", "product"]
_KEY = ["kind", "name", "part"]
_RESOURCE, _MACHINE, _SUPPLIER, _LANE, _SETUP_GROUP, _RATE = range(6)
_SLOT = {"available": 0.0, "overtime_cost": math.inf, "fixed_cost": 0.0, "least": 0.0}


@dataclass(frozen=True)
class Capacities:
    """Each `capacity` with its `slots`, and the `loads` of the sources on them. Resources come first."""

    index: pl.DataFrame
    slots: pl.DataFrame
    loads: pl.DataFrame


def list_capacities(
    timeline: Timeline,
    sources: Sources,
    maps: Maps,
    resources: pl.DataFrame,
    supplies: pl.DataFrame,
    departures: pl.DataFrame,
) -> Capacities:
    """The last three are the model's periods of those."""
    hours = list_hours(timeline, sources, maps)
    kinds = {
        _RESOURCE: _resources(hours, resources),
        _MACHINE: _machines(timeline, sources),
        _SUPPLIER: _suppliers(sources, supplies),
        _LANE: _lanes(sources, departures),
        _SETUP_GROUP: _setup_groups(hours, resources),
        _RATE: _rates(timeline, sources),
    }
    slots = pl.concat((slots.with_columns(kind=kind) for kind, (slots, _) in kinds.items()), how="diagonal")
    loads = pl.concat((loads.with_columns(kind=kind) for kind, (_, loads) in kinds.items()), how="diagonal")
    groups = pl.col("kind") == _SETUP_GROUP
    index = numbered(with_period_counts(timeline, slots.select(*_KEY, "scale").unique().sort(_KEY)), "capacity")
    every = index.select("capacity", place=pl.int_ranges("first", pl.col("first") + pl.col("periods"))).explode("place")
    slots = every.drop_nulls().join(laid_out(slots, index, _KEY), on="place", how="left", maintain_order="left")
    slots = slots.with_columns(pl.col(name).fill_null(value) for name, value in _SLOT.items())
    slots = slots.with_columns(most=pl.col("available") + pl.col("most_overtime").fill_null(0))
    loads = loads.join(index.select(*_KEY, "scale", "capacity"), on=_KEY).with_columns(pl.col("per_order").fill_null(0))
    loads = loads.join(
        index.filter(groups).select("name", setup_group="part", group="first"), ["name", "setup_group"], "left"
    )
    plain = loads.filter(pl.col("map").is_null()).drop("map")
    by_share = pl.col("kind") == _RESOURCE
    mapped = [maps.attached(plain.filter(by_share), "cm"), maps.attached(plain.filter(~by_share), "dml")]
    loads = pl.concat([loads.drop_nulls("map"), *mapped], how="diagonal").with_columns(pl.col("group").fill_null(NONE))
    return Capacities(index, slots, loads.filter(pl.col("per_unit") + pl.col("per_order") > 0))


def _resources(hours: pl.DataFrame, periods: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    key = {"name": "resource", "part": pl.lit("")}
    overtime = ("most_overtime", pl.when("sells_overtime").then("overtime_cost"))
    return (
        periods.select("scale", "period", "available", *overtime, **key),
        hours.select("source", "source_scale", "per_unit", "per_order", "setup_group", "map", **key),
    )


def _setup_groups(hours: pl.DataFrame, periods: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Their slots only keep track of the longest setup. The loads are on the resource."""
    groups = hours.select("resource", "setup_group").drop_nulls().unique().join(periods, on="resource")
    slots = groups.select("scale", "period", available=math.inf, name="resource", part="setup_group")
    return slots, slots.select("name").clear()


def _rates(timeline: Timeline, sources: Sources) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Where a firm batch may join others in a period, the rate holds for their sum."""
    key = {"name": "machine", "part": pl.concat_str("mode", "product", separator="/")}
    users = sources.batches.filter(pl.col("rate_per_hour").is_finite()).join(sources.dates, on=OUTPUT, how="semi")
    loads = users.select("source", source_scale="scale", per_unit=1 / pl.col("rate_per_hour"), **key)
    if users.is_empty():
        return users.select("scale", **key), loads
    periods = list_mode_periods(timeline).join(users.select(OUTPUT).unique(), on=["machine", "mode"])
    return periods.select("scale", "period", available="open_hours", **key), loads


def _machines(timeline: Timeline, sources: Sources) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Where a mode's products share its time. With no row in force that says so, there is no limit."""
    key = {"name": "machine", "part": "mode"}
    sharing = timeline.case["modes"].filter("shared_capacity").select("machine", "mode")
    users = sources.batches.filter(pl.col("rate_per_hour").is_finite()).join(sharing, ["machine", "mode"], "semi")
    loads = users.select("source", source_scale="scale", per_unit=1 / pl.col("rate_per_hour"), **key)
    if users.is_empty():
        return users.select("scale", **key), loads
    periods = list_mode_periods(timeline).join(users, on=["machine", "mode"], how="semi")
    hours = pl.when("shared_capacity").then("open_hours").otherwise(math.inf)
    return periods.select("scale", "period", available=hours, **key), loads


def _suppliers(sources: Sources, periods: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A period in which nothing can be loaded has no options, so that alone needs no capacity."""
    limited = periods.filter(pl.col("capacity").is_between(0, math.inf, "none")).select(SUPPLY).unique()
    periods = periods.join(limited, on=SUPPLY)
    return (
        periods.select("scale", "period", available="capacity", name="supplier", part="product"),
        sources.shipments.select("source", source_scale="scale", per_unit=1.0, name="origin", part="product"),
    )


def has_limits() -> pl.Expr:
    """Of a departure: its load as a whole costs something, or has a least or largest size."""
    return (pl.col("fixed_cost") > 0) | (pl.col("min_quantity") > 0) | (pl.col("max_quantity") < math.inf)


def _lanes(sources: Sources, departures: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    key = {"name": "lane", "part": pl.lit("")}
    limited = departures.filter(has_limits().any().over("lane")).join(sources.shipments, on="lane", how="semi")
    return (
        limited.select("scale", "period", "fixed_cost", available="max_quantity", least="min_quantity", **key),
        sources.shipments.select("source", source_scale="scale", per_unit=1.0, **key),
    )
