"""`order_period`: the days on which new orders arrive at a stock, beyond one in each such period."""

from bisect import bisect_right
from datetime import datetime
from functools import cache

import numpy as np

from .arrays import bools, groups, moved
from .batches import Batches
from .clock import boundaries, wall_time
from .grid import Places
from .new_orders import new_orders
from .orders import Shipments
from .replay import Replay

_A_MONDAY_THE_FIRST = datetime(2001, 1, 1)


def check_order_periods(replay: Replay, batches: Batches, shipments: Shipments) -> dict[str, float]:
    """Only a stock that one day could throttle may have such days. If there is one, returns their count as a rank."""
    grid = replay.grids["stocks"]
    steps = [row.order_period for row in replay.steady("stocks")]
    if not any(steps):
        return {}
    filled = {(replay.machines[row.machine].node, row.product) for row in replay.inputs["outputs"]}
    limited = {row.product for row in replay.inputs["supplies"] if row.capacity_per_day < np.inf}
    stocks = zip(grid.keys, replay.steady("stocks"), strict=True)
    is_free = bools(key in filled or row.product in limited or row.shelf_life for key, row in stocks)
    orders = new_orders(replay, batches, shipments)
    orders = orders[bools(steps)[orders.stock] & ~orders.is_pick]
    terms = [(step, replay.settings.timezone) for step in steps]
    bounds = cache(lambda step, zone: boundaries(step, _A_MONDAY_THE_FIRST, zone, replay.start, replay.end + 1))

    def period_of(time: int, step: str, zone: str) -> int:
        return bisect_right(bounds(step, zone), time)

    def day_of(time: int, _: str, zone: str) -> int:
        return wall_time(time, zone).toordinal()

    period, day = (moved(number, orders.arrives_at, terms, orders.stock) for number in (period_of, day_of))
    days, _ = groups(orders.stock, period, day)
    further = np.delete(days, groups(orders.stock[days], period[days])[0])
    stock = orders.stock[further]
    places = Places(grid.keys, stock, orders.arrives_at[further])
    replay.refuse("order.order_period", places, ~is_free[stock], "new orders arrive on another day of this period too")
    return {"order_period": float(len(further))} if (is_free & bools(steps)).any() else {}
