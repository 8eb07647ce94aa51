"""The batches and shipments that cannot just grow: they need a new batch, campaign, order, carrier's call or trip."""

import math

import polars as pl

from ..model import Model
from ..model.algebra import values_of
from ..model.families.campaign import MODE
from ..model.families.fleet import TRIP, VEHICLE_CAPACITY
from ..model.families.transitions import CLEAN
from ..model.families.transport import DEPARTURE
from ..solve.problem import Floats

_COLUMNS = {
    "move": (pl.Int64, None),
    "entity": (pl.String, None),
    # What is new, as it is called in a sentence.
    "what": (pl.String, None),
    # The variable that would be switched on, if it takes hours of its own.
    "switch": (pl.Int64, None),
    "fixed_cost": (pl.Float64, 0.0),
    "least": (pl.Float64, 0.0),
    "room": (pl.Float64, math.inf),
    # The setup and cleanup do not fit between the machine's campaigns.
    "no_time": (pl.Boolean, False),
}
_MACHINE = ["machine", "period"]


def list_setups(model: Model, cost: Floats, point: Floats) -> pl.DataFrame:
    """One row for each such variable. `cost` is that of each variable in the objective."""
    parts = [part(model, cost, point) for part in (_batches, _orders, _calls, _trips)]
    empty = pl.DataFrame(schema={name: dtype for name, (dtype, _) in _COLUMNS.items()})
    setups = pl.concat([empty, *(part for part in parts if part is not None)], how="diagonal_relaxed")
    setups = setups.with_columns(
        pl.col(name).fill_null(default) for name, (_, default) in _COLUMNS.items() if default is not None
    )
    # A new order may need a new call or trip too. It is named after whichever has the larger lot.
    setups = setups.sort(pl.col("what").is_not_null(), "least", "fixed_cost", descending=True, maintain_order=True)
    return setups.group_by("move", maintain_order=True).agg(
        pl.first("entity", "what", "switch", "no_time"), pl.sum("fixed_cost"), pl.max("least"), pl.min("room")
    )


def _is_off(frame: pl.DataFrame, variable: str, point: Floats) -> pl.Expr:
    return pl.col(variable).is_not_null() & (values_of(frame, variable, point) < 0.5)


def _batches(model: Model, cost: Floats, point: Floats) -> pl.DataFrame:
    batches = model.families.production.batches
    batches = batches.with_columns(
        new=_is_off(batches, "making", point),
        idle=_is_off(batches, "run", point),
        batch_cost=values_of(batches, "making", cost),
    )
    batches = batches.join(_campaigns(model, cost, point), MODE, "left", maintain_order="left")
    campaign = pl.col("idle") & pl.col("setup").is_not_null()
    return batches.filter(pl.col("new") | campaign | (pl.col("batch_multiple") > 0)).select(
        move="batch",
        entity="machine",
        what=pl.when(campaign).then(pl.lit("campaign on machine")).otherwise(pl.lit("batch on machine")),
        switch=pl.when("new").then("making"),
        fixed_cost=pl.sum_horizontal(pl.when("new").then("batch_cost"), pl.when(campaign).then("setup")),
        least=pl.max_horizontal("batch_multiple", pl.when("new").then("min_batch"), pl.when(campaign).then("owed")),
        no_time=campaign & ~pl.col("fits"),
    )


