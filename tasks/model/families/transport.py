"""Shipments on carriers, pipes and vehicles."""

import math
from dataclasses import dataclass

import polars as pl

from ...timescales import Timeline, in_force
from ..algebra import exact_sum, term
from ..builder import Builder
from ..movement import by_rule, movement

DEPARTURE = ["lane", "period"]
SHIPMENT = ["lane", "product", "serves", "mode", "period"]
_PIPE = pl.col("kind") == "pipe"


@dataclass(frozen=True)
class Shipments:
    """`options` has one row for each `shipment` variable."""

    options: pl.DataFrame
    loaded: pl.DataFrame
    unloaded: pl.DataFrame


def list_departures(timeline: Timeline) -> pl.DataFrame:
    """Each lane and period in which something may leave and still arrive inside the horizon."""
    lanes, end = timeline.case["lanes"], timeline.case.settings.end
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
    lanes, listed = case["lanes"].select("lane", "origin", "destination").unique(), case["lane_products"]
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
    listed = case["lane_products"].rename(
        {"unit_cost": "own_cost", "capacity_per_hour": "own_rate", "row": "product_row"}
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
    by_vehicle = by_vehicle.join(modes.select("vehicle", "mode", "product").unique(), on=["vehicle", "product"])
    by_vehicle = in_force(by_vehicle, modes, ["vehicle", "mode", "product"]).select(options.columns)
    options = pl.concat([options.filter(pl.col("kind") != "vehicle"), by_vehicle])
    return options.filter(pl.col("full_load").ne_missing(0)).rename({"lane_row": "row"})


def add_shipments(builder: Builder, options: pl.DataFrame) -> Shipments:
    """`options` carries `most`, a size that no shipment needs to pass."""
    options = builder.variables("shipment", options, SHIPMENT)
    builder.pay("transport", "lane", term(options, "shipment", "unit_cost"))
    _add_carriers(builder, options.filter(kind="carrier"))
    _add_pipes(builder, options.filter(_PIPE & (pl.col("full_load") < math.inf)))
    shipped = term(options, "shipment")
    arrival = by_rule(_PIPE, "cm", by_rule(pl.col("to_market"), "dml", "arrival"))
    return Shipments(
        options,
        movement(shipped, by_rule(_PIPE, "cml", "dml"), "load_delay", node="origin", product="product"),
        movement(shipped, arrival, "arrival_delay", node="destination", product="product", serves="serves"),
    )


def _add_carriers(builder: Builder, options: pl.DataFrame) -> None:
    """min_quantity × dispatch ≤ Σ shipment ≤ max_quantity × dispatch, and shipment ≤ most × dispatch."""
    switched, capped = (pl.col("fixed_cost") > 0) | (pl.col("min_quantity") > 0), pl.col("max_quantity") < math.inf
    options = options.filter(switched | capped)
    heaviest = pl.col("most") * pl.col("weight")
    calls = options.group_by(DEPARTURE).agg(
        pl.first("start", "row", "fixed_cost", "min_quantity", "max_quantity"), most=exact_sum(heaviest)
    )
    calls = builder.variables("dispatch", calls, DEPARTURE, where=switched, upper=1.0, integer=True, slack=True)
    builder.pay("dispatch", "lane", term(calls, "dispatch", "fixed_cost"))
    load = term(options, "shipment", "weight")
    builder.constrain(
        "carrier_maximum",
        calls.filter(capped & (~switched | (pl.col("max_quantity") < pl.col("most")))),
        DEPARTURE,
        [load, term(calls.filter(capped), "dispatch", -pl.col("max_quantity"))],
        upper=pl.when(switched).then(0).otherwise("max_quantity"),
    )
    least = [load, term(calls, "dispatch", -pl.col("min_quantity"))]
    builder.constrain("carrier_minimum", calls.filter(pl.col("min_quantity") > 0), DEPARTURE, least, lower=0)

    options = options.join(calls.select(*DEPARTURE, "dispatch").drop_nulls(), on=DEPARTURE)
    builder.gate(options, "shipment", "dispatch")
    small = options.filter(heaviest <= pl.col("max_quantity"))
    needs = [term(small, "shipment"), term(small, "dispatch", -pl.col("most"))]
    builder.constrain("carrier_dispatch", small, SHIPMENT, needs, upper=0)


def _add_pipes(builder: Builder, options: pl.DataFrame) -> None:
    """Σ shipment / full_load ≤ 1 in each compartment, stated in units of the largest full load."""
    key = [*DEPARTURE, "compartment"]
    options = options.with_columns(capacity=pl.col("full_load").max().over(key))
    use = term(options, "shipment", pl.col("capacity") / pl.col("full_load"))
    rows = options.group_by(key).agg(pl.first("start", "row", "capacity"))
    builder.constrain("pipe_capacity", rows, key, [use], upper="capacity")
