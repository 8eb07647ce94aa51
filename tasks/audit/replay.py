"""What the families of rules share while a plan is replayed."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime

from ...schemas.case import Case
from ...schemas.plan import PLAN_TABLES, Plan
from ...schemas.tables import TABLES
from ..units import choose_units
from .clock import Shares, share_before, to_datetime
from .records import Key, Row, grouped, rows_of
from .view import CaseView

ABSOLUTE_TOLERANCE = 1e-5
RELATIVE_TOLERANCE = 1e-6

Load = tuple[str, float, float]
"""A product, its quantity, and how much of it alone would fill one unit of room."""

Arrival = tuple[int, int, float, bool]
"""The stock's period, the instant from which the goods age, their quantity, and whether they are `prompt`."""


@dataclass(frozen=True)
class Violation:
    """A rule that a plan breaks. `rule` is `family.check`, such as `stock.capacity`."""

    rule: str
    entity: str
    time: datetime | None
    message: str

    def __str__(self) -> str:
        when = "" if self.time is None else f" at {self.time:%Y-%m-%d %H:%M} UTC"
        return f"{self.rule}: {self.entity}{when}: {self.message}"


def tolerance(size: float, unit: float) -> float:
    return ABSOLUTE_TOLERANCE * unit + RELATIVE_TOLERANCE * abs(size)


def add(totals: list[float], shares: Shares, quantity: float) -> None:
    for period, share in shares:
        totals[period] += quantity * share


