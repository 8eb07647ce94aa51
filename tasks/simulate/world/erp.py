"""One run of the world under one planner: what happens each day to stock and to open orders."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from .chance import Chance
from .customers import CustomerOrder, Demand, Forecast
from .plant import Item, Plant, Source
from .shop import Shop, Supply
from .store import ROUNDING, Store

_SCRAPPED = 0.5


@dataclass(frozen=True)
class Proposal:
    """An order of a plan. It is an open one if that has its `reference`."""

    item: Item
    source: Source
    quantity: float
    release: int
    due: int
    reference: str | None = None


@dataclass(frozen=True)
class Advice:
    """What a night's plan says. `pull_ins` has an earlier day for some open orders, by their reference."""

    proposals: Sequence[Proposal] = ()
    pull_ins: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Move:
    """Goods that enter the store, or leave it if the quantity is negative, for an open or a customer's order."""

    day: int
    item: Item
    quantity: float
    order: Supply | CustomerOrder


class Erp:
    """`owed` is what each known customer's order still gets, and `shares` the part of each that came by its day."""

    def __init__(self, plant: Plant, demand: Demand, supplies: Iterable[Supply], chance: Chance, days: int) -> None:
        self.plant = plant
        self.chance = chance
        self.day = -1
        self.store = Store(plant.items.values())
        self.supplies = [replace(supply, steps=[]) for supply in supplies]
        self.owed: dict[CustomerOrder, float] = {}
        self.shares: dict[CustomerOrder, float] = {}
        self.moves: list[Move] = []
        self._demand = demand
        self._shop = Shop()
        self._paid = 0.0
        self._delivered_today: dict[Source, float] = defaultdict(float)
        self._unknown: dict[int, list[CustomerOrder]] = defaultdict(list)
        for order in demand.drawn(chance, days):
            self._unknown[order.known].append(order)

    @property
    def spent(self) -> float:
        return self._paid + self._shop.overtime_cost

    @property
    def stock_value(self) -> float:
        """With work in progress, and goods between sites."""
        in_work = (supply for supply in self.supplies if supply.started and not supply.is_purchase)
        return sum(item.value * level for item, level in self.store.level.items()) + _value(in_work)

    @property
    def value_on_order(self) -> float:
        """Purchases are paid when they are placed."""
        return _value(supply for supply in self.supplies if supply.started and supply.is_purchase)

    def forecasts(self) -> dict[Item, list[Forecast]]:
        """Of the days whose share has not become an order yet."""
        known = defaultdict(list)
        for order, left in self.owed.items():
            if order.kind or order.due < self.day:
                known[order.item].append((order.due, left))
        found = {}
        for item, forecasts in self._demand.forecasts.items():
            first = self.day + item.delivery_time + 1
            found[item] = [each.from_day(first) for each in forecasts if each.end > first]
            if item.consume_forward and (before := [order for order in known[item] if order[0] < first]):
                # These have had their forecast, and would consume a later one too.
                found[item].insert(
                    0, Forecast(item, min(before)[0], first, sum(left for _, left in before), True, None)
                )
        return found

    def expected(self, supply: Supply) -> int:
        """What is overdue and has not come this morning is expected tomorrow."""
        return max(supply.due, self.day + 1) if supply.started else supply.due

    def begin_day(self) -> None:
        """Goods arrive, and customers order. Then comes the plan."""
        self.day += 1
        self._shop.begin_day(self.day)
        self._delivered_today.clear()
        self.store.expire(self.day)
        self._receive()
        self.owed |= {order: order.quantity for order in self._unknown.pop(self.day, ())}
        self.owed = {order: left for order, left in self.owed.items() if order.cancelled > self.day}

    def end_day(self, advice: Advice) -> list[Proposal]:
        """Places what is due, works and ships. Returns the proposals that remain."""
        remaining = self._follow(advice)
        while True:
            self._start_work()
            self._shop.work_on(supply for supply in self.supplies if supply.steps)
            # With no lead time, one order's goods may let the next one start today.
            if not self._receive():
                break
        self._ship()
        self._paid += sum(item.holding_cost_per_day * level for item, level in self.store.level.items())
        return remaining

    def _follow(self, advice: Advice) -> list[Proposal]:
        day = self.day
        known = {supply.reference: supply for supply in self.supplies}
        for reference, sooner in advice.pull_ins.items():
            if (supply := known.get(reference)) and sooner < supply.due:
                supply.ready -= supply.due - sooner
                supply.due = sooner
        remaining = []
        for proposal in advice.proposals:
            if supply := known.get(proposal.reference or ""):
                supply.release = min(supply.release, proposal.release)
                supply.due = min(supply.due, proposal.due)
            elif proposal.release > day or self.chance.befalls("unplaced", proposal.item, day):
                remaining.append(proposal)
            else:
                due = max(proposal.due, self.plant.days.after(day, proposal.source.lead_time))
                reference = proposal.reference or f"order-{day}-{len(self.supplies)}"
                terms = proposal.item, proposal.source, proposal.quantity
                self.supplies.append(Supply(*terms, reference, day, due, due, started=False))
        return remaining

    def _start_work(self) -> None:
        day = self.day
        days = self.plant.days
        for supply in sorted((each for each in self.supplies if not each.started), key=lambda each: each.release):
            source = supply.source
            assert source is not None
            if supply.release > day:
                break
            supply.placed = True
            if source.kind == "buy":
                late = round(supply.item.lead_time_deviation * self.chance.normal("lead time", supply.item, day))
                supply.ready = max(supply.due + late, min(supply.due, day + 1))
            elif days.is_working(day) and self._issue(supply, source):
                supply.due = supply.ready = max(supply.due, days.after(day, source.lead_time))
            else:
                continue
            supply.started = True
            self._paid += source.order_cost + source.unit_cost * supply.quantity

    def _issue(self, supply: Supply, source: Source) -> bool:
        """Takes all that the order needs, or nothing."""
        item = supply.item
        taken: dict[Item, float] = defaultdict(float)
        if source.origin:
            taken[source.origin] = supply.quantity
        elif self.plant.days.is_closed("machine", item.product, self.day):
            return False
        else:
            self._pick(item, supply.quantity, taken)
        if not all(self.store.has(part, quantity) for part, quantity in taken.items()):
            return False
        for part, quantity in taken.items():
            self.moves.append(Move(self.day, part, -self.store.take(part, quantity), supply))
        supply.steps = [] if source.origin else self._shop.steps_for(item, supply.quantity)
        return True

    def _pick(self, item: Item, quantity: float, taken: dict[Item, float]) -> None:
        """Of alternatives it uses up the more preferred, and asks the last for the rest."""
        for lines in item.needs(self.day):
            left = quantity
            for line in lines:
                part = line.component
                share = left
                if line is not lines[-1] and line.quantity:
                    share = min(left, self._free(part, taken) / line.quantity)
                left -= share
                if part.is_phantom:
                    self._pick(part, share * line.quantity, taken)
                else:
                    taken[part] += share * line.quantity

    def _free(self, item: Item, taken: dict[Item, float]) -> float:
        if not item.is_phantom:
            return max(0.0, self.store.level[item] - taken[item])
        enough_for = (
            sum(self._free(line.component, taken) / line.quantity for line in lines)
            for lines in item.needs(self.day)
            if all(line.quantity for line in lines)
        )
        return min(enough_for, default=float("inf"))

    def _receive(self) -> bool:
        """Whether anything has arrived."""
        before = len(self.moves)
        for supply in self.supplies:
            if supply.started and supply.ready <= self.day and not supply.steps and (come := self._arriving(supply)):
                supply.quantity -= come
                is_work = supply.source and supply.source.kind == "make" and supply.release >= 0
                if is_work and self.chance.befalls("scrap", supply.item, supply.release):
                    come -= float(int(come * _SCRAPPED)) if supply.item.whole_units else come * _SCRAPPED
                self.store.put(supply.item, come, self.day)
                self.moves.append(Move(self.day, supply.item, come, supply))
        self.supplies = [supply for supply in self.supplies if supply.quantity > 0]
        return len(self.moves) > before

    def _arriving(self, supply: Supply) -> float:
        """The case's own receipts come as they stand. New orders keep to working days, closures and capacity."""
        source = supply.source
        days = self.plant.days
        if source is None or supply.release < 0:
            return supply.quantity
        if supply.is_purchase and (
            not days.is_working(self.day) or days.is_closed("supplier", source.supplier or "", self.day)
        ):
            return 0.0
        room = max(0.0, source.capacity_per_day - self._delivered_today[source])
        come = supply.quantity if supply.quantity * (1 - ROUNDING) <= room else room
        self._delivered_today[source] += come
        return come

    def _ship(self) -> None:
        """Class by class, and oldest first."""
        day = self.day
        together = defaultdict(list)
        for order in self.owed:
            together[order.reference if order.ship_complete and order.reference else order].append(order)
        for lines in sorted(together.values(), key=_turn):
            due = max(line.due for line in lines)
            if due > day:
                continue
            wanted: dict[Item, float] = defaultdict(float)
            for line in lines:
                wanted[line.item] += self.owed[line]
            can_leave = not lines[0].ship_complete or all(self.store.has(*need) for need in wanted.items())
            for line in lines:
                if can_leave:
                    self._ship_line(line)
                if due == day:
                    self.shares[line] = 1 - self.owed.get(line, 0.0) / line.quantity

    def _ship_line(self, line: CustomerOrder) -> None:
        is_complete = self.store.has(line.item, self.owed[line])
        if sent := self.store.take(line.item, self.owed[line]):
            self.moves.append(Move(self.day, line.item, -sent, line))
            self.owed[line] -= sent
        if is_complete:
            del self.owed[line]


def _turn(lines: list[CustomerOrder]) -> tuple[float, int]:
    priority = min(float("inf") if line.priority is None else line.priority for line in lines)
    return priority, max(line.due for line in lines)


def _value(supplies: Iterable[Supply]) -> float:
    return sum(supply.item.value * supply.quantity for supply in supplies)
