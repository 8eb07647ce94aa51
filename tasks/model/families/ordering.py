"""Orders: what one lane loads of one product at one departure, with its lead time, least size, packs and cost."""

import math

import polars as pl

from ....schemas.case import Case
from ....schemas.declare import INSTANT
from ...timescales import Timeline
from ...timescales.lead_times import takes_time
from ..algebra import exact_sum, term, var
from ..builder import Builder
from ..declare import NO_LIMIT, BigM, Constraint, Rows, minimum
from ..multiples import (
    either_way,
    in_whole_lots,
    keep_whole,
    least_of_several,
    whole_unit,
    with_common_multiple,
    with_product_rows,
)
from ..preference import with_steps_below
from .firm import LOAD, planned
from .transport import ORDER, SHIPMENT

_SUPPLY = ["supplier", "product"]
_PIPE = pl.col("kind") == "pipe"
_SUPPLY_TERMS = {
    "order_cost": pl.Float64,
    "released_at": INSTANT,
    "supply_row": pl.Int64,
    "supply_minimum": pl.Float64,
    "supply_multiple": pl.Float64,
    "supply_maximum": pl.Float64,
    "supply_preference": pl.Int64,
    "ordered_ahead": pl.Boolean,
    "too_soon": pl.Boolean,
}


def _from(row: str, condition: pl.Expr) -> Rows:
    """The orders whose rule comes from the table that this column numbers."""
    return lambda _model, orders, _point: orders.filter(condition).with_columns(row=row)


_BY_SUPPLY = pl.col("supply_minimum") >= pl.col("lane_minimum")

ORDER_MAXIMUM = Constraint("order_maximum", ORDER, "Σ shipment ≤ big_m × ordering", NO_LIMIT, big_m=BigM("ordering"))
ORDER_MINIMUM = Constraint(
    "order_minimum",
    ORDER,
    "Σ shipment ≥ min_order × (ordering + more_orders)",
    [
        minimum("supplies.min_order", "lot_size", "origin", product="product", rows=_from("supply_row", _BY_SUPPLY)),
        minimum(
            "lane_products.min_order", "lot_size", "lane", product="product", rows=_from("product_row", ~_BY_SUPPLY)
        ),
    ],
)
ORDER_COUNT = Constraint("order_count", ORDER, "Σ shipment ≤ max_order × (ordering + more_orders)", NO_LIMIT)
ORDER_PACKS = Constraint(
    "order_packs",
    ORDER,
    "Σ shipment = order_multiple × packs, with `packs` whole",
    [
        *either_way(
            "supplies.order_multiple", "origin", _from("supply_row", pl.col("supply_multiple") > 0), "order_multiple"
        ),
        *either_way(
            "lane_products.order_multiple", "lane", _from("product_row", pl.col("lane_multiple") > 0), "order_multiple"
        ),
        *either_way("products.whole_units", "lane", with_product_rows, "whole_unit"),
    ],
)
WHOLE_SHIPMENT = Constraint(
    "whole_shipment",
    SHIPMENT,
    "shipment = pieces, with `pieces` whole, where an order of whole units has several vehicle modes",
    either_way("products.whole_units", "lane", with_product_rows, "whole_unit"),
)


def with_order_rules(timeline: Timeline, options: pl.DataFrame, supplies: pl.DataFrame) -> pl.DataFrame:
    """Adds the rules of each option's order, and drops purchases that would have to be released before the start."""
    case = timeline.case
    options = options.rename({"min_order": "lane_minimum", "order_multiple": "lane_multiple"})
    options = options.join(_supply_terms(timeline, options, supplies), on=ORDER, how="left")
    firm = planned(timeline, "firm_shipments").filter(pl.col("quantity") > 0).select(*LOAD, is_firm=True)
    options = (
        options.join(firm, on=LOAD, how="left", nulls_equal=True)
        if firm.height
        else options.with_columns(is_firm=False)
    )
    options = options.with_columns(pl.col("too_soon", "is_firm").fill_null(False))
    options = options.filter(~pl.col("too_soon") | pl.col("is_firm"))
    options = options.with_columns(
        pl.when(~_PIPE).then(pl.col("lane_minimum", "lane_multiple", "lane_order_cost")).fill_null(0),
        pl.when(~_PIPE).then("lane_maximum"),
        pl.col("supply_minimum", "supply_multiple", "order_cost").fill_null(0),
        pl.col("released_at").fill_null(pl.col("departs_at")),
        pl.col("ordered_ahead").fill_null(False),
        whole_unit=pl.when(_PIPE | pl.col("to_market")).then(0.0).otherwise(whole_unit(case)),
    )
    options = with_common_multiple(options, "order_multiple", "lane_multiple", "supply_multiple", "whole_unit")
    most = pl.min_horizontal("lane_maximum", "supply_maximum").fill_null(math.inf)
    options = options.with_columns(
        min_order=pl.max_horizontal("lane_minimum", "supply_minimum"),
        max_order=in_whole_lots(most, "order_multiple"),
        order_cost=pl.col("order_cost") + pl.col("lane_order_cost"),
        preference=pl.max_horizontal("lane_preference", "supply_preference").fill_null(1),
    )
    options = options.with_columns(least_of_several("min_order", "order_multiple"))
    options = options.drop("^(lane|supply)_(maximum|preference)$", "lane_order_cost")
    return with_steps_below(case, options, "destination")


