"""Vehicle trips, their loads, and where the vehicles stand."""

import math
from dataclasses import dataclass

import polars as pl

from ....schemas.declare import INSTANT
from ...solve.problem import Floats
from ...timescales import Timeline, in_force
from ..algebra import constant, no_rows, no_terms, plus, sum_of, term, values_of, var
from ..builder import Builder
from ..declare import NO_LIMIT, BigM, Built, Constraint, Limit, where
from ..movement import mapped, movement, received
from .transport import DEPARTURE, SHIPMENT

TRIP = ["lane", "mode", "period"]
PARKING = ["vehicle", "node", "period"]
_COMPARTMENT = [*TRIP, "compartment"]


def with_none_left(model: Built, holds: pl.DataFrame, point: Floats) -> pl.DataFrame:
    """Each hold with its trip, and whether the plan leaves no vehicle standing when that trip departs."""
    holds = holds.select(*TRIP, "constraint", "capacity").join(model.variables["trips"], TRIP, maintain_order="left")
    parking = model.variables["standing"].select("vehicle", "period", "standing", base="node")
    holds = holds.join(parking, ["vehicle", "base", "period"], maintain_order="left")
    return holds.with_columns(none_left=values_of(holds, "standing", point) < 0.5)


VEHICLE_BALANCE = Constraint(
    "vehicle_balance",
    PARKING,
    "standing[k] = standing[k−1] + ⟨trips that arrive⟩[k−1] − Σ trips[k]",
    [Limit("fleet.count", "fleet", "vehicle", rows=where(pl.col("period") == 0), per_unit=1.0)],
)
VEHICLE_CAPACITY = Constraint(
    "vehicle_capacity",
    _COMPARTMENT,
    "Σ shipment ÷ capacity ≤ trips, in each mode and compartment",
    [Limit("fleet.count", "fleet", "vehicle", rows=with_none_left, exhausted=pl.col("none_left"), exact=False)],
)
VEHICLE_DISPATCH = Constraint(
    "vehicle_dispatch",
    SHIPMENT,
    "shipment ≤ big_m × trips, where that is less than a full load",
    NO_LIMIT,
    big_m=BigM("trips"),
)


@dataclass(frozen=True)
class Fleets:
    """All but `trips` and `periods` are terms by `PARKING`."""

    trips: pl.DataFrame
    periods: pl.DataFrame
    departures: pl.DataFrame
    arrivals: pl.DataFrame
    closing: pl.DataFrame


def add_fleets(builder: Builder, timeline: Timeline, departures: pl.DataFrame, options: pl.DataFrame) -> Fleets:
    """`standing` counts the vehicles that stay behind."""
    case = timeline.case
    fleet = timeline.case["fleet"]
    if fleet.is_empty():
        trips = no_rows(departures, mode=pl.String, fleet_size=pl.Int64, trips=pl.Int64)
        periods = no_rows(fleet, period=pl.Int64, start=INSTANT, end=INSTANT, standing=pl.Int64)
        nothing = no_terms(PARKING)
        return Fleets(trips, periods, nothing, nothing, nothing)
    options = options.filter(kind="vehicle")
    coming = case["vehicle_arrivals"].join(fleet.select("vehicle", "node", "scale"), on=["vehicle", "node"])
    sizes = pl.concat(table.select("vehicle", "count") for table in (fleet, coming)).group_by("vehicle").sum()
    trips = _list_trips(timeline, departures, options).join(sizes.rename({"count": "fleet_size"}), on="vehicle")
    trips = builder.variables(
        "trips", trips, TRIP, upper="fleet_size", integer=True, role="decision", public=True, loose_upper=math.inf
    )
    builder.pay("dispatch", "lane", term(trips, "trips", "fixed_cost"))
    _add_loads(builder, options.join(trips.select(*TRIP, "trips"), on=TRIP))

    periods = builder.variables("standing", timeline.over_periods(fleet), PARKING)
    made = term(trips, "trips")
    left = made.with_columns(node="base")
    returns = movement(made, pl.lit("arrival"), "free_delay", vehicle="vehicle", node="home")
    coming = coming.with_columns(quantity="count", arrives_until=pl.lit(None, coming["arrives_at"].dtype))
    came = received(timeline, coming, at_market=False)
    arrivals = plus(PARKING, mapped(timeline, [returns], fleet, ["vehicle", "node"]), came)
    closing = plus(
        PARKING, term(periods, "standing"), arrivals, constant(fleet.with_columns(period=pl.lit(-1, pl.Int64)), "count")
    )
    builder.constrain(VEHICLE_BALANCE, periods, var(periods, "standing") == sum_of(closing).previous() - left)
    return Fleets(trips, periods, plus(PARKING, left), arrivals, closing)


def _list_trips(timeline: Timeline, departures: pl.DataFrame, options: pl.DataFrame) -> pl.DataFrame:
    """A mode that can carry nothing here is kept only if it is firm, or the one way to move an empty vehicle."""
    modes = timeline.case["vehicle_modes"]
    departures = departures.filter(kind="vehicle")
    possible = departures.select(*DEPARTURE, "start", "vehicle").join(
        modes.select("vehicle", "mode", "product").unique(), on="vehicle"
    )
    possible = in_force(possible, modes, ["vehicle", "mode", "product"]).select(TRIP)
    loaded = options.select(TRIP)
    empty = possible.join(loaded, on=DEPARTURE, how="anti").group_by(DEPARTURE).agg(pl.col("mode").min()).select(TRIP)
    firm = possible.join(timeline.case["firm_trips"], on=["lane", "mode"], how="semi")
    return pl.concat([loaded, empty, firm]).unique().join(departures, on=DEPARTURE)


def _add_loads(builder: Builder, options: pl.DataFrame) -> None:
    """The rows are stated in units of the largest full load."""
    options = options.with_columns(capacity=pl.col("full_load").max().over(_COMPARTMENT))
    rows = options.group_by(_COMPARTMENT).agg(pl.first("start", "vehicle", "trips", "capacity"))
    used = var(options, "shipment") * (pl.col("capacity") / pl.col("full_load"))
    builder.constrain(VEHICLE_CAPACITY, rows, used <= var(rows, "trips") * "capacity")
    builder.gate(options, "shipment", "trips")
    small = options.filter(pl.col("big_m") < pl.col("full_load"))
    builder.constrain(VEHICLE_DISPATCH, small, var(small, "shipment") <= var(small, "trips") * "big_m")
