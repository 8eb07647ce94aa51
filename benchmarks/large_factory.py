"""Writes a factory in the short form. Usage: python benchmarks/large_factory.py FOLDER [--items N] [--seed N]

It has five levels and 365 daily buckets. Every finished good is wanted once a week: ordered for the first four weeks,
and forecast after that. Every item has an order cost. Work centres are loaded to 85%, with one setup an item and week.
"""

import argparse
import math
import random
from collections import defaultdict
from datetime import date, timedelta
from pathlib import Path

from networks import write_tables

START = date(2027, 1, 4)
DAYS = 365
LEVELS = 5
LOAD = 0.85
HOURS_PER_DAY = 16
ITEMS_PER_CENTRE = 25
ITEMS_PER_SUPPLIER = 20
SETUP_HOURS = (0.25, 0.5, 1.0)
WEEKS_OF_ORDERS = 4

Rows = list[dict[str, object]]


def write_large_factory(folder: Path, items: int, seed: int = 0) -> Path:
    """`items` is rounded down to a multiple of the levels."""
    dice = random.Random(seed)
    levels = [[f"L{level}-{number}" for number in range(items // LEVELS)] for level in range(LEVELS)]
    weekly = defaultdict(float, {name: dice.lognormvariate(3, 0.5) for name in levels[0]})
    recipes = _recipes(dice, levels)
    for name, recipe in recipes.items():
        for component, quantity in recipe.items():
            weekly[component] += quantity * weekly[name]
    centres, routings = _work_centres(dice, levels, weekly)
    tables = {
        "items": _items(dice, levels, recipes, weekly),
        "bom": [
            {"product": name, "component": component, "quantity": quantity}
            for name, recipe in recipes.items()
            for component, quantity in recipe.items()
        ],
        "demand": [row for name in levels[0] for row in _demand(dice, name, weekly[name])],
        "work_centres": centres,
        "routings": routings,
    }
    folder.mkdir(parents=True, exist_ok=True)
    write_tables(folder, tables)
    settings = f'name = "large-factory-{items}"\nstart = {START}\nend = "{DAYS}d"\nbucket = "1d"\n'
    (folder / "plan.toml").write_text(settings, encoding="utf-8")
    return folder


def _recipes(dice: random.Random, levels: list[list[str]]) -> dict[str, dict[str, int]]:
    """Parents come first. Each takes an item of the next level, and up to two that it shares with others."""
    recipes = {}
    for level, names in enumerate(levels[:-1]):
        for name, own in zip(names, levels[level + 1], strict=True):
            shared = [dice.choice(dice.choice(levels[level + 1 :])) for _ in range(dice.randint(1, 2))]
            recipes[name] = {component: dice.choice([1, 1, 1, 2]) for component in (own, *shared)}
    return recipes


def _items(
    dice: random.Random, levels: list[list[str]], recipes: dict[str, dict[str, int]], weekly: dict[str, float]
) -> Rows:
    rows: Rows = []
    value: dict[str, float] = {}
    suppliers = math.ceil(len(levels[-1]) / ITEMS_PER_SUPPLIER)
    for name in (name for names in reversed(levels) for name in names):
        bought = name not in recipes
        lead_days = dice.randint(3, 21) if bought else dice.randint(1, 3)
        unit_cost = round(dice.uniform(0.5, 5), 2)
        value[name] = unit_cost + sum(quantity * value[part] for part, quantity in recipes.get(name, {}).items())
        holding = value[name] * 0.25 / 365
        # The economic order covers this many days.
        cycle = dice.uniform(7, 28)
        row = {
            "product": name,
            "source": "buy" if bought else "make",
            "supplier": f"supplier-{dice.randrange(suppliers)}" if bought else None,
            "lead_time": f"{lead_days}d",
            "unit_cost": unit_cost,
            "order_cost": round(holding * weekly[name] / 7 * cycle**2 / 2, 2),
            "holding_cost_per_day": round(holding, 6),
            "on_hand": round(weekly[name] * (lead_days / 7 + dice.uniform(1, 2))),
            "safety_stock": round(weekly[name] / 2) if dice.random() < 0.2 else None,
        }
        rows.append(row)
    return rows


def _work_centres(dice: random.Random, levels: list[list[str]], weekly: dict[str, float]) -> tuple[Rows, Rows]:
    """The work centres, and the routings."""
    centres: Rows = []
    routings: Rows = []
    for level, names in enumerate(levels[:-1]):
        count = math.ceil(len(names) / ITEMS_PER_CENTRE)
        for number in range(count):
            centre = f"W{level}-{number}"
            setups = {name: dice.choice(SETUP_HOURS) for name in names[number::count]}
            shares = {name: dice.uniform(0.5, 1.5) for name in setups}
            hours = (LOAD * 7 * HOURS_PER_DAY - sum(setups.values())) / sum(shares.values())
            centres.append({"work_centre": centre, "hours_per_day": HOURS_PER_DAY})
            routings += (
                {
                    "product": name,
                    "work_centre": centre,
                    "hours_per_unit": float(f"{hours * shares[name] / weekly[name]:.4g}"),
                    "setup_hours": setup,
                }
                for name, setup in setups.items()
            )
    return centres, routings


def _demand(dice: random.Random, name: str, mean: float) -> Rows:
    priority = dice.choice([1, 2, 2])
    return [
        {
            "product": name,
            "start": START + timedelta(days=day),
            "quantity": max(round(mean * dice.uniform(0.7, 1.3)), 1),
            "kind": "order" if week < WEEKS_OF_ORDERS else "forecast",
            "priority": priority if week < WEEKS_OF_ORDERS else None,
        }
        for week, day in enumerate(range(dice.randrange(7), DAYS, 7))
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--items", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    write_large_factory(arguments.folder, arguments.items, arguments.seed)


if __name__ == "__main__":
    main()
