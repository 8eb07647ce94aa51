"""Writes seeded, varied supply networks as cases. Usage: python benchmarks/networks.py FOLDER [--seed N] [--size N]"""

import argparse
import csv
import random
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

ZONES = ("Europe/Berlin", "America/New_York", "Asia/Kolkata")
START = datetime(2027, 3, 15)


@dataclass(frozen=True)
class Shape:
    """`size` regions of one shape, each with a plant and a chain of depots. A shared supplier ties them together."""

    echelons: int
    products: int
    machines: int
    fleets: int
    days: int
    size: int = 1

    @staticmethod
    def drawn(seed: int, size: int = 1) -> "Shape":
        dice = random.Random(f"shape {seed}")
        echelons = dice.randint(1, 3)
        return Shape(
            echelons, dice.randint(3, 6), dice.randint(2, 3), dice.randint(1, echelons), dice.choice([14, 21, 28]), size
        )


def write_network(folder: Path, shape: Shape, seed: int) -> Path:
    network = _Network(shape, random.Random(seed))
    for region in range(shape.size):
        network.add_region(f"r{region}", ZONES[region % len(ZONES)])
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "plan.toml").write_text(
        f'name = "network-{seed}"\nstart = {START.isoformat()}\nend = {network.end}\n'
        f'timezone = "{ZONES[0]}"\ndefault_scale = "day"\n'
    )
    write_tables(folder, network.tables)
    return folder


