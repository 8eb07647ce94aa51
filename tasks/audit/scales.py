"""The periods of every stock, supply, lane, fleet, machine, resource and market."""

from collections.abc import Iterable, Mapping

from ...schemas.settings import Settings
from ...schemas.tables import TABLES
from .clock import Scale, after, boundaries, instant, wall_time
from .records import Key, Row, grouped

Scales = dict[str, dict[Key, Scale]]
"""By table, then by the key of its row."""

Inputs = Mapping[str, list[Row]]
"""A case's rows by table."""

_HOLDERS = ("stocks", "supplies", "lanes", "fleet", "machines", "resources", "markets")


def cut_scale(inputs: Inputs, settings: Settings, name: str) -> Scale:
    """A scale of `time_scales`, with those that take over from it, and with its `kept_periods`."""
    usual = _cut(settings, {row.scale: row for row in inputs["time_scales"]}, name)
    kept = [row for row in inputs["kept_periods"] if row.scale == name]
    start = usual.bounds[0]
    end = usual.bounds[-1]
    times = [time for time in usual.bounds if not any(row.start < time < row.end for row in kept)]
    times += [time for row in kept for time in (row.start, row.end) if start < time < end]
    return Scale([start, *times, end], usual.zone)


def _cut(settings: Settings, declared: Mapping[str, Row], name: str) -> Scale:
    row = declared[name]
    start = instant(settings.start)
    end = instant(settings.end)
    anchor = row.anchor or wall_time(start, settings.timezone)
    own = boundaries(row.step, anchor, row.timezone, start, end)
    if row.then is None:
        return Scale(own, row.timezone)
    earliest = min(after(start, row.until or "0m", row.timezone), end)
    later = [time for time in _cut(settings, declared, row.then).bounds if time >= earliest]
    return Scale([time for time in own if time < later[0]] + later, row.timezone)


def every_boundary(scales: Iterable[Scale]) -> frozenset[int]:
    return frozenset(time for scale in set(scales) for time in scale.bounds)


def _recut(scales: Mapping[Key, Scale], bounds: frozenset[int]) -> dict[Key, Scale]:
    if not bounds:
        return dict(scales)
    by_zone = {zone: Scale(bounds, zone) for zone in {scale.zone for scale in scales.values()}}
    return {key: by_zone[scale.zone] for key, scale in scales.items()}


def _generate_vehicle_scales(inputs: Inputs, settings: Settings, scales: Scales) -> None:
    fleet = scales["fleet"]
    stocks = scales["stocks"]
    if settings.vehicle_scales == "all_stocks":
        fleet |= _recut(fleet, every_boundary(stocks.values()))
    elif settings.vehicle_scales == "per_vehicle":
        stocked = grouped(inputs["stocks"], "node")
        for vehicle, bases in grouped(inputs["fleet"], "vehicle").items():
            visited = (stocks[row.node, row.product] for base in bases for row in stocked.get(base.node, ()))
            own = {(vehicle, base.node): fleet[vehicle, base.node] for base in bases}
            fleet |= _recut(own, every_boundary(visited))


def cut_all_scales(inputs: Inputs, settings: Settings) -> Scales:
    """A vehicle lane gets the periods of the fleet that it leaves from."""
    holders = {table: grouped(inputs[table], *TABLES[table].key) for table in _HOLDERS}
    driven = {lane: rows[0] for lane, rows in holders["lanes"].items() if rows[0].kind == "vehicle"}
    holders["lanes"] = {lane: rows for lane, rows in holders["lanes"].items() if lane not in driven}
    used = {rows[0].scale for holder in holders.values() for rows in holder.values()}
    named = {name: cut_scale(inputs, settings, name) for name in used}
    scales: Scales = {}
    for table, holder in holders.items():
        scales[table] = {key: named[rows[0].scale] for key, rows in holder.items()}
    _generate_vehicle_scales(inputs, settings, scales)
    if settings.common_scale:
        bounds = every_boundary(scale for holder in scales.values() for scale in holder.values())
        scales = {table: _recut(holder, bounds) for table, holder in scales.items()}
    suppliers = {row.node for row in inputs["nodes"] if row.kind == "supplier"}
    for lane, row in driven.items():
        scales["lanes"][lane] = scales["fleet"][row.vehicle, row.destination if row.origin in suppliers else row.origin]
    return scales
