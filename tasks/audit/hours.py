"""The hours that batches take of resources, and the hours that those have."""

from dataclasses import dataclass

import numpy as np

from .arrays import Columns, Floats, Ints, column, groups, ints, numbered, pick, ranges, totals
from .batches import Batches
from .calendars import days_of
from .clock import DAY
from .recipes import Recipes
from .records import InForce, Key
from .replay import Replay
from .shape import ByCell
from .view import CaseView


@dataclass
class _Shares(Columns):
    """The `share` of an operation's hours that falls in a `cell` of its resource."""

    operation: Ints
    cell: Ints
    share: Floats


def use_resources(replay: Replay, batches: Batches) -> Floats:
    """The hours in each cell. An operation is a batch with one of its rows of `resource_use`."""
    size = replay.grids["resources"].size
    if not replay.inputs["resource_use"] or not len(batches.row):
        return np.zeros(size)
    batch, use = Recipes(replay).lines("resource_use", batches.places)
    batches = batches[batch[use.exists]]
    use = use[use.exists]
    resource = replay.grids["resources"].numbers(row.resource for row in use.rows)[use.number]
    spread = batches.output.where(lambda row: row.spread_hours)
    parts = []
    for operations, shares_of in ((np.flatnonzero(~spread), _over_machine), (np.flatnonzero(spread), _until_arrival)):
        shares = shares_of(replay, batches[operations], use[operations], resource[operations])
        parts.append(_Shares(operations[shares.operation], shares.cell, shares.share))
    shares = _Shares.joined(parts)
    shared = use.where(lambda row: row.setup_group is not None)
    setups = use.values("hours_per_batch") * batches.orders * ~shared
    hours = batches.quantity * use.values("hours_per_unit") + setups
    own = totals(shares.cell, hours[shares.operation] * shares.share, size)
    return own + _shared_setups(use, shares[shared[shares.operation]], size)


def _over_machine(replay: Replay, batches: Batches, _: InForce, resource: Ints) -> _Shares:
    """The machine's periods that a batch holds take its hours by their shares of its open time."""
    grid = replay.grids["machines"]
    operation, held = ranges(batches.cell, batches.last + 1)
    open_time = replay.open_times["machines"][held] * 1.0
    whole = totals(operation, open_time, len(resource))
    part, cell, share = replay.grids["resources"].shares(resource[operation], grid.start[held], grid.end[held])
    operation = operation[part]
    return _Shares(operation, cell, share * open_time[part] / np.maximum(whole[operation], 1))


def _until_arrival(replay: Replay, batches: Batches, use: InForce, resource: Ints) -> _Shares:
    """Evenly over a step's part of the resource's open time, which is counted through all resources in turn."""
    start = batches.places.time
    arrival = column(replay.plan["production"], "arrives_at")[batches.row]
    until = np.where(arrival > start, arrival, replay.grids["machines"].end[batches.cell])
    edges = np.append(0, np.cumsum(replay.open_times["resources"]))
    grid = replay.grids["resources"]
    first, last = np.zeros((2, len(start)), np.int64)
    for number in np.unique(resource).tolist():
        rows = np.flatnonzero(resource == number)
        times = np.stack([start[rows], until[rows]])
        first[rows], last[rows] = edges[grid.first[number]] + _open_before(replay, grid.keys[number], times)
    message = "{} is never open before it arrives"
    replay.refuse(
        "batch.open_time", batches.places, last <= first, lambda row: message.format(grid.keys[resource[row]])
    )
    step = use.values("step").astype(np.int64)
    steps = np.where(step > 0, use.values("steps"), 1).astype(np.int64)
    step = np.maximum(step, 1)
    begins = first + (last - first) * (step - 1) // steps
    ends = first + (last - first) * step // steps
    stop = np.where(ends > begins, np.searchsorted(edges, ends), 0)
    operation, cell = ranges(np.searchsorted(edges, begins, "right") - 1, stop)
    overlap = np.minimum(ends[operation], edges[cell + 1]) - np.maximum(begins[operation], edges[cell])
    return _Shares(operation, cell, overlap / (ends - begins)[operation])


def _open_before(view: CaseView, resource: Key, times: Ints) -> Ints:
    """How long it has been open since the plan's start."""
    spans = view.open_spans("resources", resource)
    if not spans:
        return np.zeros_like(times)
    opens = ints(start for start, _ in spans)
    lengths = ints(end - start for start, end in spans)
    span = np.maximum(np.searchsorted(opens, times, "right") - 1, 0)
    return (np.cumsum(lengths) - lengths)[span] + np.clip(times - opens[span], 0, lengths[span])


def _shared_setups(use: InForce, shares: _Shares, size: int) -> Floats:
    """In each cell, each setup group takes the longest of its operations' shares of one setup."""
    first, part = groups(shares.operation, shares.cell)
    use = use[shares.operation[first]]
    hours = use.values("hours_per_batch") * totals(part, shares.share, len(first))
    cell = shares.cell[first]
    first, group = groups(cell, pick(numbered(row.setup_group for row in use.rows)[1], use.number, -1))
    longest = np.zeros(len(first))
    np.maximum.at(longest, group, hours)
    return totals(cell[first], longest, size)


def check_resources(replay: Replay, listed: ByCell) -> None:
    grid = replay.grids["resources"]
    if not grid.size:
        return
    places = grid.places
    terms = replay.terms["resources"]
    open_time = replay.open_times["resources"]
    used = replay.hours_used
    available = terms.values("hours_per_day") * open_time / DAY
    replay.equal("resource.available", places, listed["available"], available)
    replay.equal("resource.used", places, listed["used"], used)
    replay.equal("resource.overtime", places, listed["overtime"], np.maximum(used - available, 0), used)
    may_buy = terms.where(lambda row: row.overtime_cost is not None) & (open_time > 0)
    replay.pay("overtime", places, listed["overtime"] * terms.values("overtime_cost") * may_buy, grid.end - 1)
    replay.at_most("resource.capacity", places, used, np.where(may_buy, np.inf, available))
    per_day = terms.values("max_overtime_per_day")
    limited = np.flatnonzero(may_buy & (used > available) & np.isfinite(per_day))
    most = available[limited] + per_day[limited] * _open_days(replay, limited)
    replay.at_most("resource.max_overtime", places[limited], used[limited], most)


def _open_days(view: CaseView, cells: Ints) -> Floats:
    """The days of each cell that have any open time. What is less than a day counts by its length."""
    grid = view.grids["resources"]
    counts = np.zeros(len(cells))
    for number in np.unique(grid.key[cells]).tolist():
        resource = grid.keys[number]
        scale = view.scales["resources"][resource]
        days = [
            (row, *span, DAY if is_whole else span[1] - span[0])
            for row in np.flatnonzero(grid.key[cells] == number).tolist()
            for _, span, is_whole in days_of(scale.periods[cells[row] - grid.first[number]], scale.zone)
        ]
        row, start, end, length = np.array(days).T
        is_open = _open_before(view, resource, end) > _open_before(view, resource, start)
        counts += totals(row, length * is_open / DAY, len(cells))
    return counts
