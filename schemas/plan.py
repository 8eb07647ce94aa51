"""The tables that make up a plan."""

import polars as pl

from .declare import MONEY, QUANTITY, UNIT_PRICE, Table, columns_of, table

Plan = dict[str, pl.DataFrame]
"""One frame for each of `PLAN_TABLES`, with exactly the declared columns."""


_PERIOD = columns_of("timestamp", start="The period's start.", end="The period's end.")

LEDGER_CATEGORIES = {
    "revenue": "market",
    "purchase": "supplier",
    "order": "supplier",
    "transport": "lane",
    "dispatch": "lane",
    "holding": "site",
    "expiry": "site",
    "safety_stock": "site",
    "target_stock": "site",
    "production": "machine",
    "batch": "machine",
    "setup": "machine",
    "changeover": "machine",
    "overtime": "resource",
    "backorder": "market",
    "lost_sale": "market",
    "substitution": "market",
    "shipment_change": "lane",
    "batch_change": "machine",
}
"""What the `entity` of each category is. `transport` is per unit; `dispatch` is per shipment or trip."""

_TABLES = (
    table(
        "shipments",
        "Each load that leaves.",
        *columns_of("id", lane="The lane.", origin="Where it is loaded.", destination="Where it is delivered."),
        *columns_of("id", mode="Vehicle lanes: the vehicle's mode.", product="What is carried."),
        *columns_of("id", serves="To a market: the demanded product that it stands for."),
        *columns_of("timestamp", departs_at="When the goods leave the origin.", arrives_at="When they arrive."),
        *columns_of(
            "timestamp",
            departs_until="Pipes: the end of the outflow.",
            arrives_until="Pipes: that of the inflow.",
        ),
        *columns_of(
            "timestamp",
            dispatched_at="The start of the lane's period. Before `departs_at` when a vehicle fetches.",
        ),
        *columns_of("number", QUANTITY, quantity="Units of `product`."),
        *columns_of("timestamp", released_at="When it is ordered: `departs_at`, less its supply's `lead_time`."),
    ),
    table(
        "trips",
        "Vehicles that leave, loaded or empty.",
        *columns_of("id", lane="The lane.", vehicle="The vehicle type.", mode="Its mode."),
        *columns_of(
            "timestamp",
            departs_at="When they leave their site.",
            arrives_at="When they reach the destination.",
        ),
        *columns_of("timestamp", free_at="When they stand at a site again."),
        *columns_of("integer", count="Vehicles."),
    ),
    table(
        "production",
        "Each batch.",
        *columns_of("id", machine="The machine.", mode="Its mode.", product="What is made."),
        *_PERIOD,
        *columns_of("number", QUANTITY, quantity="Units started, before `yield_rate`."),
        *columns_of("timestamp", arrives_at="When the last of it reaches its stock."),
    ),
    table(
        "schedule",
        "Each setup, campaign and cleanup. A machine is idle in between.",
        *columns_of("id", machine="The machine.", mode="Its mode.", phase="`setup`, `run` or `cleanup`."),
        *columns_of("timestamp", start="When the phase begins.", end="When it ends."),
    ),
    table(
        "inventory",
        "Every stock in every one of its periods.",
        *columns_of("id", node="The site.", product="The product."),
        *_PERIOD,
        *columns_of("number", QUANTITY, opening="The level at the start.", inflow="Units in.", outflow="Units out."),
        *columns_of("number", QUANTITY, closing="The level at the end.", expired="Units scrapped, beside `outflow`."),
    ),
    table(
        "sales",
        "Every market and product in every one of its periods.",
        *columns_of("id", market="The market.", product="The demanded product."),
        *_PERIOD,
        *columns_of("number", UNIT_PRICE, price="The price."),
        *columns_of("number", QUANTITY, demand="Demand at that price.", delivered="Demand met, old or new."),
        *columns_of("number", QUANTITY, lost="Demand turned away.", backlog="Orders open at the end."),
        *columns_of("number", MONEY, revenue="Amount billed."),
        *columns_of("number", QUANTITY, surplus="Receipts and firm shipments that met no demand."),
        *columns_of(
            "number", QUANTITY, written_off="The part of `lost` that was opening backlog, and could not be delivered."
        ),
    ),
    table(
        "purchases",
        "Every supply in every one of its periods.",
        *columns_of("id", supplier="The supplier.", product="The product."),
        *_PERIOD,
        *columns_of("number", QUANTITY, quantity="Units loaded.", capacity="The most that could be. Empty: no limit."),
    ),
    table(
        "vehicles",
        "Every fleet row in every one of its periods.",
        *columns_of("id", vehicle="The vehicle type.", node="The site."),
        *_PERIOD,
        *columns_of(
            "integer",
            opening="There at the start.",
            departures="Left.",
            arrivals="Came.",
            closing="At the end.",
        ),
    ),
    table(
        "resource_load",
        "Every resource in every one of its periods.",
        *columns_of("id", resource="The resource."),
        *_PERIOD,
        *columns_of("number", available="Regular hours.", used="Hours used.", overtime="Hours bought."),
    ),
    table(
        "dock_loads",
        "The goods that wait in vehicles at a cross-dock.",
        *columns_of(
            "id",
            node="The cross-dock.",
            vehicle="The vehicle type.",
            mode="Its mode.",
            product="The product.",
        ),
        *_PERIOD,
        *columns_of("number", QUANTITY, quantity="Units on board at the end."),
    ),
    table(
        "order_dates",
        "The open and firm orders, and those that ship complete, whose date in the plan is not the case's.",
        *columns_of("id", kind="`receipt`, `firm_batch`, `firm_shipment` or `complete_order`."),
        *columns_of("integer", row="Its row in the full tables. Of a complete order: the lowest."),
        *columns_of("text", reference="Its `reference`.", holder="Of a firm order: the machine or lane."),
        *columns_of("timestamp", planned_at="When it arrives, starts or is delivered. Empty: never."),
    ),
    table(
        "ledger",
        "Revenue and costs. The amounts sum to the profit.",
        *columns_of("id", category="The kind of revenue or cost.", entity="The market, lane, site or machine."),
        *columns_of("number", MONEY, amount="Revenue is positive and costs are negative."),
    ),
)

PLAN_TABLES: dict[str, Table] = {table.name: table for table in _TABLES}
