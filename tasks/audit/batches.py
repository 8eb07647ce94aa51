"""Batches: their sizes and costs, and the components that they take."""

from dataclasses import dataclass

import numpy as np

from .arrays import (
    Bools,
    Columns,
    Floats,
    Ints,
    bools,
    capacity_in,
    column,
    distinct,
    floats,
    groups,
    members,
    ranges,
    totals,
)
from .campaigns import Phases
from .checks import Loads
from .clock import HOUR
from .firm import firm_parts
from .grid import Places
from .lead_times import is_instant
from .recipes import Recipes
from .records import InForce, Row
from .replay import Flows, Replay
from .sizes import Parts, SizeRules, count_orders, size_rules


@dataclass
class Batches(Columns):
    """Rows of `production`, by machine, mode and product. Each holds its machine's cells from `cell` to `last`.

    `orders` counts the single orders that it is the total of.
    """

    row: Ints
    places: Places
    quantity: Floats
    output: InForce
    cell: Ints
    last: Ints
    continuous: Bools
    parts: Parts
    orders: Floats

    @property
    def campaigns(self) -> Places:
        return self.places.named(key[:2] for key in self.places.keys)


def replay_batches(replay: Replay, phases: Phases) -> Batches:
    batches = _possible_batches(replay)
    if not len(batches.row):
        return batches
    batch, held = ranges(batches.cell, batches.last + 1)
    open_time = replay.open_times["machines"]
    open_hours = totals(batch, open_time[held] / HOUR, len(batches.row))
    _check_machines(replay, batches, phases, batch, held)
    # Even with no limit on its rate, a closed machine makes nothing.
    full = capacity_in(batches.output.values("rate_per_hour"), open_hours * (open_time[batches.cell] > 0))
    _check_sizes(replay, batches, full)
    _check_shared_capacity(replay, batches, full)
    recipes = Recipes(replay)
    _take_components(replay, batches, recipes)
    _give_goods(replay, batches, recipes)
    return batches


def _possible_batches(replay: Replay) -> Batches:
    frame = replay.plan["production"]
    grid = replay.grids["machines"]
    places = Places(*distinct(frame, "machine", "mode", "product"), column(frame, "start"))
    machine = grid.numbers(key[0] for key in places.keys)[places.key]
    cell = grid.starting(machine, places.time)
    output = replay.dated["outputs"].in_force(places.keys, places.key, places.time)
    continuous = output.where(lambda row: replay.machines[row.machine].flow == "continuous")
    parts = firm_parts(replay, "production", places)
    rows = np.arange(frame.height)
    quantity = column(frame, "quantity")
    batches = Batches(rows, places, quantity, output, cell, cell, continuous, parts, np.ones(frame.height))
    if frame.is_empty():
        return batches
    in_period = (cell >= 0) & (cell == grid.ending(machine, column(frame, "end")))
    replay.refuse("batch.period", batches.campaigns, ~in_period, "this is no period of a machine")
    replay.refuse("batch.product", places, in_period & ~output.exists, "`outputs` has no row in force")
    batches = batches[in_period & output.exists]

    def held_until(start: int, machine: str, batch_time: str) -> int:
        return replay.batch_end(machine, start, batch_time) or replay.end + 1

    holding = np.flatnonzero(batches.output.where(_holds))
    starts = batches.places.time[holding]
    ends = batches.output[holding].moved(held_until, starts, lambda row: (row.machine, row.batch_time))
    batches.last[holding] = grid.ending(machine[batches.row[holding]], ends)
    replay.refuse("batch.batch_time", batches.places, batches.last < 0, "it does not fit in the horizon")
    return batches[batches.last >= 0]


def _holds(output: Row) -> bool:
    return not is_instant(output.batch_time)


def _check_machines(replay: Replay, batches: Batches, phases: Phases, batch: Ints, held: Ints) -> None:
    """`batch` and `held` pair each batch with the cells that it holds."""
    count = len(batches.row)
    started = np.bincount(batches.cell, minlength=replay.grids["machines"].size)
    crowded = batches.output.where(_holds) & (np.bincount(batch, started[held], count) > 1)
    replay.refuse("batch.batch_time", batches.places, crowded, "it does not have its machine to itself")
    running = phases.codes(("run", mode) for _, mode, _ in batches.places.keys)[batches.places.key]
    astray = np.bincount(batch, phases.of_cell[held] != running[batch], count) > 0
    replay.refuse("batch.campaign", batches.campaigns, astray, "the schedule has no campaign in this mode")


def _check_sizes(replay: Replay, batches: Batches, full: Floats) -> None:
    places = batches.places
    quantity = batches.quantity
    output = batches.output
    unit = replay.product
    replay.refuse("batch.quantity", places, quantity <= 0, lambda row: f"{quantity[row]:.10g} is not above 0")
    replay.at_most("batch.rate", places, quantity, full, unit=unit)
    parts = batches.parts
    ruled = np.where(parts.exact, quantity, parts.new)
    replay.at_most("batch.max_batch", places, ruled, output.values("max_batch"), unit=unit)
    replay.nothing_or_at_least("batch.min_batch", places, ruled, output.values("min_batch"), unit=unit)
    replay.multiple("batch.multiple", places, ruled, output.values("batch_multiple"), unit=unit)
    replay.multiple("batch.whole_units", places, ruled, _whole(replay, output))
    new_orders = count_orders(replay, "batch.max_order", places, parts.new, batch_rules(replay, output))
    batches.orders = np.maximum(parts.firm_orders + new_orders, 1)
    until = _flows_until(replay, batches)
    replay.pay("production", places, quantity * output.values("unit_cost"), places.time, until)
    paid_at = np.where(batches.continuous, until - 1, places.time)
    replay.pay("batch", places, output.values("batch_cost") * batches.orders, paid_at)


