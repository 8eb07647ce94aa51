"""Limits on all stocks of a site: shared storage, and the vehicles at a cross-dock."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from .arrays import Floats, Ints, column, distinct, groups, numbered, pick, ranges, totals
from .checks import Loads
from .clock import Scale
from .grid import Grid, Places
from .replay import Replay
from .scales import every_boundary


@dataclass
class Storage:
    """The slices of the sites that have `storage`, each with the space that is used and that there is."""

    slices: Grid
    used: Floats
    capacity: Floats


def _slices(replay: Replay, sites: set[str], *tables: str) -> Grid:
    """Each of these sites that has stocks, cut at every boundary of its keys in `tables`."""
    scales = defaultdict(set)
    for table in tables:
        for key, scale in replay.scales[table].items():
            scales[key[0] if table == "stocks" else key[1]].add(scale)
    stocked = sorted(sites & {node for node, _ in replay.scales["stocks"]})
    return Grid({site: Scale(every_boundary(scales[site]), "UTC") for site in stocked}, replay.start, replay.end)


def _in_slices(slices: Grid, grid: Grid, sites: list[str]) -> tuple[Ints, Ints]:
    """Pairs each slice with the cell around it of each key of `grid`. `sites` says where those keys are."""
    site = slices.numbers(sites)
    key, piece = ranges(pick(slices.first, site, 0), pick(slices.last, site, -1) + 1)
    return piece, grid.holding(key, slices.start[piece])


def check_storage(replay: Replay, closing: Floats) -> Storage | None:
    if not (sites := set(replay.dated["storage"].steady)):
        return None
    stocks = replay.grids["stocks"]
    slices = _slices(replay, sites, "stocks")
    piece, cell = _in_slices(slices, stocks, [node for node, _ in stocks.keys])
    used = totals(piece, closing[cell] * replay.terms["stocks"][cell].values("space_per_unit"), slices.size)
    capacity = replay.terms_over("storage", slices).values("capacity")
    replay.at_most(
        "storage.capacity", slices.places, used, capacity, unit=lambda site: replay.units.storage.get(site, 1.0)
    )
    return Storage(slices, used, capacity)


def cross_docks(replay: Replay) -> set[str]:
    return {row.node for row in replay.inputs["nodes"] if row.cross_dock}


def check_cross_docks(replay: Replay, closing: Floats, standing: Floats) -> None:
    """`closing` holds the level of each stock's cell, and `standing` that of each fleet's."""
    frame = replay.plan["dock_loads"]
    docks = cross_docks(replay)
    if not docks and frame.is_empty():
        return
    slices = _slices(replay, docks, "stocks", "fleet")
    loads = Places(*distinct(frame, "node", "vehicle", "mode", "product"), column(frame, "start"))
    dock = slices.numbers(key[0] for key in loads.keys)[loads.key]
    piece = slices.starting(dock, loads.time)
    known = (piece >= 0) & (piece == slices.ending(dock, column(frame, "end")))
    replay.refuse(
        "dock_loads.rows", loads.named(key[0] for key in loads.keys), ~known, "this is no slice of a cross-dock"
    )
    loads = loads[known]
    quantity = column(frame, "quantity")[known]
    replay.at_least("cross_dock.quantity", loads, quantity, 0, unit=replay.product)

    stocks = replay.grids["stocks"]
    piece, cell = _in_slices(slices, stocks, [node for node, _ in stocks.keys])
    keys, key = numbered([*stocks.keys, *((each[0], each[3]) for each in loads.keys)])
    both = Places(
        keys, np.append(stocks.key[cell], key[len(stocks.keys) + loads.key]), np.append(slices.start[piece], loads.time)
    )
    first, group = groups(both.key, both.time)
    levels = totals(group[: len(cell)], closing[cell], len(first))
    on_board = totals(group[len(cell) :], quantity, len(first))
    replay.equal("cross_dock.on_board", both[first], on_board, levels, unit=replay.product)
    _check_dock_vehicles(replay, loads, quantity, standing)


def _check_dock_vehicles(replay: Replay, loads: Places, quantity: Floats, standing: Floats) -> None:
    """Each mode needs the vehicles that its fullest compartment takes."""
    terms = replay.dated["vehicle_modes"].in_force((key[1:] for key in loads.keys), loads.key, loads.time)
    replay.refuse("cross_dock.product", loads, ~terms.exists, "the mode does not carry it")
    loads = loads[terms.exists]
    quantity = quantity[terms.exists]
    terms = terms[terms.exists]
    mode = numbered(key[:3] for key in loads.keys)[1][loads.key]
    first, hold = groups(mode, loads.time, numbered(row.compartment for row in terms.rows)[1][terms.number])
    in_hold = np.ceil(replay.room_needed(Loads(loads, hold, quantity, terms.values("capacity")), len(first)))
    of_mode, group = groups(mode[first], loads.time[first])
    in_mode = np.zeros(len(of_mode))
    np.maximum.at(in_mode, group, in_hold)
    keys, key = numbered(each[:2] for each in loads.keys)
    fleets = Places(keys, key[loads.key], loads.time)[first[of_mode]]
    first, group = groups(fleets.key, fleets.time)
    fleets = fleets[first]
    grid = replay.grids["fleet"]
    cell = grid.holding(grid.numbers((vehicle, dock) for dock, vehicle in keys)[fleets.key], fleets.time)
    replay.at_most("cross_dock.vehicles", fleets, totals(group, in_mode, len(first)), pick(standing, cell, 0))
