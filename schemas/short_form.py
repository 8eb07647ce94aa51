"""The short form: one site, in the tables that an ERP exports. Reading expands it into the full tables."""

import math
from dataclasses import replace
from typing import Any

from .declare import (
    CALENDAR,
    Column,
    Table,
    amount,
    duration,
    flag,
    identifier,
    keyword,
    lead_time,
    moment,
    required,
    table,
)  # fmt: skip
from .tables import TABLES

# What the expansion calls the things that the short form leaves unsaid. A supplier's lane has the supplier's name,
# and a made item's machine has the item's.
SITE = "site"
MARKET = "customers"
MARKET_LANE = MARKET
DEFAULT_SUPPLIER = "supplier"
MODE = "make"
SCALE = "bucket"

ITEMS = "items"
"""A case that has this table is in the short form."""

IMPLIED: dict[str, Any] = {
    "bucket": "1d",
    "objective": "service",
    "use_on_arrival": True,
    "just_in_time": True,
    "time_limit": math.inf,
}
"""The short form's own defaults of these settings."""

AFTER_LAST_DEMAND = "28d"
"""How long the horizon goes on, if the settings have no `end`."""

BESIDE = ("calendars", "shifts", "holidays", "downtime")
"""The full tables that may stand beside the short form."""

_ITEM = identifier("product", "The item.", ITEMS)


def _at_the_site(name: str, description: str, *kept: str) -> Table:
    columns = (required(_ITEM), *(TABLES[name].column(column) for column in kept))
    return replace(TABLES[name], description=description, columns=columns)


_DECLARED = (
    table(
        ITEMS,
        "Everything that is bought or made. For a made item, the order columns apply to its batches.",
        identifier("product", "The item's id."),
        required(keyword("source", "How it is got. A phantom stands for its components.", "buy", "make", "phantom")),
        identifier("supplier", "Who sells a bought item. Empty: one default supplier."),
        lead_time("lead_time", "From releasing an order until its goods are there."),
        amount("unit_cost", "Per unit bought. For a made item: per unit, without its components."),
        amount("order_cost", "Per order."),
        amount("min_order", "An order is 0 or at least this."),
        amount("order_multiple", "An order is a whole multiple of this. Empty: any size."),
        flag("whole_units", "Every order is a whole number."),
        Column("on_hand", "number", "The stock at the plan's start. A negative one counts as 0.", default=0.0),
        amount("safety_stock", "The least stock that is wanted at the end of each bucket."),
        TABLES["stocks"].column("safety_time"),
        amount("holding_cost_per_day", "Per unit in stock."),
        duration("shelf_life", "How long after arriving it can be used. Empty: for ever.", None),
        Column("price", "number", "What a unit sells for. It weighs lateness.", default=0.0, since=3),
        TABLES["products"].column("unit"),
        TABLES["products"].column("description"),
        key=1,
    ),
    table(
        "bom",
        "The bill of materials of each made item and phantom.",
        _ITEM,
        identifier("component", "An item that goes into it.", ITEMS),
        required(amount("quantity", "Units of the component per unit.")),
        TABLES["inputs"].column("scrap"),
        key=2,
    ),
    _at_the_site(
        "demand",
        "Orders and forecasts. In place of `start` and `quantity`, it may have a column for each date or week.",
        *("start", "end", "quantity", "kind", "reference", "priority", "customer"),
    ),
    _at_the_site(
        "receipts",
        "Open purchase and work orders. They are paid for, and their components are issued.",
        *("arrives_at", "arrives_until", "quantity", "reference"),
    ),
    table(
        "work_centres",
        "Capacity that made items share.",
        identifier("work_centre", "The work centre's id."),
        TABLES["resources"].column("hours_per_day"),
        TABLES["resources"].column("overtime_cost"),
        CALENDAR,
        key=1,
    ),
    table(
        "routings",
        "The hours that a made item takes, in the bucket of its release. An item without rows has no capacity limit.",
        _ITEM,
        identifier("work_centre", "The work centre.", "work_centres"),
        amount("hours_per_unit", "Per unit made."),
        amount("setup_hours", "Per order."),
        key=2,
    ),
    table(
        "firm_orders",
        "Orders that the plan must make.",
        required(_ITEM),
        required(moment("release_at", "When the order is placed, or the work begins.")),
        required(amount("quantity", "Units.")),
        Column("reference", "text", "Free text, such as an order number."),
    ),
)

SHORT_TABLES: dict[str, Table] = {declared.name: declared for declared in _DECLARED}

SHORT_FORM: dict[str, Table] = SHORT_TABLES | {name: TABLES[name] for name in BESIDE}
"""Every table that a case in the short form may have."""
