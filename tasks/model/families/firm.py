"""Decisions that are already made, the frozen zone, and the cost of changing the previous plan."""

from collections.abc import Sequence

import polars as pl

from ...timescales import Timeline
from ..algebra import constant, exact_sum, term, times
from ..builder import Builder
from ..movement import by_rule, movement
from .campaign import PHASE, Campaigns
from .fleet import TRIP
from .production import BATCH
from .transport import DEPARTURE

LOAD = ["lane", "product", "serves", "period"]


def planned(timeline: Timeline, table: str) -> pl.DataFrame:
    """A table of firm or previous decisions, as a `quantity` for each period of their lane or machine."""
    rows = timeline.case[table].rename({"count": "quantity", "departs_at": "start"}, strict=False)
    if "machine" in rows.columns:
        key, rows = BATCH, rows.join(timeline.case["machines"].select("machine", "scale"), on="machine")
    else:
        key, rows = TRIP, rows.join(timeline.case["lanes"].select("lane", "scale", "to_market").unique(), on="lane")
    if "serves" in rows.columns:
        key, rows = LOAD, rows.with_columns(serves=pl.when("to_market").then(pl.coalesce("serves", "product")))
    totals = timeline.locate(rows, "start").group_by(*key, "scale").agg(pl.min("row"), quantity=exact_sum("quantity"))
    return totals.join(timeline.periods.drop("end"), on=["scale", "period"])


def firm_deliveries(timeline: Timeline, departures: pl.DataFrame) -> pl.DataFrame:
    """The movement of firm shipments into markets."""
    firm = planned(timeline, "firm_shipments").join(departures.filter("to_market"), on=DEPARTURE)
    rule = by_rule(pl.col("kind") == "pipe", "cm", "dml")
    return movement(
        constant(firm, "quantity"), rule, "arrival_delay", node="destination", product="product", serves="serves"
    )


def add_firm_decisions(
    builder: Builder, timeline: Timeline, shipments: pl.DataFrame, trips: pl.DataFrame, batches: pl.DataFrame
) -> None:
    """Σ decisions = the firm quantity, which in the frozen zone is 0 unless a row gives one."""
    frozen = pl.col("start") < timeline.after_start(timeline.case.settings.frozen_zone)
    loads, firm_trips = planned(timeline, "firm_shipments"), planned(timeline, "firm_trips")
    needs_vehicles = loads.filter(pl.col("quantity") > 0).join(firm_trips, on=DEPARTURE, how="anti")
    frozen_trips = trips.filter(frozen).join(needs_vehicles, on=DEPARTURE, how="anti")
    for name, key, firm, idle, terms in (
        ("firm_shipments", LOAD, loads, shipments.filter(frozen), term(shipments, "shipment")),
        ("firm_trips", TRIP, firm_trips, frozen_trips, term(trips, "trips")),
        ("firm_batches", BATCH, planned(timeline, "firm_batches"), batches.filter(frozen), term(batches, "batch")),
    ):
        builder.constrain(name, _or_nothing(firm, idle, key), key, [terms], equals="quantity")


def add_firm_schedule(builder: Builder, timeline: Timeline, campaigns: Campaigns) -> None:
    """The named phase is 1 or, when idle, all phases are 0."""
    firm = timeline.case["firm_schedule"].rename({"start": "since", "end": "until"})
    if firm.is_empty():
        return
    firm = timeline.over_periods(firm.join(timeline.case["machines"].select("machine", "scale"), on="machine"))
    firm = firm.filter(pl.col("start").is_between("since", "until", "left"))
    firm = (
        firm.with_columns(mode=pl.when(pl.col("phase") != "idle").then("mode")).sort("row").unique(PHASE, keep="first")
    )
    phases = campaigns.phases()
    busy = phases.with_columns(mode=pl.lit(None, pl.String), phase=pl.lit("idle"))
    builder.constrain("firm_schedule", firm, PHASE, [phases, busy], equals=pl.col("phase") != "idle")


def add_change_costs(builder: Builder, timeline: Timeline, shipments: pl.DataFrame, batches: pl.DataFrame) -> None:
    """change ≥ |decision − previous|. Where nothing was planned, the decision is the change."""
    settings = timeline.case.settings
    if settings.previous_end is None or not settings.change_cost:
        return
    compared = pl.col("start") < settings.previous_end
    for variable, table, key, decisions in (
        ("shipment", "previous_shipments", LOAD, shipments),
        ("batch", "previous_batches", BATCH, batches),
    ):
        name, terms = f"{variable}_change", term(decisions.filter(compared), variable)
        previous = builder.variables(name, planned(timeline, table).filter(compared), key, slack=True)
        change = term(previous, name)
        builder.constrain(f"{variable}_decrease", previous, key, [terms, change], lower="quantity")
        builder.constrain(f"{variable}_increase", previous, key, [terms, times(change, -1)], upper="quantity")
        for part in (change, terms.join(previous, on=key, how="anti", nulls_equal=True)):
            builder.pay(name, key[0], times(part, settings.change_cost * timeline.case.units.of("product")))


def _or_nothing(firm: pl.DataFrame, frozen: pl.DataFrame, key: Sequence[str]) -> pl.DataFrame:
    nothing = frozen.select(*key, "start").unique().join(firm, on=key, how="anti", nulls_equal=True)
    return pl.concat([firm, nothing.with_columns(quantity=0.0)], how="diagonal")
