"""Batches: their sizes and costs, and the components and hours that they take."""

from collections import Counter

from .calendars import Span
from .campaigns import Phases
from .clock import DAY, HOUR
from .lead_times import is_instant
from .recipes import Recipe, Recipes
from .records import Row, grouped
from .replay import Replay, add, tolerance


def replay_batches(replay: Replay, phases: dict[str, Phases]) -> None:
    recipes = Recipes(replay)
    started = Counter((row.machine, row.start) for row in replay.plan["production"])
    for (name, mode, time), batches in grouped(replay.plan["production"], "machine", "mode", "start").items():
        scale = replay.scales["machines"].get(name)
        period = None if scale is None else scale.holding(time)
        if scale is None or period is None or any((time, row.end) != scale.periods[period] for row in batches):
            replay.fail("batch.period", (name, mode), time, "this is no period of a machine")
            continue
        machine = replay.machines[name]
        open_time = replay.calendars.open_time("machine", name, machine.calendar, scale)
        loads = []
        for batch in batches:
            key = (name, mode, batch.product)
            output = replay.dated["outputs"].at(key, time)
            if output is None:
                replay.fail("batch.product", key, time, "`outputs` has no row in force")
                continue
            holds = not is_instant(output.batch_time)
            ends_at = replay.batch_end(name, time, output.batch_time) if holds else batch.end
            if ends_at is None:
                replay.fail("batch.batch_time", key, time, "it does not fit in the horizon")
                continue
            stop = scale.position[ends_at]
            if holds and sum(started[name, start] for start in scale.starts[period:stop]) > 1:
                replay.fail("batch.batch_time", key, time, "it does not have its machine to itself")
            if phases[name][period:stop] != [("run", mode)] * (stop - period):
                replay.fail("batch.campaign", (name, mode), time, "the schedule has no campaign in this mode")
            hours = sum(open_time[period:stop]) / HOUR
            # Even with no limit on its rate, a closed machine makes nothing.
            full = output.rate_per_hour * hours if open_time[period] else 0.0
            loads.append((batch.product, batch.quantity, full))
            _check_size(replay, batch, output, full)
            recipe = recipes.in_force(key, time)
            if recipe.has_gap:
                replay.fail("batch.recipe", key, time, "`inputs` has rows, but none in force")
            _take_components(replay, machine, batch, recipe)
            _give_goods(replay, machine, batch, output, ends_at, recipes)
            if recipe.resources:
                held = [(scale.periods[k], open_time[k] / HOUR / hours) for k in range(period, stop) if open_time[k]]
                _use_resources(replay, batch, held, recipe)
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
    replay.multiple("batch.multiple", key, time, quantity, output.batch_multiple, unit=unit)
    replay.whole_units("batch.whole_units", key, time, batch.product, quantity)
    continuous = replay.machines[batch.machine].flow == "continuous"
    replay.pay("production", batch.machine, quantity * output.unit_cost, time, batch.end if continuous else None)
    replay.pay("batch", batch.machine, output.batch_cost, batch.end - 1 if continuous else time)


def _take_components(replay: Replay, machine: Row, batch: Row, recipe: Recipe) -> None:
    until = batch.end if machine.flow == "continuous" else None
    for part, quantity in recipe.components:
        stock = (machine.node, part)
        shares = replay.scales["stocks"][stock].shares(batch.start, until)
        add(replay.stock_out[stock], shares, batch.quantity * quantity)


def _give_goods(replay: Replay, machine: Row, batch: Row, output: Row, ends_at: int, recipes: Recipes) -> None:
    key = (batch.machine, batch.mode, batch.product)
    zone = replay.scales["machines"][batch.machine].zone

    def arrival(lead_time: str | None, otherwise: int) -> int:
        if lead_time is None or machine.flow == "continuous":
            return otherwise
        return replay.lead_times.end(batch.start, lead_time, machine.calendar, zone)

    arrives_at = arrival(output.lead_time, ends_at)
    if batch.arrives_at != arrives_at:
        replay.fail("batch.arrives_at", key, batch.start, "it is not when the batch arrives")
    goods = [(batch.product, output.yield_rate, arrives_at)]
    for row in recipes.in_force(key, batch.start).by_products:
        goods.append((row.by_product, row.quantity, arrival(row.lead_time, arrives_at)))
    for product, per_unit, time in goods:
        stock = (machine.node, product)
        quantity = batch.quantity * per_unit
        if time > replay.end:
            replay.fail("batch.horizon", key, batch.start, f"{product} would not arrive inside the horizon")
        elif machine.flow == "continuous":
            replay.receive(stock, quantity, batch.start, batch.end, took_time=False)
        elif time > batch.start:
            replay.receive(stock, quantity, time, took_time=True)
        else:
            replay.receive(stock, quantity, time, took_time=False, usable=not recipes.is_made_from_itself(key, product))


def _use_resources(replay: Replay, batch: Row, held: list[tuple[Span, float]], recipe: Recipe) -> None:
    """`held` has the machine's periods that the batch takes, each with its share of their open time."""
    for use in recipe.resources:
        hours = batch.quantity * use.hours_per_unit + use.hours_per_batch
        for period, share in held:
            add(
                replay.hours_used[use.resource], replay.scales["resources"][use.resource].shares(*period), hours * share
            )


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
                replay.pay("overtime", name, row.overtime * terms.overtime_cost, row.end - 1)
            else:
                replay.at_most("resource.capacity", name, row.start, used, available)
