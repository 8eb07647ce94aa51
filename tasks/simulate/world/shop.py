"""Open orders for goods, and the work centres that work them off."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from .plant import Centre, Item, Operation, Source

_NO_HOURS = 1e-6


@dataclass(eq=False)
class Step:
    """An operation of one order, with the hours that it still needs."""

    operation: Operation
    hours: float
    is_set_up: bool = False


@dataclass(eq=False)
class Supply:
    """An open order. The ERP has it `due` on a day, and it is there on day `ready` if its `steps` are done by then.

    Work and transfers have not `started` until they have taken their goods, and wait for day `release`.
    A firm order is not `placed` before then.
    """

    item: Item
    source: Source | None
    quantity: float
    reference: str
    release: int
    due: int
    ready: int
    placed: bool = True
    started: bool = True
    fixed: bool = False
    steps: list[Step] = field(default_factory=list)

    @property
    def is_purchase(self) -> bool:
        return self.source is not None and self.source.kind == "buy"


class Shop:
    """Work is done in the order of its due days. Overtime is worked only where an order would be late without it."""

    def __init__(self) -> None:
        self.overtime_cost = 0.0
        self._queued: dict[Centre, float] = defaultdict(float)
        self._day = 0
        self._used: dict[Centre, float] = defaultdict(float)
        self._setups: dict[tuple[Centre, str], float] = defaultdict(float)

    def begin_day(self, day: int) -> None:
        self._day = day
        self._used.clear()
        self._setups.clear()

    def steps_for(self, item: Item, quantity: float) -> list[Step]:
        """Of alternative work centres it takes the one that is done soonest."""
        steps = []
        for alternatives in item.routing:
            choices = [Step(each, each.setup_hours + each.hours_per_unit * quantity) for each in alternatives]
            step = min(choices, key=self._weeks_until_done)
            self._queued[step.operation.centre] += step.hours
            steps.append(step)
        return steps

    def work_on(self, orders: Iterable[Supply]) -> None:
        """With the hours that the day has left."""
        put_off: dict[Centre, float] = defaultdict(float)
        for order in sorted(orders, key=lambda order: order.due):
            is_its_turn = True
            for step in order.steps:
                centre = step.operation.centre
                if is_its_turn or step.operation.number is None:
                    self._work(step, put_off[centre], order.due)
                put_off[centre] += step.hours
                is_its_turn &= step.hours <= _NO_HOURS or step.operation.number is None
            order.steps = [step for step in order.steps if step.hours > _NO_HOURS]
            if order.ready > order.release or order.release < self._day:
                # Only work with no lead time can be used on the day that takes its hours.
                order.ready = max(order.ready, self._day + 1)

    def _weeks_until_done(self, step: Step) -> float:
        centre = step.operation.centre
        week = sum(centre.hours[self._day : self._day + 7])
        return (self._queued[centre] + step.hours) / week if week else math.inf

    def _work(self, step: Step, ahead: float, due: int) -> None:
        """`ahead` are the hours that more urgent orders still need on later days."""
        centre = step.operation.centre
        day = self._day
        used = self._used[centre]
        regular = max(0.0, centre.hours[day] - used)
        overtime = min(centre.overtime[day], centre.hours[day] + centre.overtime[day] - used)
        if regular + overtime <= 0:
            return
        self._share_setup(step)
        later = sum(centre.hours[day + 1 : max(due, 0)]) + sum(centre.overtime[day + 1 : max(due, 0)])
        extra = max(0.0, min(overtime, step.hours - regular, ahead + step.hours - regular - later))
        done = min(step.hours, regular) + extra
        self.overtime_cost += extra * centre.overtime_cost
        self._used[centre] += done
        self._shorten(step, done)

    def _share_setup(self, step: Step) -> None:
        operation = step.operation
        if operation.setup_group and not step.is_set_up:
            group = operation.centre, operation.setup_group
            self._shorten(step, min(self._setups[group], operation.setup_hours))
            self._setups[group] = max(self._setups[group], operation.setup_hours)
        step.is_set_up = True

    def _shorten(self, step: Step, hours: float) -> None:
        step.hours -= hours
        self._queued[step.operation.centre] -= hours
