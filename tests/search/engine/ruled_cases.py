"""Small random short forms with the rules of open orders, work, order sizes and sources."""

import random
from dataclasses import replace

import polars as pl
from cases import day, read_short
from chainplan.schemas.case import Case
from chainplan.tasks.validate import validate

ORDER_RULES = ("receipts", "firm", "work", "sizes", "period", "complete", "forecast")
SOURCE_RULES = ("sources", "alternatives", "sites")


def ruled_factory(seed, rules=ORDER_RULES, **settings):
    return validate(read_ruled_factory(seed, rules, **settings), expectations=False)[0]


def after_news(case, plan, seed):
    """The case with that plan's orders as the previous ones, and with some of its demand changed."""
    dice = random.Random(seed)
    picks = case["machines"].filter("picking")["machine"].implode()
    orders = {
        "previous_batches": plan["production"]
        .filter(~pl.col("machine").is_in(picks))
        .with_columns(released_at="start"),
        "previous_shipments": plan["shipments"].filter(pl.col("serves").is_null()),
    }
    tables = {
        name: rows.with_columns(row=pl.int_range(pl.len()), order_id=pl.lit("old")).select(case[name].columns)
        for name, rows in orders.items()
    }
    factors = pl.Series([dice.choice([0.0, 1.0, 1.0, 1.0, 2.0]) for _ in range(case["demand"].height)])
    tables["demand"] = case["demand"].with_columns(pl.col("quantity") * factors)
    return Case(replace(case.settings, steady_zone="4d"), {**case.tables, **tables})


def read_ruled_factory(seed, rules=ORDER_RULES, days=10, **settings):
    """Two goods of a part and two materials. Each of the `rules` is in about three of five cases."""
    dice = random.Random(seed)
    on = {rule for rule in rules if dice.random() < 0.6}
    tables = {"items": _items(dice, on), "bom": _bom(on), "demand": _demand(dice, on, days)}
    for rule, add in _ADDITIONS.items():
        if rule in on:
            add(dice, tables, days)
    if "sites" in on:
        for rows in (tables[name] for name in tables if name not in ("bom", "routings")):
            for row in rows:
                row.setdefault("site", "plant")
    given = {"end": str(day(days))}
    given |= {"working_days": "mon-fri"} if dice.random() < 0.3 else {}
    given |= {"bucket": "2d"} if dice.random() < 0.1 else {}
    given |= {"order_period": "1w"} if "period" in on else {}
    given |= {"consume_backward": "3d"} if "forecast" in on else {}
    return read_short(given | settings, **{name: _as_text(rows) for name, rows in tables.items() if rows})


def _as_text(rows):
    header = list(dict.fromkeys(name for row in rows for name in row))
    return "|".join(
        ",".join(map(str, line)) for line in (header, *([row.get(name, "") for name in header] for row in rows))
    )


def _items(dice, on):
    items = []
    for product, source in (("A", "make"), ("B", "make"), ("P", "make"), ("R", "buy"), ("S", "buy")):
        item = {"product": product, "source": source, "lead_time": f"{dice.randint(0, 2 + (source == 'buy'))}d"}
        item |= {"on_hand": dice.choice([0, 0, 5, 20]), "unit_cost": dice.randint(1, 4)}
        item |= {"order_cost": dice.choice([0, 0, 8]), "holding_cost_per_day": dice.choice([0, 0.1, 0.3])}
        item["safety_stock"] = dice.choice([0, 0, 0, 4])
        item |= dice.choice([{}] * 8 + [{"shelf_life": "4d"}, {"whole_units": True}])
        if "sizes" in on and dice.random() < 0.5:
            item |= {
                "max_order": dice.choice([10, 15]),
                "min_order": dice.choice([0, 7]),
                "order_multiple": dice.choice([0, 5]),
            }
        items.append(item)
    return items


