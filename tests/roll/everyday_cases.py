"""Random cases with the rules of everyday planning that a new start can cut."""

from audit.random_cases import GOODS, RandomCase


class EverydayNights(RandomCase):
    def __init__(self, seed):
        super().__init__(seed)
        d = self.dice
        self.settings |= {"use_on_arrival": d.maybe(0.5, True), "move_overdue": d.maybe(0.3, True)}
        for part in (self._purchases, self._batches, self._lots, self._orders):
            part(d)

    def _lead_time(self, odds, *ticks):
        return self.dice.maybe(0.15 * odds, "1wd") or self.dice.duration(odds, *ticks)

    def _purchases(self, d):
        for row in self.tables["supplies"]:
            row["lead_time"] = self._lead_time(0.7, 5, 12, 24)
            row |= {"min_order": d.maybe(0.2, 7), "order_multiple": d.maybe(0.15, 4), "order_cost": d.maybe(0.2, 3)}
        for row in self.tables["lanes"]:
            row["lead_time"] = d.maybe(0.05, "1wd") or row["lead_time"]
        for product in ("ore", "kit", *GOODS):
            self.add("products", product=product, whole_units=product != "kit" and d.chance(0.1))

    def _batches(self, d):
        discrete = {row["machine"] for row in self.tables["machines"] if row["flow"] == "discrete"}
        outputs = {}
        for row in self.tables["outputs"]:
            outputs[row["machine"], row["mode"], row["product"]] = None
            row["yield_rate"] = d.maybe(0.3, 0.5, 0.9)
            if row["machine"] in discrete:
                row |= {"lead_time": self._lead_time(0.4, 0, 4, 24), "batch_time": d.duration(0.4, 9, 15)}
        for machine, mode, product in outputs:
            if d.chance(0.25):
                key = {
                    "machine": machine,
                    "mode": mode,
                    "product": product,
                    "by_product": "b" if product == "a" else "a",
                }
                lead_time = self._lead_time(0.5, 0, 12) if machine in discrete else None
                self.dated(
                    "by_products", key, lambda time=lead_time: {"quantity": d.choice((0.2, 1)), "lead_time": time}
                )
        self.add("phantoms", product="kit", component="ore", quantity=0.5)
        component = d.choice(("ore", "kit"))
        for row in self.tables["inputs"]:
            row |= {
                "scrap": d.maybe(0.3, 0.1),
                "component": component if row["component"] == "ore" else row["component"],
            }

    def _lots(self, d):
        lives = {}
        for row in self.tables["stocks"]:
            key = (row["node"], row["product"])
            row["shelf_life"] = lives.setdefault(key, d.duration(0.5, 8, 15, 24, 48))
            row["initial"] = d.maybe(0.05, -2) or row["initial"]
        for node, product in lives:
            if node == "plant" and d.chance(0.3):
                self.add("stock_lots", node=node, product=product, quantity=5, expires_at=d.moment(-0.1, 1.2))

    def _orders(self, d):
        scales = {}
        for row in self.tables["markets"]:
            key = (row["market"], row["product"])
            row["forecast_scale"] = scales.setdefault(key, d.maybe(0.6, "middle", "coarse"))
        for row in self.tables["demand"]:
            row["kind"] = None if row["slope"] else d.choice(("order", "forecast", "forecast", None))
        for market, product in d.sample(sorted(scales), 3):
            when = d.span() if d.chance(0.2) else {"start": d.moment(-0.1, 0.6)}
            self.add("demand", market=market, product=product, **when, quantity=d.choice((3, 9)), kind="order")
