"""Vehicle trips, their loads, and where the vehicles stand."""

from dataclasses import dataclass

import polars as pl

from ...timescales import Timeline, in_force
from ..algebra import constant, next_period, plus, term, times
from ..builder import Builder
from ..movement import mapped, movement, received
from .transport import DEPARTURE, SHIPMENT

TRIP = ["lane", "mode", "period"]
PARKING = ["vehicle", "node", "period"]


@dataclass(frozen=True)
class Fleets:
    """All but `trips` and `periods` are terms by `PARKING`."""

    trips: pl.DataFrame
    periods: pl.DataFrame
    departures: pl.DataFrame
    arrivals: pl.DataFrame
    closing: pl.DataFrame


def add_fleets(builder: Builder, timeline: Timeline, departures: pl.DataFrame, options: pl.DataFrame) -> Fleets:
    """standing[k] = standing[k−1] + arrivals[k−1] − departures[k], where `standing` ≥ 0 is what stays behind."""
    case, fleet = timeline.case, timeline.case["fleet"]
    options = options.filter(kind="vehicle")
    coming = case["vehicle_arrivals"].join(fleet.select("vehicle", "node", "scale"), on=["vehicle", "node"])
    sizes = pl.concat(table.select("vehicle", "count") for table in (fleet, coming)).group_by("vehicle").sum()
    trips = _list_trips(timeline, departures, options).join(sizes.rename({"count": "fleet_size"}), on="vehicle")
    trips = builder.variables("trips", trips, TRIP, upper="fleet_size", integer=True)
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
    balance = [term(periods, "standing"), left, times(next_period(closing), -1)]
    builder.constrain("vehicle_balance", periods, PARKING, balance, equals=0)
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
    """Σ shipment / full_load ≤ trips in each compartment, stated in units of the largest full load."""
    key = [*TRIP, "compartment"]
    options = options.with_columns(capacity=pl.col("full_load").max().over(key))
    rows = options.group_by(key).agg(pl.first("start", "vehicle", "trips", "capacity"))
    use = [
        term(options, "shipment", pl.col("capacity") / pl.col("full_load")),
        term(rows, "trips", -pl.col("capacity")),
    ]
    builder.constrain("vehicle_capacity", rows, key, use, upper=0)
    builder.gate(options, "shipment", "trips")
    small = options.filter(pl.col("most") < pl.col("full_load"))
    needs = [term(small, "shipment"), term(small, "trips", -pl.col("most"))]
    builder.constrain("vehicle_dispatch", small, SHIPMENT, needs, upper=0)
