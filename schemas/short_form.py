"""The short form: the tables that an ERP exports. Reading expands it into the full tables."""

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
    limit,
    moment,
    positive,
    required,
    table,
)  # fmt: skip
from .tables import TABLES

# What the expansion calls the things that the short form leaves unsaid. A supplier's lane has the supplier's name,
# and a made item's machine has the item's.
SITE = "site"
MARKET = "customers"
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

ANY_PULL_IN = "36500d"
"""The `reschedule_window` that stands for no limit."""

BESIDE = ("calendars", "shifts", "holidays", "downtime")
"""The full tables that may stand beside the short form."""

OPTIONAL_KEYS = {
    ITEMS: ("site",),
    "work_centres": ("site",),
    "routings": ("site", "operation"),
    "unit_conversions": ("product",),
    "safety_stocks": ("site",),
}
"""The columns that may be empty, and tell two rows with the same key apart."""

_ITEM = identifier("product", "The item.", ITEMS)
_SOURCES = ("buy", "make", "transfer")
_UNIT = Column("unit", "text", "The unit of the row's quantity. Empty: the item's.", since=3)
_AT_SITE = identifier("site", "The item's site. Empty: its only one.", since=3)
_FOR_SITE = identifier("site", "The row holds at this site alone. Empty: at each that makes the item.", since=3)
_PREFERENCE = Column("preference", "integer", "Lower is better. Among equals, cost decides.", default=1)


def _validity(what: str) -> tuple[Column, Column]:
    return (
        moment("valid_from", f"{what} that are released from this time. Empty: always."),
        moment("valid_to", f"{what} that are released before this time. Empty: for ever."),
    )


def _number(name: str, description: str, since: int = 1) -> Column:
    """An empty cell is not 0."""
    return Column(name, "number", description, minimum=0, since=since)


def _as_in_full(name: str, description: str, kept: tuple[str, ...], *own: Column) -> Table:
    columns = (required(_ITEM), *(TABLES[name].column(column) for column in kept), *own)
    return replace(TABLES[name], description=description, columns=columns)


