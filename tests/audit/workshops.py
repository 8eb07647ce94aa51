"""Small random short forms by the day, with classes of demand that compete for few goods."""

from audit.dice import Dice
from cases import checked_short, day

DAYS = 9
RECIPES = {"bike": ("frame", "tyre"), "cart": ("frame", "tube"), "frame": ("tube",), "tube": (), "tyre": ()}


def table(rows):
    """In the form that `checked_short` takes."""
    lines = [rows[0], *(("" if cell is None else cell for cell in row.values()) for row in rows)]
    return "|".join(",".join(map(str, line)) for line in lines)


def workshop(seed, **settings):
    dice = Dice(seed)
    items = [
        {
            "product": name,
            "source": "make" if parts else "buy",
            "lead_time": dice.choice(("0d", "1d", "1d", "2d") if parts else ("1d", "3d", "4d")),
            "on_hand": dice.maybe(0.7, 4, 12, 30),
            "unit_cost": dice.choice((0, 1, 3)),
            "holding_cost_per_day": dice.choice((0, 0.1, 0.5)),
            "order_cost": dice.maybe(0.15, 5),
            "min_order": dice.maybe(0.2, 6),
            "order_multiple": dice.maybe(0.15, 2.5, 4),
            "safety_stock": dice.maybe(0.3, 5),
            "safety_time": dice.maybe(0.15, "2d"),
            "shelf_life": dice.maybe(0.08, "4d"),
            "price": dice.maybe(0.7, 10, 40),
        }
        for name, parts in RECIPES.items()
    ]
    bom = [
        {"product": name, "component": part, "quantity": dice.choice((0.5, 1, 2))}
        for name, parts in RECIPES.items()
        for part in parts
    ]
    demand = [
        {
            "product": dice.choice(list(RECIPES)),
            "start": day(dice.randrange(DAYS)),
            "quantity": dice.choice((3, 7, 20)),
            "kind": dice.choice(("order", "order", "forecast")),
            "priority": dice.maybe(0.4, 1),
            "customer": dice.choice(("Ada", "Bo")),
            "reference": f"R{number}",
        }
        for number in range(8)
    ]
    settings = {"end": str(day(DAYS)), "working_days": dice.maybe(0.3, "mon-fri")} | settings
    given = {name: value for name, value in settings.items() if value is not None}
    return checked_short(given, items=table(items), bom=table(bom), demand=table(demand))[0]
