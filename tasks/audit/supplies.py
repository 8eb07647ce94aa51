"""What is loaded at suppliers, and the receipts and withdrawals that were fixed before the plan's start."""

import numpy as np

from .arrays import Bools, Floats, Ints, bools, capacity_in, column, distinct, totals
from .clock import DAY
from .grid import Places
from .records import InForce
from .replay import Flows, Replay, shares_before
from .shape import ByCell


def check_supplies(replay: Replay, listed: ByCell) -> None:
    places = replay.grids["supplies"].places
    unit = replay.product
    capacity = capacity_in(replay.terms["supplies"].values("capacity_per_day"), replay.open_times["supplies"] / DAY)
    if replay.is_service:
        capacity = np.maximum(capacity, replay.firm_loaded)
    replay.equal("supply.quantity", places, listed["quantity"], replay.loaded, unit=unit)
    replay.at_most("supply.capacity", places, replay.loaded, capacity, unit=unit)
    stated = listed["capacity"]
    replay.equal("supply.listed_capacity", places, np.where(np.isnan(stated), np.inf, stated), capacity, unit=unit)


def count_receipts(replay: Replay) -> None:
    frame = replay.planned["receipts"]
    if frame.is_empty():
        return
    keys, key = distinct(frame, "node", "serves", "product")
    quantity = column(frame, "quantity")
    time = column(frame, "arrives_at")
    until = column(frame, "arrives_until")
    overdue = np.where(until > time, shares_before(replay.start, time, until), time <= replay.start)
    to_come = overdue < 1

    stock = replay.grids["stocks"].numbers((node, product) for node, _, product in keys)[key]
    replay.overdue += totals(stock[stock >= 0], (overdue * quantity)[stock >= 0], len(replay.overdue))
    replay.receive(Flows(stock, quantity, time, until, np.full(len(key), -1))[to_come], took_time=True)

    grid = replay.grids["markets"]
    keys = [(node, serves or product, product) for node, serves, product in keys]
    market = grid.numbers(each[:2] for each in keys)[key]
    row, cell, share = grid.shares(np.where(to_come, market, -1), time, until)
    at_start = np.flatnonzero(market >= 0)
    row = np.concatenate([row, at_start])
    cell = np.concatenate([cell, grid.first[market[at_start]]])
    taken = quantity[row] * np.concatenate([share, overdue[at_start]]) * replay.terms["markets"].exists[cell]
    count_at_markets(replay, Places(keys, key[row], grid.start[cell]), cell, taken, committed=True)


def count_at_markets(
    replay: Replay, goods: Places, cell: Ints, quantity: Floats, committed: Bools | bool
) -> tuple[Floats, InForce, Bools]:
    """`goods` are by market, the product that they serve, and their own.

    Returns the demand that they meet, their rows of `substitutes`, and which of them lack such a row.
    """
    substitute = replay.dated["substitutes"].in_force(goods.keys, goods.key, goods.time)
    refused = bools(serves != product for _, serves, product in goods.keys)[goods.key] & ~substitute.exists
    met = quantity / substitute.values("ratio", 1.0) * ~refused
    replay.at_market += totals(cell, met, len(replay.at_market))
    replay.committed += totals(cell, met * committed, len(replay.committed))
    return met, substitute, refused


def count_withdrawals(replay: Replay) -> None:
    frame = replay.case["withdrawals"]
    if frame.is_empty():
        return
    keys, key = distinct(frame, "node", "product")
    stock = replay.grids["stocks"].numbers(keys)[key]
    when = (column(frame, "departs_at"), column(frame, "departs_until"))
    replay.issue(Flows(stock, column(frame, "quantity"), *when, np.full(len(key), -1)))
