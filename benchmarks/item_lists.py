"""Writes an ERP's export in the short form. Usage: python benchmarks/item_lists.py FOLDER [--items N] [--seed N]

It has five levels and 52 weeks, with unit and holding costs, lead times, stock, safety stock and open orders, but no
capacities or order costs. Some demand lies inside its lead time, as it does in real data.
"""

import argparse
import random
from collections import defaultdict
from datetime import date, timedelta
from pathlib import Path

from networks import write_tables

START = date(2027, 1, 4)
LEVELS = 5
WEEKS = 52


def write_item_list(folder: Path, items: int, seed: int = 0) -> Path:
    dice = random.Random(seed)
    tables: dict[str, list[dict[str, object]]] = defaultdict(list)
    levels = [[f"L{level}-{number}" for number in range(items // LEVELS)] for level in range(LEVELS)]
    weekly = defaultdict(float, {name: dice.lognormvariate(3, 0.7) for name in levels[0]})
    for level, names in enumerate(levels[:-1]):
        for number, name in enumerate(names):
            for component in sorted({levels[level + 1][number], dice.choice(dice.choice(levels[level + 1 :]))}):
                quantity = dice.choice([1, 1, 1, 2])
                tables["bom"].append({"product": name, "component": component, "quantity": quantity})
                weekly[component] += quantity * weekly[name]
    for level, names in enumerate(levels):
        for name in names:
            bought = level == LEVELS - 1
            lead_weeks = dice.randint(1, 3) if bought else dice.randint(0, 1)
            item = {
                "product": name,
                "source": "buy" if bought else "make",
                "supplier": f"supplier{dice.randrange(max(items // 100, 1))}" if bought else None,
                "lead_time": f"{lead_weeks}w",
                "unit_cost": round(dice.uniform(0.5, 5), 2),
                "holding_cost_per_day": round(0.003 * (LEVELS - level) ** 2 * dice.uniform(0.9, 1.1), 4),
                "on_hand": round(weekly[name] * (lead_weeks + dice.uniform(0, 2))),
                "safety_stock": round(weekly[name] / 2) if dice.random() < 0.2 else None,
            }
            tables["items"].append(item)
            if bought and dice.random() < 0.5:
                due = START + timedelta(weeks=dice.randint(1, lead_weeks))
                tables["receipts"].append({"product": name, "arrives_at": due, "quantity": round(weekly[name])})
    for name in levels[0]:
        for week in range(WEEKS):
            if quantity := round(weekly[name] * dice.uniform(0.3, 1.7)) * (dice.random() > 0.1):
                tables["demand"].append({"product": name, "start": START + timedelta(weeks=week), "quantity": quantity})
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "plan.toml").write_text(f'start = {START}\nend = {START + timedelta(weeks=WEEKS)}\nbucket = "1w"\n')
    write_tables(folder, tables)
    return folder


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--items", type=int, default=5000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    write_item_list(options.folder, options.items, options.seed)
