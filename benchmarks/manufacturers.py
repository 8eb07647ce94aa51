"""Writes seeded, varied manufacturers as cases. Usage: python benchmarks/manufacturers.py FOLDER [--seed N]"""

import argparse
import random
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

from networks import write_tables

START = datetime(2027, 1, 4)
ITEMS_IN_A_WORK_CENTRE = 8
ITEMS_OF_A_SUPPLIER = 6


@dataclass(frozen=True)
class Shape:
    """`levels` counts the bought materials too. `load` is the work centres' mean use, without setups.

    `extras` may name `campaigns`, `vehicles` and `prices`, which one item or lane then has.
    """

    goods: int = 10
    levels: int = 3
    periods: int = 16
    days_in_a_period: int = 7
    slower_suppliers: bool = False
    plants: int = 1
    depots: int = 1
    alternatives: bool = False
    overtime: bool = True
    load: float = 0.7
    multiples: bool = False
    backorders: bool = True
    safety_stock: bool = False
    objective: str = "cost"
    work_under_way: bool = False
    extras: tuple[str, ...] = ()

    @staticmethod
    def drawn(seed: int) -> "Shape":
        dice = random.Random(f"shape {seed}")
        return Shape(
            goods=dice.choice([8, 15, 30, 60]),
            levels=2 + seed % 7,
            periods=dice.choice([16, 26, 36]),
            days_in_a_period=dice.choice([1, 7, 7]),
            slower_suppliers=dice.random() < 0.4,
            plants=dice.choice([1, 1, 2, 3]),
            depots=dice.randint(0, 2),
            alternatives=dice.random() < 0.5,
            overtime=dice.random() < 0.5,
            load=dice.uniform(0.55, 0.85),
            multiples=dice.random() < 0.3,
            backorders=dice.random() < 0.5,
            safety_stock=dice.random() < 0.3,
            objective=dice.choice(["cost", "profit"]),
            work_under_way=dice.random() < 0.5,
        )


@dataclass
class _Item:
    """`rate` is its mean use in a period, and `value` the cost of a unit."""

    name: str
    level: int
    plant: str
    components: list[tuple["_Item", int]] = field(default_factory=list)
    sites: set[str] = field(default_factory=set)
    rate: float = 0.0
    value: float = 0.0


def write_manufacturer(folder: Path, seed: int, shape: Shape | None = None) -> Path:
    shape = shape or Shape.drawn(seed)
    manufacturer = Manufacturer(shape, random.Random(seed))
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "plan.toml").write_text(
        f'name = "manufacturer-{seed}"\nstart = {START.isoformat()}\nend = {manufacturer.time(shape.periods)}\n'
        f'default_scale = "period"\nobjective = "{shape.objective}"\n'
    )
    write_tables(folder, manufacturer.tables)
    return folder