def _supply_terms(timeline: Timeline, options: pl.DataFrame, supplies: pl.DataFrame) -> pl.DataFrame:
    """By order, from the supply's period in which it is loaded."""
    ruled = takes_time("lead_time") | pl.any_horizontal(pl.col("min_order", "order_multiple", "order_cost") > 0)
    supplies = supplies.filter(ruled | pl.col("max_order").is_finite() | (pl.col("preference") != 1))
    if supplies.is_empty():
        return pl.DataFrame(schema={**options.select(ORDER).schema, **_SUPPLY_TERMS})
    loads = options.select("lane", "product", "departs_at", supplier="origin", departure="period").unique()
    loads = timeline.locate(loads.join(supplies.select(*_SUPPLY, "scale").unique(), on=_SUPPLY), "departs_at")
    loads = loads.join(supplies.drop("scale"), on=[*_SUPPLY, "period"])
    return _with_closures(timeline.case, timeline.with_releases(loads, "departs_at")).select(
        "lane",
        "product",
        "order_cost",
        "released_at",
        "too_soon",
        period="departure",
        supply_row="row",
        supply_minimum="min_order",
        supply_multiple="order_multiple",
        supply_maximum="max_order",
        supply_preference="preference",
        ordered_ahead=takes_time("lead_time"),
    )


def _with_closures(case: Case, loads: pl.DataFrame) -> pl.DataFrame:
    """An order that would be released while its supplier takes none is as impossible as one that is `too_soon`."""
    closures = case["downtime"].filter("stops_orders").select("supplier", since="start", until="end").drop_nulls()
    if closures.is_empty():
        return loads
    key = ["supplier", "released_at"]
    closed = loads.select(key).unique().join(closures, on="supplier")
    closed = closed.filter(pl.col("released_at").is_between("since", "until", "left")).select(*key, too_soon=True)
    return loads.update(closed.unique(), on=key)


def list_orders(options: pl.DataFrame) -> pl.DataFrame:
    """One row for each order, with its own `big_m`. At a market, each demand that it serves adds to that."""
    own = ("serves", "mode", "shipment", "full_load", "compartment", "big_m")
    big_m = pl.when(pl.first("to_market")).then(exact_sum("big_m")).otherwise(pl.max("big_m"))
    return options.group_by(ORDER).agg(pl.exclude(own).first(), big_m=big_m)


def add_order_rules(builder: Builder, case: Case, options: pl.DataFrame) -> pl.DataFrame:
    """Returns the options with their order's `ordering` and `packs`."""
    if options["is_firm"].any() and case.settings.objective == "service":
        exempt = pl.col("is_firm") & pl.col("origin").is_in(case["supplies"]["supplier"].implode())
        options = options.with_columns(
            pl.when(~exempt).then(pl.col("min_order", "order_multiple", "whole_unit")).otherwise(0.0),
            pl.when(~exempt).then("max_order").otherwise(math.inf),
        )
    switched = (pl.col("min_order") > pl.col("order_multiple")) | (pl.col("order_cost") > 0)
    packed = pl.col("order_multiple") > 0
    ruled = options.filter(switched | packed)
    if ruled.is_empty():
        return options.with_columns(ordering=pl.lit(None, pl.Int64), packs=pl.lit(None, pl.Int64))
    orders = builder.variables(
        "ordering",
        list_orders(ruled),
        ORDER,
        where=switched,
        upper=1.0,
        integer=True,
        slack=True,
        role="decision",
        public=True,
    )
    several = switched & pl.col("max_order").is_finite()
    orders = builder.variables("more_orders", orders, ORDER, where=several, integer=True, slack=True, role="decision")
    orders = builder.variables("packs", orders, ORDER, where=packed, integer=True, role="decision")
    size = var(ruled, "shipment")
    ordering = var(orders, "ordering")
    count = ordering + var(orders, "more_orders")
    builder.constrain(ORDER_MAXIMUM, orders.filter(switched), size <= ordering * "big_m")
    builder.constrain(ORDER_MINIMUM, orders.filter(switched, pl.col("min_order") > 0), size >= count * "min_order")
    builder.constrain(ORDER_COUNT, orders.filter(several), size <= count * "max_order")
    builder.constrain(ORDER_PACKS, orders.filter(packed), size == var(orders, "packs") * "order_multiple")
    for name in ("ordering", "more_orders"):
        builder.pay("order", "origin", term(orders, name, "order_cost"))

    split = ruled.filter(pl.col("whole_unit") > 0).filter(pl.len().over(ORDER) > 1)
    split = builder.variables("pieces", split, SHIPMENT, integer=True, role="decision")
    builder.constrain(WHOLE_SHIPMENT, split, size == var(split, "pieces") * "whole_unit")
    keep_whole(builder, ruled, "shipment")

    options = options.join(orders.select(*ORDER, "ordering", "packs"), on=ORDER, how="left", maintain_order="left")
    builder.gate(options, "shipment", "ordering")
    builder.gate(options, "shipment", "packs")
    return options
