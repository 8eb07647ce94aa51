"""Batches, what they consume, and the resources that they share."""

import math
from dataclasses import dataclass, replace

import polars as pl

from ....schemas.case import Case
from ....schemas.declare import INSTANT
from ...solve.problem import Floats
from ...timescales import Timeline, in_force
from ...timescales.mappings import NO_DELAY
from ..algebra import no_rows, no_terms, sum_of, term, values_of, var
from ..batches import BATCH, CONTINUOUS, HOLDS, MODE, OUTPUT, by_products_of, held_periods, in_recipe_cycles, of_batches
from ..builder import Builder
from ..declare import OPEN_DAYS, BigM, Built, Constraint, Limit, minimum, where
from ..inflow import lumps
from ..movement import by_rule, mapped, movement
from ..multiples import either_way, keep_whole, with_product_rows
from .batch_time import add_batch_times, with_contested
from .campaign import with_mode_rows

RESOURCE = ["resource", "period"]
_HAS_RATE = pl.col("rate_per_hour").is_finite()


def _with_machine_rows(model: Built, batches: pl.DataFrame, point: Floats) -> pl.DataFrame:
    """The batches that need a campaign, and whether the plan keeps their machine `busy` with something else."""
    phases = model.phases
    busy = phases.filter(values_of(phases, "variable", point) > 0.5).select("machine", "period", busy=True).unique()
    machines = model.case["machines"].select("machine", "row")
    batches = batches.drop_nulls("run").drop("row").join(machines, "machine", maintain_order="left")
    batches = batches.join(busy, ["machine", "period"], "left", maintain_order="left")
    return batches.with_columns(pl.col("busy").fill_null(False) & (values_of(batches, "run", point) < 0.5))


_RATE = Limit(
    "outputs.rate_per_hour",
    "machine_capacity",
    "machine",
    rows=where(_HAS_RATE),
    variable=pl.col("batch"),
    per_unit=pl.col("open_hours"),
    exhausted=pl.col("full_batch") <= pl.col("max_batch"),
)
_ONE_THING_AT_A_TIME = Limit(
    "machines.machine", "machine_capacity", "machine", rows=_with_machine_rows, exhausted=pl.col("busy")
)


BATCH_MAXIMUM = Constraint(
    "batch_maximum",
    BATCH,
    "batch ≤ min(largest, big_m) × making",
    [replace(_ONE_THING_AT_A_TIME, exact=pl.col("making").is_null())],
    big_m=BigM("switch"),
)
BATCH_MINIMUM = Constraint(
    "batch_minimum", BATCH, "batch ≥ min_batch × making", [minimum("outputs.min_batch", "lot_size", "machine")]
)
BATCH_SIZE = Constraint(
    "batch_size",
    BATCH,
    "batch ≤ max_batch",
    [Limit("outputs.max_batch", "machine_capacity", "machine", product="product", per_unit=1.0)],
)
BATCH_LOTS = Constraint(
    "batch_lots",
    BATCH,
    "batch = batch_multiple × lots, with `lots` whole",
    [
        *either_way("outputs.batch_multiple", "machine", where(pl.col("own_multiple") > 0), "batch_multiple"),
        *either_way("products.whole_units", "machine", with_product_rows, "whole_unit"),
    ],
)
BATCH_IN_MODE = Constraint("batch_in_mode", BATCH, "making ≤ run", [_ONE_THING_AT_A_TIME])
SHARED_PERIOD = Constraint(
    "shared_period",
    MODE,
    "Σ batch ÷ (rate_per_hour × open) ≤ run",
    [
        Limit(
            "modes.shared_capacity",
            "machine_capacity",
            "machine",
            rows=with_mode_rows,
            per_unit=pl.col("capacity") / pl.col("open_hours"),
        )
    ],
)
RESOURCE_HOURS = Constraint(
    "resource_hours",
    RESOURCE,
    "⟨hours_per_unit × batch + hours_per_batch × making⟩ ≤ hours_per_day × open ÷ 24 + overtime",
    [Limit("resources.hours_per_day", "resource_capacity", "resource", per_unit=OPEN_DAYS)],
)


@dataclass(frozen=True)
class Production:
    """What is made reaches its stock evenly, as the movement `made`, or in lumps that are `finished`."""

    batches: pl.DataFrame
    made: pl.DataFrame
    finished: pl.DataFrame
    consumed: pl.DataFrame
    resources: pl.DataFrame
    hours_used: pl.DataFrame