def _campaigns(model: Model, cost: Floats, point: Floats) -> pl.DataFrame:
    """Each mode and period that would need a campaign of its own: its `setup` cost, and whether it `fits`."""
    timeline = model.families.timeline
    campaigns = model.families.campaigns
    phases = campaigns.phases()
    busy = phases.filter(values_of(phases, "variable", point) > 0.5).select(*_MACHINE, busy="mode").unique(_MACHINE)
    periods = timeline.over_periods(timeline.case["machines"].select("machine", "scale"))
    periods = periods.join(campaigns.openings.select("machine", opening="state"), "machine")
    busy_period = pl.when(pl.col("busy").is_not_null()).then("period")
    gaps = (
        periods.join(busy, _MACHINE, "left")
        .sort(_MACHINE)
        .select(
            *_MACHINE,
            "opening",
            before=pl.col("busy").forward_fill().over("machine"),
            after=pl.col("busy").backward_fill().over("machine"),
            since=busy_period.forward_fill().over("machine"),
            until=busy_period.backward_fill().over("machine"),
        )
    )
    starts = campaigns.starts.drop_nulls("state")
    starts = starts.with_columns(setup=values_of(starts, "set_up", cost)).join(gaps, _MACHINE)
    changeover = pl.col("state") == pl.coalesce("before", "opening")
    starts = starts.filter(changeover | (pl.col("state") == CLEAN)).sort(changeover).unique(MODE, keep="last")
    starts = starts.join(campaigns.stops.select("machine", "mode", "ends", period=pl.col("period") - 1), MODE, "left")
    # A neighbouring campaign in the same mode can just run on, unless its length is limited.
    limited = timeline.case["modes"].drop_nulls("max_campaign_time").select("machine", "mode", limited=True).unique()
    starts = starts.join(limited, ["machine", "mode"], "left")
    beside = pl.col("mode").eq_missing(pl.col("before")) | pl.col("mode").eq_missing(pl.col("after"))
    clashes = (pl.col("begins") <= pl.col("since")) | (pl.max_horizontal("ends", "earliest_end") > pl.col("until"))
    return starts.filter(~beside | pl.col("limited")).select(*MODE, "setup", "owed", fits=~clashes.fill_null(False))


def _orders(model: Model, cost: Floats, point: Floats) -> pl.DataFrame:
    options = model.families.shipments.options
    options = options.with_columns(new=_is_off(options, "ordering", point), own=values_of(options, "ordering", cost))
    bought = pl.col("supply_row").is_not_null()
    return options.filter(pl.col("new") | (pl.col("order_multiple") > 0)).select(
        move="shipment",
        entity=pl.when(bought).then("origin").otherwise("lane"),
        what=pl.when(bought).then(pl.lit("order from supplier")).otherwise(pl.lit("order on lane")),
        fixed_cost=pl.when("new").then("own"),
        least=pl.max_horizontal("order_multiple", pl.when("new").then("min_order")),
    )


def _calls(model: Model, cost: Floats, point: Floats) -> pl.DataFrame | None:
    if (calls := model.variables.get("dispatch")) is None:
        return None
    calls = calls.with_columns(fixed_cost=values_of(calls, "dispatch", cost)).filter(_is_off(calls, "dispatch", point))
    options = model.families.shipments.options.select(*DEPARTURE, move="shipment")
    return options.join(calls, DEPARTURE, maintain_order="left").select(
        "move", "fixed_cost", entity="lane", what=pl.lit("shipment on lane"), least="min_quantity", room="max_quantity"
    )


def _trips(model: Model, cost: Floats, point: Floats) -> pl.DataFrame | None:
    """A load that finds room on a planned trip is listed too, for that `room`."""
    if (holds := model.rows(VEHICLE_CAPACITY)) is None:
        return None
    rows = holds["constraint"].to_numpy()
    holds = holds.select(
        *TRIP,
        "compartment",
        fixed_cost=values_of(holds, "trips", cost),
        free=pl.lit(pl.Series(-(model.problem.matrix[rows] @ point))) / pl.col("capacity"),
    )
    options = model.families.shipments.options.select(
        *TRIP, "compartment", "full_load", "order_multiple", move="shipment"
    )
    new = (pl.col("free") < 1e-6) | ((pl.col("free") + 1e-6) * pl.col("full_load") < pl.col("order_multiple"))
    return options.join(holds, [*TRIP, "compartment"], maintain_order="left").select(
        "move",
        entity="lane",
        what=pl.when(new).then(pl.lit("trip on lane")),
        fixed_cost=pl.when(new).then("fixed_cost"),
        room=pl.col("full_load") * pl.when(new).then(1.0).otherwise("free"),
    )
