"""With no news and every due order placed, no order changes.

The ERP here carries out each night's first day from the plan's orders, issues and deliveries, and exports what
is then open.
"""

from collections import Counter
from datetime import date
from random import Random

import polars as pl
import pytest
from cases import day, sampled
from roll.erp import plan_night

FIRST = (date(2027, 3, 17) - day(0)).days
"""Berlin's clocks change on the 28th, and the twentieth night is in April."""
NIGHTS = 20
ZONE = "Europe/Berlin"


class Factory:
    def __init__(self, seed):
        d = self.dice = Random(seed)
        self.settings = {"timezone": ZONE, "working_days": "mon-fri", "order_period": d.choice((None, "1w"))}
        self.settings["end"] = d.choice((None, "12w"))
        made = [f"M{number}" for number in range(4)]
        bought = [f"B{number}" for number in range(4)]
        self.items = [self._item(name, "make" if name in made else "buy") for name in (*made, *bought)]
        self.stock = Counter({item["product"]: d.choice((0, 10, 60)) for item in self.items})
        self.bom = [
            {"product": name, "component": part, "quantity": d.choice((1, 2, 0.5))}
            for at, name in enumerate(made)
            for part in d.sample([*made[at + 1 :], *bought], 2)
        ]
        self.routings = [
            {"product": name, "work_centre": "shop", "hours_per_unit": 0.1, "setup_hours": 0.5} for name in made
        ]
        self.demand = [
            {"product": d.choice(made[:2]), "start": day(FIRST + d.randrange(-2, 45)), "quantity": d.randint(2, 30)}
            | {"kind": "order", "reference": f"SO-{number}", "priority": d.choice((1, 2)), "end": None}
            for number in range(16)
        ]
        self.forecast = [
            {"product": made[2], "start": day(FIRST + 25), "end": day(FIRST + 45), "quantity": 40, "kind": "forecast"}
        ]
        self.receipts = [{"product": bought[0], "arrives_at": day(FIRST + 12), "quantity": 30, "reference": "PO-0"}]
        self.uses_ids = d.random() < 0.5
        self.sources = []
        if seed % 2:
            self._add_further_rules(made, bought)

    def _add_further_rules(self, made, bought):
        d = self.dice
        self.settings["bucket"] = d.choice(("1d", "1d", "1w"))
        d.choice(self.items)["max_order"] = 25
        self.sources = [
            {"product": bought[1], "source": "buy", "supplier": "near", "lead_time": "1d", "preference": 2},
            {"product": bought[1], "source": "buy", "supplier": "far", "lead_time": "9d", "preference": 1},
        ]
        for preference, line in enumerate(self.bom[-2:]):
            line |= {"alternative_group": "either", "preference": preference}
        first = self.demand[0]
        first["ship_complete"] = True
        self.demand.append(first | {"product": made[3], "start": day(FIRST + 2)})

    def _item(self, name, source):
        d = self.dice
        return {
            "product": name,
            "source": source,
            "lead_time": d.choice(("0d", "1d", "2wd", "3d", "6d")),
            "unit_cost": d.randint(1, 9),
            "order_cost": d.choice((0, 5, 40)),
            "min_order": d.choice((0, 0, 20)),
            "order_multiple": d.choice((0, 0, 5)),
            "safety_stock": d.choice((0, 0, 8)),
            "holding_cost_per_day": d.choice((0.01, 0.1)),
        }

    def export(self):
        return {
            "items": [item | {"on_hand": round(self.stock[item["product"]], 9)} for item in self.items],
            "bom": self.bom,
            "sources": self.sources,
            "routings": self.routings,
            "work_centres": [{"work_centre": "shop", "hours_per_day": 8}],
            "demand": [*(row for row in self.demand if row["quantity"] > 1e-7), *self.forecast],
            "receipts": self.receipts,
        }

    def carry_out(self, night, today):
        """Returns the plan's other orders."""
        local = pl.selectors.datetime().dt.convert_time_zone(ZONE).dt.date()
        orders, sales, dates = (night.tables[name].with_columns(local) for name in ("orders", "sales", "order_dates"))
        for reference, planned_at in dates.filter(kind="receipt").select("reference", "planned_at").rows():
            next(row for row in self.receipts if row["reference"] == reference)["arrives_at"] = planned_at
        for number, order in enumerate(orders.filter(release_at=today).iter_rows(named=True)):
            reference = order["order_id"] if self.uses_ids else f"{today}/{number}"
            self.receipts.append(
                {
                    "product": order["product"],
                    "arrives_at": order["due_at"],
                    "quantity": order["quantity"],
                    "reference": reference,
                }
            )
        for row in [row for row in self.receipts if row["arrives_at"] <= today]:
            self.stock[row["product"]] += row["quantity"]
            self.receipts.remove(row)
        issued = night.tables["inventory"].with_columns(local).filter(start=today)
        self.stock.subtract(dict(issued.select("product", "outflow").rows()))
        complete = night.tables["order_status"].with_columns(local)
        for product, delivered, end in sales.filter(start=today).select("product", "delivered", "end").rows():
            done = complete.filter(pl.col("delivered_at") < end)["reference"]
            for row in sorted(self.demand, key=lambda row: ("ship_complete" not in row, row["priority"], row["start"])):
                may_leave = row["reference"] in done if "ship_complete" in row else row["start"] < end
                if row["product"] == product and may_leave:
                    shipped = min(row["quantity"], delivered)
                    row["quantity"] -= shipped
                    delivered -= shipped
        return night.tables["orders"].filter(orders["release_at"] > today)


def facts(orders):
    return sorted(orders.select("order_id", "product", pl.col("quantity").round(6), "release_at", "due_at").rows())


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_no_order_changes_for_twenty_nights(seed):
    check_nights(seed, NIGHTS)


@pytest.mark.parametrize("seed", sampled(range(3, 5), every=2))
def test_no_order_changes_over_a_weekend(seed):
    check_nights(seed, 5)


def check_nights(seed, nights):
    factory = Factory(seed)
    night = plan_night(None, FIRST, factory.settings, **factory.export())
    assert night.tables["orders"].height > 5
    promised = set(night.rows("order_status", "reference", "product", "short"))
    for today in range(FIRST + 1, FIRST + nights + 1):
        rest = factory.carry_out(night, day(today - 1))
        night = plan_night(night, today, factory.settings, **factory.export())
        assert night.case.settings.keep_orders, f"on {day(today)}"
        assert facts(night.tables["orders"]) == facts(rest), f"on {day(today)}"
        assert set(night.tables["orders"]["change"]) <= {"same"}
        assert set(night.rows("order_status", "reference", "product", "short")) <= promised, f"on {day(today)}"


def test_the_matrix_never_ends_behind_the_engine():
    """Its first rank ends in a tie at another point, from which its work does not reach the engine's next rank."""
    factory = Factory(5)
    night = plan_night(None, FIRST, factory.settings, **factory.export())
    assert night.tables["sales"]["lost"].sum() == 0
