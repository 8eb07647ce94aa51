"""Every family of constraints, with the worked example that tests it."""

import ast
import pkgutil
from importlib import import_module
from pathlib import Path

from chainplan.tasks.model import families
from chainplan.tasks.model.declare import Constraint

# Without the family's rows, the example has another optimum.
DECIDES = {
    "stock_balance": "stocks: holding is charged on closing levels",
    "stock_capacity": "stocks: capacity",
    "final_stock": "stocks: final minimum",
    "safety_level": "stocks: safety stock is kept",
    "below_target": "stocks: target stock counts both ways",
    "above_target": "stocks: target stock counts both ways",
    "storage_capacity": "stocks: shared storage",
    "dock_stock": "stocks: a cross-dock holds what its vehicles hold",
    "dock_capacity": "stocks: a cross-dock holds what its vehicles hold",
    "dock_vehicles": "stocks: a cross-dock holds what its vehicles hold",
    "supply_capacity": "lanes: a supply's capacity holds over all lanes",
    "issues": "expiry: a lot expires",
    "issued_after_arrival": "expiry: what has left cannot expire",
    "issued_before_expiry": "expiry: shelf life",
    "spoiled_share": "expiry: a lot spoils no more than itself",
    "scrapped": "expiry: shelf life",
    "order_maximum": "orders: an order's cost",
    "order_minimum": "orders: a least order",
    "order_packs": "orders: packs",
    "whole_shipment": "orders: whole units in each vehicle mode",
    "tier_split": "orders: a dearer break",
    "one_tier": "orders: a dearer break prices every unit",
    "tier_minimum": "orders: a price break is worth a surplus",
    "tier_maximum": "orders: a dearer break",
    "machine_held": "recipes: a batch holds its machine",
    "batch_alone": "recipes: nothing else is made meanwhile",
    "held_in_mode": "recipes: a held batch needs its campaign",
    "carrier_dispatch": "lanes: a carrier's fixed cost",
    "carrier_minimum": "lanes: a carrier's minimum",
    "carrier_maximum": "lanes: a carrier's maximum is over all products",
    "pipe_capacity": "lanes: products share a pipe",
    "vehicle_capacity": "lanes: vehicles are whole",
    "vehicle_balance": "lanes: a vehicle comes home from a market",
    "batch_maximum": "machines: minimum batch",
    "batch_minimum": "machines: minimum batch",
    "batch_size": "machines: maximum batch",
    "batch_lots": "machines: a batch is rounded up to its multiple",
    "batch_in_mode": "machines: one mode in a period, with batch costs",
    "shared_period": "machines: shared capacity",
    "one_mode": "machines: one mode in a period",
    "resource_hours": "machines: a resource's hours",
    "campaign_flow": "campaigns: setup time and cost",
    "machine_flow": "campaigns: minimum time",
    "new_campaign": "campaigns: two campaigns in one mode do not touch",
    "campaign_minimum": "campaigns: minimum time",
    "campaign_maximum": "campaigns: maximum time",
    "campaign_quantity": "campaigns: minimum quantity",
    "campaign_settled": "campaigns: minimum quantity",
    "market_balance": "markets: lost sales",
    "market_closed": "markets: a market refuses what it does not take",
    "class_balance": "service: a class cannot wait for more than it wants",
    "backlog_split": "service: the first class is served first",
    "lost_split": "service: the last class is turned away first",
    "needed_work": "service: nothing is made to save its components' holding cost",
    "least_write_off": "markets: opening backlog that cannot be delivered",
    "lateness": "markets: maximum lateness",
    "demand_curve": "markets: the thesis's form of a linear curve",
    "firm_schedule": "campaigns: a firm idle time",
    "firm_shipments": "commitments: firm shipments add up and are exact",
    "firm_trips": "commitments: firm trips",
    "firm_batches": "commitments: a firm batch",
    "shipment_decrease": "commitments: a change must be worth its cost",
    "shipment_increase": "commitments: a larger shipment",
    "batch_decrease": "commitments: a smaller batch",
    "batch_increase": "commitments: a changed batch",
    "order_count": "open_orders: a purchase above the largest order",
    "batch_orders": "open_orders: a batch above the largest order",
    "one_date": "open_orders: a receipt is pulled in once",
    "firm_rate": "open_orders: a firm batch waits for the machine's time",
    "firm_in_mode": "open_orders: a firm batch waits for its mode",
    "overtime_limit": "open_orders: overtime has a limit",
    "shared_setup": "open_orders: a group shares its longest setup",
    "due_day": "open_orders: one day in an order period",
    "order_period": "open_orders: one day in an order period",
    "stays_complete": "open_orders: what has shipped complete is not taken back",
    "order_raised": "open_orders: few orders are added",
    "changes_up": "open_orders: few orders are added",
    "order_lowered": "open_orders: an order keeps what is needed soon",
    "order_wasted": "open_orders: an order keeps what is needed soon",
    "changes_down": "open_orders: an order keeps what is needed soon",
    "all_demand": "objectives: fill rate on a demand curve",
    "share_delivered": "objectives: fill rate on a demand curve",
    "profit_floor": "objectives: a floor on profit",
    "revenue_floor": "objectives: a floor on revenue",
    "cost_floor": "objectives: a ceiling on cost",
    "fill_rate_floor": "objectives: a floor on the fill rate",
    "average_stock_floor": "objectives: a ceiling on average stock",
    "target_distance_floor": "objectives: a ceiling on the distance from target",
}
# These only tighten the relaxation. The example has their rows, and keeps its optimum.
TIGHTENS = {
    "vehicle_dispatch": "commitments: firm trips",
    "order_dispatch": "orders: an order's cost and a carrier's",
    "opening_quantity": "campaigns: the start in a campaign",
}
# The families of these modules are tested in the files on demand curves and on `extend`.
TESTED_ELSEWHERE = ("demand_curves", "price_rules", "reference_price", "user")


def declared():
    """Each declared family, with the module that declares it."""
    found = {}
    for module in pkgutil.iter_modules(families.__path__):
        names = vars(import_module(f"{families.__name__}.{module.name}"))
        own = ast.parse(Path(names["__file__"]).read_text(encoding="utf-8"))
        for statement in own.body:
            value = names.get(getattr(statement.targets[0], "id", "")) if isinstance(statement, ast.Assign) else None
            for each in value.values() if isinstance(value, dict) else [value]:
                if isinstance(each, Constraint):
                    found[each] = module.name
    return found
