"""Limits on all stocks of a site: shared storage, and the vehicles at a cross-dock."""

import math
from collections import defaultdict

from .clock import Scale
from .records import Key, Row, grouped
from .replay import Replay
from .scales import every_boundary

Periodic = dict[Key, list[Row]]


def _around(rows: list[Row], scale: Scale, time: int) -> Row:
    return rows[scale.holding(time) or 0]


def check_storage(replay: Replay, stocks: Periodic) -> None:
    scales = replay.scales["stocks"]
    by_site = grouped((rows[0] for rows in stocks.values()), "node")
    for site in replay.dated["storage"].steady:
        keys = [(site, row.product) for row in by_site.get(site, ())]
        for time in sorted(every_boundary(scales[key] for key in keys))[:-1]:
            space = 0.0
            for key in keys:
                row = _around(stocks[key], scales[key], time)
                if terms := replay.dated["stocks"].at(key, row.start):
                    space += row.closing * terms.space_per_unit
            room = replay.dated["storage"].at(site, time)
            unit = replay.units.storage.get(site, 1.0)
            replay.at_most("storage.capacity", site, time, space, room.capacity if room else 0, unit=unit)


def check_cross_docks(replay: Replay, stocks: Periodic, fleets: Periodic) -> None:
    stock_scales = replay.scales["stocks"]
    fleet_scales = replay.scales["fleet"]
    stocked = grouped((rows[0] for rows in stocks.values()), "node")
    visiting = grouped((rows[0] for rows in fleets.values()), "node")
    unchecked = grouped(replay.plan["dock_loads"], "node", "start", "end")
    for dock in (row.node for row in replay.inputs["nodes"] if row.cross_dock and row.node in stocked):
        stock_keys = [(dock, row.product) for row in stocked[dock]]
        fleet_keys = [(row.vehicle, dock) for row in visiting.get(dock, ())]
        bounds = every_boundary(
            [*(stock_scales[key] for key in stock_keys), *(fleet_scales[key] for key in fleet_keys)]
        )
        for start, end in Scale(bounds, "UTC").periods:
            levels = {key[1]: _around(stocks[key], stock_scales[key], start).closing for key in stock_keys}
            standing = {key[0]: _around(fleets[key], fleet_scales[key], start).closing for key in fleet_keys}
            _check_slice(replay, dock, start, unchecked.pop((dock, start, end), []), levels, standing)
    for node, start, _ in unchecked:
        replay.fail("dock_loads.rows", node, start, "this is no slice of a cross-dock")


def _check_slice(
    replay: Replay, dock: str, time: int, loads: list[Row], levels: dict[str, float], standing: dict[str, int]
) -> None:
    on_board = dict.fromkeys(levels, 0.0)
    compartments = defaultdict(list)
    for load in loads:
        entity = (dock, load.vehicle, load.mode, load.product)
        terms = replay.dated["vehicle_modes"].at(entity[1:], time)
        replay.at_least("cross_dock.quantity", entity, time, load.quantity, 0, unit=replay.units.product(load.product))
        on_board[load.product] = on_board.get(load.product, 0.0) + load.quantity
        if terms is None:
            replay.fail("cross_dock.product", entity, time, "the mode does not carry it")
        else:
            compartments[load.vehicle, load.mode, terms.compartment].append(
                (load.product, load.quantity, terms.capacity)
            )
    for product, quantity in on_board.items():
        unit = replay.units.product(product)
        replay.equal("cross_dock.on_board", (dock, product), time, quantity, levels.get(product, 0.0), unit=unit)
    needed: dict[str, dict[str, int]] = defaultdict(dict)
    for (vehicle, mode, _), compartment in compartments.items():
        needed[vehicle][mode] = max(needed[vehicle].get(mode, 0), math.ceil(replay.room_needed(compartment)))
    for vehicle, by_mode in needed.items():
        replay.at_most("cross_dock.vehicles", (dock, vehicle), time, sum(by_mode.values()), standing.get(vehicle, 0))
