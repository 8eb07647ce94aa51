"""The rank `change`: the orders of the steady zone that are added, dropped, moved or resized."""

import numpy as np
import polars as pl

from .arrays import Timetable, column, distinct, groups, moved, numbered, ranges, totals
from .checks import tolerance
from .clock import after
from .grid import Places
from .new_orders import new_orders
from .play import Played

_PREVIOUS = {
    "machines": ("previous_batches", "machine", "start"),
    "lanes": ("previous_shipments", "lane", "departs_at"),
}
_WASTE = 0.25  # of an order: the least saving that makes its change free


def changed_orders(played: Played) -> float:
    """For each machine or lane and product: its periods that gain, or those that lose, whichever are more."""
    replay = played.replay
    if all(replay.case[table]["order_id"].is_null().all() for table, _, _ in _PREVIOUS.values()):
        return 0.0
    places, new, old = _by_period(played)
    zone = [(replay.settings.steady_zone, replay.settings.timezone)]
    steady = places.time < after(replay.start, *zone[0])
    slack = tolerance(np.maximum(new, old), 0)
    gains = steady & (new > old + slack)
    losses = np.flatnonzero(steady & (new < old - slack))

    # A loss is free if enough less is now ordered by one steady zone later than the zone held from then on.
    key = places.key[losses]
    released = places.time[losses]
    timetable = Timetable(places.key, places.time)
    first = timetable.latest(key, released - 1) + 1
    until = moved(after, released, zone, np.zeros_like(key))
    loss, later = ranges(first, timetable.latest(key, until) + 1)
    ordered = totals(loss, new[later], len(losses))
    loss, later = ranges(first, np.searchsorted(places.key, key, "right"))
    held = totals(loss, (old * steady)[later], len(losses))
    is_free = ordered <= held - _WASTE * old[losses] + slack[losses]
    counts = (np.bincount(each, minlength=len(places.keys)) for each in (places.key[gains], key[~is_free]))
    return float(np.maximum(*counts).sum())


def _by_period(played: Played) -> tuple[Places, np.ndarray, np.ndarray]:
    """The new and the old total of each key's periods, sorted by key and release. The plan's release goes first."""
    replay = played.replay
    orders = new_orders(replay, played.batches, played.shipments)
    orders = orders[~orders.is_pick]
    keys = list(orders.places.keys)
    starts = [replay.grids[holders].start for holders in _PREVIOUS]
    by_lane = np.array([key[0] == "lanes" for key in keys], np.bool_)[orders.places.key]
    period = np.concatenate(starts)[orders.cell + by_lane * len(starts[0])]
    parts = [(orders.places.key, period, orders.places.time, orders.quantity)]
    for holders, (table, holder, time) in _PREVIOUS.items():
        rows = replay.case[table].drop_nulls("order_id").with_columns(pl.col("released_at").fill_null(pl.col(time)))
        names, name = distinct(rows, holder, "product")
        grid = replay.grids[holders]
        at = column(rows, time)
        cell = grid.holding(grid.numbers(each[0] for each in names)[name], at)
        period = np.where(cell >= 0, np.append(grid.start, 0)[cell], at)
        parts.append((name + len(keys), period, column(rows, "released_at"), column(rows, "quantity")))
        keys += [(holders, *each) for each in names]
    key, period, released, quantity = map(np.concatenate, zip(*parts, strict=True))
    keys, number = numbered(keys)
    key = number[key]
    first, group = groups(key, period)
    is_new = np.arange(len(key)) < len(orders.quantity)
    order = np.lexsort((released[first], key[first]))
    new, old = (totals(group, quantity * chosen, len(first))[order] for chosen in (is_new, ~is_new))
    return Places(keys, key, released)[first[order]], new, old
