"""Small random cases in which every feature may meet every other."""

from collections import defaultdict

from audit.dice import ZONES, Dice, as_case, changeover_terms, machine_state, mode_terms

SITES, MARKETS, GOODS = ("plant", "depot"), ("north", "south"), ("a", "b")
FLOORS = {"min_fill_rate": 0.2, "min_revenue": 100, "max_cost": 400, "max_average_stock": 60, "min_profit": 0}


class RandomCase:
    def __init__(self, seed):
        self.dice, self.tables, self.settings = Dice(seed), defaultdict(list), {}
        for part in (self._time, self._stocks, self._lanes, self._machines, self._markets, self._opening_state):
            part(self.dice)
        self._commitments(self.dice)

    def case(self):
        return as_case(self.settings, self.tables)

    def add(self, table, **cells):
        self.tables[table].append(cells)

    def dated(self, table, steady, terms):
        """One row, or two with other terms, or a row that leaves a gap."""
        cut = self.dice.moment(0.1, 0.8)
        before, since = {"valid_to": cut}, {"valid_from": cut}
        gap = 0.5 if table in ("stocks", "storage", "markets") else 3  # these gaps often leave no plan
        for validity in self.dice.choices(([{}], [before, since], [before], [since]), (80, 14, gap, gap))[0]:
            self.add(table, **steady, **terms(), **validity)

    def timing(self, calendar_odds=0.0):
        return {"scale": self.dice.choice(self.scales)} | (
            {"calendar": self.dice.maybe(calendar_odds, "work")} if calendar_odds else {}
        )

    def _time(self, d):
        self.settings |= {"start": d.at(0), "end": d.at(d.ticks), "timezone": d.choice(ZONES), "default_scale": "fine"}
        self.settings["objective"] = d.choices(
            ("profit", "revenue", "cost", "fill_rate", "average_stock", "target_distance"), (20, 2, 2, 2, 1, 1)
        )[0]
        self.settings["vehicle_scales"] = d.maybe(0.2, "per_vehicle", "all_stocks")
        self.settings["common_scale"] = d.maybe(0.06, True)
        self.settings["open_ended_campaigns"] = d.maybe(0.3, True)
        steps = ("6h", d.choice(("8h", "12h")), "1d") if d.tick == 1 else ("1w", "10d", "1mo")
        for name, step in zip(("fine", "middle", "coarse"), steps, strict=True):
            anchor = d.maybe(0.3, "2027-01-31T00:00:00", "2027-01-04T02:30:00")
            self.add("time_scales", scale=name, step=step, timezone=d.maybe(0.3, *ZONES), anchor=anchor)
        self.add("time_scales", scale="widening", step=steps[0], until=d.duration(1, 9, 24), then="coarse")
        self.scales = ("fine", "fine", "fine", "middle", "middle", "coarse", "widening")
        self.add("calendars", calendar="work", timezone=d.maybe(0.3, *ZONES))
        for days, opens, closes in d.sample(
            (("mon-sun", "06:00", "18:00"), ("mon-sat", "22:00", "02:30"), ("fri,sat,sun", "12:00", "24:00")),
            d.randint(0, 2),
        ):
            self.add("shifts", calendar="work", days=days, opens=opens, closes=closes)
        if d.chance(0.3):
            self.add("holidays", calendar="work", date=d.moment()[:10])
        closable = {"calendar": "work", "machine": "press", "resource": "crew", "lane": "out", "supplier": "mine"}
        for kind, name in closable.items():
            if d.chance(0.12):
                self.add("downtime", **{kind: name}, **d.span())

    def _stocks(self, d):
        dock = d.chance(0.2)
        kinds = {"mine": "supplier"} | dict.fromkeys(SITES, "site") | dict.fromkeys(MARKETS, "market")
        for node, kind in kinds.items():
            self.add("nodes", node=node, kind=kind, cross_dock=dock if node == "depot" else None)
        for node, product in (("plant", "ore"), *((site, good) for site in SITES for good in GOODS)):
            self.dated(
                "stocks",
                {"node": node, "product": product, **self.timing()},
                lambda node=node: {
                    "initial": None if dock and node == "depot" else d.maybe(0.5, 4, 15),
                    "capacity": d.maybe(0.3, 20, 45),
                    "holding_cost_per_day": d.per_hour(0, 0.1, 0.5),
                    "final_min": d.maybe(0.03, 3),
                    "same_period_use": d.chance(0.4),
                    "space_per_unit": d.maybe(0.3, 0, 0.5, 2),
                    **({"safety_stock": 6, "safety_penalty_per_day": d.per_hour(1, 5)} if d.chance(0.15) else {}),
                    **({"target_stock": 8, "target_penalty_per_day": d.per_hour(0, 1)} if d.chance(0.2) else {}),
                },
            )
        for site in SITES:
            if d.chance(0.2):
                self.dated("storage", {"node": site}, lambda: {"capacity": d.choice((35, 60))})
        for product in ("ore", "b"):
            self.dated(
                "supplies",
                {"supplier": "mine", "product": product, **self.timing(0.2)},
                lambda: {"unit_cost": d.choice((0, 1, 3)), "capacity_per_day": d.maybe(0.6, d.per_hour(15, 60))},
            )

    def _lanes(self, d):
        for site in SITES:
            self.add("fleet", vehicle="van", node=site, count=d.randint(0, 2), **self.timing())
        for mode, product in (("mixed", "a"), ("mixed", "b"), ("bulk", "ore"), ("bulk", d.choice(GOODS))):
            self.dated(
                "vehicle_modes",
                {"vehicle": "van", "mode": mode, "product": product},
                lambda: {"capacity": d.choice((7, 12, 30)), "compartment": d.maybe(0.3, "cold")},
            )
        routes = {"buy": ("mine", "plant"), "out": SITES, "far": ("depot", "north"), "near": ("plant", "south")}
        routes |= dict(
            d.sample([("back", SITES[::-1]), ("direct", ("mine", "north")), ("more", ("plant", "north"))], 2)
        )
        for lane, (origin, destination) in routes.items():
            kind = d.choice(("carrier", "pipe", "vehicle")[: 2 if lane == "direct" else 3])
            steady = {"lane": lane, "origin": origin, "destination": destination, "kind": kind} | self.timing(0.15)
            steady |= {"vehicle": "van", "scale": None} if kind == "vehicle" else {}
            self.dated("lanes", steady, lambda kind=kind, lane=lane: self._lane_terms(d, kind, lane))
            if lane not in ("buy", "direct") and d.chance(0.25):
                for product in d.sample(GOODS, d.choice((1, 2, 2))):
                    self.dated("lane_products", {"lane": lane, "product": product}, lambda k=kind: self._carried(d, k))

    def _lane_terms(self, d, kind, lane):
        terms = {"lead_time": d.duration(0.6, 2, 6, 9, 24), "unit_cost": d.choice((0, 0.2, 1))}
        if kind == "pipe":
            return terms | {"capacity_per_hour": d.maybe(0.7, d.per_hour(0.5, 2))}
        terms["fixed_cost"] = d.maybe(0.5, 2, 15)
        if kind == "carrier":
            return terms | {"min_quantity": d.maybe(0.25, 5, 9), "max_quantity": d.maybe(0.3, 9, 20)}
        return terms | {"return_time": None if lane in ("out", "back") else d.duration(0.5, 0, 3, 24)}

    def _carried(self, d, kind):
        own = {"capacity_per_hour": d.maybe(0.5, d.per_hour(0.4, 3)), "compartment": d.maybe(0.4, "inner")}
        return {"unit_cost": d.maybe(0.5, 0.5)} | (own if kind == "pipe" else {})

    def _machines(self, d):
        self.dated(
            "resources",
            {"resource": "crew", **self.timing(0.3)},
            lambda: {"hours_per_day": d.per_hour(4, 12), "overtime_cost": d.maybe(0.5, 0, 2, 9)},
        )
        for machine in ("press", "lathe")[: d.choice((1, 1, 2))]:
            flow = d.choice(("discrete", "continuous"))
            self.add("machines", machine=machine, node="plant", flow=flow, **self.timing(0.3))
            modes, odds = "ABC"[: d.randint(1, 3)], d.choice((0, 1, 1, 1))
            for mode, products in zip(modes, (GOODS[: d.randint(1, 2)], ["b"], GOODS), strict=False):
                self.dated("modes", {"machine": machine, "mode": mode}, lambda odds=odds: mode_terms(d, odds))
                for product in products:
                    self._output(d, {"machine": machine, "mode": mode, "product": product})
            changeover_odds = odds * d.choice((0, 0.7))
            for pair in ({"from_mode": old, "to_mode": new} for old in modes for new in modes if old != new):
                if d.chance(changeover_odds):
                    self.dated("changeovers", {"machine": machine, **pair}, lambda: changeover_terms(d))
            if d.chance(0.4):
                self.add("machine_state", machine=machine, **machine_state(d, modes))

    def _output(self, d, key):
        self.dated(
            "outputs",
            key,
            lambda: {
                "rate_per_hour": d.per_hour(0.5, 1, 2),
                "min_batch": d.maybe(0.2, 2, 5),
                "batch_multiple": d.maybe(0.15, 1.5, 4),
                "unit_cost": d.choice((0, 1)),
                "batch_cost": d.maybe(0.2, 4),
            },
        )
        for component, odds, quantities in (("ore", 0.7, (0.5, 1, 2)), (d.choice(GOODS), 0.15, (0.1, 0.5))):
            if d.chance(odds):
                self.dated("inputs", key | {"component": component}, lambda q=quantities: {"quantity": d.choice(q)})
        if d.chance(0.35):
            self.dated(
                "resource_use",
                key | {"resource": "crew"},
                lambda: {"hours_per_unit": d.choice((0, 0.3, 1)), "hours_per_batch": d.maybe(0.4, 1)},
            )

    def _markets(self, d):
        for market, product in ((market, product) for market in MARKETS for product in GOODS):
            key, linear = {"market": market, "product": product}, d.chance(0.1)
            steady = key | self.timing() | {"curve": "linear" if linear else "fixed", "must_serve": d.chance(0.01)}
            if backorders := d.chance(0.45):
                billing = "order" if linear else d.choice(("order", "delivery"))
                late = d.duration(0.3 if billing == "order" else 0.03, 6, 24, 48)
                steady |= {"backorders": True, "billing": billing, "max_lateness": late}
            self.dated("markets", steady, lambda a=linear, b=backorders: self._market_terms(d, a, b))
            for _ in range(d.randint(1, 3)):
                when = d.span() if d.chance(0.6) else {"start": d.moment()}
                self.add("demand", **key, **when, quantity=d.choice((6, 15, 40)), slope=1 if linear else None)
            if d.chance(0.25):
                self.dated(
                    "substitutes",
                    key | {"substitute": "b" if product == "a" else "a"},
                    lambda: {"ratio": d.choice((0.5, 1, 2)), "penalty": d.choice((0, 1))},
                )

    def _market_terms(self, d, linear, backorders):
        terms = {"lost_sale_cost": d.maybe(0.5, 1, 8)}
        if backorders:
            terms |= {"backorder_cost_per_day": d.per_hour(0, 1, 4), "opening_backlog": d.maybe(0.06, 2)}
        if linear:
            return terms | {"price_min": d.maybe(0.3, 8), "price_max": d.choice((12, 30))}
        return terms | {"price": d.choice((-1, 0, 6, 10, 10, 20, 20, 20))}

    def _opening_state(self, d):
        for _ in range(d.choice((0, 0, 1, 3))):
            span, node, product = d.span(), d.choice(SITES + MARKETS), d.choice(GOODS)
            stands_in = {row["product"] for row in self.tables["substitutes"] if row["market"] == node} - {product}
            self.add(
                "receipts",
                node=node,
                product=product,
                serves=d.maybe(0.5, *stands_in) if stands_in else None,
                arrives_at=span["start"],
                arrives_until=d.maybe(0.3, span["end"]),
                quantity=d.choice((3, 8)),
            )
        if d.chance(0.3):
            self.add("vehicle_arrivals", vehicle="van", node=d.choice(SITES), arrives_at=d.span()["start"], count=1)

    def _commitments(self, d):
        def shipment():
            listed = {row["lane"] for row in self.tables["lane_products"]}
            lane = d.choice([lane for lane in ("buy", "out", "near") if lane not in listed])
            return {"lane": lane, "product": "b", "departs_at": d.moment(0.2, 0.6), "quantity": d.choice((0, 5, 9))}

        def batch():
            return {"machine": "press", "mode": "A", "product": "a", "start": d.moment(0.3, 0.6), "quantity": 3}

        driven = [row["lane"] for row in self.tables["lanes"] if row["kind"] == "vehicle"]
        if driven and d.chance(0.1):
            self.add("firm_trips", lane=d.choice(driven), mode="bulk", departs_at=d.moment(0, 0.5), count=1)
        for table, row in (("firm_shipments", shipment), ("firm_batches", batch)):
            if d.chance(0.15):
                self.add(table, **row())
        if d.chance(0.15):
            phase, first = d.choice(("idle", "idle", "run", "run", "setup", "cleanup")), d.randint(12, 30)
            mode = None if phase == "idle" else "A"
            self.add("firm_schedule", machine="press", mode=mode, phase=phase, start=d.at(first), end=d.at(first + 7))
        self.settings["frozen_zone"] = d.duration(0.15, 6, 24)
        if d.chance(0.2):
            self.settings |= {"change_cost": d.choice((0.5, 4)), "previous_end": d.moment(0.4, 1.2)}
            self.tables["previous_shipments"] += [shipment(), shipment()]
            self.tables["previous_batches"] += [batch()]
        if d.chance(0.2):
            self.settings |= [d.choice([*FLOORS.items(), ("max_target_distance", 12)])]
