"""Shipments on carriers, pipes and vehicles."""

import math
from dataclasses import dataclass

import polars as pl

from ...solve.problem import Floats
from ...timescales import Timeline, in_force
from ...timescales.mappings import NO_DELAY
from ..algebra import Linear, exact_sum, sum_of, term, times, values_of, var
from ..builder import Builder
from ..declare import NO_LIMIT, BigM, Built, Constraint, Limit, minimum
from ..inflow import lumps
from ..movement import by_rule, movement

DEPARTURE = ["lane", "period"]
ORDER = ["lane", "product", "period"]
SHIPMENT = ["lane", "product", "serves", "mode", "period"]
_PIPE = pl.col("kind") == "pipe"
_COMPARTMENT = [*DEPARTURE, "compartment"]
# Without a row for the lane's maximum, big-M has to keep it.
_LANE_MAXIMUM = pl.when("has_maximum").then(math.inf).otherwise(pl.col("max_quantity") / pl.col("weight"))


def _with_sent(_model: Built, calls: pl.DataFrame, point: Floats) -> pl.DataFrame:
    return calls.with_columns(sent=pl.col("dispatch").is_null() | (values_of(calls, "dispatch", point) > 0.5))


def _with_rates(model: Built, pipes: pl.DataFrame) -> pl.DataFrame:
    """A compartment has the lane's rate, or its products' own. Only one rate for all can be measured."""
    lanes = model.case["lanes"].select("row", "capacity_per_hour")
    options = model.variables["shipment"].filter(_PIPE).join(lanes, "row")
    own = pl.col("full_load") != pl.col("capacity_per_hour") / pl.col("weight") * pl.col("open_hours")
    rates = options.group_by(_COMPARTMENT).agg(
        pl.first("open_hours"), pl.min("weight"), own_row=pl.col("product_row").filter(own).min(), products=pl.len()
    )
    return pipes.join(rates, _COMPARTMENT, maintain_order="left")


def _at_lane_rate(model: Built, pipes: pl.DataFrame, _: Floats) -> pl.DataFrame:
    return _with_rates(model, pipes).filter(pl.col("own_row").is_null())


def _at_own_rate(model: Built, pipes: pl.DataFrame, _: Floats) -> pl.DataFrame:
    return _with_rates(model, pipes).drop_nulls("own_row").with_columns(row="own_row")


CARRIER_MAXIMUM = Constraint(
    "carrier_maximum",
    DEPARTURE,
    "Σ shipment ≤ max_quantity × dispatch",
    [Limit("lanes.max_quantity", "lane_capacity", "lane", rows=_with_sent, per_unit=1.0, exhausted=pl.col("sent"))],
)
CARRIER_MINIMUM = Constraint(
    "carrier_minimum",
    DEPARTURE,
    "Σ shipment ≥ min_quantity × dispatch",
    [minimum("lanes.min_quantity", "lot_size", "lane")],
)
CARRIER_DISPATCH = Constraint(
    "carrier_dispatch", SHIPMENT, "shipment ≤ big_m × dispatch", NO_LIMIT, big_m=BigM("dispatch", ceiling=_LANE_MAXIMUM)
)
ORDER_DISPATCH = Constraint("order_dispatch", ORDER, "ordering ≤ dispatch", NO_LIMIT)
PIPE_CAPACITY = Constraint(
    "pipe_capacity",
    _COMPARTMENT,
    "Σ shipment ÷ (capacity_per_hour × open) ≤ 1, in each compartment",
    [
        Limit(
            "lanes.capacity_per_hour",
            "lane_capacity",
            "lane",
            rows=_at_lane_rate,
            per_unit=pl.col("open_hours") / pl.col("weight"),
        ),
        Limit(
            "lane_products.capacity_per_hour",
            "lane_capacity",
            "lane",
            rows=_at_own_rate,
            per_unit=pl.when(products=1).then("open_hours"),
        ),
    ],
)


@dataclass(frozen=True)
class Shipments:
    """`options` has one row for each `shipment` variable. What is `unloaded` evenly or at a market is a movement.

    The rest is `delivered` to stocks in lumps. The terms of what is `sent` also have the firm orders that may wait.
    """

    options: pl.DataFrame
    sent: pl.DataFrame
    loaded: pl.DataFrame
    unloaded: pl.DataFrame
    delivered: pl.DataFrame


