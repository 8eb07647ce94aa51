"""Plain MRP, as an ERP runs it each night: level by level and lot for lot, with no limit on hours and no classes."""

import math
from collections import defaultdict
from collections.abc import Iterator
from datetime import date

import numpy as np
from numpy.typing import NDArray

from .world.customers import consumed
from .world.days import whole_days
from .world.erp import Advice, Erp, Proposal
from .world.plant import Item, Source
from .world.shop import Supply

Daily = NDArray[np.float64]

_A_MONDAY_THE_FIRST = date(2001, 1, 1)
_NOISE = 1e-7


def plain_mrp(erp: Erp, horizon: int) -> Advice:
    return _Night(erp, horizon).advice()


class _Night:
    """Arrays begin today. `gross` is what leaves each item's stock."""

    def __init__(self, erp: Erp, horizon: int) -> None:
        self.erp = erp
        self.today = erp.day
        self.days = erp.plant.days
        self.horizon = horizon
        self.gross: dict[Item, Daily] = defaultdict(lambda: np.zeros(horizon))
        self.supplies: dict[Item, list[Supply]] = defaultdict(list)
        self.pull_ins: dict[str, int] = {}

    def advice(self) -> Advice:
        self._add_demand()
        for supply in self.erp.supplies:
            self.supplies[supply.item].append(supply)
            if not supply.started and supply.source:
                self._explode(supply.item, supply.source, supply.quantity, max(supply.release, self.today))
        items = reversed(self.erp.plant.items.values())
        proposals = [proposal for item in items if item.sources for proposal in self._orders_of(item)]
        return Advice(proposals, self.pull_ins)

    def _add(self, daily: Daily, day: int, quantity: float) -> None:
        if day - self.today < self.horizon:
            daily[max(0, day - self.today)] += quantity

    def _add_demand(self) -> None:
        consuming = defaultdict(list)
        for order, left in self.erp.owed.items():
            self._add(self.gross[order.item], order.due, left)
            if order.kind or order.due < self.today:
                consuming[order.item].append((order.due, left))
        for item, forecasts in self.erp.forecasts().items():
            for forecast, (left, _) in zip(forecasts, consumed(forecasts, consuming[item]), strict=True):
                first = max(0, forecast.start - self.today)
                length = forecast.end - forecast.start if forecast.spread else 1
                self.gross[item][first : first + length] += left / length

    def _explode(self, item: Item, source: Source | None, quantity: float, day: int) -> None:
        """`source` is None for a phantom. Of alternatives it takes the best that can be ordered."""
        if source and source.origin:
            self._add(self.gross[source.origin], day, quantity)
        elif source is None or source.kind == "make":
            for lines in item.needs(day):
                line = next((each for each in lines if each.component.sources or each.component.is_phantom), lines[0])
                if line.component.is_phantom:
                    self._explode(line.component, None, quantity * line.quantity, day)
                else:
                    self._add(self.gross[line.component], day, quantity * line.quantity)

    def _lacking(self, item: Item) -> Daily:
        """By each day, with no new orders."""
        coming = np.zeros(self.horizon)
        for supply in self.supplies[item]:
            due = self.erp.expected(supply)
            if not supply.started and supply.source:
                due = max(due, self.days.after(self.today, supply.source.lead_time))
            self._add(coming, self.pull_ins.get(supply.reference, due), supply.quantity)
        ahead = np.minimum(np.arange(self.horizon) + item.safety_time, self.horizon - 1)
        return self.gross[item].cumsum()[ahead] + item.safety_stock - self.erp.store.level[item] - coming.cumsum()

    def _orders_of(self, item: Item) -> Iterator[Proposal]:
        lacking = self._lacking(item)
        noise = _NOISE * (1 + self.gross[item].sum())
        ordered = 0.0
        covered = 0
        while (short := lacking[covered:] > ordered + noise).any():
            needed = self.today + covered + int(short.argmax())
            if (dates := self._dates(item, needed)) is None:
                covered = needed - self.today + 1
                continue
            source, release, due = dates
            if self._pull_in(item, max(needed, due)):
                lacking = self._lacking(item)
                continue
            if due - self.today >= self.horizon:
                return
            # What is needed inside the lead time is ordered now, less what is on its way by then.
            first = max(needed, due) - self.today
            covered = min(self._end_of_period(item, max(needed, due)) - self.today, self.horizon)
            need = lacking[first:covered].max() - ordered
            for quantity in _lots(source, need, noise):
                ordered += quantity
                self._explode(item, source, quantity, release)
                yield Proposal(item, source, quantity, release, due)

    def _dates(self, item: Item, needed: int) -> tuple[Source, int, int] | None:
        """The best source that holds on its release day, that day, and the due day."""
        days = self.days
        for source in item.sources:
            is_purchase = source.kind == "buy"
            due = needed
            while is_purchase and due > self.today and self._is_shut(source, due):
                due -= 1
            release = max(days.last_release(due, source.lead_time), days.next_working(self.today))
            if source.valid[0] <= release < source.valid[1]:
                earliest = days.after(release, source.lead_time)
                return source, release, days.next_working(max(due, earliest)) if is_purchase else earliest
        return None

    def _is_shut(self, source: Source, day: int) -> bool:
        return not self.days.is_working(day) or self.days.is_closed("supplier", source.supplier or "", day)

    def _pull_in(self, item: Item, day: int) -> bool:
        """An open purchase comes sooner, in place of a new order that would be due on that day."""
        later = [
            supply
            for supply in self.supplies[item]
            if supply.started and supply.is_purchase and not supply.fixed and supply.reference not in self.pull_ins
            if day < supply.due <= day + item.reschedule_window
        ]
        if later:
            self.pull_ins[min(later, key=lambda supply: supply.due).reference] = day
        return bool(later)

    def _end_of_period(self, item: Item, day: int) -> int:
        """The first day that an order for this one does not cover."""
        period = item.order_period
        if period is None:
            return day + 1
        on = self.days.date_of(day)
        if not period.endswith("mo"):
            length = whole_days(period)
            return day + length - (on - _A_MONDAY_THE_FIRST).days % length
        length = int(period.removesuffix("mo"))
        months = (on.year - _A_MONDAY_THE_FIRST.year) * 12 + on.month - 1
        years, month = divmod(months - months % length + length, 12)
        return day + (date(_A_MONDAY_THE_FIRST.year + years, month + 1, 1) - on).days


def _lots(source: Source, need: float, noise: float) -> Iterator[float]:
    """As few orders as the order rules allow."""
    step = source.multiple
    most = math.floor(source.most / step + _NOISE) * step if step and source.most < math.inf else source.most
    while need > noise:
        size = math.ceil((need - noise) / step) * step if step else need
        size = min(max(size, source.least), most)
        need -= size
        yield float(size)
