"""The batches that may be made: how large they can be, which periods they hold, and what arrives when."""

import numpy as np
import polars as pl
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...schemas.case import Case
from ...schemas.declare import HAS_DATES
from ...schemas.duration import Duration
from ..timescales import Timeline, in_force
from ..timescales.lead_times import takes_time
from ..timescales.phases import MachineClock
from .hours import with_open_resources
from .multiples import in_whole_lots, least_of_several, whole_unit, with_common_multiple
from .preference import with_steps_below

MODE = ["machine", "mode", "period"]
OUTPUT = ["machine", "mode", "product"]
BATCH = [*OUTPUT, "period"]
CONTINUOUS = pl.col("flow") == "continuous"
HOLDS = pl.col("span") > 0
"""A batch with a `batch_time` has its machine to itself for `span` periods."""


def list_batches(timeline: Timeline, mode_periods: pl.DataFrame) -> pl.DataFrame:
    """Each batch that may be made, with its `largest` size. Its `batch_multiple` keeps whole units whole."""
    case = timeline.case
    outputs = case["outputs"].drop("order_unit", "order_unit_size")
    columns = [*MODE, "node", "scale", "calendar", "flow", "start", "end", "open_hours", "shared_capacity"]
    batches = mode_periods.select(columns).join(outputs.select(OUTPUT).unique(), on=["machine", "mode"])
    batches = in_force(batches.filter(pl.col("open_hours") > 0), outputs, OUTPUT)
    batches = _with_spans(timeline, batches, mode_periods)
    batches = batches.with_columns(own_multiple="batch_multiple", whole_unit=whole_unit(case))
    batches = with_common_multiple(batches, "batch_multiple", "own_multiple", "whole_unit")
    full = pl.col("rate_per_hour") * pl.col("open_hours")
    batches = batches.with_columns(full_batch=full, largest=in_whole_lots(full, "batch_multiple"))
    batches = batches.filter(pl.col("largest") > 0, pl.col("largest") >= pl.col("min_batch") - 1e-9)
    batches = batches.with_columns(
        largest=pl.min_horizontal("largest", in_whole_lots(pl.col("max_batch"), "batch_multiple")),
        max_order=in_whole_lots(pl.col("max_order"), "batch_multiple"),
        min_batch=least_of_several("min_batch", "batch_multiple"),
    )
    batches = with_steps_below(case, batches, "node")
    batches = _with_arrivals(timeline, batches.with_columns(arrives_at="done_at", at_once=False))
    late = pl.col("arrives_at") > case.settings.end
    if case["by_products"].height:
        batches = batches.join(by_products_of(timeline, batches).filter(late), on=BATCH, how="anti")
    return with_open_resources(timeline, _outside_recipe_gaps(batches.filter(~late), case["inputs"]))


def of_batches(batches: pl.DataFrame, table: pl.DataFrame, *key: str) -> pl.DataFrame:
    """Each batch with each of its rows in force in `inputs`, `by_products` or `resource_use`."""
    return in_force(batches.join(table.select(*OUTPUT, *key).unique(), on=OUTPUT), table, [*OUTPUT, *key])


def by_products_of(timeline: Timeline, batches: pl.DataFrame) -> pl.DataFrame:
    """Each batch with the `quantity` of each `by_product`, and when that arrives."""
    given = of_batches(batches.drop("lead_time"), timeline.case["by_products"], "by_product")
    return _with_arrivals(timeline, given.filter(pl.col("quantity") > 0))


def held_periods(batches: pl.DataFrame) -> pl.DataFrame:
    """Each batch once for each `period` that it takes. It starts in `first_period`."""
    periods = pl.int_ranges("period", pl.col("period") + pl.col("span").clip(1))
    return batches.with_columns(first_period="period", period=periods).explode("period")


def in_recipe_cycles(case: Case) -> pl.DataFrame:
    """Each output with each product that it `gives` and that is needed, at any depth, to make it."""
    gives = pl.concat(
        [case["outputs"].select(*OUTPUT, gives="product"), case["by_products"].select(*OUTPUT, gives="by_product")]
    )
    steps = case["inputs"].filter(pl.col("quantity") > 0).select(*OUTPUT, "component").join(gives.unique(), on=OUTPUT)
    products = pl.Enum(case["products"]["product"])
    tails, heads = (steps[name].cast(products).to_physical().to_numpy() for name in ("component", "gives"))
    graph = coo_array((np.ones(steps.height), (tails, heads)), shape=(max(case["products"].height, 1),) * 2)
    _, cycle = connected_components(graph, connection="strong")
    return steps.filter(pl.Series(cycle[tails] == cycle[heads])).select(*OUTPUT, "gives").unique()


def _with_arrivals(timeline: Timeline, batches: pl.DataFrame) -> pl.DataFrame:
    """A `lead_time` replaces `arrives_at`. What has none at all arrives `at_once`, just after the batch starts."""
    if batches["lead_time"].null_count() == batches.height:
        return batches
    batches = batches.with_columns(lead_time=pl.when(~CONTINUOUS).then("lead_time"))
    batches = timeline.with_lead_time(batches, "start", "lead_time", "_ends")
    own = pl.col("lead_time").is_not_null()
    return batches.with_columns(
        arrives_at=pl.when(own).then("_ends").otherwise("arrives_at"),
        at_once=pl.when(own).then(~takes_time("lead_time")).otherwise("at_once"),
    ).drop("_ends")


def _with_spans(timeline: Timeline, batches: pl.DataFrame, mode_periods: pl.DataFrame) -> pl.DataFrame:
    """A batch is `done_at` the end of the periods that it holds, and has the `open_hours` of them all."""
    batches = batches.with_columns(span=pl.lit(0, pl.Int64), done_at="end")
    timed = pl.col("batch_time") != "0m"
    spans = []
    kinds = batches.filter(timed).select("machine", "scale", "calendar", "batch_time").unique()
    for machine, name, calendar, work in kinds.iter_rows():
        scale = timeline.scales[name]
        clock = MachineClock(scale, timeline.opening.open_by(scale.boundaries, "machine", machine, calendar))
        periods = np.arange(clock.periods)
        span = (clock.all_done_at(Duration.parse(work))[:-1] - periods).clip(1)
        spans.append(pl.DataFrame({"machine": machine, "batch_time": work, "period": periods, "span": span}))
    if not spans:
        return batches
    holding = batches.drop("span").join(pl.concat(spans), on=["machine", "batch_time", "period"])
    held = held_periods(holding.select(*BATCH, "span")).join(mode_periods.select(*MODE, "open_hours", "end"), on=MODE)
    held = held.group_by(*OUTPUT, period="first_period").agg(
        pl.col("open_hours").sort().sum(), done_at=pl.max("end"), span=pl.len().cast(pl.Int64)
    )
    # A span that passes the horizon, or the dates of its mode, is short of periods and so finds no match.
    holding = holding.drop("open_hours", "done_at").join(held, on=[*BATCH, "span"])
    return pl.concat([batches.filter(~timed), holding], how="diagonal")


def _outside_recipe_gaps(batches: pl.DataFrame, inputs: pl.DataFrame) -> pl.DataFrame:
    """Where a recipe has rows but none is in force, a batch would be made from nothing."""
    dated = inputs.filter(HAS_DATES)
    if dated.is_empty():
        return batches
    doubtful = batches.select(*BATCH, "start").join(dated, on=OUTPUT, how="semi")
    gaps = doubtful.join(of_batches(doubtful, inputs, "component"), on=BATCH, how="anti")
    return batches.join(gaps, on=BATCH, how="anti", maintain_order="left")
