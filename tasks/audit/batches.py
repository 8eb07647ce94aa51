"""Batches: their sizes and costs, and the components and hours that they take."""

from .campaigns import Phases
from .clock import DAY, HOUR, Scale
from .records import Key, Row, grouped
from .replay import Replay, add, tolerance

Recipes = dict[Key, list[Row]]


def replay_batches(replay: Replay, phases: dict[str, Phases]) -> None:
    components = grouped(replay.dated["inputs"].steady.values(), "machine", "mode", "product")
    resources = grouped(replay.dated["resource_use"].steady.values(), "machine", "mode", "product")
    for (name, mode, time), batches in grouped(replay.plan["production"], "machine", "mode", "start").items():
        scale = replay.scales["machines"].get(name)
        period = None if scale is None else scale.holding(time)
        if scale is None or period is None or any((time, row.end) != scale.periods[period] for row in batches):
            replay.fail("batch.period", (name, mode), time, "this is no period of a machine")
            continue
        if phases[name][period] != ("run", mode):
            replay.fail("batch.campaign", (name, mode), time, "the schedule has no campaign in this mode")
        machine = replay.machines[name]
        hours = replay.calendars.open_time("machine", name, machine.calendar, scale)[period] / HOUR
        loads = []
        for batch in batches:
            output = replay.dated["outputs"].at((name, mode, batch.product), time)
            if output is None:
                replay.fail("batch.product", (name, mode, batch.product), time, "`outputs` has no row in force")
                continue
            # Even with no limit on its rate, a closed machine makes nothing.
            full = output.rate_per_hour * hours if hours else 0.0
            loads.append((batch.product, batch.quantity, full))
            _check_size(replay, batch, output, full)
            _move_goods(replay, machine, batch, components)
            _use_resources(replay, batch, resources)
        if len(loads) > 1 and (terms := replay.dated["modes"].at((name, mode), time)) and terms.shared_capacity:
            replay.fits("batch.shared_capacity", (name, mode), time, loads, 1)


def _check_size(replay: Replay, batch: Row, output: Row, full: float) -> None:
    key = (batch.machine, batch.mode, batch.product)
    time = batch.start
    quantity = batch.quantity
    unit = replay.units.product(batch.product)
    if quantity <= 0:
        replay.fail("batch.quantity", key, time, f"{quantity:.10g} is not above 0")
    replay.at_most("batch.rate", key, time, quantity, full, unit=unit)
    replay.at_most("batch.max_batch", key, time, quantity, output.max_batch, unit=unit)
    if quantity > tolerance(0, unit):
        replay.at_least("batch.min_batch", key, time, quantity, output.min_batch, unit=unit)
    if multiple := output.batch_multiple:
        replay.equal("batch.multiple", key, time, quantity, round(quantity / multiple) * multiple, multiple, unit=unit)
    replay.pay("production", batch.machine, quantity * output.unit_cost)
    replay.pay("batch", batch.machine, output.batch_cost)


def _move_goods(replay: Replay, machine: Row, batch: Row, components: Recipes) -> None:
    stocks = replay.scales["stocks"]
    key = (batch.machine, batch.mode, batch.product)
    continuous = machine.flow == "continuous"
    made: Scale = stocks[machine.node, batch.product]
    arrival = made.shares(batch.start, batch.end) if continuous else made.arrival_shares(batch.start, batch.end)
    add(replay.stock_in[machine.node, batch.product], arrival, batch.quantity)
    recipe = [replay.dated["inputs"].at((*key, row.component), batch.start) for row in components.get(key, ())]
    if recipe and not any(recipe):
        replay.fail("batch.recipe", key, batch.start, "`inputs` has rows, but none in force")
    for row in filter(None, recipe):
        stock = (machine.node, row.component)
        shares = stocks[stock].shares(batch.start, batch.end if continuous else None)
        add(replay.stock_out[stock], shares, batch.quantity * row.quantity)


def _use_resources(replay: Replay, batch: Row, resources: Recipes) -> None:
    key = (batch.machine, batch.mode, batch.product)
    for row in resources.get(key, ()):
        if use := replay.dated["resource_use"].at((*key, row.resource), batch.start):
            shares = replay.scales["resources"][row.resource].shares(batch.start, batch.end)
            add(replay.hours_used[row.resource], shares, batch.quantity * use.hours_per_unit + use.hours_per_batch)


def check_resources(replay: Replay) -> None:
    resources = replay.dated["resources"]
    for name, rows in replay.by_period("resource_load", "resources").items():
        scale = replay.scales["resources"][name]
        open_time = replay.calendars.open_time("resource", name, resources.steady[name].calendar, scale)
        periods = zip(rows, resources.over(name, scale), open_time, replay.hours_used[name], strict=True)
        for row, terms, time_open, used in periods:
            available = terms.hours_per_day * time_open / DAY if terms else 0.0
            replay.equal("resource.available", name, row.start, row.available, available)
            replay.equal("resource.used", name, row.start, row.used, used)
            replay.equal("resource.overtime", name, row.start, row.overtime, max(used - available, 0), used)
            if terms and time_open and terms.overtime_cost is not None:
                replay.pay("overtime", name, row.overtime * terms.overtime_cost)
            else:
                replay.at_most("resource.capacity", name, row.start, used, available)
