"""Writes manufacturers with the everyday rules. Usage: python benchmarks/everyday.py FOLDER [--goods N] [--seed N]

Everything is in whole units. Half of the bought items come in packs, with least orders, order costs and lead times
of their own. A fifth of the goods has a shelf life. Orders consume a forecast. Some recipes have a yield, scrap,
a phantom or a by-product, and some supplies have a price break.
"""

import argparse
import random
from collections import defaultdict
from pathlib import Path
from typing import Any

from manufacturers import START, Manufacturer, Shape
from networks import write_tables

WEEKS_WITH_ORDERS = 6
SHARE_WITH_A_RARE_RULE = 0.1


def write_everyday(folder: Path, seed: int, shape: Shape) -> Path:
    manufacturer = Manufacturer(shape, random.Random(seed))
    rules = _EverydayRules(manufacturer, random.Random(f"rules {seed}"))
    rules.add_whole_units()
    rules.add_order_rules()
    rules.add_recipe_rules()
    rules.add_shelf_lives()
    rules.add_orders()
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "plan.toml").write_text(
        f'name = "everyday-{seed}"\nstart = {START.isoformat()}\nend = {manufacturer.time(shape.periods)}\n'
        f'default_scale = "period"\nobjective = "{shape.objective}"\nuse_on_arrival = true\n'
    )
    write_tables(folder, {name: rows for name, rows in manufacturer.tables.items() if rows})
    return folder


class _EverydayRules:
    def __init__(self, manufacturer: Manufacturer, dice: random.Random) -> None:
        self.manufacturer = manufacturer
        self.dice = dice
        self.days = manufacturer.days
        self.tables: dict[str, list[dict[str, Any]]] = manufacturer.tables
        self.items = {item.name: item for level in manufacturer.levels for item in level}

    def rare(self) -> bool:
        return self.dice.random() < SHARE_WITH_A_RARE_RULE

    def add_whole_units(self) -> None:
        for product in self.tables["products"]:
            product["whole_units"] = True
        for stock in self.tables["stocks"]:
            stock["same_period_use"] = None

    def add_order_rules(self) -> None:
        dice = self.dice
        for supply in self.tables["supplies"][::2]:
            item = self.items[supply["product"]]
            pack = max(pack for pack in (2, 6, 12, 24, 50, 100, 250) if pack <= max(item.rate * dice.random(), 2))
            supply["order_multiple"] = pack
            supply["min_order"] = pack * max(2, round(item.rate * dice.uniform(0.5, 2) / pack))
            supply["order_cost"] = round(0.01 * item.value * item.rate * dice.uniform(0, 2), 2)
            supply["lead_time"] = dice.choice([f"{self.days}d", f"{2 * self.days}d", "3wd"])
            if self.rare():
                key = {"supplier": supply["supplier"], "product": item.name}
                cheaper = round(0.97 * supply["unit_cost"], 3)
                self.manufacturer.add("price_breaks", **key, from_quantity=3 * supply["min_order"], unit_cost=cheaper)
        # A factory holds stock for its lead times.
        ordered_ahead = {supply["product"] for supply in self.tables["supplies"] if supply.get("lead_time")}
        for stock in self.tables["stocks"]:
            if stock["product"] in ordered_ahead:
                stock["initial"] += round(2 * self.items[stock["product"]].rate)

    def add_recipe_rules(self) -> None:
        add = self.manufacturer.add
        recipes = defaultdict(list)
        for row in self.tables["inputs"]:
            row["scrap"] = 0.03 if self.rare() else None
            recipes[row["machine"], row["product"]].append(row)
        sites = {machine["machine"]: machine["node"] for machine in self.tables["machines"]}
        for number, output in enumerate(self.tables["outputs"]):
            output["lead_time"] = self.dice.choice(["0d", f"{self.days}d"])
            output["yield_rate"] = 0.96 if self.rare() else None
            if self.rare():
                row = recipes[output["machine"], output["product"]][0]
                add("products", product=f"kit{number}")
                add("phantoms", product=f"kit{number}", component=row["component"], quantity=row["quantity"])
                row |= {"component": f"kit{number}", "quantity": 1}
            if self.rare():
                key = {column: output[column] for column in ("machine", "mode", "product")}
                add("products", product=f"offcut{number}")
                add("by_products", **key, by_product=f"offcut{number}", quantity=0.1)
                add("stocks", node=sites[output["machine"]], product=f"offcut{number}", holding_cost_per_day=0.0001)

    def add_shelf_lives(self) -> None:
        lives = {item.name: self.dice.randint(3, 8) for item in self.manufacturer.levels[0][::5]}
        for stock in self.tables["stocks"]:
            if stock["product"] in lives:
                stock["shelf_life"] = f"{lives[stock['product']] * self.days}d"
                stock["expiry_cost"] = round(0.1 * self.items[stock["product"]].value, 3)

    def add_orders(self) -> None:
        """The nearer the period, the more of its forecast has been ordered."""
        forecasts = list(self.tables["demand"])
        starts = [self.manufacturer.time(period) for period in range(WEEKS_WITH_ORDERS)]
        for number, forecast in enumerate(forecasts):
            forecast["kind"] = "forecast"
            if forecast["start"] not in starts:
                continue
            share = self.dice.uniform(0.6, 1.3) * (1 - starts.index(forecast["start"]) / WEEKS_WITH_ORDERS)
            if quantity := round(forecast["quantity"] * share):
                key = {column: forecast[column] for column in ("market", "product", "start")}
                self.manufacturer.add("demand", **key, quantity=quantity, kind="order", reference=f"SO-{number}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--goods", type=int, default=500)
    parser.add_argument("--weeks", type=int, default=26)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--objective", choices=("cost", "service"), default="cost")
    options = parser.parse_args()
    shape = Shape(goods=options.goods, periods=options.weeks, objective=options.objective)
    write_everyday(options.folder, options.seed, shape)
