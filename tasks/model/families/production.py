"""Batches, what they consume, and the resources that they share."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import polars as pl

from ....schemas.declare import HAS_DATES
from ...solve.problem import Floats
from ...timescales import Timeline, in_force
from ...timescales.mappings import NO_DELAY
from ..algebra import term, values_of
from ..builder import Builder
from ..declare import OPEN_DAYS, BigM, Constraint, Limit, minimum, where
from ..movement import by_rule, mapped, movement
from .campaign import MODE, with_mode_rows

if TYPE_CHECKING:
    from ..formulation import Model

OUTPUT = ["machine", "mode", "product"]
BATCH = [*OUTPUT, "period"]
RESOURCE = ["resource", "period"]
_CONTINUOUS = pl.col("flow") == "continuous"
_HAS_RATE = pl.col("rate_per_hour").is_finite()


def _with_machine_rows(model: "Model", batches: pl.DataFrame, point: Floats) -> pl.DataFrame:
    """The batches that need a campaign, and whether the plan keeps their machine `busy` with something else."""
    phases = model.families.campaigns.phases()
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
        Limit("outputs.batch_multiple", "lot_size", "machine", on_constraint=side, most=pl.col("batch_multiple"))
        for side in (1.0, -1.0)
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
    batches: pl.DataFrame
    made: pl.DataFrame
    consumed: pl.DataFrame
    resources: pl.DataFrame
    hours_used: pl.DataFrame


def list_batches(timeline: Timeline, mode_periods: pl.DataFrame) -> pl.DataFrame:
    """Each batch that may be made, with its `largest` size."""
    outputs = timeline.case["outputs"]
    columns = [*MODE, "node", "scale", "flow", "start", "end", "open_hours", "shared_capacity"]
    batches = mode_periods.select(columns).join(outputs.select(OUTPUT).unique(), on=["machine", "mode"])
    batches = in_force(batches.filter(pl.col("open_hours") > 0), outputs, OUTPUT)
    full = pl.col("rate_per_hour") * pl.col("open_hours")
    batches = batches.with_columns(full_batch=full, largest=_in_whole_lots(full))
    batches = batches.filter(pl.col("largest") > 0, pl.col("largest") >= pl.col("min_batch") - 1e-9)
    batches = batches.with_columns(largest=pl.min_horizontal("largest", _in_whole_lots(pl.col("max_batch"))))
    return _outside_recipe_gaps(batches, timeline.case["inputs"])


def _outside_recipe_gaps(batches: pl.DataFrame, inputs: pl.DataFrame) -> pl.DataFrame:
    """Where a recipe has rows but none is in force, a batch would be made from nothing."""
    dated = inputs.filter(HAS_DATES)
    if dated.is_empty():
        return batches
    doubtful = batches.select(*BATCH, "start").join(dated, on=OUTPUT, how="semi")
    gaps = doubtful.join(of_batches(doubtful, inputs, "component"), on=BATCH, how="anti")
    return batches.join(gaps, on=BATCH, how="anti", maintain_order="left")


def _in_whole_lots(size: pl.Expr) -> pl.Expr:
    multiple = pl.col("batch_multiple")
    return pl.when(multiple > 0).then((size / multiple + 1e-9).floor() * multiple).otherwise(size)


def of_batches(batches: pl.DataFrame, table: pl.DataFrame, column: str) -> pl.DataFrame:
    """Each batch with each of its rows in force in `inputs` or `resource_use`."""
    return in_force(batches.join(table.select(*OUTPUT, column).unique(), on=OUTPUT), table, [*OUTPUT, column])


def add_production(builder: Builder, timeline: Timeline, batches: pl.DataFrame, runs: pl.DataFrame) -> Production:
    """A batch's `switch` is its own `making` where it needs one, or else its mode's `run`."""
    case = timeline.case
    timed = of_batches(batches.select(*BATCH, "start"), case["resource_use"], "resource").filter(
        pl.col("hours_per_batch") > 0
    )
    batches = batches.join(timed.select(BATCH).unique().with_columns(timed=True), on=BATCH, how="left")
    batches = batches.join(runs.select(*MODE, "run"), on=MODE, how="left")
    switched = (pl.col("min_batch") > pl.col("batch_multiple")) | (pl.col("batch_cost") > 0) | pl.col("timed")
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

    size = term(batches, "batch")
    allowed = [size, term(batches, "switch", -pl.min_horizontal("largest", "big_m"))]
    builder.constrain(BATCH_MAXIMUM, batches.drop_nulls("switch"), allowed, upper=0)
    least = [size, term(batches, "making", -pl.col("min_batch"))]
    builder.constrain(BATCH_MINIMUM, batches.drop_nulls("making").filter(pl.col("min_batch") > 0), least, lower=0)
    builder.constrain(BATCH_SIZE, batches.filter(pl.col("max_batch").is_finite()), [size], upper="max_batch")
    whole = [size, term(batches, "lots", -pl.col("batch_multiple"))]
    builder.constrain(BATCH_LOTS, batches.filter(in_lots), whole, equals=0)
    in_mode = [term(batches, "making"), term(batches, "run", -1)]
    builder.constrain(BATCH_IN_MODE, batches.drop_nulls(["making", "run"]), in_mode, upper=0)
    _add_shared_capacity(builder, batches)
    builder.pay("production", "machine", term(batches, "batch", "unit_cost"))
    builder.pay("batch", "machine", term(batches, "making", "batch_cost"))

    recipes = of_batches(batches.select(*BATCH, "start", "scale", "flow", "node", "batch"), case["inputs"], "component")
    now = pl.lit(NO_DELAY)
    return Production(
        batches,
        movement(size, by_rule(_CONTINUOUS, "cm", "dm"), now, node="node", product="product"),
        movement(
            term(recipes, "batch", "quantity"),
            by_rule(_CONTINUOUS, "cml", "dml"),
            now,
            node="node",
            product="component",
        ),
        *_add_resources(builder, timeline, batches),
    )


def _add_shared_capacity(builder: Builder, batches: pl.DataFrame) -> None:
    """The rows are stated in units of the largest full batch."""
    shared = batches.filter("shared_capacity", _HAS_RATE).filter(pl.len().over(MODE) > 1)
    shared = shared.with_columns(capacity=pl.col("full_batch").max().over(MODE))
    rows = shared.group_by(MODE).agg(pl.first("start", "run", "capacity"))
    use = [term(shared, "batch", pl.col("capacity") / pl.col("full_batch")), term(rows, "run", -pl.col("capacity"))]
    builder.constrain(SHARED_PERIOD, rows, use, upper=pl.col("capacity") * pl.col("run").is_null())


def _add_resources(builder: Builder, timeline: Timeline, batches: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    resources = timeline.case["resources"]
    periods = timeline.over_periods(resources.select("resource", "scale", "calendar").unique())
    periods = in_force(timeline.with_open_hours(periods, "resource"), resources, ["resource"], keep=True)
    periods = periods.with_columns(available=pl.col("hours_per_day").fill_null(0) * pl.col("open_hours") / 24)
    for_sale = pl.col("overtime_cost").is_not_null() & (pl.col("open_hours") > 0)
    periods = builder.variables("overtime", periods, RESOURCE, where=for_sale, slack=True, public=True)
    uses = of_batches(
        batches.select(*BATCH, "start", "scale", "batch", "making"), timeline.case["resource_use"], "resource"
    )
    hours = (term(uses, "batch", "hours_per_unit"), term(uses, "making", "hours_per_batch"))
    spread = [movement(part, pl.lit("cm"), pl.lit(NO_DELAY), resource="resource") for part in hours]
    used = mapped(timeline, spread, periods, ["resource"])
    builder.constrain(RESOURCE_HOURS, periods, [used, term(periods, "overtime", -1)], upper="available")
    builder.pay("overtime", "resource", term(periods, "overtime", "overtime_cost"))
    return periods, used
