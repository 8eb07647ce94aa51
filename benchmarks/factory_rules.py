"""Adds the rules of orders and of sources to the tables of `large_factory.py`. Each returns its settings.

A rule goes to a share of the rows, as in a real export. `weekly` is each item's use in a week.
"""

import math
import random
from collections import defaultdict
from collections.abc import Mapping
from datetime import date, timedelta
from typing import Any

Row = dict[str, Any]
Rows = list[Row]
Tables = dict[str, Rows]


def add_order_rules(dice: random.Random, tables: Tables, weekly: Mapping[str, float], start: date) -> dict[str, str]:
    _forecasts_and_complete_orders(dice, tables, weekly, start)
    _open_and_firm_orders(dice, tables, weekly, start)
    _operations(dice, tables)
    for item in _some(dice, tables["items"], 0.1):
        item["max_order"] = math.ceil(weekly[item["product"]] * dice.uniform(1, 2))
    return {"order_period": "1w", "consume_backward": "7d", "consume_forward": "7d"}


def add_source_rules(dice: random.Random, tables: Tables, weekly: Mapping[str, float], start: date) -> dict[str, str]:
    items = {item["product"]: item for item in tables["items"]}
    bought = [item for item in items.values() if item["source"] == "buy"]
    for item in _some(dice, bought, 0.3):
        item["unit"] = "piece"
        usual = {"product": item["product"], "source": "buy"}
        quick = {"supplier": "wholesaler", "lead_time": "2d", "unit_cost": round(item["unit_cost"] * 1.3 * 12, 2)}
        tables["sources"] += [usual, usual | quick | {"unit": "box", "preference": dice.choice([1, 2])}]
    tables["unit_conversions"] = [{"unit": "box", "quantity": 12}]
    of_bought = [line for line in tables["bom"] if items[line["component"]]["source"] == "buy"]
    for number, line in enumerate(_some(dice, of_bought, 0.05)):
        other = items[line["component"]] | {"product": f"{line['component']}-{number}", "safety_stock": None}
        tables["bom"].append(line | {"component": other["product"]})
        if number % 2:
            line["valid_to"] = tables["bom"][-1]["valid_from"] = start + timedelta(days=dice.randint(28, 90))
            tables["items"].append(other | {"on_hand": 0})
        else:
            line |= {"alternative_group": f"part {number}", "preference": 2}
            tables["bom"][-1]["alternative_group"] = line["alternative_group"]
            tables["items"].append(
                other | {"source": "none", "supplier": None, "on_hand": round(weekly[line["product"]])}
            )
    return {}


RULES = {"orders": add_order_rules, "sources": add_source_rules}


def _some(dice: random.Random, rows: Rows, share: float) -> Rows:
    return dice.sample(rows, math.ceil(share * len(rows)))


def _forecasts_and_complete_orders(
    dice: random.Random, tables: Tables, weekly: Mapping[str, float], start: date
) -> None:
    """The weeks that have orders get forecasts too, and so does the one before, whose order has been shipped."""
    orders = [row for row in tables["demand"] if row["kind"] == "order"]
    week = timedelta(weeks=1)
    for number, order in enumerate(orders):
        order["reference"] = f"SO-{number}"
        forecast = {"product": order["product"], "quantity": round(weekly[order["product"]]), "kind": "forecast"}
        tables["demand"].append(forecast | {"start": order["start"]})
        if order["start"] < start + week:
            shipped = order | {"start": order["start"] - week, "kind": "shipped", "reference": None}
            tables["demand"] += [forecast | {"start": order["start"] - week}, shipped]
    together = sorted(_some(dice, orders, 0.05), key=lambda order: (order["priority"], order["start"]))
    for first, second in zip(together[::2], together[1::2], strict=False):
        first["ship_complete"] = second["ship_complete"] = "yes"
        second["reference"] = first["reference"]


def _open_and_firm_orders(dice: random.Random, tables: Tables, weekly: Mapping[str, float], start: date) -> None:
    for number, item in enumerate(tables["items"]):
        bought = item["source"] == "buy"
        lead_days = int(item["lead_time"].removesuffix("d"))
        order = {"product": item["product"], "quantity": math.ceil(weekly[item["product"]]), "reference": f"O-{number}"}
        due = start + timedelta(days=lead_days + dice.randint(0, 14))
        draw = dice.random()
        if draw < 0.02:
            tables["firm_orders"].append(order | {"release_at": due - timedelta(days=lead_days)})
        elif bought and draw < 0.5:
            tables["receipts"].append(order | {"arrives_at": due, "fixed": dice.choice(["yes", "no", "no", "no"])})
        elif draw < 0.1:
            tables["receipts"].append(order | {"arrives_at": due, "started": "no"})


def _operations(dice: random.Random, tables: Tables) -> None:
    """A second operation takes half of the hours to another centre of the level, so loads stay much the same."""
    neighbours = defaultdict(list)
    for centre in tables["work_centres"]:
        neighbours[centre["work_centre"].partition("-")[0]].append(centre["work_centre"])
        centre |= {"count": 2, "hours_per_day": centre["hours_per_day"] / 2}
    for centre in _some(dice, tables["work_centres"], 0.3):
        centre |= {"overtime_cost": 40, "max_overtime_per_day": 2}
    for routing in _some(dice, tables["routings"], 0.3):
        routing["setup_group"] = dice.choice(["light", "dark"])
    for routing in _some(dice, tables["routings"], 0.3):
        centres = neighbours[routing["work_centre"].partition("-")[0]]
        other = centres[(centres.index(routing["work_centre"]) + 1) % len(centres)]
        routing["operation"] = 10
        if other != routing["work_centre"] and dice.random() < 1 / 3:
            tables["routings"].append(routing | {"work_centre": other})
        else:
            routing |= {name: routing[name] / 2 for name in ("hours_per_unit", "setup_hours")}
            tables["routings"].append(routing | {"work_centre": other, "operation": 20})