def add_production(builder: Builder, timeline: Timeline, batches: pl.DataFrame, runs: pl.DataFrame) -> Production:
    """A batch's `switch` is its own `making` where it needs one, or else its mode's `run`."""
    case = timeline.case
    if batches.is_empty():
        return _nothing_made(builder, timeline, batches)
    batches = with_contested(_with_timed(case, batches)).join(runs.select(*MODE, "run"), on=MODE, how="left")
    switched = (pl.col("min_batch") > pl.col("batch_multiple")) | (pl.col("batch_cost") > 0) | pl.col("timed")
    switched |= pl.col("contested")
    batches = builder.variables(
        "batch", batches, BATCH, upper="largest", role="decision", limits=[_RATE], loose_upper="full_batch"
    )
    batches = builder.variables(
        "making", batches, BATCH, where=switched, upper=1.0, integer=True, slack=True, role="decision", public=True
    )
    in_lots = pl.col("batch_multiple") > 0
    most_lots = (pl.col("largest") / pl.col("batch_multiple")).round()
    batches = builder.variables(
        "lots", batches, BATCH, where=in_lots, upper=most_lots, integer=True, role="decision", loose_upper=math.inf
    )
    batches = batches.with_columns(switch=pl.coalesce("making", "run"))
    builder.gate(batches, "batch", "switch")
    builder.gate(batches, "batch", "lots")
    keep_whole(builder, batches, "batch")

    batch, making, lots, run, switch = (var(batches, name) for name in ("batch", "making", "lots", "run", "switch"))
    most = pl.min_horizontal("largest", "big_m")
    builder.constrain(BATCH_MAXIMUM, batches.drop_nulls("switch"), batch <= switch * most)
    with_minimum = batches.drop_nulls("making").filter(pl.col("min_batch") > 0)
    builder.constrain(BATCH_MINIMUM, with_minimum, batch >= making * "min_batch")
    builder.constrain(BATCH_SIZE, batches.filter(pl.col("max_batch").is_finite()), batch <= "max_batch")
    builder.constrain(BATCH_LOTS, batches.filter(in_lots), batch == lots * "batch_multiple")
    builder.constrain(BATCH_IN_MODE, batches.drop_nulls(["making", "run"]).filter(~HOLDS), making <= run)
    add_batch_times(builder, batches, runs)
    _add_shared_capacity(builder, batches.filter(~HOLDS))
    builder.pay("production", "machine", term(batches, "batch", "unit_cost"))
    builder.pay("batch", "machine", term(batches, "making", "batch_cost"))

    recipes = of_batches(batches.select(*BATCH, "start", "scale", "flow", "node", "batch"), case["inputs"], "component")
    used = term(recipes, "batch", "quantity")
    consumed = movement(used, by_rule(CONTINUOUS, "cml", "dml"), pl.lit(NO_DELAY), node="node", product="component")
    return Production(batches, *_goods_made(timeline, batches), consumed, *_add_resources(builder, timeline, batches))


def _nothing_made(builder: Builder, timeline: Timeline, batches: pl.DataFrame) -> Production:
    numbers = dict.fromkeys(("run", "batch", "making", "lots", "switch"), pl.Int64)
    batches = no_rows(batches, timed=pl.Boolean, contested=pl.Boolean, **numbers)
    builder.gate(batches, "batch", "switch")
    nothing = term(batches, "batch")
    moved = movement(nothing, pl.lit("cm"), pl.lit(NO_DELAY), node="node", product="product")
    finished = lumps(nothing, pl.col("at_once"), node="node", product="product")
    return Production(batches, moved, finished, moved, *_add_resources(builder, timeline, batches))


def _with_timed(case: Case, batches: pl.DataFrame) -> pl.DataFrame:
    """A batch is `timed` if it takes hours to set up."""
    if not (case["resource_use"]["hours_per_batch"] > 0).any():
        return batches.with_columns(timed=pl.lit(None, pl.Boolean))
    uses = of_batches(batches.select(*BATCH, "start"), case["resource_use"], "resource")
    timed = uses.filter(pl.col("hours_per_batch") > 0).select(BATCH).unique()
    return batches.join(timed.with_columns(timed=True), on=BATCH, how="left")


