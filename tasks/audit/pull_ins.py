"""Receipts that the plan counts on sooner than the case does."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from .arrays import Bools, Ints, bools, column, distinct, ints, members, ranges
from .clock import after
from .departures import departures, supplier_terms
from .grid import Places
from .order_dates import with_dates
from .orders import first_loadings, is_stopped, release_times
from .records import Key, Row, rows_of
from .replay import Replay
from .sources import Source, sources_by_stock
from .view import CaseView


def check_pull_ins(replay: Replay) -> float:
    """Returns what they add to `just_in_time`."""
    pulled = replay.case["receipts"]
    if replay.planned["receipts"] is pulled:
        return 0.0
    pulled = with_dates(pulled, "receipt", replay.plan).filter("moved")
    due = column(pulled, "arrives_at")
    places = Places(*distinct(pulled, "node", "product", "reference"), due)
    faults = [_why_not_pulled(replay, row) for row in rows_of(pulled)]
    faulty = bools(faults)
    replay.refuse("receipt.pull_in", places, faulty, faults.__getitem__)
    pulled = pulled.filter(~faulty)
    places = places[~faulty]
    planned = column(pulled, "planned_at")
    receipt, time = arrival_times(replay, pulled)
    possible = np.bincount(receipt, time == planned[receipt], pulled.height) > 0
    replay.refuse("receipt.lead_time", places, ~possible, "no new order could arrive when the plan counts on it")
    grid = replay.grids["stocks"]
    stock = grid.numbers(key[:2] for key in places.keys)[places.key]
    gained = grid.last_before(stock, places.time) - grid.last_before(stock, planned)
    replay.refuse("receipt.pull_in", places, gained <= 0, "it can be used no sooner for that")
    return float(column(pulled, "quantity") @ gained)


def _why_not_pulled(view: CaseView, receipt: Row) -> str:
    stock = (receipt.node, receipt.product)
    if receipt.fixed or receipt.arrives_until is not None or stock not in view.scales["stocks"]:
        return "its date cannot change"
    if receipt.planned_at is None:
        return "it has no date"
    if not is_within_window(view, stock, receipt.planned_at, receipt.arrives_at):
        return "it comes sooner than `reschedule_window` allows"
    return ""


def is_within_window(view: CaseView, stock: Key, sooner: int, time: int) -> bool:
    window = view.dated["stocks"].steady[stock].reschedule_window
    return window is not None and after(sooner, window, view.scales["stocks"][stock].zone) >= time


def arrival_times(view: CaseView, receipts: pl.DataFrame) -> tuple[Ints, Ints]:
    """Pairs each of these receipts at sites with each time at which a new order could arrive in its place."""
    sources = sources_by_stock(view)
    keys, key = distinct(receipts, "node", "product", "supplier")
    carriers = [
        [(lane, product) for lane in _carriers(view, sources.get((node, product), ()), supplier)]
        for node, product, supplier in keys
    ]
    loads, receipt, load = members(carriers, key)
    grid = view.grids["lanes"]
    lane = grid.numbers(row.lane for row, _ in loads)[load]
    pair, cell = ranges(grid.first[lane], grid.last[lane] + 1)
    sent = departures(view, grid.places[cell])
    possible = (sent.fault < 0) & _can_be_loaded(view, loads, load[pair], sent.departs_at)
    return receipt[pair][possible], sent.arrives_at[possible]


def _carriers(view: CaseView, sources: Sequence[Source], supplier: str | None) -> list[Row]:
    """Those from the supplier. If there is none, the most preferred, unless a machine is more so."""
    carriers = [source for source in sources if source.lane and source.lane.kind == "carrier"]
    lanes = (source.lane for source in carriers if source.lane)
    if own := [lane for lane in lanes if supplier in (lane.origin, view.labels[lane.origin])]:
        return own
    best = min((source.preference for source in sources), default=0)
    return [source.lane for source in carriers if source.preference == best]


def _can_be_loaded(view: CaseView, loads: list[tuple[Row, str]], load: Ints, time: Ints) -> Bools:
    restricted = {row.lane for row in view.inputs["lane_products"]}
    listed = view.dated["lane_products"].in_force(((lane.lane, product) for lane, product in loads), load, time)
    allowed = listed.exists | bools(lane.lane not in restricted for lane, _ in loads)[load]
    offers = Places([(lane.origin, product) for lane, product in loads], load, time)
    cell, supply = supplier_terms(view, offers)
    is_open = np.append(view.open_times["supplies"], ints([0]))[cell] > 0
    offered = supply.exists & is_open & (time >= first_loadings(view, supply))
    offered &= ~is_stopped(view, Places(offers.keys, load, release_times(view, supply, time)))
    return allowed & (offered | bools(view.kinds[lane.origin] == "site" for lane, _ in loads)[load])
