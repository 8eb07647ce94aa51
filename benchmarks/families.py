"""Writes a seeded plant whose families of items share a setup. Usage: python benchmarks/families.py FOLDER [--seed N]

Each good has one part. Both are made in families, on a work centre each, whose setups take scarce hours. Demand waits.
"""

import argparse
import random
from collections import defaultdict
from datetime import datetime, timedelta
from pathlib import Path

from networks import write_tables

START = datetime(2027, 1, 4)
MEAN_DEMAND = 10
SETUP_SHARE = 0.25
"""Of a work centre's day."""


def write_families(
    folder: Path, seed: int, families: int = 4, members: int = 2, days: int = 16, *, as_product: bool = False
) -> Path:
    """A family's setup is a `setup_group` or, `as_product`, that of its hours: a product that cannot be stored."""
    dice = random.Random(seed)
    tables: dict[str, list[dict[str, object]]] = defaultdict(list)
    goods = [(family, f"{family}-{member}") for family in range(families) for member in range(members)]
    hours = MEAN_DEMAND * len(goods) / 0.6

    def made(product: str, **stock: object) -> dict[str, str]:
        key = {"machine": product, "mode": "run", "product": product}
        tables["products"].append({"product": product})
        tables["stocks"].append({"node": "plant", "product": product, "same_period_use": True, **stock})
        tables["machines"].append({"machine": product, "node": "plant"})
        tables["modes"].append({"machine": product, "mode": "run"})
        tables["outputs"].append(key | {"max_batch": hours})
        return key

    for level, holding in (("good", 2.0), ("part", 0.5)):
        use = {"resource": f"{level} line", "hours_per_unit": 1, "hours_per_batch": SETUP_SHARE * hours}
        tables["resources"].append({"resource": f"{level} line", "hours_per_day": hours})
        for family in range(families * as_product):
            tables["resource_use"].append(made(f"{level} hours {family}", capacity=0) | use)
        for family, name in goods:
            key = made(f"{level} {name}", holding_cost_per_day=round(holding * dice.uniform(0.7, 1.3), 2))
            if level == "good":
                tables["inputs"].append(key | {"component": f"part {name}", "quantity": 1})
            if as_product:
                tables["inputs"].append(key | {"component": f"{level} hours {family}", "quantity": 1})
            else:
                tables["resource_use"].append(key | use | {"setup_group": f"family {family}"})
    for _, name in goods:
        market = {"market": "customers", "product": f"good {name}"}
        late = {"backorders": True, "billing": "delivery", "backorder_cost_per_day": dice.randint(8, 16)}
        tables["markets"].append(market | late)
        for day in range(days):
            start = (START + timedelta(days=day)).isoformat()
            tables["demand"].append(market | {"start": start, "quantity": dice.randint(0, 2 * MEAN_DEMAND)})
    tables["nodes"] = [{"node": "plant", "kind": "site"}, {"node": "customers", "kind": "market"}]
    tables["lanes"] = [{"lane": "sales", "origin": "plant", "destination": "customers", "kind": "carrier"}]
    tables["time_scales"] = [{"scale": "day", "step": "1d"}]
    end = START + timedelta(days=days)
    settings = f'name = "families"\nstart = {START.isoformat()}\nend = {end.isoformat()}\n'
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "plan.toml").write_text(settings + 'default_scale = "day"\nobjective = "cost"\n')
    write_tables(folder, tables)
    return folder


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--as-product", action="store_true", help="states each family's hours as a product")
    options = parser.parse_args()
    write_families(options.folder, options.seed, as_product=options.as_product)
