"""Small random cases in the short form, with the rules of orders and of master data."""

import random

from cases import day


def random_short_form(seed, share=0.3):
    """The tables, as lists of rows, and the settings. Each rule is drawn with the chance `share`."""
    draw = random.Random(seed)

    def maybe(*values):
        return draw.choice(values) if draw.random() < share else None

    def date(first, last):
        return str(day(draw.randint(first, last)))

    def terms():
        return {
            "lead_time": draw.choice(["0d", "1d", "2d", "3d", "2wd"]),
            "unit_cost": draw.randint(1, 9),
            "order_cost": maybe(5, 20),
            "min_order": maybe(4, 10),
            "max_order": maybe(10, 25),
            "order_multiple": maybe(2, 5),
        }

    kinds = {"A": "make", "B": maybe("phantom") or "make", "C": "buy", "D": maybe("none") or "buy"}
    site = maybe("north")
    items = [
        {"product": name, "source": source, "site": site, "unit": "kg"}
        | ({} if source == "phantom" else {"on_hand": maybe(5, 30), "whole_units": maybe(True), **terms()})
        for name, source in kinds.items()
    ]
    bom = [
        {"product": "A", "component": "B", "quantity": draw.randint(1, 2)},
        {"product": "A", "component": "C", "quantity": 500, "unit": "g", "scrap": maybe(0.1)},
        {"product": "B", "component": "C", "quantity": 1},
        {"product": "B", "component": "D", "quantity": 2},
    ]
    if maybe(True):
        bom[2] |= {"alternative_group": "filler", "preference": maybe(2)}
        bom[3] |= {"alternative_group": "filler"}
    if switch := maybe(date(2, 9)):
        bom[2]["valid_from"] = bom[3]["valid_to"] = switch
    sources = []
    for name in ("A", "C"):
        if maybe(True):
            other = {"supplier": maybe("acme"), "preference": maybe(2), "valid_from": maybe(date(1, 6)), **terms()}
            sources += [{"product": name, "source": kinds[name]}, {"product": name, "source": "buy", **other}]
    routings = [{"product": "A", "work_centre": "saw", "operation": maybe(1)}]
    routings += [{"product": "A", "work_centre": "mill", "operation": maybe(1, 2)}] * bool(maybe(True))
    routings += [{"product": "B", "work_centre": "saw"}] * (kinds["B"] == "make")
    for row in routings:
        row |= {"hours_per_unit": draw.choice([0.25, 1, 2]), "setup_hours": maybe(1, 3), "setup_group": maybe("oak")}
    centres = [
        {"work_centre": name, "hours_per_day": 8, "count": maybe(2)}
        | (maybe({"overtime_cost": 3, "max_overtime_per_day": 2}) or {})
        for name in ("saw", "mill")
    ]
    demand = [
        {"product": draw.choice("AAC"), "start": date(-2, 13), "quantity": draw.randint(1, 15), "site": site}
        | (maybe({"kind": "forecast"}, {"kind": "shipped"}) or {"kind": "order", "priority": maybe(1)})
        for _ in range(draw.randint(2, 6))
    ]
    if maybe(True):
        together = {"kind": "order", "reference": "SO-1", "ship_complete": True, "quantity": 3, "site": site}
        demand += [together | {"product": name, "start": date(0, 9)} for name in "AC"]
    receipts = [
        {"product": name, "arrives_at": date(1, 12), "quantity": 10, "site": site, "reference": f"open {name}"}
        | {"fixed": maybe(True), "started": maybe(False)}
        for name in "AC"
        if maybe(True)
    ]
    firm = [{"product": name, "release_at": date(0, 6), "quantity": 7, "site": site} for name in "AC" if maybe(True)]
    if site:
        sources = [row | {"site": site} for row in sources]
        items.append({"product": "A", "site": "south", "source": "transfer", "supplier": site, **terms()})
        demand.append({"product": "A", "site": "south", "start": date(3, 13), "quantity": 6, "kind": "order"})
    tables = {
        "items": items,
        "sources": sources,
        "bom": bom,
        "routings": routings,
        "work_centres": centres,
        "demand": demand,
        "receipts": receipts,
        "firm_orders": firm,
    }
    settings = {
        "start": "2027-01-04",
        "end": "3w",
        "bucket": maybe("1d", "1w"),
        "working_days": maybe("mon-fri"),
        "order_period": maybe("1w"),
        "consume_backward": maybe("7d"),
        "holding_rate": maybe(3.65),
    }
    return {name: _with_all_columns(rows) for name, rows in tables.items() if rows}, settings


def _with_all_columns(rows):
    empty = dict.fromkeys(column for row in rows for column in row)
    return [empty | row for row in rows]
