"""Stock balances, limits and costs."""

from dataclasses import dataclass

import numpy as np

from .arrays import Bools, Floats, Ints, floats, totals
from .clock import DAY, after
from .expiry import Lots, check_expiry
from .lead_times import is_instant
from .replay import Replay
from .shape import ByCell


@dataclass
class Levels:
    """By cell. `kept` is what could still have left in it, and `guarded` what safety stock is compared with.

    `waits` is by arrival: whether it can leave only in later periods.
    """

    closing: Floats
    kept: Floats
    guarded: Floats
    outflow: Floats
    waits: Bools
    lots: Lots

    def spare(self, targets: Floats) -> Floats:
        """What could be missing with no harm to any outflow or to these targets of safety stock."""
        return np.where(targets > 0, np.minimum(self.kept, self.guarded - targets), self.kept)


def check_stocks(replay: Replay, listed: ByCell) -> Levels:
    grid = replay.grids["stocks"]
    terms = replay.terms["stocks"]
    arrived = replay.arrived()
    departed = replay.departed()
    on_arrival = terms.where(lambda row: row.use_on_arrival)
    waits = arrivals_that_wait(replay)
    outflow = totals(departed.cell, departed.quantity, grid.size)
    opening = opening_levels(replay)
    _check_levels(replay, listed, opening, waits, outflow)
    lots = check_expiry(replay, opening, waits, outflow, listed["expired"])
    closing = listed["closing"]
    never_leaves = lots[(lots.first > lots.cell) & (lots.scrapped_in == lots.cell)]
    kept = closing - totals(arrived.cell, arrived.quantity * waits, grid.size)
    kept += totals(never_leaves.cell, never_leaves.quantity, grid.size)
    return Levels(closing, kept, np.where(on_arrival, kept, closing), outflow, waits, lots)


def arrivals_that_wait(replay: Replay) -> Bools:
    arrived = replay.arrived()
    terms = replay.terms["stocks"][arrived.cell]
    return ~(
        terms.where(lambda row: row.same_period_use) | (arrived.prompt & terms.where(lambda row: row.use_on_arrival))
    )


def opening_levels(replay: Replay) -> Floats:
    """By stock, without `stock_lots`."""
    return np.maximum(replay.terms["stocks"][replay.grids["stocks"].first].values("initial"), 0) + replay.overdue


def listed_lots(replay: Replay) -> Floats:
    """What `stock_lots` adds to them."""
    grid = replay.grids["stocks"]
    lots = replay.inputs["stock_lots"]
    stock = grid.numbers((row.node, row.product) for row in lots)
    return totals(stock, floats(row.quantity for row in lots), len(grid.keys))


def _check_levels(replay: Replay, listed: ByCell, opening: Floats, waits: Bools, left: Floats) -> None:
    grid = replay.grids["stocks"]
    places = grid.places
    terms = replay.terms["stocks"]
    unit = replay.product
    closing = listed["closing"]
    level = grid.previous(closing, opening + listed_lots(replay))
    arrived = replay.arrived()
    came = totals(arrived.cell, arrived.quantity, grid.size)
    size = np.maximum(np.maximum(level, came), left)
    replay.equal("stock.opening", places, listed["opening"], level, unit=unit)
    replay.equal("stock.inflow", places, listed["inflow"], came, unit=unit)
    replay.equal("stock.outflow", places, listed["outflow"], left, unit=unit)
    replay.equal("stock.balance", places, closing, level - left + came - listed["expired"], size, unit=unit)
    on_hand = level + totals(arrived.cell, arrived.quantity * ~waits, grid.size)
    on_hand[terms.where(lambda row: row.same_period_use)] = np.inf
    replay.at_most("stock.on_hand", places, left, on_hand, size, unit=unit)
    replay.at_least("stock.negative", places, closing, 0, size, unit=unit)
    replay.at_most("stock.capacity", places, closing, terms.values("capacity"), size, unit=unit)
    last = grid.last
    least = terms[last].values("final_min", -np.inf)
    replay.at_least("stock.final_min", grid.at_end, closing[last], least, size[last], unit=unit)


def safety_windows(replay: Replay) -> Ints:
    """For each cell, the last one that starts at most the stock's `safety_time` after it does."""
    grid = replay.grids["stocks"]
    last = np.arange(grid.size)
    offsets = {}
    for (key, scale), row in zip(replay.scales["stocks"].items(), replay.steady("stocks"), strict=True):
        if is_instant(row.safety_time):
            continue
        if (scale, row.safety_time) not in offsets:
            until = [after(start, row.safety_time, scale.zone) for start in scale.starts]
            offsets[scale, row.safety_time] = np.searchsorted(scale.starts, until, "right") - 1
        last[grid.cells(key)] = grid.cells(key).start + offsets[scale, row.safety_time]
    return last


def safety_targets(replay: Replay, outflow: Floats) -> Floats:
    terms = replay.terms["stocks"]
    if all(is_instant(row.safety_time) for row in terms.rows):
        return terms.values("safety_stock")
    gone = replay.grids["stocks"].running(np.add, outflow)
    return terms.values("safety_stock") + (gone[safety_windows(replay)] - gone) * terms.exists


def pay_for_stocks(replay: Replay, levels: Levels) -> dict[str, float]:
    """Returns the objectives that measure them."""
    grid = replay.grids["stocks"]
    terms = replay.terms["stocks"]
    days = grid.days

    def pay(category: str, unit_days: Floats, rate: str) -> None:
        replay.pay(category, grid.places, unit_days * terms.values(rate), grid.start, grid.end)

    held = levels.closing * days
    pay("holding", held, "holding_cost_per_day")
    if any(row.safety_penalty_per_day for row in terms.rows):
        short = np.maximum(safety_targets(replay, levels.outflow) - levels.guarded, 0)
        pay("safety_stock", short * days, "safety_penalty_per_day")
    off_target = np.nan_to_num(abs(levels.closing - terms.values("target_stock", np.nan)), copy=False) * days
    pay("target_stock", off_target, "target_penalty_per_day")
    horizon_days = (replay.end - replay.start) / DAY
    return {
        "average_stock": float(held.sum()) / horizon_days,
        "target_distance": float(off_target.sum()) / horizon_days,
    }