def _goods_made(timeline: Timeline, batches: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Products and by-products: those that flow evenly, and those that arrive in lumps."""
    columns = [*BATCH, "node", "scale", "flow", "arrives_at", "at_once", "variable", "coefficient"]
    goods = term(batches, "batch", "yield_rate").select(*columns, gives="product")
    if timeline.case["by_products"].height:
        others = term(by_products_of(timeline, batches), "batch", "quantity")
        goods = pl.concat([goods, others.select(*columns, gives="by_product")])
    goods = goods.with_columns(cyclic=False)
    if goods["at_once"].any():
        cycles = in_recipe_cycles(timeline.case).with_columns(cyclic=True)
        goods = goods.update(cycles, on=[*OUTPUT, "gives"])
    return (
        movement(goods.filter(CONTINUOUS), pl.lit("cm"), pl.lit(NO_DELAY), node="node", product="gives"),
        lumps(
            goods.filter(~CONTINUOUS),
            pl.col("at_once"),
            cyclic=pl.col("cyclic"),
            node="node",
            product="gives",
        ),
    )


def _add_shared_capacity(builder: Builder, batches: pl.DataFrame) -> None:
    """The rows are stated in units of the largest full batch."""
    shared = batches.filter("shared_capacity", _HAS_RATE).filter(pl.len().over(MODE) > 1)
    if shared.is_empty():
        return
    shared = shared.with_columns(capacity=pl.col("full_batch").max().over(MODE))
    rows = shared.group_by(MODE).agg(pl.first("start", "run", "capacity"))
    used = var(shared, "batch") * (pl.col("capacity") / pl.col("full_batch"))
    without_campaigns = pl.col("capacity") * pl.col("run").is_null()
    builder.constrain(SHARED_PERIOD, rows, used <= var(rows, "run") * "capacity" + without_campaigns)


def list_resource_periods(timeline: Timeline) -> pl.DataFrame:
    """Each resource in each period, with the hours that are `available` and whether it `sells_overtime`."""
    resources = timeline.case["resources"]
    if resources.is_empty():
        hours = dict.fromkeys(("hours", "open_hours", "available"), pl.Float64)
        times = {"period": pl.Int64, "start": INSTANT, "end": INSTANT, "last": pl.Boolean}
        return no_rows(resources.drop("valid_from", "valid_to"), **times, **hours, sells_overtime=pl.Boolean)
    periods = timeline.over_periods(resources.select("resource", "scale", "calendar").unique())
    periods = in_force(timeline.with_open_hours(periods, "resource"), resources, ["resource"], keep=True)
    return periods.with_columns(
        available=pl.col("hours_per_day").fill_null(0) * pl.col("open_hours") / 24,
        sells_overtime=pl.col("overtime_cost").is_not_null() & (pl.col("open_hours") > 0),
    )


def _add_resources(builder: Builder, timeline: Timeline, batches: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    periods = list_resource_periods(timeline)
    periods = builder.variables("overtime", periods, RESOURCE, where=pl.col("sells_overtime"), slack=True, public=True)
    if periods.is_empty():
        return periods, no_terms(RESOURCE)
    columns = [*BATCH, "start", "scale", "calendar", "span", "open_hours", "batch", "making"]
    uses = _over_held_periods(timeline, of_batches(batches.select(columns), timeline.case["resource_use"], "resource"))
    hours = (term(uses, "batch", "hours_per_unit"), term(uses, "making", "hours_per_batch"))
    spread = [movement(part, pl.lit("cm"), pl.lit(NO_DELAY), resource="resource") for part in hours]
    used = mapped(timeline, spread, periods, ["resource"])
    builder.constrain(RESOURCE_HOURS, periods, sum_of(used) <= var(periods, "overtime") + "available")
    builder.pay("overtime", "resource", term(periods, "overtime", "overtime_cost"))
    return periods, used


def _over_held_periods(timeline: Timeline, uses: pl.DataFrame) -> pl.DataFrame:
    """A batch that holds several periods splits its hours as the machine's open time is split."""
    long = pl.col("span") > 1
    if uses.filter(long).is_empty():
        return uses
    held = held_periods(uses.filter(long)).rename({"open_hours": "all_hours"}).drop("start")
    held = held.join(timeline.over_periods(held.select("scale").unique()), on=["scale", "period"])
    share = pl.col("open_hours") / pl.col("all_hours")
    held = timeline.with_open_hours(held, "machine").with_columns(pl.col("hours_per_unit", "hours_per_batch") * share)
    return pl.concat([uses.filter(~long), held.select(uses.columns)])
