"""The hours that each source takes of each resource. Those that are spread get a map for each period on the way."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import polars as pl

from ...timescales import Timeline
from ..hours import USE, Spreading
from .periods import Maps
from .sources import Sources

_LOAD = ["source", "resource", "setup_group"]


def list_hours(timeline: Timeline, sources: Sources, maps: Maps) -> pl.DataFrame:
    """All hours per unit on one resource are one load, so that a period's room is judged for them together."""
    uses = sources.with_rows(timeline.case["resource_use"], *USE)
    is_apart = pl.col("setup_group").is_not_null() & (pl.col("setup_group").n_unique().over("source", "resource") > 1)
    apart = uses.filter(is_apart)
    units = apart.with_columns(setup_group=pl.lit(None, pl.String), hours_per_batch=0.0)
    uses = pl.concat([uses.filter(~is_apart), units, apart.with_columns(hours_per_unit=0.0)]).sort(*_LOAD, "step")
    setups = pl.col("hours_per_batch")
    per_order = pl.when(pl.first("setup_group").is_null()).then(setups.sum()).otherwise(setups.max())
    loads = uses.group_by(_LOAD, maintain_order=True).agg(
        pl.first("source_scale", "calendar", "own_lead_time", "spread_hours"),
        *("step", "steps", "hours_per_unit", "hours_per_batch"),
        per_unit=pl.sum("hours_per_unit"),
        per_order=per_order,
    )
    spreading = Spreading(timeline)

    @cache
    def layers(timing: tuple, resource: str, is_grouped: bool, parts: tuple[tuple, ...]) -> list[int]:
        return _layers(
            maps, [(*spreading.shares(timing, resource, *part[:2]), *part[2:]) for part in parts], is_grouped
        )

    numbers = []
    for row in loads.iter_rows(named=True):
        if not row["spread_hours"] or not row["per_unit"] + row["per_order"]:
            numbers.append([None])
            continue
        units = [hours / (row["per_unit"] or 1) for hours in row["hours_per_unit"]]
        orders = [hours / (row["per_order"] or 1) for hours in row["hours_per_batch"]]
        timing = (row["source_scale"], row["calendar"], row["own_lead_time"])
        parts = tuple(zip(row["step"], row["steps"], units, orders, strict=True))
        numbers.append(layers(timing, row["resource"], row["setup_group"] is not None, parts))
    loads = loads.select(*_LOAD, "source_scale", "per_unit", "per_order", map=pl.Series(numbers, dtype=pl.List(int)))
    return loads.filter(pl.col("map").list.len() > 0).explode("map")


def _layers(maps: Maps, parts: Sequence[tuple], is_grouped: bool) -> list[int]:
    """Each part has its pieces' own periods, periods and shares, and its weights in the hours and in the setup."""
    own, period = (np.concatenate([part[column] for part in parts]) for column in (0, 1))
    hours, setups = (np.concatenate([part[2] * part[column] for part in parts]) for column in (3, 4))
    width = period.max(initial=0) + 1
    places, piece = np.unique(own * width + period, return_inverse=True)
    own, period = np.divmod(places, width)
    shares = np.bincount(piece, hours, len(places))
    setup_shares = np.zeros(len(places))
    (np.maximum if is_grouped else np.add).at(setup_shares, piece, setups)
    layer = np.arange(len(own)) - np.searchsorted(own, own)
    masks = (layer == number for number in range(layer.max(initial=-1) + 1))
    return [maps.add(own[mask], period[mask], shares[mask], setup_shares[mask]) for mask in masks]
