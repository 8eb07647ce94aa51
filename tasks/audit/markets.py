"""Deliveries, lost demand, backlogs, write-offs and revenue."""

import numpy as np

from .arrays import Floats, bools, floats, ints
from .clock import after
from .demand import opening_backlogs
from .records import Row, grouped
from .replay import Replay
from .shape import ByCell


def check_markets(replay: Replay, sales: ByCell) -> dict[str, float]:
    """Returns the fill rate."""
    grid = replay.grids["markets"]
    opening = opening_backlogs(replay)
    accepted = sales["demand"] - sales["lost"] + sales["written_off"]
    _check_deliveries(replay, sales)
    _check_orders(replay, sales, opening)
    _bill(replay, sales, accepted)
    _check_lateness(replay, sales, accepted, opening)
    pays = sales["price"] >= 0
    asked = float(opening[pays[grid.first]].sum() + sales["demand"][pays].sum())
    return {"fill_rate": float(sales["delivered"][pays].sum()) / asked if asked > 0 else 1.0}


def billed_on_delivery(market: Row) -> bool:
    return market.backorders and market.billing == "delivery"


def waits_to_end(replay: Replay, market: Row) -> bool:
    """Whether no demand is given up before the last period. `max_lateness` may force that sooner."""
    return replay.ranks_service and market.backorders and market.max_lateness is None


def _check_deliveries(replay: Replay, sales: ByCell) -> None:
    places = replay.grids["markets"].places
    unit = replay.product
    came = replay.at_market
    surplus = sales["surplus"]
    replay.equal("market.delivered", places, sales["delivered"], came - surplus, came, unit=unit)
    replay.at_least("market.delivered", places, sales["delivered"], 0, came, unit=unit)
    replay.at_least("market.surplus", places, surplus, 0, came, unit=unit)
    replay.at_most("market.surplus", places, surplus, replay.committed * (sales["price"] >= 0), came, unit=unit)
    replay.at_most("market.closed", places, came * ~replay.terms["markets"].exists, 0, unit=unit)


def _check_orders(replay: Replay, sales: ByCell, opening: Floats) -> None:
    grid = replay.grids["markets"]
    places = grid.places
    markets = replay.steady("markets")
    unit = replay.product
    demand = sales["demand"]
    backlog = sales["backlog"]
    written_off = sales["written_off"]
    before = grid.previous(backlog, opening)
    size = np.maximum(before, demand)
    replay.equal(
        "market.balance", places, backlog, before + demand - sales["lost"] - sales["delivered"], size, unit=unit
    )
    turned_away = sales["lost"] - written_off
    can_lose = grid.where(not (row.must_serve or billed_on_delivery(row)) for row in markets)
    may_lose = demand * can_lose
    waits = grid.where(waits_to_end(replay, row) for row in markets)
    may_lose[waits] = ((demand + before) * (grid.end == replay.end) * can_lose)[waits]
    may_write_off = before * (grid.start == replay.start) * grid.where(not row.must_serve for row in markets)
    replay.at_least("market.lost", places, turned_away, 0, size, unit=unit)
    replay.at_most("market.lost", places, turned_away, may_lose, size, unit=unit)
    replay.at_least("market.written_off", places, written_off, 0, size, unit=unit)
    replay.at_most("market.written_off", places, written_off, may_write_off, size, unit=unit)
    replay.at_least("market.backlog", places, backlog, 0, size, unit=unit)
    replay.at_most(
        "market.backlog", places, backlog * grid.where(not row.backorders for row in markets), 0, size, unit=unit
    )
    must_clear = bools(row.backorders and (row.must_serve or row.billing == "order") for row in markets)
    replay.at_most("market.final_backlog", grid.at_end, backlog[grid.last] * must_clear, 0, size[grid.last], unit=unit)


def _bill(replay: Replay, sales: ByCell, accepted: Floats) -> None:
    grid = replay.grids["markets"]
    places = grid.places
    terms = replay.terms["markets"]
    on_delivery = bools(map(billed_on_delivery, replay.steady("markets")))
    price = sales["price"]
    due = price * np.where(on_delivery[grid.key], sales["delivered"], accepted)
    size = abs(price) * np.maximum(sales["demand"], sales["delivered"])
    if len(replay.beyond(places, abs(sales["revenue"] - due), size, replay.money)):
        size = np.maximum(size, abs(price) * floats(map(replay.product, grid.keys))[grid.key])
        replay.equal("market.revenue", places, sales["revenue"], due, size, unit=replay.money)
    lost_sale_cost = terms.values("lost_sale_cost")
    replay.pay("revenue", places, -sales["revenue"], grid.end - 1)
    replay.pay("lost_sale", places, sales["lost"] * lost_sale_cost, grid.end - 1)
    waiting_costs = sales["backlog"] * grid.days * terms.values("backorder_cost_per_day")
    replay.pay("backorder", places, waiting_costs, grid.start, grid.end)
    at_end = grid.at_end
    replay.pay("lost_sale", at_end, (sales["backlog"] * lost_sale_cost)[grid.last] * on_delivery, at_end.time)


def _check_lateness(replay: Replay, sales: ByCell, accepted: Floats, opening: Floats) -> None:
    """The oldest orders are served first, so a backlog consists of the newest."""
    grid = replay.grids["markets"]
    open_orders = grouped(replay.inputs["open_orders"], "market", "product")
    backlog = sales["backlog"]
    for key, market, backlog_at_start in zip(grid.keys, replay.steady("markets"), opening.tolist(), strict=True):
        if not market.backorders or market.max_lateness is None:
            continue
        cells = grid.cells(key)
        listed = open_orders.get(key, [])
        first = replay.dated["markets"].at(key, replay.start)
        began = min(first.period_began, replay.start) if first and first.period_began is not None else replay.start
        by_start = [(min(order.ordered_at, replay.start), order.quantity) for order in listed]
        by_start += [
            (began, backlog_at_start - sum(order.quantity for order in listed)),
            (began, accepted[cells.start]),
        ]
        by_start.sort()
        times = [time for time, _ in by_start] + grid.start[cells][1:].tolist()
        ordered_before = np.cumsum(
            np.concatenate([[0], floats(quantity for _, quantity in by_start), accepted[cells][1:]])
        )
        zone = replay.scales["markets"][key].zone
        deadlines = np.maximum.accumulate(ints(after(time, market.max_lateness, zone) for time in times))
        placed = np.arange(len(by_start), len(times) + 1)
        oldest = np.minimum(np.searchsorted(deadlines, grid.end[cells]), placed)
        may_wait = ordered_before[placed] - ordered_before[oldest]
        places = grid.places[np.arange(cells.start, cells.stop)]
        replay.at_most(
            "market.max_lateness", places, backlog[cells], may_wait, ordered_before[placed], unit=replay.product
        )
