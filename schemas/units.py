"""The units in which a case is solved, and the unit of each column."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

_PER_UNIT = "money/product"
_OWN = {"quantity": "product"}

INPUT_UNITS: dict[str, dict[str, str]] = {
    "products": {"price": _PER_UNIT},
    "stocks": {
        **dict.fromkeys(("initial", "capacity", "final_min", "safety_stock", "target_stock"), "product"),
        **dict.fromkeys(("holding_cost_per_day", "safety_penalty_per_day", "target_penalty_per_day"), _PER_UNIT),
        "expiry_cost": _PER_UNIT,
        "space_per_unit": "node/product",
    },
    "storage": {"capacity": "node"},
    "supplies": {
        **dict.fromkeys(("capacity_per_day", "min_order", "order_multiple"), "product"),
        "unit_cost": _PER_UNIT,
        "order_cost": "money",
    },
    "price_breaks": {"from_quantity": "product", "unit_cost": _PER_UNIT},
    "lanes": {
        **dict.fromkeys(("min_quantity", "max_quantity", "capacity_per_hour"), "lane"),
        "fixed_cost": "money",
        "unit_cost": "money/lane",
    },
    "lane_products": {
        **dict.fromkeys(("capacity_per_hour", "min_order", "order_multiple"), "product"),
        "unit_cost": _PER_UNIT,
    },
    "vehicle_modes": {"capacity": "product"},
    "modes": {"setup_cost": "money", "min_campaign_quantity": "machine"},
    "outputs": {
        **dict.fromkeys(("rate_per_hour", "min_batch", "max_batch", "batch_multiple"), "product"),
        "unit_cost": _PER_UNIT,
        "batch_cost": "money",
    },
    "inputs": {"quantity": "component/product"},
    "by_products": {"quantity": "by_product/product"},
    "phantoms": {"quantity": "component/product"},
    "changeovers": {"cost": "money"},
    "resources": {"overtime_cost": "money"},
    "resource_use": {"hours_per_unit": "/product"},
    "markets": {
        **dict.fromkeys(("price", "price_min", "price_max", "reference_price", "previous_price"), _PER_UNIT),
        **dict.fromkeys(("max_price_change", "backorder_cost_per_day", "lost_sale_cost"), _PER_UNIT),
        "opening_backlog": "product",
        "forecast_consumed": "product",
    },
    # `slope_above` and `slope_below` are also per unit of response, which depends on the market's curve.
    "demand": {**_OWN, "slope": "product product/money", "slope_above": "product", "slope_below": "product"},
    "demand_points": {"price": _PER_UNIT},
    "substitutes": {"ratio": "substitute/product", "penalty": _PER_UNIT},
    "machine_state": {"made": "machine"},
    **dict.fromkeys(("receipts", "withdrawals", "open_orders", "stock_lots"), _OWN),
    **dict.fromkeys(("firm_shipments", "firm_batches", "previous_shipments", "previous_batches"), _OWN),
}
"""A unit is `factors/divisors`. Each is `money`, or an id column that stands for the unit of what it names."""

PLAN_UNITS: dict[str, dict[str, str]] = {
    **dict.fromkeys(("shipments", "production", "dock_loads"), _OWN),
    "inventory": dict.fromkeys(("opening", "inflow", "outflow", "expired", "closing"), "product"),
    "sales": {
        **dict.fromkeys(("demand", "delivered", "lost", "written_off", "backlog", "surplus"), "product"),
        "price": _PER_UNIT,
        "revenue": "money",
    },
    "purchases": dict.fromkeys(("quantity", "capacity"), "product"),
    "ledger": {"amount": "money"},
}


@dataclass(frozen=True)
class Units:
    """The size of each unit, in the user's units. Each is a power of two, so converting loses nothing.

    A lane, a machine and a site's storage have a unit for what they sum over products. So do the `totals` behind
    the objectives that count goods. Whatever is not listed has the user's unit.
    """

    money: float = 1.0
    products: Mapping[str, float] = field(default_factory=dict)
    lanes: Mapping[str, float] = field(default_factory=dict)
    machines: Mapping[str, float] = field(default_factory=dict)
    storage: Mapping[str, float] = field(default_factory=dict)
    totals: Mapping[str, float] = field(default_factory=dict)

    def of(self, unit: str) -> pl.Expr:
        """The size of a unit such as `money/product`, in each row of a frame."""
        factors, _, divisors = unit.partition("/")
        size = pl.lit(1.0)
        for name in factors.split():
            size = size * self._named(name)
        for name in divisors.split():
            size = size / self._named(name)
        return size

    def product(self, name: str | None) -> float:
        return self.products.get(name or "", 1.0)

    def share_of_total(self, objective: str) -> pl.Expr:
        """What a unit of each row's product adds to the total behind an objective."""
        return self.of("product") / self.totals.get(objective, 1.0)

    def objective(self, name: str) -> float:
        if name in ("profit", "revenue", "cost", "service"):
            return self.money
        return 1.0 if name == "fill_rate" else self.totals.get(name, 1.0)

    def _named(self, name: str) -> pl.Expr:
        if name == "money":
            return pl.lit(self.money)
        sizes = {"lane": self.lanes, "machine": self.machines, "node": self.storage}.get(name, self.products)
        return pl.col(name).replace_strict(sizes, default=1.0, return_dtype=pl.Float64) if sizes else pl.lit(1.0)


USERS_UNITS = Units()