def _whole(replay: Replay, output: InForce) -> Floats:
    return output.where(lambda row: row.product in replay.whole) * 1.0


def batch_rules(replay: Replay, output: InForce) -> SizeRules:
    steps = (output.values("batch_multiple"), _whole(replay, output))
    return size_rules(output.values("min_batch"), output.values("max_order"), *steps)


def _flows_until(replay: Replay, batches: Batches) -> Ints:
    return np.where(batches.continuous, replay.grids["machines"].end[batches.cell], batches.places.time)


def _check_shared_capacity(replay: Replay, batches: Batches, full: Floats) -> None:
    if not any(row.shared_capacity for row in replay.inputs["modes"]):
        return
    campaigns = batches.campaigns
    mode = replay.dated["modes"].in_force(campaigns.keys, campaigns.key, campaigns.time)
    _, group = groups(batches.cell, mode.number)
    sharing = np.flatnonzero(mode.where(lambda row: row.shared_capacity) & (np.bincount(group)[group] > 1))
    first, hold = groups(group[sharing])
    loads = Loads(batches.places[sharing], hold, batches.quantity[sharing], full[sharing])
    replay.fits("batch.shared_capacity", campaigns[sharing[first]], 1, loads)


def _take_components(replay: Replay, batches: Batches, recipes: Recipes) -> None:
    batch, line = recipes.lines("inputs", batches.places)
    count = len(batches.row)
    in_gap = (np.bincount(batch, minlength=count) > 0) & (np.bincount(batch, line.exists, count) == 0)
    replay.refuse("batch.recipe", batches.places, in_gap, "`inputs` has rows, but none in force")
    takes = [
        [
            ((replay.machines[row.machine].node, part), row.quantity * (1 + row.scrap) * quantity)
            for part, quantity in recipes.stocked_parts(row.component).items()
        ]
        for row in line.rows
    ]
    parts, pair, part = members(takes, line.number[line.exists])
    batch = batch[line.exists][pair]
    stock = replay.grids["stocks"].numbers(key for key, _ in parts)[part]
    used = batches.quantity[batch] * floats(quantity for _, quantity in parts)[part]
    until = _flows_until(replay, batches)
    replay.issue(Flows(stock, used, batches.places.time[batch], until[batch], batches.row[batch]))


def _give_goods(replay: Replay, batches: Batches, recipes: Recipes) -> None:
    output = batches.output
    arrives_at = _arrival(replay, batches, output, replay.grids["machines"].end[batches.last])
    listed = column(replay.plan["production"], "arrives_at")[batches.row]
    replay.refuse("batch.arrives_at", batches.places, listed != arrives_at, "it is not when the batch arrives")
    _give(replay, batches, recipes, output, ("product", "yield_rate"), arrives_at)
    if replay.inputs["by_products"]:
        batch, line = recipes.lines("by_products", batches.places)
        gives = line.values("quantity") > 0
        giving = batches[batch[gives]]
        times = _arrival(replay, giving, line[gives], arrives_at[batch[gives]])
        _give(replay, giving, recipes, line[gives], ("by_product", "quantity"), times)


def _arrival(replay: Replay, batches: Batches, line: InForce, otherwise: Ints) -> Ints:
    """`line` is each batch's row of `outputs` or `by_products`."""

    def lead_time(row: Row) -> tuple | None:
        machine = replay.machines[row.machine]
        if row.lead_time is None or machine.flow == "continuous":
            return None
        return row.lead_time, machine.calendar, replay.scales["machines"][row.machine].zone

    return np.where(line.where(lead_time), line.moved(replay.lead_times.end, batches.places.time, lead_time), otherwise)


def _give(
    replay: Replay, batches: Batches, recipes: Recipes, line: InForce, columns: tuple[str, str], arrives_at: Ints
) -> None:
    """`columns` are those of `line` that hold the product, and how much of it a unit of the batch gives."""
    start = batches.places.time
    given = [(row, getattr(row, columns[0])) for row in line.rows]
    late = arrives_at > replay.end
    message = "{} would not arrive inside the horizon"
    replay.refuse("batch.horizon", batches.places, late, lambda row: message.format(given[line.number[row]][1]))
    stocks = replay.grids["stocks"].numbers((replay.machines[row.machine].node, product) for row, product in given)
    took_time = (arrives_at > start) & ~batches.continuous
    usable = True
    if not took_time.all():
        in_cycle = (recipes.is_made_from_itself((row.machine, row.mode, row.product), made) for row, made in given)
        usable = ~bools(in_cycle)[line.number]
    flows = Flows(
        np.where(late, -1, stocks[line.number]),
        batches.quantity * line.values(columns[1]),
        np.where(batches.continuous, start, arrives_at),
        _flows_until(replay, batches),
        batches.row,
    )
    replay.receive(flows, took_time=took_time, usable=usable)
