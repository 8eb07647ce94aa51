"""Small random cases that have only rules which the structure holds."""

from dataclasses import replace

from audit.dice import Dice
from audit.everyday_cases import EverydayCase
from audit.random_cases import FLOORS
from cases import day, read_short
from chainplan.tasks.validate import validate

_LEFT_OUT = (
    *("storage", "fleet", "vehicle_modes", "vehicle_arrivals", "firm_trips", "firm_schedule", "machine_state"),
    *("changeovers", "substitutes", "previous_shipments", "previous_batches"),
)
_PLAIN_MODE = ("machine", "mode", "shared_capacity", "valid_from", "valid_to")
_PARTS = {
    "bike": ("frame", "kit"),
    "cart": ("frame", "tube"),
    "kit": ("tyre",),
    "frame": ("tube",),
    "tube": (),
    "tyre": (),
}


def network(seed):
    """Full tables, with mixed scales and zones, calendars, dated rows, by-products, phantoms and shelf lives."""
    case = EverydayCase(seed)
    tables = case.tables
    for name in _LEFT_OUT:
        tables[name].clear()
    for name in (*FLOORS, "max_target_distance", "change_cost", "previous_end", "vehicle_scales"):
        case.settings.pop(name, None)
    case.settings["objective"] = case.dice.choice(("profit", "cost", "service"))
    tables["lanes"] = [_carrier(row) for row in tables["lanes"] if row["lane"] in ("buy", "out", "far", "near")]
    tables["lane_products"] = [
        row | {"capacity_per_hour": None, "compartment": None}
        for row in tables["lane_products"]
        if row["lane"] == "out"
    ]
    tables["modes"] = [{name: row.get(name) for name in _PLAIN_MODE} for row in tables["modes"]]
    for name in ("modes", "outputs", "inputs", "by_products", "resource_use"):
        tables[name] = [row for row in tables[name] if row["mode"] == "A"]
    tables["by_products"] = [row for row in tables["by_products"] if row["by_product"] != "ore"]
    tables["inputs"] = [row for row in tables["inputs"] if row["component"] in ("ore", "kit")]
    tables["phantoms"] = [row for row in tables["phantoms"] if row["component"] != "b"]
    tables["receipts"] = [row for row in tables["receipts"] if row["node"] in ("plant", "depot")]
    case.set_steady("nodes", {}, cross_dock=None)
    case.set_steady("machines", {}, flow="discrete")
    case.set_steady("outputs", {}, batch_time=None)
    case.set_steady("stocks", {}, target_stock=None, target_penalty_per_day=None)
    case.set_steady("markets", {}, curve="fixed", price=10, price_min=None, price_max=None, max_lateness=None)
    # Each period of a market then has one departure that can serve it.
    for lane, market in (("far", "north"), ("near", "south")):
        scale = case.dice.choice(("fine", "middle", "coarse"))
        case.set_steady("lanes", {"lane": lane}, scale=scale, calendar=None, lead_time=None)
        case.set_steady("markets", {"market": market}, scale=scale)
    case.set_steady("demand", {}, slope=None)
    return case.case()


def _carrier(row):
    row = row | {"kind": "carrier", "vehicle": None, "return_time": None, "capacity_per_hour": None}
    is_to_market = row["lane"] in ("far", "near")
    return row | dict.fromkeys(("fixed_cost", "min_quantity", "max_quantity")) if is_to_market else row


def factory(seed, days=12, lots=True, penalty=None):
    """With a `penalty` for a day of lateness, the objective is the cost."""
    case = validate(read_factory(seed, days, lots), expectations=False)[0]
    if penalty is None:
        return case
    markets = case["markets"].with_columns(backorder_cost_per_day=float(penalty), lost_sale_cost=4.0 * penalty)
    return replace(case, settings=replace(case.settings, objective="cost"), tables=case.tables | {"markets": markets})


def read_factory(seed, days=12, lots=True, orders=8, **settings):
    """A short form by the day, whose classes of demand compete for few goods and hours."""
    dice = Dice(seed)
    stocked = [name for name in _PARTS if name != "kit"]
    made = [name for name in stocked if _PARTS[name]]
    items = [_item(dice, name) for name in stocked]
    if not lots:
        items = [item | dict.fromkeys(("order_cost", "min_order", "order_multiple")) for item in items]
    items.append(dict.fromkeys(items[0]) | {"product": "kit", "source": "phantom"})
    bom = [
        {"product": name, "component": part, "quantity": dice.choice((0.5, 1, 2))}
        for name, parts in _PARTS.items()
        for part in parts
    ]
    demand = [
        {
            "product": dice.choice(stocked),
            "start": day(dice.randrange(days)),
            "quantity": dice.choice((3, 7, 20)),
            "kind": dice.choice(("order", "order", "forecast")),
            "priority": dice.maybe(0.4, 1),
        }
        for _ in range(8)
    ]
    tables = {"items": items, "bom": bom, "demand": demand[:orders]}
    if dice.chance(0.6) and lots:
        hours = {"hours_per_day": dice.choice((4, 8)), "overtime_cost": dice.maybe(0.3, 3)}
        tables["work_centres"] = [{"work_centre": "line", **hours}]
        tables["routings"] = [
            {
                "product": name,
                "work_centre": "line",
                "hours_per_unit": dice.choice((0, 0.2, 0.5)),
                "setup_hours": dice.choice((1, 3)),
            }
            for name in made
        ]
    if dice.chance(0.2):
        tables["firm_orders"] = [{"product": "tyre", "release_at": day(1), "quantity": 20}]
    settings = {"end": str(day(days)), "working_days": dice.choice(("mon-fri", "mon-sun", "mon-sun"))} | settings
    return read_short(settings, **{name: _text(rows) for name, rows in tables.items()})


def _item(dice, name):
    return {
        "product": name,
        "source": "make" if _PARTS[name] else "buy",
        "lead_time": dice.choice(("0d", "1d", "1d", "2d") if _PARTS[name] else ("1d", "3d", "4d")),
        "on_hand": dice.maybe(0.7, 4, 12, 30),
        "unit_cost": dice.choice((0, 1, 3)),
        "holding_cost_per_day": dice.choice((0, 0.1, 0.5)),
        "order_cost": dice.maybe(0.3, 5),
        "min_order": dice.maybe(0.2, 6),
        "order_multiple": dice.maybe(0.2, 2.5, 4),
        "safety_stock": dice.maybe(0.3, 5),
        "safety_time": dice.maybe(0.15, "2d"),
        "shelf_life": dice.maybe(0.08, "4d"),
        "price": dice.maybe(0.7, 10, 40),
    }


def _text(rows):
    lines = [rows[0], *(("" if cell is None else cell for cell in row.values()) for row in rows)]
    return "|".join(",".join(map(str, line)) for line in lines)