_DECLARED = (
    table(
        ITEMS,
        "Everything that is stocked, bought or made, once for each site. The order columns apply to any source.",
        identifier("product", "The item's id."),
        required(
            keyword(
                "source",
                "How it is got. A phantom stands for its components, and `none` is used up and never ordered.",
                *("buy", "make", "phantom", "transfer", "none"),
            )
        ),
        identifier("supplier", "Who sells it, or the site that a transfer comes from. Empty: one default supplier."),
        lead_time("lead_time", "From releasing an order until its goods are there."),
        amount("unit_cost", "Per unit bought or moved. For a made item: per unit, without its components."),
        amount("order_cost", "Per order."),
        amount("min_order", "An order is 0 or at least this."),
        _number("max_order", "The largest order. A bucket may then hold several. Empty or 0: no limit.", since=3),
        amount("order_multiple", "An order is a whole multiple of this. Empty: any size."),
        flag("whole_units", "Every order is a whole number."),
        Column("on_hand", "number", "The stock at the plan's start. A negative one counts as 0.", default=0.0),
        amount("safety_stock", "The least stock that is wanted at the end of each bucket."),
        TABLES["stocks"].column("safety_time"),
        amount("holding_cost_per_day", "Per unit in stock. Empty: `value` × the setting `holding_rate` ÷ 365."),
        duration("shelf_life", "How long after arriving it can be used. Empty: for ever.", None),
        Column("price", "number", "What a unit sells for. It weighs lateness.", default=0.0, since=3),
        _number("value", "What a unit in stock is worth. Empty: `unit_cost` and its components' value.", since=3),
        TABLES["products"].column("unit"),
        TABLES["products"].column("description"),
        identifier("site", "Where it is kept. Empty: one default site.", since=3),
        Column("order_period", "step", "New orders are due on one day in each. Empty: the setting.", since=3),
        duration("reschedule_window", "How far an open order may be pulled in. Empty: the setting.", None, since=3),
        duration("consume_backward", "An order consumes forecasts so far back. Empty: the setting.", None, since=3),
        duration("consume_forward", "It then consumes those so far ahead. Empty: the setting.", None, since=3),
        amount("daily_deviation", "The standard deviation of a day's outside demand.", since=3),
        Column(
            "service_level",
            "number",
            "The chance that safety stock covers the demand. Empty: the setting.",
            minimum=0,
            positive=True,
            maximum=1,
            since=3,
        ),
        duration("delivery_time", "How long customers will wait.", since=3),
        duration("lead_time_deviation", "The standard deviation of a purchase's lead time.", since=3),
        TABLES["products"].column("details"),
        key=1,
    ),
    table(
        "sources",
        "The ways to get an item. One with rows here uses only those. An empty cell takes the item's value.",
        required(_ITEM),
        required(keyword("source", "How it is got.", *_SOURCES)),
        identifier("supplier", "Who sells it, or the site that a transfer comes from."),
        lead_time("lead_time", "From releasing an order until its goods are there.", None),
        _number("unit_cost", "Per `unit`."),
        _number("order_cost", "Per order."),
        _number("min_order", "An order is 0 or at least this."),
        _number("max_order", "The largest order. 0: no limit."),
        _number("order_multiple", "An order is a whole multiple of this."),
        Column("unit", "text", "The unit of the row's quantities and `unit_cost`. Empty: the item's."),
        limit("capacity_per_day", "The most that it gives in a day."),
        _PREFERENCE,
        identifier("site", "The site that gets it. Empty: each that has the item."),
        *_validity("For orders"),
    ),
    table(
        "bom",
        "The bill of materials of each made item and phantom. Repeated rows add up.",
        required(_ITEM),
        required(identifier("component", "An item that goes into it.", ITEMS)),
        required(amount("quantity", "Units of the component per unit.")),
        TABLES["inputs"].column("scrap"),
        replace(_UNIT, description="The unit of `quantity`. Empty: the component's."),
        identifier("alternative_group", "An item's rows of one group replace each other.", since=3),
        replace(_PREFERENCE, description="In a group, lower is better. Among equals, cost decides.", since=3),
        _FOR_SITE,
        *_validity("For orders"),
    ),
    _as_in_full(
        "demand",
        "Orders and forecasts. In place of `start` and `quantity`, it may have a column for each date or week.",
        ("start", "end", "quantity", "kind", "reference", "priority", "customer", "ship_complete"),
        _UNIT,
        _AT_SITE,
    ),
    _as_in_full(
        "receipts",
        "Open purchase and work orders. Those that have started are paid for, and their components are issued.",
        ("arrives_at", "arrives_until", "quantity", "reference"),
        identifier("supplier", "Who delivers it. Empty: the item's most preferred source.", since=3),
        flag("fixed", "The plan may not pull it in.", since=3),
        Column("started", "flag", "If not, a work order still takes its components and hours.", default=True, since=3),
        _UNIT,
        _AT_SITE,
    ),
    table(
        "work_centres",
        "Capacity that made items share.",
        identifier("work_centre", "The work centre's id."),
        _number("hours_per_day", "Hours on hand per 24 open hours. With a calendar it may be empty: all open hours."),
        TABLES["resources"].column("overtime_cost"),
        CALENDAR,
        Column("count", "number", "Machines or people. It multiplies the hours.", default=1.0, minimum=0, since=3),
        limit("max_overtime_per_day", "The most overtime hours on an open day, for the whole centre.", since=3),
        identifier("site", "Where it stands. Empty: all sites share it.", since=3),
        key=1,
    ),
    table(
        "routings",
        "The hours that a made item takes, spread over its lead time. An item without rows has no capacity limit.",
        _ITEM,
        identifier("work_centre", "The work centre.", "work_centres"),
        amount("hours_per_unit", "Per unit made."),
        amount("setup_hours", "Per order."),
        Column("operation", "number", "Operations follow each other. Rows of one are alternatives.", since=3),
        identifier("setup_group", "In a bucket, a group's items share the longest of their setups.", since=3),
        _FOR_SITE,
        key=2,
    ),
    table(
        "booked_hours",
        "The hours that work which has started still needs. New orders get only what is left.",
        required(identifier("work_centre", "The work centre.", "work_centres")),
        required(amount("hours", "The hours that are still to be worked.")),
        required(moment("until", "When they should be done. They are spread evenly over the open time until then.")),
        Column("reference", "text", "Such as the work order's number."),
        identifier("site", "Where the work is done. Empty: at the only work centre of that name."),
    ),
    table(
        "firm_orders",
        "Orders that the plan must make.",
        required(_ITEM),
        required(moment("release_at", "When the order is placed, or the work begins.")),
        required(amount("quantity", "Units.")),
        Column("reference", "text", "Such as an order number. Once `receipts` has it too, the row is left out."),
        Column("source", "keyword", "Which of the item's sources. Empty: the best.", choices=_SOURCES, since=3),
        identifier("supplier", "The supplier, or the site that a transfer comes from. Empty: the best.", since=3),
        _UNIT,
        _AT_SITE,
    ),
    table(
        "unit_conversions",
        "Units that are not an item's own. The usual ones of mass, volume and length need no row.",
        Column("unit", "text", "The other unit, such as `box`."),
        required(positive("quantity", "So many of the item's units make one of these.")),
        identifier("product", "The item. Empty: any.", ITEMS),
        key=1,
    ),
    table(
        "safety_stocks",
        "What `chainplan safety-stock` writes. Its rows override `items.safety_stock`.",
        _ITEM,
        required(amount("safety_stock", "The least stock that is wanted at the end of each bucket.")),
        identifier("site", "The item's site. Empty: its only one."),
        key=1,
    ),
)

SHORT_TABLES: dict[str, Table] = {declared.name: declared for declared in _DECLARED}

SHORT_FORM: dict[str, Table] = SHORT_TABLES | {name: TABLES[name] for name in BESIDE}
"""Every table that a case in the short form may have."""
