"""Plays one run under one planner, and measures it."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import polars as pl

from ..ingest import RawCase
from ..ingest.short_form import expanded, resolved
from .world.chance import Chance
from .world.customers import Demand
from .world.days import Days, whole_days
from .world.erp import Advice, Erp, Proposal
from .world.open_orders import opening_supplies
from .world.plant import Plant
from .world.shop import Supply

Planner = Callable[[Erp, int], Advice | None]
"""Gets the ERP in the morning and the horizon in days. None is a night without a plan."""

_DAYS = {
    "date": pl.Date,
    **dict.fromkeys(("lines", "lines_on_time", "orders", "orders_changed"), pl.Int64),
    **dict.fromkeys(("filled", "stock_value", "cost", "seconds"), pl.Float64),
}


@dataclass(frozen=True)
class Opening:
    """What all runs of a case begin with. Each night plans `horizon` days ahead, as the case does."""

    written: RawCase
    days: int
    horizon: int
    plant: Plant
    demand: Demand
    supplies: Sequence[Supply]

    @classmethod
    def of(cls, written: RawCase, days: int) -> "Opening":
        """From a valid short form as it was read."""
        short, _ = resolved(written)
        settings = expanded(written).settings
        horizon = max(1, round((settings.end - settings.start).total_seconds() / 86_400))
        plant = Plant(short, Days(short.settings, written.tables, days + horizon))
        return cls(written, days, horizon, plant, Demand(short, plant), opening_supplies(short, plant))

    def erp(self, chance: Chance) -> Erp:
        return Erp(self.plant, self.demand, self.supplies, chance, self.days)


def play(opening: Opening, erp: Erp, planner: Planner, on_day: Callable[[int], None] = lambda _: None) -> pl.DataFrame:
    """A row for each day, with the counts and amounts that the measures sum up."""
    zone = whole_days(opening.written.settings.steady_zone)
    rows = []
    advice = Advice()
    planned_on = None
    worth = erp.stock_value + erp.value_on_order
    for day in range(opening.days):
        on_day(day)
        erp.begin_day()
        began = time.monotonic()
        new = None if day and erp.chance.befalls("missed_night", None, day) else planner(erp, opening.horizon)
        seconds = time.monotonic() - began
        changes = (0, 0)
        if new is not None:
            open_orders = {supply.reference for supply in erp.supplies}
            proposed = [proposal for proposal in new.proposals if proposal.reference not in open_orders]
            if planned_on is not None:
                changes = changed_orders(advice.proposals, proposed, planned_on + zone)
            advice = new
            planned_on = day
        lines_before = len(erp.shares)
        advice = Advice(erp.end_day(advice))
        shares = list(erp.shares.values())[lines_before:]
        stock_value = erp.stock_value
        before, worth = worth, stock_value + erp.value_on_order - erp.spent
        date = opening.plant.days.date_of(day)
        rows.append((date, len(shares), shares.count(1.0), *changes, sum(shares), stock_value, before - worth, seconds))
    return pl.DataFrame(rows, _DAYS, orient="row")


def changed_orders(old: Iterable[Proposal], new: Iterable[Proposal], until: int) -> tuple[int, int]:
    """How many orders either plan releases before that day, and how many of them are added, dropped, moved or resized.

    An old and a new order of one item and source that have no equal count as one change.
    """
    before, after = (
        Counter(
            ((each.item, each.source), each.release, each.due, f"{each.quantity:.6g}")
            for each in proposals
            if each.release < until
        )
        for proposals in (old, new)
    )
    gone, come = (Counter(way for way, *_ in orders.elements()) for orders in (before - after, after - before))
    changed = (gone | come).total()
    return (before & after).total() + changed, changed


def measures() -> list[pl.Expr]:
    """Of some rows of days. A share of nothing is empty."""
    return [
        (pl.sum("lines_on_time") / pl.sum("lines")).fill_nan(None).alias("on_time"),
        (pl.sum("filled") / pl.sum("lines")).fill_nan(None).alias("fill_rate"),
        pl.mean("stock_value").alias("average_stock_value"),
        pl.sum("cost"),
        (pl.sum("orders_changed") / pl.sum("orders")).fill_nan(None).alias("orders_changed"),
    ]