def _bom(on):
    lines = [("A", "P", 1), ("B", "P", 1), ("B", "S", 1), ("P", "R", 2)]
    rows = [{"product": product, "component": part, "quantity": quantity} for product, part, quantity in lines]
    if "alternatives" in on:
        rows[-1] |= {"alternative_group": "g", "preference": 1}
        rows.append({"product": "P", "component": "S", "quantity": 1, "alternative_group": "g", "preference": 2})
    return rows


def _demand(dice, on, days):
    rows = []
    for number in range(6):
        row = {
            "product": dice.choice("AABBP"),
            "start": day(dice.randint(1, days - 2)),
            "quantity": dice.randint(3, 14),
        }
        row |= {"kind": "order", "priority": dice.choice([1, 2]), "reference": f"SO{number // 2}"}
        rows.append(row | {"ship_complete": "complete" in on and number < 4})
    if "forecast" in on:
        rows += [{"product": "A", "start": day(when), "quantity": 12, "kind": "forecast"} for when in (-2, 3, 7)]
    return rows


def _add_receipts(dice, tables, days):
    tables["receipts"] = [
        {"product": dice.choice("RRSPA"), "arrives_at": day(dice.randint(1, days + 1)), "quantity": dice.randint(4, 30)}
        | {"reference": f"PO{number}", "fixed": dice.random() < 0.2, "started": dice.random() < 0.5}
        for number in range(3)
    ]


def _add_firm_orders(dice, tables, days):
    tables["firm_orders"] = [
        {
            "product": dice.choice("ABPPR"),
            "release_at": day(dice.randint(0, days // 2)),
            "quantity": dice.randint(3, 12),
        }
        for _ in range(2)
    ]


def _add_work(dice, tables, _):
    tables["work_centres"] = [
        {
            "work_centre": "cut",
            "hours_per_day": dice.choice([6, 10]),
            "overtime_cost": 2,
            "max_overtime_per_day": dice.choice([0, 3]),
        },
        {"work_centre": "weld", "hours_per_day": dice.choice([4, 8])},
    ]
    tables["routings"] = [
        {"product": product, "work_centre": centre, "operation": operation}
        | {
            "hours_per_unit": dice.choice([0.2, 0.5]),
            "setup_hours": dice.choice([0, 1, 2]),
            "setup_group": dice.choice(["", "g"]),
        }
        for product in "ABP"
        for operation, centre in dice.sample([(10, "cut"), (10, "weld"), (20, "weld"), (30, "cut")], dice.randint(1, 3))
    ]


def _add_sources(dice, tables, _):
    second = {"lead_time": f"{dice.randint(0, 1)}d", "unit_cost": dice.randint(2, 9), "preference": dice.choice([1, 2])}
    tables["sources"] = [
        {"product": "R", "source": "buy", "supplier": "far", "capacity_per_day": dice.choice(["", 12])},
        {"product": "R", "source": "buy", "supplier": "near"} | second,
        {"product": "P", "source": "make"},
        {
            "product": "P",
            "source": "buy",
            "supplier": "near",
            "lead_time": "2d",
            "unit_cost": 12,
            "preference": dice.choice([1, 2]),
        },
    ]


def _add_depot(dice, tables, days):
    depot = {"product": "A", "site": "depot"}
    tables["items"].append(
        depot | {"source": "transfer", "supplier": "plant", "lead_time": "1d", "order_cost": dice.choice([0, 5])}
    )
    tables["demand"] += [
        depot | {"start": day(dice.randint(2, days - 1)), "quantity": 6, "kind": "order"} for _ in range(2)
    ]
    if dice.random() < 0.5:
        tables.setdefault("firm_orders", []).append(depot | {"release_at": day(1), "quantity": 8})


_ADDITIONS = {
    "receipts": _add_receipts,
    "firm": _add_firm_orders,
    "work": _add_work,
    "sources": _add_sources,
    "sites": _add_depot,
}
