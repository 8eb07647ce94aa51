"""What the families of rules share while a plan is replayed."""

from collections import defaultdict
from copy import copy
from dataclasses import dataclass

import numpy as np

from ...schemas.case import Case
from ...schemas.plan import Plan
from .arrays import NO_TIME, Bools, Columns, Floats, Ints, bools, floats, ints, totals
from .checks import Checks
from .clock import share_before
from .grid import Places
from .order_dates import as_planned
from .view import CaseView


@dataclass
class Flows(Columns):
    """Goods that reach or leave the key `holder` of a grid at `time`, or evenly from then `until` a later time.

    `order` counts the rows of `production`, and then those of `shipments`. What the case itself gives has none.
    """

    holder: Ints
    quantity: Floats
    time: Ints
    until: Ints
    order: Ints


@dataclass
class Departed(Columns):
    """What flows take from the cells of stocks."""

    cell: Ints
    quantity: Floats
    order: Ints


@dataclass
class Arrived(Departed):
    """What they add. `use_on_arrival` lets the `prompt` part leave in the same period."""

    prompt: Bools
    ages_from: Ints


class Replay(CaseView, Checks):
    """A case and a plan, the flows counted so far, and the violations found. Totals are by cell."""

    def __init__(self, case: Case, plan: Plan, cutoff: int | None = None) -> None:
        """With a `cutoff`, the ledger holds only what is paid before it."""
        CaseView.__init__(self, case)
        Checks.__init__(self, case)
        self.cutoff = cutoff
        self.begin(plan)

    def again(self, plan: Plan) -> "Replay":
        """For another plan, with all that is known about the case."""
        replay = copy(self)
        replay.begin(plan)
        return replay

    def begin(self, plan: Plan) -> None:
        self.plan = plan
        self.planned = as_planned(self.case, plan)
        self.violations = []
        self._arrived = [Arrived(ints(()), floats(()), ints(()), bools(()), ints(()))]
        self._departed = [Departed(ints(()), floats(()), ints(()))]
        self.overdue = np.zeros(len(self.scales["stocks"]))  # receipts that add to a stock's opening level
        self.loaded = self.zeros("supplies")
        self.firm_loaded = self.zeros("supplies")
        self.hours_used = self.zeros("resources")
        self.at_market = self.zeros("markets")
        self.committed = self.zeros("markets")  # the part of `at_market` that could not be called back

        self.ledger: dict[tuple[str, str], float] = defaultdict(float)
        self.turnover: dict[tuple[str, str], float] = defaultdict(float)  # the same without signs, for tolerances

    def zeros(self, table: str) -> Floats:
        return np.zeros(self.grids[table].size)

    def spread(self, table: str, flows: Flows) -> Floats:
        """What leaves in each cell of a table's grid."""
        grid = self.grids[table]
        flow, cell, share = grid.shares(flows.holder, flows.time, flows.until)
        return totals(cell, flows.quantity[flow] * share, grid.size)

    def issue(self, flows: Flows) -> None:
        """Goods leave stocks."""
        flow, cell, share = self.grids["stocks"].shares(flows.holder, flows.time, flows.until)
        self._departed.append(Departed(cell, flows.quantity[flow] * share, flows.order[flow]))

    def receive(self, flows: Flows, *, took_time: Bools | bool, usable: Bools | bool = True) -> None:
        """Goods reach stocks. Unless `usable`, `use_on_arrival` passes them over."""
        grid = self.grids["stocks"]
        at_once = flows.until <= flows.time
        # On a boundary, only what took no time counts in the later period.
        time = flows.time - (at_once & took_time)
        flow, cell, share = grid.shares(flows.holder, time, np.where(at_once, NO_TIME, flows.until))
        prompt = (at_once & usable & np.logical_not(took_time))[flow] & (time[flow] == grid.start[cell])
        ages_from = np.where(at_once[flow], flows.time[flow], grid.end[cell])
        self._arrived.append(Arrived(cell, flows.quantity[flow] * share, flows.order[flow], prompt, ages_from))

    def arrived(self) -> Arrived:
        self._arrived = [Arrived.joined(self._arrived)]
        return self._arrived[0]

    def departed(self) -> Departed:
        self._departed = [Departed.joined(self._departed)]
        return self._departed[0]

    def pay(self, category: str, places: Places, costs: Floats, time: Ints, until: Ints | None = None) -> None:
        """At `time`, or evenly from then. The ledger's entity is the first part of each key."""
        if not costs.any():
            return
        if self.cutoff is not None:
            costs = costs * shares_before(self.cutoff, time, time if until is None else until)
        amounts = totals(places.key, costs, len(places.keys)).tolist()
        sizes = totals(places.key, abs(costs), len(places.keys)).tolist()
        for key, amount, size in zip(places.keys, amounts, sizes, strict=True):
            self._book(category, key[0] if isinstance(key, tuple) else key, amount, size)

    def pay_once(self, category: str, entity: str, cost: float, time: int) -> None:
        if self.cutoff is not None:
            cost *= share_before(self.cutoff, time)
        self._book(category, entity, cost, abs(cost))

    def _book(self, category: str, entity: str, cost: float, size: float) -> None:
        if size:
            self.ledger[category, entity] -= cost
            self.turnover[category, entity] += size


def shares_before(cutoff: int, time: Ints, until: Ints) -> Floats:
    """Of what happens at `time`, or evenly from then."""
    length = np.maximum(np.maximum(until, time) - time, 1)
    return np.clip((cutoff - time) / length, 0.0, 1.0)
