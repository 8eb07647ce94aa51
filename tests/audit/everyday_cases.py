"""Random cases in which lead times, lots, recipes and orders meet each other and all older rules."""

import math

from audit.random_cases import FLOORS, GOODS, RandomCase

OUTPUT = ("machine", "mode", "product")


class EverydayCase(RandomCase):
    """Each part is in about half of the cases, so that some have few rules and others nearly all."""

    def __init__(self, seed):
        super().__init__(seed)
        d = self.dice
        if d.chance(0.75):
            self._drop_promises()
        self.whole = {product for product in ("ore", *GOODS) if d.chance(0.15)}
        for product in ("ore", *GOODS, "slag", "kit", "bag"):
            self.add("products", product=product, whole_units=product in self.whole)
        for part in (self._arrival, self._buying, self._timing, self._recipes, self._expiry, self._orders):
            if d.chance(0.55):
                part(d)
        self.settings["just_in_time"] = d.maybe(0.1, True)
        if d.chance(0.2):
            self.settings["objective"] = "service"

    def _drop_promises(self):
        """With the further rules, most cases that keep these have no plan."""
        for table in ("firm_shipments", "firm_batches", "firm_trips", "firm_schedule", "machine_state"):
            self.tables[table].clear()
        for name in (*FLOORS, "max_target_distance"):
            self.settings.pop(name, None)
        self.set_steady("stocks", {}, final_min=None)
        self.set_steady("markets", {}, must_serve=None)
        self.set_steady("markets", {"billing": "delivery"}, max_lateness=None)

    def lead_time(self, odds, *ticks):
        d = self.dice
        if d.chance(0.25 * odds):
            return f"{d.choice((1, 1, 2)) * (1 if d.tick == 1 else 3)}wd"
        return d.duration(odds, *ticks)

    def keys(self, table, *columns):
        return list(dict.fromkeys(tuple(row[column] for column in columns) for row in self.tables[table]))

    def set_steady(self, table, key, **cells):
        for row in self.tables[table]:
            if key.items() <= row.items():
                row |= cells

    def _arrival(self, d):
        self.settings["use_on_arrival"] = d.chance(0.7)
        for row in self.tables["stocks"]:
            row |= {"same_period_use": d.chance(0.1), "use_on_arrival": d.maybe(0.3, True, False)}
            row["initial"] = -3 if d.chance(0.05) else row["initial"]

    def _buying(self, d):
        for row in self.tables["supplies"]:
            row["lead_time"] = self.lead_time(0.5, 3, 6, 24)
            row |= {"min_order": d.maybe(0.3, 5, 22), "order_multiple": d.maybe(0.25, 2.5, 6)}
            row["order_cost"] = d.maybe(0.3, 2, 10)
        for supplier, product in self.keys("supplies", "supplier", "product"):
            for least in d.sample((4, 10, 30), d.choice((0, 0, 1, 2))):
                cost = d.choice((0, 0.5, 0.5, 2, 4))
                self.add("price_breaks", supplier=supplier, product=product, from_quantity=least, unit_cost=cost)
        for row in self.tables["lane_products"]:
            row |= {"min_order": d.maybe(0.4, 4, 11), "order_multiple": d.maybe(0.3, 1.5, 5)}
        if d.chance(0.2):
            self.settings["move_overdue"] = d.chance(0.8)
            self.add("firm_shipments", lane="buy", product="ore", departs_at=d.at(d.choice((-9, 0))), quantity=30)

    def _timing(self, d):
        discrete = {row["machine"] for row in self.tables["machines"] if row["flow"] == "discrete"}
        for row in self.tables["outputs"]:
            row["lead_time"] = self.lead_time(0.6, 0, 0, 0, 4, 12, 24)
            if row["machine"] in discrete:
                row["batch_time"] = d.duration(0.35, 2, 9, 14, 24)
            if d.chance(0.25):
                row |= {"rate_per_hour": None, "max_batch": d.maybe(0.85, 12, 30)}
        for row in self.tables["lanes"]:
            row["lead_time"] = self.lead_time(0.4, 0, 0, 6)
        if d.chance(0.1):
            self.settings["move_overdue"] = True
            self.add("firm_batches", machine="press", mode="A", product="a", start=d.at(-5), quantity=3)

    def _recipes(self, d):
        self.add("stocks", node="plant", product="slag", capacity=d.maybe(0.4, 10), **self.timing())
        self.add("phantoms", product="kit", component="bag", quantity=d.choice((0.5, 2)))
        self.add("phantoms", product="bag", component="ore", quantity=0.5)
        self.add("phantoms", product="kit", component=d.choice(("ore", "ore", "slag", "b")), quantity=0.25)
        for row in self.tables["outputs"]:
            row["yield_rate"] = d.maybe(0.3, 0.5, 0.9)
        for row in self.tables["inputs"]:
            row["scrap"] = d.maybe(0.3, 0.1, 1)
        for values in self.keys("outputs", *OUTPUT):
            key = dict(zip(OUTPUT, values, strict=True))
            if d.chance(0.35):
                self.dated("inputs", key | {"component": "kit"}, lambda: {"quantity": 1, "scrap": d.maybe(0.3, 0.2)})
            if d.chance(0.4):
                self.dated(
                    "by_products",
                    key | {"by_product": d.choice(("slag", "ore", *GOODS))},
                    lambda: {"quantity": d.choice((0.2, 0.5)), "lead_time": self.lead_time(0.4, 0, 6, 24)},
                )

    def _expiry(self, d):
        for node, product in self.keys("stocks", "node", "product"):
            key = {"node": node, "product": product}
            life = d.duration(0.5, 3, 6, 12, 20, 24, 48)
            self.set_steady("stocks", key, shelf_life=life, expiry_cost=d.maybe(0.5, 1, 6))
            for _ in range(d.choice((0, 0, 0, 1, 2))):
                self.add("stock_lots", **key, quantity=d.choice((3, 9)), expires_at=d.moment(-0.1, 1.2))

    def _orders(self, d):
        for market, product in self.keys("markets", "market", "product"):
            key = {"market": market, "product": product}
            self.set_steady(
                "markets", key, forecast_scale=d.maybe(0.6, *self.scales), forecast_consumed=d.maybe(0.2, 4, -3)
            )
            rows = [row for row in self.tables["demand"] if key.items() <= row.items()]
            if any(row["slope"] for row in rows):
                continue
            for row in rows:
                row["kind"] = d.choice((None, "forecast", "forecast", "order"))
            for _ in range(d.randint(0, 2)):
                when = d.span() if d.chance(0.3) else {"start": d.moment(-0.2, 1)}
                self.add("demand", **key, **when, quantity=d.choice((2, 7, math.pi * 8)), kind="order")
