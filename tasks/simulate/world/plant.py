"""What stays the same from day to day: items, sources, recipes and work centres."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

from ....schemas.case import Case
from ....schemas.duration import Duration
from ....schemas.short_form import ITEMS
from ...ingest.short_form.resolve import components_first
from .days import Days, whole_days

Row = dict[str, Any]
Span = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Centre:
    """`hours` and `overtime` are what it has on each day, beside those that the case has `booked`."""

    name: str
    site: str | None
    hours: list[float]
    overtime: list[float]
    overtime_cost: float
    booked: list[float]


@dataclass(frozen=True)
class Operation:
    centre: Centre
    number: float | None
    hours_per_unit: float
    setup_hours: float
    setup_group: str | None


@dataclass(frozen=True, eq=False)
class Source:
    """`origin` is the item that a transfer takes, and `valid` the days on which orders can be released."""

    kind: str
    supplier: str | None
    origin: "Item | None"
    lead_time: str
    unit_cost: float
    order_cost: float
    least: float
    most: float
    multiple: float
    capacity_per_day: float
    preference: int
    valid: Span


@dataclass(frozen=True)
class Line:
    component: "Item"
    quantity: float
    group: str | None
    valid: Span


@dataclass(eq=False)
class Item:
    """Times are in days. The best of its `sources` and `bill` come first, and `routing` lists alternatives together."""

    number: int
    row: int
    product: str
    site: str
    is_phantom: bool
    whole_units: bool
    on_hand: float
    value: float
    holding_cost_per_day: float
    safety_stock: float
    safety_time: int
    shelf_life: float
    order_period: str | None
    reschedule_window: float
    consume_backward: int
    consume_forward: int
    daily_deviation: float
    delivery_time: int
    lead_time_deviation: float
    sources: list[Source] = field(default_factory=list, repr=False)
    bill: list[Line] = field(default_factory=list, repr=False)
    routing: list[list[Operation]] = field(default_factory=list, repr=False)

    def needs(self, day: int) -> Iterator[list[Line]]:
        """For each thing that work of that day takes, the lines that can stand for it."""
        groups: dict[str | int, list[Line]] = {}
        for at, line in enumerate(self.bill):
            if line.valid[0] <= day < line.valid[1]:
                groups.setdefault(line.group or at, []).append(line)
        yield from groups.values()

    def source_on(self, day: int) -> Source | None:
        return next((source for source in self.sources if source.valid[0] <= day < source.valid[1]), None)


class Plant:
    """`items` are by product and site, each after what goes into it. `sources` are by their `option`."""

    def __init__(self, short: Case, days: Days) -> None:
        self.days = days
        rows = {(row["product"], row["site"]): row for row in short[ITEMS].iter_rows(named=True)}
        parts: dict[tuple[str, str], list[tuple[str, str]]] = {key: [] for key in rows}
        for product, site, component in short["bom"].select("product", "site", "component").iter_rows():
            parts[product, site].append((component, site))
        for product, site, origin in short["sources"].filter(source="transfer")["product", "site", "supplier"].rows():
            parts[product, site].append((product, origin))
        order = components_first(sorted(rows), parts)
        self.items = {key: _item(number, rows[key], short) for number, key in enumerate(order)}
        self.sources: dict[int, Source] = {}
        for row in short["sources"].sort("preference", ~short["sources"]["main"], "unit_cost").iter_rows(named=True):
            self.sources[row["option"]] = self._source(row)
            self.item_of(row).sources.append(self.sources[row["option"]])
        for row in short["bom"].sort("preference", "component").iter_rows(named=True):
            component = self.items[row["component"], row["site"]]
            line = Line(component, row["quantity"] * (1 + row["scrap"]), row["alternative_group"], self._valid(row))
            self.item_of(row).bill.append(line)
        self._add_routings(short)

    def item_of(self, row: Row) -> Item:
        return self.items[row["product"], row["site"]]

    def _valid(self, row: Row) -> Span:
        since, until = row["valid_from"], row["valid_to"]
        return self.days.first_from(since) if since else -math.inf, self.days.first_from(until) if until else math.inf

    def _source(self, row: Row) -> Source:
        return Source(
            kind=row["source"],
            supplier=row["supplier"],
            origin=self.items[row["product"], row["supplier"]] if row["source"] == "transfer" else None,
            lead_time=row["lead_time"],
            unit_cost=row["unit_cost"],
            order_cost=row["order_cost"],
            least=row["least"],
            most=row["max_order"] or math.inf,
            multiple=row["order_multiple"] or float(self.item_of(row).whole_units),
            capacity_per_day=row["capacity_per_day"],
            preference=row["preference"],
            valid=self._valid(row),
        )

    def _add_routings(self, short: Case) -> None:
        centres = {
            (row["work_centre"], row["site"]): self._centre(row, short) for row in short["work_centres"].to_dicts()
        }
        self.centres = list(centres.values())
        rows = short["routings"].sort("product", "site", "operation", "work_centre").iter_rows(named=True)
        for _, alternatives in groupby(rows, _operation_key):
            same = list(alternatives)
            terms = ("operation", "hours_per_unit", "setup_hours", "setup_group")
            self.item_of(same[0]).routing.append(
                [Operation(centres[row["work_centre"], row["centre_site"]], *map(row.get, terms)) for row in same]  # pyright: ignore[reportArgumentType]
            )

    def _centre(self, row: Row, short: Case) -> Centre:
        """Booked hours are worked first."""
        opened = self.days.open_hours("resource", row["work_centre"], row["calendar"])
        share = row["count"] * (1.0 if row["hours_per_day"] is None else row["hours_per_day"] / 24)
        most = 0.0 if row["overtime_cost"] is None else row["max_overtime_per_day"]
        overtime = [most if hours else 0.0 for hours in opened]
        bookings = short["booked_hours"].select("work_centre", "centre_site", "hours").iter_rows()
        left = sum(hours for *centre, hours in bookings if centre == [row["work_centre"], row["site"]])
        booked = []
        for hours in opened:
            booked.append(min(left, share * hours))
            left -= booked[-1]
        free = [share * hours - taken for hours, taken in zip(opened, booked, strict=True)]
        return Centre(row["work_centre"], row["site"], free, overtime, row["overtime_cost"] or 0.0, booked)


def _operation_key(row: Row) -> tuple[object, ...]:
    return row["product"], row["site"], row["work_centre"] if row["operation"] is None else row["operation"]


def _item(number: int, row: Row, short: Case) -> Item:
    def own_or_setting(name: str) -> str | None:
        return row[name] or getattr(short.settings, name)

    def in_days(duration: str | None, otherwise: float = 0.0) -> float:
        return Duration.parse(duration).nominal_seconds / 86_400 if duration else otherwise

    as_given = ("row", "product", "site", "whole_units", "value", "holding_cost_per_day", "safety_stock")
    return Item(
        number=number,
        **{name: row[name] for name in as_given},
        is_phantom=row["source"] == "phantom",
        on_hand=max(row["on_hand"] or 0.0, 0.0),
        safety_time=int(in_days(row["safety_time"])),
        shelf_life=in_days(row["shelf_life"], math.inf),
        order_period=own_or_setting("order_period"),
        reschedule_window=in_days(own_or_setting("reschedule_window"), math.inf),
        consume_backward=whole_days(own_or_setting("consume_backward")),
        consume_forward=whole_days(own_or_setting("consume_forward")),
        daily_deviation=row["daily_deviation"],
        delivery_time=int(in_days(row["delivery_time"])),
        lead_time_deviation=in_days(row["lead_time_deviation"]),
    )
