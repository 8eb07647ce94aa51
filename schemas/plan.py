"""The tables that make up a plan."""

import polars as pl

from .declare import Column, Kind, Table, table

Plan = dict[str, pl.DataFrame]
"""One frame for each of `PLAN_TABLES`, with exactly the declared columns."""


def _of(kind: Kind, **descriptions: str) -> tuple[Column, ...]:
    return tuple(Column(name, kind, description) for name, description in descriptions.items())


_PERIOD = _of("timestamp", start="The period's start.", end="The period's end.")

LEDGER_CATEGORIES = {
    "revenue": "market",
    "purchase": "supplier",
    "transport": "lane",
    "dispatch": "lane",
    "holding": "site",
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
        *_of("id", lane="The lane.", origin="Where it is loaded.", destination="Where it is delivered."),
        *_of("id", mode="Vehicle lanes: the vehicle's mode.", product="What is carried."),
        *_of("id", serves="To a market: the demanded product that it stands for."),
        *_of("timestamp", departs_at="When the goods leave the origin.", arrives_at="When they arrive."),
        *_of(
            "timestamp",
            departs_until="Pipes: the end of the outflow.",
            arrives_until="Pipes: that of the inflow.",
        ),
        *_of(
            "timestamp",
            dispatched_at="The start of the lane's period. Before `departs_at` when a vehicle fetches.",
        ),
        *_of("number", quantity="Units of `product`."),
    ),
    table(
        "trips",
        "Vehicles that leave, loaded or empty.",
        *_of("id", lane="The lane.", vehicle="The vehicle type.", mode="Its mode."),
        *_of(
            "timestamp",
            departs_at="When they leave their site.",
            arrives_at="When they reach the destination.",
        ),
        *_of("timestamp", free_at="When they stand at a site again."),
        *_of("integer", count="Vehicles."),
    ),
    table(
        "production",
        "Each batch.",
        *_of("id", machine="The machine.", mode="Its mode.", product="What is made."),
        *_PERIOD,
        *_of("number", quantity="Units."),
    ),
    table(
        "schedule",
        "Each setup, campaign and cleanup. A machine is idle in between.",
        *_of("id", machine="The machine.", mode="Its mode.", phase="`setup`, `run` or `cleanup`."),
        *_of("timestamp", start="When the phase begins.", end="When it ends."),
    ),
    table(
        "inventory",
        "Every stock in every one of its periods.",
        *_of("id", node="The site.", product="The product."),
        *_PERIOD,
        *_of("number", opening="The level at the start.", inflow="Units in.", outflow="Units out."),
        *_of("number", closing="The level at the end."),
    ),
    table(
        "sales",
        "Every market and product in every one of its periods.",
        *_of("id", market="The market.", product="The demanded product."),
        *_PERIOD,
        *_of("number", price="The price.", demand="Demand at that price.", delivered="Demand met, old or new."),
        *_of("number", lost="Demand turned away.", backlog="Orders open at the end.", revenue="Amount billed."),
        *_of("number", surplus="Receipts and firm shipments that met no demand."),
    ),
    table(
        "purchases",
        "Every supply in every one of its periods.",
        *_of("id", supplier="The supplier.", product="The product."),
        *_PERIOD,
        *_of("number", quantity="Units loaded.", capacity="The most that could be. Empty: no limit."),
    ),
    table(
        "vehicles",
        "Every fleet row in every one of its periods.",
        *_of("id", vehicle="The vehicle type.", node="The site."),
        *_PERIOD,
        *_of(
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
        *_of("id", resource="The resource."),
        *_PERIOD,
        *_of("number", available="Regular hours.", used="Hours used.", overtime="Hours bought."),
    ),
    table(
        "dock_loads",
        "The goods that wait in vehicles at a cross-dock.",
        *_of(
            "id",
            node="The cross-dock.",
            vehicle="The vehicle type.",
            mode="Its mode.",
            product="The product.",
        ),
        *_PERIOD,
        *_of("number", quantity="Units on board at the end."),
    ),
    table(
        "ledger",
        "Revenue and costs. The amounts sum to the profit.",
        *_of("id", category="The kind of revenue or cost.", entity="The market, lane, site or machine."),
        *_of("number", amount="Revenue is positive and costs are negative."),
    ),
)

PLAN_TABLES: dict[str, Table] = {table.name: table for table in _TABLES}