class Replay(CaseView):
    """A case and a plan as rows, the flows counted so far, and the violations found."""

    def __init__(self, case: Case, plan: Plan, cutoff: int | None = None) -> None:
        """With a `cutoff`, the ledger holds only what is paid before it."""
        super().__init__(case)
        self.cutoff = cutoff
        self.plan = {name: rows_of(plan[name].select(table.empty().columns[1:])) for name, table in PLAN_TABLES.items()}
        self.kinds = {row.node: row.kind for row in self.inputs["nodes"]}
        self.whole = {row.product for row in self.inputs["products"] if row.whole_units}
        self.lots = grouped(self.inputs["stock_lots"], "node", "product")
        self.price_breaks = grouped(self.inputs["price_breaks"], "supplier", "product")
        self.violations: list[Violation] = []
        self.units = choose_units(case)  # for tolerances only: the replay is in the user's units

        self.stock_in = self.zeros("stocks")
        self.prompt = self.zeros("stocks")  # the part of `stock_in` that `use_on_arrival` lets leave
        self.stock_out = self.zeros("stocks")
        self.loaded = self.zeros("supplies")
        self.vehicles_in = self.zeros("fleet")
        self.vehicles_out = self.zeros("fleet")
        self.hours_used = self.zeros("resources")
        self.at_market = self.zeros("markets")
        self.committed = self.zeros("markets")  # the part of `at_market` that could not be called back
        self.overdue: dict[Key, float] = defaultdict(float)  # receipts that add to a stock's opening level
        self.arrivals: dict[Key, list[Arrival]] = {  # only where goods can expire
            key: []
            for key, row in self.dated["stocks"].steady.items()
            if row.shelf_life is not None or key in self.lots
        }

        self.ledger: dict[tuple[str, str], float] = defaultdict(float)
        self.turnover: dict[tuple[str, str], float] = defaultdict(float)  # the same without signs, for tolerances

    def zeros(self, table: str) -> dict[Key, list[float]]:
        """A total for each period of each key of `table`."""
        return {key: [0.0] * len(scale) for key, scale in self.scales[table].items()}

    def receive(
        self, key: Key, quantity: float, time: int, until: int | None = None, *, took_time: bool, usable: bool = True
    ) -> None:
        """Goods reach a stock at `time`, or evenly from then. Unless `usable`, `use_on_arrival` passes them over."""
        scale = self.scales["stocks"][key]
        for period, share in scale.arrival_shares(time - took_time, time, until):
            prompt = usable and until is None and not took_time and time == scale.starts[period]
            self.stock_in[key][period] += quantity * share
            if prompt:
                self.prompt[key][period] += quantity
            if key in self.arrivals:
                ages_from = time if until is None else scale.bounds[period + 1]
                self.arrivals[key].append((period, ages_from, quantity * share, prompt))

    def pay(self, category: str, entity: str, cost: float, time: int, until: int | None = None) -> None:
        """At `time`, or evenly from then."""
        if self.cutoff is not None:
            cost *= share_before(self.cutoff, time, until)
        if cost:
            self.ledger[category, entity] -= cost
            self.turnover[category, entity] += abs(cost)

    def fail(self, rule: str, entity: Key, time: int | None, message: str) -> None:
        if isinstance(entity, tuple):
            entity = " / ".join(str(part) for part in entity if part is not None)
        self.violations.append(Violation(rule, entity, None if time is None else to_datetime(time), message))

    def equal(
        self, rule: str, entity: Key, time: int | None, found: float, due: float, size: float = 0, *, unit: float = 1
    ) -> None:
        """`size` is that of the quantities from which the two were worked out, and `unit` the solver's for them."""
        if found != due and not abs(found - due) <= tolerance(max(min(abs(found), abs(due)), size), unit):
            self.fail(rule, entity, time, f"the plan has {found:.10g}, and it should be {due:.10g}")

    def at_most(
        self, rule: str, entity: Key, time: int | None, found: float, most: float, size: float = 0, *, unit: float = 1
    ) -> None:
        if found > most and found - most > tolerance(max(abs(found), size), unit):
            self.fail(rule, entity, time, f"the plan has {found:.10g}, and the most allowed is {most:.10g}")

    def at_least(
        self, rule: str, entity: Key, time: int | None, found: float, least: float, size: float = 0, *, unit: float = 1
    ) -> None:
        if found < least and least - found > tolerance(max(abs(found), size), unit):
            self.fail(rule, entity, time, f"the plan has {found:.10g}, and the least allowed is {least:.10g}")

    def multiple(self, rule: str, entity: Key, time: int, found: float, step: float, *, unit: float) -> None:
        """A `step` of 0 allows any quantity."""
        if step:
            self.equal(rule, entity, time, found, round(found / step) * step, step, unit=unit)

    def whole_units(self, rule: str, entity: Key, time: int, product: str, found: float) -> None:
        if product in self.whole:
            self.multiple(rule, entity, time, found, 1.0, unit=1.0)

    def fits(self, rule: str, entity: Key, time: int, loads: list[Load], room: float) -> None:
        needed = self.room_needed(loads)
        if needed > room:
            self.fail(rule, entity, time, f"the quantities take {needed:.10g} times the capacity, and {room:g} fit")

    def room_needed(self, loads: list[Load]) -> float:
        """The sum of quantity ÷ capacity, with each quantity given the benefit of its tolerance."""
        needed = 0.0
        for product, quantity, capacity in loads:
            if (certain := quantity - tolerance(quantity, self.units.product(product))) > 0:
                needed += certain / capacity if capacity else float("inf")
        return needed

    def by_period(self, table: str, holder: str) -> dict[Key, list[Row]]:
        """The rows of a plan table that lists each period of each key of `holder`. Keys that do not are left out."""
        scales = self.scales[holder]
        whole = {}
        listed = grouped(self.plan[table], *TABLES[holder].key)
        for key in sorted(listed.keys() - scales.keys()):
            self.fail(f"{table}.rows", key, None, f"`{holder}` has no such row")
        for key, scale in scales.items():
            rows = sorted(listed.get(key, ()), key=lambda row: row.start)
            if [(row.start, row.end) for row in rows] == scale.periods:
                whole[key] = rows
            else:
                self.fail(f"{table}.rows", key, None, f"its {len(rows)} rows are not its {len(scale)} periods")
        return whole
