"""All-units price breaks. An order lies in one tier, and pays that tier's price in place of the supply's."""

import math

import numpy as np
import polars as pl

from ....schemas.case import Case
from ...solve.problem import Floats
from ..algebra import exact_sum, term, var
from ..builder import Builder
from ..declare import NO_LIMIT, BigM, Constraint
from .ordering import list_orders
from .transport import ORDER

_TIER = [*ORDER, "from_quantity"]
_NOISE = 1e-5
"""An order that is short of a break by this share has reached it. One in multiples has no noise to allow for."""
_JUST_BELOW = 3e-5
"""The share by which an order stays under a dearer break, as a solver knows no strict inequality."""

TIER_SPLIT = Constraint("tier_split", ORDER, "Σ shipment = Σ tier_quantity", NO_LIMIT)
ONE_TIER = Constraint("one_tier", ORDER, "Σ tier ≤ 1", NO_LIMIT)
TIER_MINIMUM = Constraint("tier_minimum", _TIER, "tier_quantity ≥ from_quantity × tier", NO_LIMIT)
TIER_MAXIMUM = Constraint(
    "tier_maximum",
    _TIER,
    "tier_quantity ≤ min(the next break, big_m) × tier",
    NO_LIMIT,
    big_m=BigM("tier", ceiling=pl.col("top")),
)


def add_price_breaks(builder: Builder, case: Case, options: pl.DataFrame, paid: pl.DataFrame) -> None:
    """`paid` are the terms that shipments pay at the supply's price. A tier pays the difference."""
    if case["price_breaks"].is_empty():
        return
    breaks = case["price_breaks"].select("product", "from_quantity", origin="supplier", price="unit_cost")
    options = options.join(breaks, on=["origin", "product"], how="semi")
    if options.is_empty():
        return
    usual = paid.group_by(shipment="variable").agg(usual_price=exact_sum("coefficient"))
    options = options.join(usual, on="shipment", how="left").with_columns(pl.col("usual_price").fill_null(0))
    orders = list_orders(options).select(
        *ORDER, "origin", "destination", "start", "order_multiple", "usual_price", "big_m"
    )
    tiers = _list_tiers(orders, breaks)
    tiers = builder.variables("tier", tiers, _TIER, upper=1.0, integer=True, role="decision")
    tiers = builder.variables("tier_quantity", tiers, _TIER)
    size = var(tiers, "tier_quantity")
    tier = var(tiers, "tier")
    builder.constrain(TIER_SPLIT, orders, var(options, "shipment") == size)
    builder.constrain(ONE_TIER, orders, tier <= 1)
    builder.constrain(TIER_MINIMUM, tiers.filter(pl.col("from_quantity") > 0), size >= tier * "from_quantity")
    builder.constrain(TIER_MAXIMUM, tiers, size <= tier * pl.min_horizontal("top", "big_m"))
    builder.pay("purchase", "origin", term(tiers, "tier_quantity", pl.col("price") - pl.col("usual_price")))
    _set_tiers_from_orders(builder, tiers, options)


def _list_tiers(orders: pl.DataFrame, breaks: pl.DataFrame) -> pl.DataFrame:
    """A tier reaches its `top`. That may be the `next_break` itself, if a plan gains nothing by staying below it."""
    lowest = orders.with_columns(from_quantity=0.0, price="usual_price")
    tiers = pl.concat([lowest, orders.join(breaks, on=["origin", "product"])], how="diagonal").sort(_TIER)
    tiers = tiers.with_columns(next_break=pl.col("from_quantity").shift(-1).over(ORDER).fill_null(math.inf))
    dearer = pl.col("price").shift(-1).over(ORDER) > pl.col("price")
    multiple = pl.col("order_multiple")
    in_packs = ((pl.col("next_break") / multiple - 1e-9).ceil() - 1) * multiple
    below = pl.when(multiple > 0).then(in_packs).otherwise(pl.col("next_break") * (1 - _JUST_BELOW))
    return tiers.with_columns(top=pl.when(dearer).then(below).otherwise("next_break"))


def _set_tiers_from_orders(builder: Builder, tiers: pl.DataFrame, options: pl.DataFrame) -> None:
    """A plan that is not optimal, or ignores costs, may leave an order at a break in the tier below."""
    loads = tiers.select(ORDER).with_row_index("place").join(options.select(*ORDER, "shipment"), on=ORDER)
    loads = loads.sort("place", "shipment")
    noise = np.where(tiers["order_multiple"].to_numpy() > 0, 1e-9, _NOISE)
    since, until = (tiers[name].to_numpy() * (1 - noise) for name in ("from_quantity", "next_break"))

    def set_tiers(point: Floats) -> None:
        ordered = np.bincount(loads["place"].to_numpy(), point[loads["shipment"].to_numpy()], tiers.height)
        reached = (ordered > 0) & (ordered >= since) & (ordered < until)
        point[tiers["tier"].to_numpy()] = reached
        point[tiers["tier_quantity"].to_numpy()] = ordered * reached

    builder.tidiers.append(set_tiers)
