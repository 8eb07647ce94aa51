"""The case's demand by the day, and the orders that customers place in one run."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import polars as pl

from ....schemas.case import Case
from ....schemas.duration import nominal_step_seconds
from .chance import Chance
from .plant import Item, Plant, Row

_LONGEST_SPAN = 31


@dataclass(frozen=True)
class Forecast:
    """It spans the days from `start` to before `end`. Unless it is `spread`, a planner has it due at once."""

    item: Item
    start: int
    end: int
    quantity: float
    spread: bool
    priority: int | None
    open_each_day: float = 0.0
    """What the case's own orders leave of it."""
    ordered: tuple[tuple[int, float], ...] = ()
    """The due day of each of those that consume it, and by how much."""

    def from_day(self, day: int) -> "Forecast":
        """Less what belongs to the days before, whatever was sold on them."""
        start = max(self.start, day)
        still_ordered = sum(quantity for due, quantity in self.ordered if due >= day)
        return replace(self, start=start, quantity=self.open_each_day * (self.end - start) + still_ordered)


@dataclass(frozen=True, eq=False)
class CustomerOrder:
    """One line. It is in the ERP from the day `known`, and until the day `cancelled`."""

    item: Item
    due: int
    quantity: float
    reference: str | None
    priority: int | None
    kind: str | None = "order"
    ship_complete: bool = False
    known: int = 0
    cancelled: float = math.inf


def consumed(
    forecasts: Sequence[Forecast], orders: Iterable[tuple[int, float]]
) -> list[tuple[float, list[tuple[int, float]]]]:
    """For each of one item's forecasts, what is left, and what orders take of it. An order is a day and a quantity."""
    left = [forecast.quantity for forecast in forecasts]
    taken: list[list[tuple[int, float]]] = [[] for _ in forecasts]
    for due, quantity in sorted(orders):
        reach = []
        for at, forecast in enumerate(forecasts):
            if forecast.start <= due < forecast.end:
                reach.append((0, 0, at))
            elif forecast.item.consume_backward and 0 <= due - forecast.end <= forecast.item.consume_backward:
                reach.append((1, due - forecast.end, at))
            elif 0 < forecast.start - due <= forecast.item.consume_forward:
                reach.append((2, forecast.start - due, at))
        for *_, at in sorted(reach):
            if part := min(quantity, left[at]):
                left[at] -= part
                quantity -= part
                taken[at].append((due, part))
    return list(zip(left, taken, strict=True))


class Demand:
    """The case's `orders`, and each item's `forecasts`."""

    def __init__(self, short: Case, plant: Plant) -> None:
        self._plant = plant
        rows = short["demand"].sort("start", "row")
        others = rows.filter(pl.col("kind").ne_missing("forecast"), pl.col("quantity") > 0)
        lines = [line for row in others.iter_rows(named=True) for line in self._lines(row)]
        self.orders = [line for line in lines if line.kind == "order" or (line.kind is None and line.due >= 0)]
        consuming = defaultdict(list)
        for line in lines:
            if line.kind:
                consuming[line.item].append(line)
        bucket = math.ceil(nominal_step_seconds(str(short.settings.bucket)) / 86_400)
        self.forecasts: dict[Item, list[Forecast]] = {}
        by_item = rows.filter(kind="forecast").sort("product", "site", maintain_order=True).iter_rows(named=True)
        for item, own in groupby(by_item, plant.item_of):
            self.forecasts[item] = _opened(self._spans(item, list(own), bucket), consuming[item])

    def drawn(self, chance: Chance, days: int) -> list[CustomerOrder]:
        """All orders that become known within so many days."""
        orders = list(self.orders)
        for item, forecasts in self.forecasts.items():
            orders += _new_orders(item, forecasts, chance, days + item.delivery_time)
        return orders

    def _lines(self, row: Row) -> Iterator[CustomerOrder]:
        """A row with an end is spread over its days."""
        days = self._plant.days
        first = days.holding(row["start"])
        end = max(days.first_from(row["end"]), first + 1) if row["end"] else first + 1
        terms = (row[name] for name in ("reference", "priority", "kind"))
        line = CustomerOrder(self._plant.item_of(row), first, row["quantity"] / (end - first), *terms)
        return (replace(line, due=day, ship_complete=bool(row["ship_complete"])) for day in range(first, end))

    def _spans(self, item: Item, rows: list[Row], bucket: int) -> list[Forecast]:
        days = self._plant.days
        starts = sorted({days.holding(row["start"]) for row in rows})
        lengths = [min(later - start, _LONGEST_SPAN) for start, later in pairwise(starts)]
        length_from = dict(zip(starts, [*lengths, lengths[-1] if lengths else bucket], strict=True))
        forecasts = []
        for row in rows:
            start = days.holding(row["start"])
            end = max(days.first_from(row["end"]), start + 1) if row["end"] else start + length_from[start]
            forecasts.append(Forecast(item, start, end, row["quantity"], row["end"] is not None, row["priority"]))
        return forecasts


def _opened(forecasts: list[Forecast], orders: list[CustomerOrder]) -> list[Forecast]:
    """Orders that were shipped or are overdue have left their mark, and do not come into it again."""
    found = consumed(forecasts, [(order.due, order.quantity) for order in orders])
    open_days = {order.due for order in orders if order.kind == "order" and order.due >= 0}
    return [
        replace(
            forecast,
            open_each_day=left / (forecast.end - forecast.start),
            ordered=tuple((due, part) for due, part in taken if due in open_days),
        )
        for forecast, (left, taken) in zip(forecasts, found, strict=True)
        if forecast.end > 0
    ]


def _new_orders(item: Item, forecasts: list[Forecast], chance: Chance, days: int) -> Iterator[CustomerOrder]:
    means = [0.0] * days
    priorities: list[int | None] = [None] * days
    for forecast in forecasts:
        for day in range(max(forecast.start, 0), min(forecast.end, days)):
            means[day] += forecast.open_each_day
            priorities[day] = forecast.priority
    unordered = 0.0
    for day, mean in enumerate(means):
        if not mean:
            continue
        # What whole units round away is ordered on a later day, so that slow sellers keep their mean.
        unordered += max(0.0, mean + item.daily_deviation * chance.normal("demand", item, day))
        quantity = float(round(unordered)) if item.whole_units else unordered
        unordered -= quantity
        if quantity > 0:
            known = day if chance.befalls("rush", item, day) else max(0, day - item.delivery_time)
            cancelled = max(known + 1, day) if chance.befalls("cancelled", item, day) else math.inf
            reference = f"drawn-{item.number}-{day}"
            yield CustomerOrder(item, day, quantity, reference, priorities[day], known=known, cancelled=cancelled)