def list_departures(timeline: Timeline) -> pl.DataFrame:
    """Each lane and period in which something may leave and still arrive inside the horizon."""
    lanes = timeline.case["lanes"]
    end = timeline.case.settings.end
    periods = timeline.over_periods(lanes.select("lane", "scale", "calendar").unique())
    departures = in_force(timeline.with_open_hours(periods, "lane").filter(pl.col("open_hours") > 0), lanes, ["lane"])
    for delay, since, until in (
        ("load_delay", "departs_at", "departs_until"),
        ("arrival_delay", "arrives_at", "arrives_until"),
        ("free_delay", "free_at", "free_until"),
    ):
        names = {"other_scale": "scale", "other_period": "period", "delay": delay, "from": since, "to": until}
        departures = departures.join(timeline.delayed.rename(names), on=["scale", delay, "period"])
    in_time = pl.when(_PIPE).then(pl.col("arrives_until") <= end).when("to_market").then(pl.col("arrives_at") < end)
    departures = departures.filter(in_time.otherwise(pl.col("arrives_at") <= end) & (pl.col("departs_at") < end))
    return departures.drop("free_until", "calendar", "lead_time", "return_time", "hours", "last")


def list_cargo(timeline: Timeline) -> pl.DataFrame:
    """Each lane with each `product` that it can carry, and at a market the demand that this `serves`."""
    case = timeline.case
    offered = pl.concat(
        [case["stocks"].select("product", origin="node"), case["supplies"].select("product", origin="supplier")]
    ).unique()
    taken = pl.concat(
        [
            case["stocks"].select("product", destination="node", serves=pl.lit(None, pl.String)),
            case["markets"].select("product", destination="market", serves="product"),
            case["substitutes"].select(product="substitute", destination="market", serves="product"),
        ]
    ).unique()
    lanes = case["lanes"].select("lane", "origin", "destination").unique()
    listed = case["lane_products"]
    cargo = pl.concat(
        [
            lanes.join(listed, on="lane", how="anti").join(offered, on="origin").with_columns(listed=False),
            lanes.join(listed.select("lane", "product").unique(), on="lane")
            .join(offered, on=["origin", "product"])
            .with_columns(listed=True),
        ]
    )
    return cargo.join(taken, on=["destination", "product"]).select("lane", "product", "serves", "listed")


def list_options(timeline: Timeline, departures: pl.DataFrame, cargo: pl.DataFrame) -> pl.DataFrame:
    """Each shipment that may be made. `full_load` is what fills the pipe's period or one vehicle.

    A unit of the product counts as `weight` in the lane's own limits and cost.
    """
    case = timeline.case
    listed = case["lane_products"].drop("order_unit", "order_unit_size")
    listed = listed.rename({"unit_cost": "own_cost", "capacity_per_hour": "own_rate", "row": "product_row"})
    listed = listed.rename(
        {"order_cost": "lane_order_cost", "max_order": "lane_maximum", "preference": "lane_preference"}
    )
    options = departures.rename({"row": "lane_row"}).join(cargo, on="lane")
    options = in_force(options, listed.with_columns(row="product_row"), ["lane", "product"], keep=True)
    options = options.filter(~pl.col("listed") | pl.col("row").is_not_null())
    rate = pl.coalesce("own_rate", pl.col("capacity_per_hour") / pl.col("weight"))
    options = options.with_columns(weight=case.units.of("product/lane")).with_columns(
        unit_cost=pl.col("unit_cost") * pl.col("weight") + pl.col("own_cost").fill_null(0),
        full_load=pl.when(_PIPE).then(rate * pl.col("open_hours")),
        compartment=pl.col("compartment").fill_null(""),
        mode=pl.lit(None, pl.String),
    )
    options = options.drop("listed", "own_cost", "own_rate", "capacity_per_hour", "row")
    modes = case["vehicle_modes"].rename({"capacity": "full_load"})
    by_vehicle = options.filter(kind="vehicle").drop("mode", "full_load", "compartment")
    if by_vehicle.height:
        by_vehicle = by_vehicle.join(modes.select("vehicle", "mode", "product").unique(), on=["vehicle", "product"])
        by_vehicle = in_force(by_vehicle, modes, ["vehicle", "mode", "product"]).select(options.columns)
        options = pl.concat([options.filter(pl.col("kind") != "vehicle"), by_vehicle])
    return options.filter(pl.col("full_load").ne_missing(0)).rename({"lane_row": "row"})


