"""Writes a factory in the short form. Usage: python benchmarks/large_factory.py FOLDER [OPTIONS]

It has five levels and 365 daily buckets. Every finished good is wanted once a week: ordered for the first four weeks,
and forecast after that. Every item has an order cost. Work centres are loaded to 85%, with one setup an item and week.

With `--sites`, each site has all items, its own customers and its own work centres, and some parts come from one site.
`--rules orders sources` adds those of `factory_rules.py` to the same factory of one site.
"""

import argparse
import math
import random
from collections import defaultdict
from collections.abc import Collection
from datetime import date, timedelta
from pathlib import Path

from factory_rules import RULES, Row, Rows, Tables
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
BOUGHT_CENTRALLY = 0.3
MADE_CENTRALLY = 0.1


def write_large_factory(
    folder: Path, items: int, seed: int = 0, days: int = DAYS, sites: int = 1, rules: Collection[str] = ()
) -> Path:
    """`items` is the number at each site, rounded down to a multiple of the levels. `rules` are keys of `RULES`."""
    dice = random.Random(seed)
    levels = [[f"L{level}-{number}" for number in range(items // LEVELS)] for level in range(LEVELS)]
    places = [chr(ord("A") + number) for number in range(sites)]
    weekly = {site: defaultdict(float, {name: dice.lognormvariate(3, 0.5) for name in levels[0]}) for site in places}
    recipes = _recipes(dice, levels)
    origins = _origins(dice, levels, places) if sites > 1 else {}
    for name in (name for names in levels for name in names):
        if origin := origins.get(name):
            weekly[origin][name] += sum(weekly[site][name] for site in places if site != origin)
        for site in [origin] if origin else places:
            for component, quantity in recipes.get(name, {}).items():
                weekly[site][component] += quantity * weekly[site][name]
    tables: Tables = defaultdict(list)
    for site in places:
        moved = {name: origin for name, origin in origins.items() if origin != site}
        made = [[name for name in names if name not in moved] for names in levels]
        centres, routings = _work_centres(dice, made, weekly[site])
        at_site = {
            "items": [_moved(row, moved.get(row["product"])) for row in _items(dice, levels, recipes, weekly[site])],
            "demand": [row for name in levels[0] for row in _demand(dice, name, weekly[site][name], days)],
            "work_centres": centres,
            "routings": routings,
        }
        for table, rows in at_site.items():
            tables[table] += (row | {"site": site} for row in rows) if sites > 1 else rows
    tables["bom"] = [
        {"product": name, "component": component, "quantity": quantity}
        for name, recipe in recipes.items()
        for component, quantity in recipe.items()
    ]
    settings = {"name": f"large-factory-{items}", "start": str(START), "end": f"{days}d", "bucket": "1d"}
    for rule in sorted(rules):
        settings |= RULES[rule](random.Random(seed), tables, weekly[places[0]], START)
    folder.mkdir(parents=True, exist_ok=True)
    write_tables(folder, {name: _with_all_columns(rows) for name, rows in tables.items()})
    lines = (f'{key} = "{value}"\n' for key, value in settings.items())
    (folder / "plan.toml").write_text("".join(lines), encoding="utf-8")
    return folder


def _with_all_columns(rows: Rows) -> Rows:
    empty = dict.fromkeys(column for row in rows for column in row)
    return [empty | row for row in rows]


def _origins(dice: random.Random, levels: list[list[str]], sites: list[str]) -> dict[str, str]:
    """The items that one site buys or makes for all."""
    shares = ((levels[-1], BOUGHT_CENTRALLY), (levels[-2], MADE_CENTRALLY))
    return {name: dice.choice(sites) for names, share in shares for name in names if dice.random() < share}


def _moved(item: Row, origin: str | None) -> Row:
    return item | {"source": "transfer", "supplier": origin, "lead_time": "2d", "unit_cost": 0.05} if origin else item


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


def _demand(dice: random.Random, name: str, mean: float, days: int) -> Rows:
    priority = dice.choice([1, 2, 2])
    return [
        {
            "product": name,
            "start": START + timedelta(days=day),
            "quantity": max(round(mean * dice.uniform(0.7, 1.3)), 1),
            "kind": "order" if week < WEEKS_OF_ORDERS else "forecast",
            "priority": priority if week < WEEKS_OF_ORDERS else None,
        }
        for week, day in enumerate(range(dice.randrange(7), days, 7))
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--items", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--days", type=int, default=DAYS)
    parser.add_argument("--sites", type=int, default=1)
    parser.add_argument("--rules", nargs="+", choices=sorted(RULES), default=[])
    arguments = parser.parse_args()
    if arguments.rules and arguments.sites > 1:
        parser.error("--rules is for one site")
    write_large_factory(**vars(arguments))


if __name__ == "__main__":
    main()
