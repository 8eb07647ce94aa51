"""The quantities of a plan that a user's own constraints are written in."""

from collections.abc import Sequence

import polars as pl

from .algebra import term
from .batches import BATCH, OUTPUT
from .families.pricing import MARKET
from .families.stock import STOCK
from .families.transport import list_cargo
from .families.user import Quantity
from .results import Families

_LOAD = ["lane", "product", "period"]


def public_quantities(parts: Families) -> dict[str, Quantity]:
    timeline = parts.timeline
    case = timeline.case
    batches = parts.production.batches
    options = parts.shipments.options
    markets = parts.markets

    outputs = case["outputs"].select(OUTPUT).unique().join(case["machines"].select("machine", "scale"), on="machine")
    made = timeline.over_periods(outputs).join(batches.select(*BATCH, "largest"), on=BATCH, how="left")
    cargo = list_cargo(timeline).join(case["lanes"].select("lane", "scale").unique(), on="lane")
    loads = timeline.over_periods(cargo.select("lane", "product", "scale").unique())
    largest = options.group_by(_LOAD).agg(largest=pl.when(kind="carrier").then("max_quantity").max())
    loads = loads.join(largest, on=_LOAD, how="left")
    return {
        "production": _amount(BATCH, made, "largest", term(batches, "batch")),
        "shipments": _amount(_LOAD, loads, "largest", term(options, "shipment")),
        "closing": _amount(STOCK, parts.stocks.periods, "capacity", parts.stocks.closing),
        "delivered": _amount(MARKET, markets.periods, "most_delivered", markets.delivered),
        "price": Quantity(
            MARKET,
            markets.periods.select(*MARKET, lower=float("-inf"), upper=float("inf")),
            markets.orders.price,
            "money/product",
        ),
    }


def _amount(key: Sequence[str], periods: pl.DataFrame, upper: str, terms: pl.DataFrame) -> Quantity:
    index = periods.select(*key, lower=0.0, upper=pl.col(upper).fill_null(float("inf")))
    return Quantity(key, index.sort(key), terms)
