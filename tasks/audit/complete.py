"""Customers' orders that ship complete: all their lines are delivered in one period, or never."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ..order_rules import complete_rows
from .arrays import NO_TIME, Columns, Floats, Ints, column, distinct, floats, ints, ranges, totals
from .demand import Demand
from .grid import Places
from .order_dates import listed_dates, with_dates
from .records import rows_of
from .replay import Replay
from .shape import ByCell

_KIND = "complete_order"


@dataclass
class Waiting(Columns):
    """The `quantity` of a `line` that is still open at the end of a market's `cell`."""

    line: Ints
    cell: Ints
    quantity: Floats


@dataclass
class CompleteOrders:
    """Each line has its `row` in `demand`, counted from 0, and its `market`. `due` and `delivered` are by cell."""

    row: Ints
    market: Ints
    due: Floats
    delivered: Floats
    waiting: Waiting


def check_complete_orders(replay: Replay, demand: Demand, sales: ByCell) -> CompleteOrders:
    """Also makes their lines in `demand` due together."""
    grid = replay.grids["markets"]
    if not replay.case["demand"]["ship_complete"].any() and listed_dates(replay.plan, _KIND).is_empty():
        nothing = np.zeros(grid.size)
        return CompleteOrders(ints(()), ints(()), nothing, nothing, Waiting(ints(()), ints(()), floats(())))
    rows = complete_rows(replay.case).with_columns(pl.min("row").over("reference"))
    for stray in rows_of(listed_dates(replay.plan, _KIND).join(rows, on=["row", "reference"], how="anti")):
        replay.fail("order_dates.rows", (_KIND, stray.row, stray.reference), None, "no such order ships complete")
    rows = with_dates(rows, _KIND, replay.plan)
    keys, key = distinct(rows, "market", "product")
    market = grid.numbers(keys)[key]
    due = grid.holding(market, np.maximum(column(rows, "due_at"), replay.start))
    row = column(rows, "index").astype(np.int64)
    _make_due(replay, demand, row, due)

    inside = due >= 0
    rows = rows.filter(inside)
    row, market, due = row[inside], market[inside], due[inside]
    planned_at = column(rows, "planned_at")
    comes = ~column(rows, "moved") | (planned_at != NO_TIME)
    cell = np.where(column(rows, "moved"), grid.starting(market, planned_at), due)
    wrong = comes & (cell < due)
    places = Places(*distinct(rows, "reference"), grid.start[due])
    replay.refuse("market.ship_complete", places, wrong, "it is delivered in no period from when it is due")
    comes &= ~wrong
    quantity = column(rows, "quantity") * replay.terms["markets"].exists[due]
    line, open_in = ranges(due, np.where(comes, cell, grid.last[market] + 1))
    orders = CompleteOrders(
        row,
        market,
        totals(due, quantity, grid.size),
        totals(cell[comes], quantity[comes], grid.size),
        Waiting(line, open_in, quantity[line]),
    )
    _check_sales(replay, orders, sales)
    return orders


def _make_due(replay: Replay, demand: Demand, rows: Ints, cells: Ints) -> None:
    """A line whose order is due after the horizon is no demand."""
    due_in = np.full(replay.case["demand"].height, -2)
    due_in[rows] = cells
    cell = due_in[demand.pieces.row]
    demand.cell = np.where(cell >= 0, cell, demand.cell)[cell != -1]
    demand.pieces = demand.pieces[cell != -1]


def _check_sales(replay: Replay, orders: CompleteOrders, sales: ByCell) -> None:
    """Each line's goods come in its order's period, and no sooner."""
    grid = replay.grids["markets"]
    waiting = totals(orders.waiting.cell, orders.waiting.quantity, grid.size)
    undelivered = sales["backlog"] + (sales["lost"] - sales["written_off"]) * (grid.end == replay.end)
    for found, least in ((sales["delivered"], orders.delivered), (undelivered, waiting)):
        cells = np.flatnonzero(least)
        replay.at_least("market.ship_complete", grid.places[cells], found[cells], least[cells], unit=replay.product)
