"""Decisions that are already made, the frozen zone, and the cost of changing the previous plan."""

from collections.abc import Sequence

import polars as pl

from ....schemas.case import Case
from ....schemas.declare import INSTANT
from ....schemas.duration import Duration
from ...timescales import Timeline
from ..algebra import constant, exact_sum, no_rows, sum_of, term, times, var
from ..batches import BATCH
from ..builder import Builder
from ..declare import HAS_ROW, NO_LIMIT, SETTINGS, Constraint, Limit, where
from ..movement import by_rule, movement
from ..open_orders import in_pools, may_wait
from .campaign import PHASE, Campaigns
from .fleet import TRIP
from .transport import DEPARTURE

LOAD = ["lane", "product", "serves", "period"]


def _firm(cell: str, entity: str, *, measured: bool = True) -> list[Limit]:
    """A firm row may give way to either side. A decision without one is held at 0 by the frozen zone."""
    limits = []
    for side in (1.0, -1.0):
        per_unit = -side if measured else None
        limits.append(Limit(cell, "commitment", entity, rows=where(HAS_ROW), on_constraint=side, per_unit=per_unit))
    return [*limits, Limit(f"{SETTINGS}.frozen_zone", "commitment", entity, rows=where(~HAS_ROW))]


FIRM_SHIPMENTS = Constraint(
    "firm_shipments",
    LOAD,
    "Σ shipment = quantity, over vehicle modes",
    _firm("firm_shipments.quantity", "lane"),
    role="firm",
)
FIRM_TRIPS = Constraint("firm_trips", TRIP, "trips = count", _firm("firm_trips.count", "lane"), role="firm")
FIRM_BATCHES = Constraint(
    "firm_batches", BATCH, "batch = quantity", _firm("firm_batches.quantity", "machine"), role="firm"
)
SHIPMENT_DECREASE = Constraint(
    "shipment_decrease", LOAD, "shipment_change ≥ the previous quantity − Σ shipment", NO_LIMIT
)
SHIPMENT_INCREASE = Constraint(
    "shipment_increase", LOAD, "shipment_change ≥ Σ shipment − the previous quantity", NO_LIMIT
)
BATCH_DECREASE = Constraint("batch_decrease", BATCH, "batch_change ≥ the previous quantity − batch", NO_LIMIT)
BATCH_INCREASE = Constraint("batch_increase", BATCH, "batch_change ≥ batch − the previous quantity", NO_LIMIT)
FIRM_SCHEDULE = Constraint(
    "firm_schedule",
    PHASE,
    "the named phase is 1 or, when idle, all phases are 0",
    _firm("firm_schedule.phase", "machine", measured=False),
)


def planned(timeline: Timeline, table: str) -> pl.DataFrame:
    """A table of firm or previous decisions, as a `quantity` for each period of their lane or machine.

    An order that may wait has its own variables. Here it only keeps new orders out of its period.
    """
    rows = timeline.case[table].rename({"count": "quantity", "departs_at": "start"}, strict=False)
    key = BATCH if "machine" in rows else LOAD if "serves" in rows else TRIP
    if rows.is_empty():
        return no_rows(rows[[*key[:-1], "row"]], period=pl.Int64, scale=pl.String, quantity=pl.Float64, start=INSTANT)
    rows = rows.with_columns(waits=may_wait(timeline.case, table))
    if rows["waits"].any():
        closing = rows.filter("waits").with_columns(quantity=0.0)
        if key == BATCH:
            closing = in_pools(timeline.case, closing.filter(pl.col("due_at").is_null())).drop("own")
        rows = pl.concat([rows.filter(~pl.col("waits")), closing])
    if key == BATCH:
        rows = rows.join(timeline.case["machines"].select("machine", "scale"), on="machine")
    else:
        rows = rows.join(timeline.case["lanes"].select("lane", "scale", "to_market").unique(), on="lane")
    if key == LOAD:
        rows = rows.with_columns(serves=pl.when("to_market").then(pl.coalesce("serves", "product")))
    totals = timeline.locate(rows, "start").group_by(*key, "scale").agg(pl.min("row"), quantity=exact_sum("quantity"))
    return totals.join(timeline.periods.drop("end"), on=["scale", "period"])


def is_pick(case: Case) -> pl.Expr:
    """Of a batch that is no order, and is therefore never frozen."""
    return pl.col("machine").is_in(case["machines"].filter("picking")["machine"].implode()).fill_null(False)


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
    case = timeline.case
    firm_rows = sum(case[table].height for table in ("firm_shipments", "firm_trips", "firm_batches"))
    if not firm_rows and Duration.parse(case.settings.frozen_zone) == Duration(0, 0):
        return
    frozen = pl.col("start") < timeline.after_start(case.settings.frozen_zone)
    loads = planned(timeline, "firm_shipments")
    firm_trips = planned(timeline, "firm_trips")
    needs_vehicles = loads.filter(pl.col("quantity") > 0).join(firm_trips, on=DEPARTURE, how="anti")
    frozen_trips = trips.filter(frozen).join(needs_vehicles, on=DEPARTURE, how="anti")
    for family, firm, idle, decided in (
        (
            FIRM_SHIPMENTS,
            loads,
            shipments.filter(frozen, ~pl.col("to_market") | case.settings.freeze_deliveries),
            var(shipments, "shipment"),
        ),
        (FIRM_TRIPS, firm_trips, frozen_trips, var(trips, "trips")),
        (
            FIRM_BATCHES,
            planned(timeline, "firm_batches"),
            batches.filter(frozen, ~is_pick(case)),
            var(batches, "batch"),
        ),
    ):
        builder.constrain(family, _or_nothing(firm, idle, family.key), decided == "quantity")


def add_firm_schedule(builder: Builder, timeline: Timeline, campaigns: Campaigns) -> None:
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
    builder.constrain(FIRM_SCHEDULE, firm, sum_of(phases) + busy == (pl.col("phase") != "idle"))


def add_change_costs(builder: Builder, timeline: Timeline, shipments: pl.DataFrame, batches: pl.DataFrame) -> None:
    """change ≥ |decision − previous|. Where nothing was planned, the decision is the change."""
    settings = timeline.case.settings
    if settings.previous_end is None or not settings.change_cost:
        return
    compared = pl.col("start") < settings.previous_end
    for variable, table, decisions, decrease, increase in (
        ("shipment", "previous_shipments", shipments, SHIPMENT_DECREASE, SHIPMENT_INCREASE),
        ("batch", "previous_batches", batches, BATCH_DECREASE, BATCH_INCREASE),
    ):
        key = decrease.key
        name = f"{variable}_change"
        terms = term(decisions.filter(compared), variable)
        previous = builder.variables(name, planned(timeline, table).filter(compared), key, slack=True)
        change = term(previous, name)
        builder.constrain(decrease, previous, sum_of(terms) + change >= "quantity")
        builder.constrain(increase, previous, sum_of(terms) - change <= "quantity")
        for part in (change, terms.join(previous, on=key, how="anti", nulls_equal=True)):
            builder.pay(name, key[0], times(part, settings.change_cost * timeline.case.units.of("product")))


def _or_nothing(firm: pl.DataFrame, frozen: pl.DataFrame, key: Sequence[str]) -> pl.DataFrame:
    nothing = frozen.select(*key, "start").unique().join(firm, on=key, how="anti", nulls_equal=True)
    return pl.concat([firm, nothing.with_columns(quantity=0.0)], how="diagonal")