class Manufacturer:
    def __init__(self, shape: Shape, dice: random.Random) -> None:
        self.shape = shape
        self.dice = dice
        self.days = shape.days_in_a_period
        self.tables: dict[str, list[dict[str, object]]] = defaultdict(list)
        self.plants = [f"plant{number}" for number in range(shape.plants)]
        self.depots = [f"depot{number}" for number in range(shape.depots)]
        self.levels = self._draw_items()
        self.add("time_scales", scale="period", step=f"{self.days}d")
        self.add("time_scales", scale="double", step=f"{2 * self.days}d")
        for site in (*self.plants, *self.depots):
            self.add("nodes", node=site, kind="site")
        for level in self.levels[:-1]:
            self._add_production(level)
        self._add_suppliers(self.levels[-1])
        self._add_distribution()
        for level in self.levels:
            for item in level:
                self._add_stocks(item)

    def add(self, table: str, **row: object) -> None:
        self.tables[table].append(row)

    def time(self, period: int) -> str:
        return (START + timedelta(days=period * self.days)).isoformat()

    def _draw_items(self) -> list[list[_Item]]:
        dice = self.dice
        levels = []
        for level in range(self.shape.levels):
            count = self.shape.goods if level == 0 else max(2, self.shape.goods * 2 // (self.shape.levels + 1))
            levels.append([_Item(f"L{level}-{number}", level, dice.choice(self.plants)) for number in range(count)])
        for item in levels[0]:
            item.rate = dice.lognormvariate(3.8, 0.7)
        for level, items in enumerate(levels[:-1]):
            for number, item in enumerate(items):
                first = levels[level + 1][number % len(levels[level + 1])]
                second = dice.choice(dice.choice(levels[level + 1 :]))
                for component in (first,) if second is first or dice.random() < 0.3 else (first, second):
                    quantity = dice.choice([1, 1, 1, 2])
                    item.components.append((component, quantity))
                    component.rate += quantity * item.rate
        for items in reversed(levels):
            for item in items:
                item.rate = max(item.rate, 1.0)
                item.value = dice.uniform(0.5, 3) + sum(part.value * quantity for part, quantity in item.components)
        return levels

    def _holding(self, item: _Item) -> float:
        """For a unit and a period."""
        return 0.01 * item.value

    def _add_production(self, items: list[_Item]) -> None:
        centres: dict[str, list[tuple[_Item, str, bool]]] = defaultdict(list)
        for plant in self.plants:
            own = [item for item in items if item.plant == plant]
            for number, item in enumerate(own):
                centres[f"{plant} L{item.level} line{number // ITEMS_IN_A_WORK_CENTRE}"].append((item, plant, True))
                if self.shape.alternatives and self.dice.random() < 0.3:
                    other = self.dice.choice(self.plants)
                    centres[f"{other} L{item.level} spare"].append((item, other, False))
        for centre, made in centres.items():
            self._add_work_centre(centre, made)

    def _add_work_centre(self, centre: str, made: list[tuple[_Item, str, bool]]) -> None:
        dice = self.dice
        shape = self.shape
        hours = 8.0 * self.days
        campaigns = "campaigns" in shape.extras and not self.tables["machines"]
        self.add("machines", machine=centre, node=made[0][1])
        for mode in ("run", "other") if campaigns else ("run",):
            self.add("modes", machine=centre, mode=mode, setup_cost=40 if campaigns else 0)
        self.add("resources", resource=centre, hours_per_day=8, overtime_cost=150 if shape.overtime else None)
        for number, (item, plant, usual) in enumerate(made):
            key = {"machine": centre, "mode": "other" if campaigns and number % 2 else "run", "product": item.name}
            per_unit = shape.load * hours / max(len(made), 3) / item.rate * dice.uniform(0.7, 1.3)
            least = round(item.rate * dice.uniform(0, 1.5))
            multiple = max(1, round(item.rate / 2)) if shape.multiples and dice.random() < 0.5 else None
            cycle = dice.uniform(1.5, 5)
            self.add(
                "outputs",
                **key,
                rate_per_hour=f"{1 / per_unit:.5g}",
                min_batch=least,
                batch_multiple=multiple,
                batch_cost=round(item.rate * self._holding(item) * cycle**2 / 2, 2),
                unit_cost=0 if usual else round(0.03 * item.value, 3),
            )
            setup_hours = round(hours * dice.uniform(0.01, 0.05), 2)
            self.add(
                "resource_use", **key, resource=centre, hours_per_unit=f"{per_unit:.5g}", hours_per_batch=setup_hours
            )
            item.sites.add(plant)
            for component, quantity in item.components:
                self.add("inputs", **key, component=component.name, quantity=quantity)
                component.sites.add(plant)
            if shape.work_under_way and usual and number == 0 and not multiple:
                self.add("firm_batches", **key, start=self.time(0), quantity=max(least, round(item.rate)))

    def _add_suppliers(self, materials: list[_Item]) -> None:
        dice = self.dice
        groups = [
            materials[first : first + ITEMS_OF_A_SUPPLIER] for first in range(0, len(materials), ITEMS_OF_A_SUPPLIER)
        ]
        scale = "double" if self.shape.slower_suppliers else "period"
        offers = [(f"supplier{number}", group, 1.0) for number, group in enumerate(groups)]
        if self.shape.alternatives:
            offers.append(("dealer", materials[::2][:ITEMS_OF_A_SUPPLIER], 1.15))
        for supplier, group, markup in offers:
            self.add("nodes", node=supplier, kind="supplier")
            for item in group:
                item.sites.add(item.plant)
                self.add("supplies", supplier=supplier, product=item.name, unit_cost=round(markup * item.value, 3))
            volume = sum(item.rate for item in group)
            for plant in sorted({site for item in group for site in item.sites}):
                self.add(
                    "lanes",
                    lane=f"{supplier} to {plant}",
                    origin=supplier,
                    destination=plant,
                    kind="carrier",
                    scale=scale,
                    lead_time=f"{self.days * (dice.randint(1, 2) if markup == 1 else 0)}d",
                    fixed_cost=round(sum(item.rate * self._holding(item) for item in group) * dice.uniform(1, 5), 2),
                    min_quantity=round(volume * dice.uniform(0, 0.5) / len(self.plants)),
                )

    def _add_distribution(self) -> None:
        lead_time = f"{self.days}d"
        for origin in self.plants:
            for destination in (*self.plants, *self.depots):
                if origin != destination:
                    lane = {"lane": f"{origin} to {destination}", "origin": origin, "destination": destination}
                    self.add("lanes", **lane, kind="carrier", lead_time=lead_time, unit_cost=0.05)
        sellers = self.depots or self.plants[:1]
        for site in sellers:
            market = f"{site} customers"
            self.add("nodes", node=market, kind="market")
            lane = {"lane": f"to {market}", "origin": site, "destination": market}
            if "vehicles" in self.shape.extras and site == sellers[0]:
                self.add("lanes", **lane, kind="vehicle", vehicle="truck", lead_time="6h", fixed_cost=20)
                self.add("fleet", vehicle="truck", node=site, count=4)
                load = round(sum(item.rate for item in self.levels[0]) / len(sellers) / 2)
                for item in self.levels[0]:
                    self.add("vehicle_modes", vehicle="truck", mode="mixed", product=item.name, capacity=load)
            else:
                self.add("lanes", **lane, kind="carrier")
            for item in self.levels[0]:
                item.sites.add(site)
                self._add_market(market, item, item.rate / len(sellers))

    def _add_market(self, market: str, item: _Item, rate: float) -> None:
        dice = self.dice
        shape = self.shape
        price = round(2.5 * item.value, 2)
        priced = "prices" in shape.extras and item is self.levels[0][0]
        self.add(
            "markets",
            market=market,
            product=item.name,
            curve="linear" if priced else "fixed",
            price=None if priced else price,
            backorders=shape.backorders,
            backorder_cost_per_day=round(0.1 * item.value / self.days, 4) if shape.backorders else None,
            opening_backlog=round(rate * dice.random()) if shape.backorders and shape.work_under_way else None,
            lost_sale_cost=price if shape.objective == "cost" else 0,
        )
        peak = dice.randrange(shape.periods)
        for period in range(shape.periods):
            season = 1.4 if abs(period - peak) < 3 else 0.9
            quantity = round(rate * season * dice.uniform(0.3, 1.7)) * (dice.random() > 0.1)
            slope = round(quantity / price, 5) if priced else None
            row = {"start": self.time(period), "end": self.time(period + 1), "quantity": quantity * (1 + priced)}
            self.add("demand", market=market, product=item.name, **row, slope=slope)

    def _add_stocks(self, item: _Item) -> None:
        dice = self.dice
        self.add("products", product=item.name)
        for site in sorted(item.sites):
            safety = round(item.rate / 2) if self.shape.safety_stock and item.level == 0 else None
            self.add(
                "stocks",
                node=site,
                product=item.name,
                initial=round(item.rate * dice.uniform(1.5, 3))
                if item.level
                else round(item.rate * dice.uniform(0, 2)),
                holding_cost_per_day=f"{self._holding(item) / self.days:.4g}",
                same_period_use=site in self.depots or None,
                safety_stock=safety,
                safety_penalty_per_day=safety and f"{3 * self._holding(item) / self.days:.4g}",
            )
            if self.shape.work_under_way and dice.random() < 0.3:
                arrival = self.time(dice.randint(1, 3))
                self.add("receipts", node=site, product=item.name, arrives_at=arrival, quantity=round(item.rate))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    write_manufacturer(options.folder, options.seed)