def write_tables(folder: Path, tables: dict[str, list[dict[str, object]]]) -> None:
    for name, rows in tables.items():
        with (folder / f"{name}.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, list(dict.fromkeys(column for row in rows for column in row)))
            writer.writeheader()
            writer.writerows(rows)


class _Network:
    def __init__(self, shape: Shape, dice: random.Random) -> None:
        self.shape, self.dice, self.end = shape, dice, (START + timedelta(days=shape.days)).isoformat()
        self.tables: dict[str, list[dict[str, object]]] = defaultdict(list)
        self.goods = [f"good{number}" for number in range(shape.products)]
        self.blends = ["blend0", "blend1"]
        self.add("time_scales", scale="day", step="1d")
        self.add("nodes", node="mine", kind="supplier")
        self.add("supplies", supplier="mine", product="ore", unit_cost=4, capacity_per_day=600 * shape.size)
        for product in ("ore", *self.blends, *self.goods):
            self.add("products", product=product)

    def add(self, table: str, **row: object) -> None:
        self.tables[table].append(row)

    def add_region(self, region: str, zone: str) -> None:
        for step in ("4h", "8h", "12h", "1d", "2d"):
            self.add("time_scales", scale=f"{region} {step}", step=step, timezone=zone)
        sites = [f"{region} plant", *(f"{region} depot{number}" for number in range(self.shape.echelons))]
        for site in sites:
            self.add("nodes", node=site, kind="site")
            for product in self.goods:
                self._stock(site, product, self._scale(region, "12h", "1d"), self.dice.randint(40, 200), 1500)
        self._plant(region, sites[0])
        for number, (origin, destination) in enumerate(pairwise(sites)):
            self._leg(region, origin, destination, own_fleet=number < self.shape.fleets)
        for number, product in enumerate(self.goods):
            self._market(region, f"{region} market{number}", self.dice.choice(sites[1:]), product)

    def _scale(self, region: str, *steps: str) -> str:
        return f"{region} {self.dice.choice(steps)}"

    def _stock(self, site: str, product: str, scale: str, initial: int, capacity: int) -> None:
        cost = round(self.dice.uniform(0.03, 0.25), 2)
        self.add(
            "stocks",
            node=site,
            product=product,
            scale=scale,
            initial=initial,
            capacity=capacity,
            holding_cost_per_day=cost,
        )

    def _plant(self, region: str, site: str) -> None:
        dice = self.dice
        self._stock(site, "ore", f"{region} 8h", 900, 3000)
        for blend in self.blends:
            self._stock(site, blend, f"{region} 4h", 150, dice.choice([600, 1200]))
        lane = {"lane": f"{region} ore", "origin": "mine", "destination": site, "kind": "carrier"}
        self.add(
            "lanes", **lane, lead_time="30h", fixed_cost=dice.randint(50, 200), min_quantity=200, max_quantity=1200
        )
        packers = self.shape.machines - 1
        recipes = [[(blend, "ore") for blend in self.blends]]
        recipes += [
            [(good, dice.choice(self.blends)) for good in self.goods[number::packers]] for number in range(packers)
        ]
        for number, modes in enumerate(recipes):
            machine = f"{region} machine{number}"
            self.add(
                "machines",
                machine=machine,
                node=site,
                scale=self._scale(region, "4h", "8h"),
                flow=dice.choice(["discrete", "continuous"]),
            )
            for product, component in modes:
                mode, rate = {"machine": machine, "mode": product}, dice.randint(18, 26) / (packers if number else 1)
                self.add(
                    "modes",
                    **mode,
                    setup_time=dice.choice(["8h", "16h"]),
                    cleanup_time=dice.choice(["", "8h"]),
                    setup_cost=dice.randint(80, 400),
                )
                self.add(
                    "outputs",
                    **mode,
                    product=product,
                    rate_per_hour=rate,
                    unit_cost=2,
                    min_batch=dice.choice([0, 0, 2 * rate]),
                )
                self.add("inputs", **mode, product=product, component=component, quantity=1)

    def _leg(self, region: str, origin: str, destination: str, *, own_fleet: bool) -> None:
        dice, hours, load = self.dice, self.dice.choice([6, 10, 20, 44]), self.dice.choice([120, 300, 800])
        lane = {"lead_time": f"{hours}h", "fixed_cost": round(load * hours * dice.uniform(0.015, 0.03))}
        if not own_fleet:
            self.add(
                "lanes",
                lane=f"to {destination}",
                origin=origin,
                destination=destination,
                kind="carrier",
                max_quantity=900,
                **lane,
            )
            return
        vehicle, scale = f"{destination} truck", self._scale(region, "4h", "8h", "12h")
        for here, there in ((origin, destination), (destination, origin)):
            count = 1 + (2 * hours + 8) * 18 // load if here == origin else 0
            self.add("fleet", vehicle=vehicle, node=here, count=count, scale=scale)
            self.add(
                "lanes",
                lane=f"{here} to {there}",
                origin=here,
                destination=there,
                kind="vehicle",
                vehicle=vehicle,
                **lane,
            )
        for product in self.goods:
            self.add(
                "vehicle_modes",
                vehicle=vehicle,
                mode=dice.choice(["dry", "dry", "cool"]),
                product=product,
                capacity=load,
            )

    def _market(self, region: str, market: str, depot: str, product: str) -> None:
        dice, units = self.dice, 450 * self.shape.days / self.shape.products * self.dice.uniform(0.7, 1.4)
        price, priced = dice.randint(20, 45), dice.random() < 0.5
        terms = {"curve": "linear", "price_min": price / 2} if priced else {"price": price, "lost_sale_cost": 2}
        if dice.random() < 0.5:
            terms |= {"backorders": True, "backorder_cost_per_day": 0.8}
        self.add("nodes", node=market, kind="market")
        self.add("lanes", lane=f"to {market}", origin=depot, destination=market, kind="carrier", scale=f"{region} 1d")
        self.add("markets", market=market, product=product, scale=self._scale(region, "1d", "2d"), **terms)
        demand = (
            {"quantity": round(4 * units), "slope": round(3 * units / price, 2)}
            if priced
            else {"quantity": round(units)}
        )
        self.add("demand", market=market, product=product, start=START.isoformat(), end=self.end, **demand)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--size", type=int, default=1)
    arguments = parser.parse_args()
    shape = Shape.drawn(arguments.seed, arguments.size)
    print(write_network(arguments.folder, shape, arguments.seed), shape)