def add_shipments(builder: Builder, options: pl.DataFrame, firm: pl.DataFrame) -> Shipments:
    """`options` carries `big_m`, a size that no shipment needs to pass."""
    options = builder.variables("shipment", options, SHIPMENT, role="decision")
    waiting = options.join(firm, on=ORDER)
    shipped = pl.concat([term(options, "shipment"), term(waiting, "starting", "size").drop("starting", "size")])
    builder.pay("transport", "lane", times(shipped, "unit_cost"))
    builder.pay("order", "origin", term(waiting, "starting", "order_cost"))
    whole = ~_PIPE & ~pl.col("to_market")
    place = {"node": "destination", "product": "product"}
    at_once = (pl.col("arrival_delay") == NO_DELAY) & ~pl.col("ordered_ahead")
    return Shipments(
        options,
        shipped,
        movement(shipped, by_rule(_PIPE, "cml", "dml"), "load_delay", node="origin", product="product"),
        movement(shipped.filter(~whole), by_rule(_PIPE, "cm", "dml"), "arrival_delay", **place, serves="serves"),
        lumps(shipped.filter(whole), at_once, node="destination", product="product"),
    )


def add_lane_limits(builder: Builder, shipments: Shipments) -> None:
    """Comes after the orders' rules, so that an unused `ordering` is lowered before its `dispatch`."""
    options = shipments.options
    _add_carriers(builder, options.filter(kind="carrier"), sum_of(shipments.sent))
    _add_pipes(builder, options.filter(_PIPE & (pl.col("full_load") < math.inf)))


def _add_carriers(builder: Builder, options: pl.DataFrame, sent: Linear) -> None:
    switched = (pl.col("fixed_cost") > 0) | (pl.col("min_quantity") > 0)
    capped = pl.col("max_quantity") < math.inf
    options = options.filter(switched | capped)
    if options.is_empty():
        return
    heaviest = pl.col("big_m") * pl.col("weight")
    calls = options.group_by(DEPARTURE).agg(
        pl.first("start", "row", "fixed_cost", "min_quantity", "max_quantity"), big_m=exact_sum(heaviest)
    )
    calls = calls.with_columns(has_maximum=capped & (~switched | (pl.col("max_quantity") < pl.col("big_m"))))
    calls = builder.variables(
        "dispatch", calls, DEPARTURE, where=switched, upper=1.0, integer=True, slack=True, role="decision", public=True
    )
    builder.pay("dispatch", "lane", term(calls, "dispatch", "fixed_cost"))
    load = sent * "weight"
    dispatch = var(calls, "dispatch")
    without_switch = pl.when(switched).then(0).otherwise("max_quantity")
    builder.constrain(CARRIER_MAXIMUM, calls.filter("has_maximum"), load <= dispatch * "max_quantity" + without_switch)
    builder.constrain(CARRIER_MINIMUM, calls.filter(pl.col("min_quantity") > 0), load >= dispatch * "min_quantity")

    options = options.join(calls.select(*DEPARTURE, "dispatch", "has_maximum").drop_nulls(), on=DEPARTURE)
    builder.gate(options, "shipment", "dispatch")
    small = options.filter(heaviest <= pl.col("max_quantity"))
    builder.constrain(CARRIER_DISPATCH, small, sent <= var(small, "dispatch") * "big_m")
    orders = options.drop_nulls("ordering").select(*ORDER, "start", "ordering", "dispatch").unique()
    builder.constrain(ORDER_DISPATCH, orders, var(orders, "ordering") <= var(orders, "dispatch"))


def _add_pipes(builder: Builder, options: pl.DataFrame) -> None:
    """The rows are stated in units of the largest full load."""
    if options.is_empty():
        return
    options = options.with_columns(capacity=pl.col("full_load").max().over(_COMPARTMENT))
    used = var(options, "shipment") * (pl.col("capacity") / pl.col("full_load"))
    rows = options.group_by(_COMPARTMENT).agg(pl.first("start", "row", "capacity"))
    builder.constrain(PIPE_CAPACITY, rows, used <= "capacity")
