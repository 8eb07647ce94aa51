"""Batches, what they consume, and the resources that they share."""

import math
from dataclasses import dataclass, replace

import polars as pl

from ....schemas.case import Case
from ...solve.problem import Floats
from ...timescales import Timeline
from ...timescales.mappings import NO_DELAY
from ..algebra import no_rows, term, times, values_of, var
from ..batches import BATCH, CONTINUOUS, HOLDS, MODE, OUTPUT, by_products_of, in_recipe_cycles, of_batches
from ..builder import Builder
from ..declare import BigM, Built, Constraint, Limit, minimum, where
from ..hours import USE
from ..inflow import lumps
from ..movement import by_rule, movement
from ..multiples import either_way, keep_whole, with_product_rows
from .batch_time import add_batch_times, with_contested
from .campaign import with_mode_rows
from .resources import add_resources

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
    "batch_minimum", BATCH, "batch ≥ min_batch × (making + more)", [minimum("outputs.min_batch", "lot_size", "machine")]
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
BATCH_ORDERS = Constraint(
    "batch_orders",
    BATCH,
    "batch ≤ max_order × (making + more)",
    [Limit("outputs.max_order", "lot_size", "machine", product="product")],
)
FIRM_RATE = Constraint(
    "firm_rate", BATCH, "batch + Σ quantity × starting ≤ rate_per_hour × open", [replace(_RATE, variable=None)]
)
FIRM_IN_MODE = Constraint("firm_in_mode", [*BATCH, "making"], "starting ≤ run", [_ONE_THING_AT_A_TIME])


@dataclass(frozen=True)
class Production:
    """What is made reaches its stock evenly, as the movement `made`, or in lumps that are `finished`.

    `batches` are the new ones. The terms of what is `started` also have the firm orders that may wait.
    """

    batches: pl.DataFrame
    started: pl.DataFrame
    made: pl.DataFrame
    finished: pl.DataFrame
    consumed: pl.DataFrame
    resources: pl.DataFrame
    hours_used: pl.DataFrame


def add_production(
    builder: Builder, timeline: Timeline, batches: pl.DataFrame, runs: pl.DataFrame, firm: pl.DataFrame
) -> Production:
    """A batch's `switch` is its own `making` if it needs one, or else its mode's `run`. Further orders are `more`."""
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
    several = switched & pl.col("max_order").is_finite()
    batches = builder.variables("more", batches, BATCH, where=several, integer=True, slack=True, role="decision")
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
    orders = making + var(batches, "more")
    most = pl.min_horizontal("largest", "big_m")
    builder.constrain(BATCH_MAXIMUM, batches.drop_nulls("switch"), batch <= switch * most)
    with_minimum = batches.drop_nulls("making").filter(pl.col("min_batch") > 0)
    builder.constrain(BATCH_MINIMUM, with_minimum, batch >= orders * "min_batch")
    builder.constrain(BATCH_ORDERS, batches.drop_nulls("more"), batch <= orders * "max_order")
    builder.constrain(BATCH_SIZE, batches.filter(pl.col("max_batch").is_finite()), batch <= "max_batch")
    builder.constrain(BATCH_LOTS, batches.filter(in_lots), batch == lots * "batch_multiple")
    builder.constrain(BATCH_IN_MODE, batches.drop_nulls(["making", "run"]).filter(~HOLDS), making <= run)
    work = _with_firm(builder, batches, firm)
    add_batch_times(builder, work, runs)
    _add_shared_capacity(builder, work.filter(~HOLDS))
    started = term(work, "batch", "size")
    builder.pay("production", "machine", times(started, "unit_cost"))
    for name in ("making", "more"):
        builder.pay("batch", "machine", term(work, name, "batch_cost"))

    recipes = work.select(*BATCH, "start", "scale", "flow", "node", "batch", "size")
    used = term(of_batches(recipes, case["inputs"], "component"), "batch", pl.col("quantity") * pl.col("size"))
    consumed = movement(used, by_rule(CONTINUOUS, "cml", "dml"), pl.lit(NO_DELAY), node="node", product="component")
    return Production(batches, started, *_goods_made(timeline, work), consumed, *add_resources(builder, timeline, work))


def _with_firm(builder: Builder, batches: pl.DataFrame, firm: pl.DataFrame) -> pl.DataFrame:
    """Adds a row for each date of a firm order, whose `starting` is both its batch and its switch."""
    new = batches.with_columns(size=1.0)
    if firm.is_empty():
        return new
    firm = batches.join(firm, on=BATCH).with_columns(batch="starting", making="starting", more=pl.lit(None, pl.Int64))
    work = pl.concat([new, firm.select(new.columns)])
    rated = batches.filter(_HAS_RATE).join(firm, on=BATCH, how="semi")
    builder.constrain(FIRM_RATE, rated, var(work, "batch") * "size" <= "full_batch")
    builder.constrain(FIRM_IN_MODE, firm.drop_nulls("run"), var(firm, "making") <= var(firm, "run"))
    return work


def _nothing_made(builder: Builder, timeline: Timeline, batches: pl.DataFrame) -> Production:
    numbers = dict.fromkeys(("run", "batch", "making", "more", "lots", "switch"), pl.Int64)
    batches = no_rows(batches, timed=pl.Boolean, contested=pl.Boolean, size=pl.Float64, **numbers)
    builder.gate(batches, "batch", "switch")
    nothing = term(batches, "batch")
    moved = movement(nothing, pl.lit("cm"), pl.lit(NO_DELAY), node="node", product="product")
    finished = lumps(nothing, pl.col("at_once"), node="node", product="product")
    return Production(batches, nothing, moved, finished, moved, *add_resources(builder, timeline, batches))


def _with_timed(case: Case, batches: pl.DataFrame) -> pl.DataFrame:
    """A batch is `timed` if it takes hours to set up."""
    if not (case["resource_use"]["hours_per_batch"] > 0).any():
        return batches.with_columns(timed=pl.lit(None, pl.Boolean))
    uses = of_batches(batches.select(*BATCH, "start"), case["resource_use"], *USE)
    timed = uses.filter(pl.col("hours_per_batch") > 0).select(BATCH).unique()
    return batches.join(timed.with_columns(timed=True), on=BATCH, how="left")


def _goods_made(timeline: Timeline, batches: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Products and by-products: those that flow evenly, and those that arrive in lumps."""
    columns = [*BATCH, "node", "scale", "flow", "arrives_at", "at_once", "variable", "coefficient"]
    goods = term(batches, "batch", pl.col("yield_rate") * pl.col("size")).select(*columns, gives="product")
    if timeline.case["by_products"].height:
        others = term(by_products_of(timeline, batches), "batch", pl.col("quantity") * pl.col("size"))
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
    used = var(shared, "batch") * (pl.col("size") * pl.col("capacity") / pl.col("full_batch"))
    without_campaigns = pl.col("capacity") * pl.col("run").is_null()
    builder.constrain(SHARED_PERIOD, rows, used <= var(rows, "run") * "capacity" + without_campaigns)
