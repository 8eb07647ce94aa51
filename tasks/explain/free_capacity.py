"""What a plan leaves free: the goods on each shelf, and the room for each source to start more."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...schemas.plan import Plan
from ..model.batches import OUTPUT
from ..model.families.firm import planned
from ..model.families.resources import list_resource_periods
from ..model.hours import TIMING, USE, spread
from ..solve.problem import Floats
from ..timescales import Timeline
from .goods import PLACE
from .network import Network

_NOISE = 1e-7

_Limit = tuple[pl.DataFrame, Floats]
"""Rows with a `source`, a `limit` and its `entity`, and for each of them the units that it lets start at each tick."""


@dataclass(frozen=True)
class Room:
    """By source and tick: the further `units` that can start, and the row of `limits` that is `tightest`, or −1."""

    units: Floats
    least: Floats
    tightest: NDArray[np.int32]
    limits: pl.DataFrame


def on_shelves(network: Network, plan: Plan, at_once: pl.DataFrame) -> tuple[Floats, Floats | None]:
    """By place and tick: what could still leave in that period, and what has expired before it, if anything does.

    `at_once` has the `quantity` of each arrival that took no time, with its place and `start`.
    """
    stocks = network.places.select(*PLACE, "place", "same_period_use", "use_on_arrival")
    levels = plan["inventory"].join(stocks, PLACE)
    levels = levels.with_columns(
        left=pl.col("closing") + pl.col("expired") - pl.when("same_period_use").then(0.0).otherwise("inflow"),
        dust=_NOISE * (pl.col("opening") + pl.col("inflow")),
    )
    prompt = at_once.join(stocks.filter("use_on_arrival", ~pl.col("same_period_use")), PLACE)
    levels = levels.join(prompt.group_by("place", "start").agg(prompt=pl.sum("quantity")), ["place", "start"], "left")
    left = pl.col("left") + pl.col("prompt").fill_null(0)
    levels = levels.with_columns(left=pl.when(left > pl.col("dust")).then(left).otherwise(0.0))
    shelves = np.nan_to_num(network.ticks.by_period(levels, "place", "left", len(stocks)), copy=False)
    if not (levels["expired"] > 0).any():
        return shelves, None
    gone = pl.col("expired").cum_sum().shift(fill_value=0).over("place", order_by="start")
    return shelves, np.nan_to_num(network.ticks.by_period(levels.with_columns(gone), "place", "expired", len(stocks)))


def find_room(timeline: Timeline, network: Network, plan: Plan) -> Room:
    sources = network.sources
    started = _started(network, plan)
    least = np.where(started > 0, sources.select("step").to_numpy(), sources.select("least").to_numpy())
    units = np.where(network.is_open, np.inf, 0.0)
    tightest = np.full(units.shape, -1, dtype=np.int32)
    limits = [pl.DataFrame(schema={"source": pl.Int64, "limit": pl.String, "entity": pl.String})]
    count = 0
    for rows, free in (
        *_commitments(timeline, network),
        *_machines(network, plan, started),
        *_lanes(network, plan),
        *_suppliers(network, plan),
        *_resources(timeline, network, plan, started),
    ):
        limited = rows["source"].to_numpy()
        numbers = np.arange(count, count + len(rows), dtype=np.int32)
        tightest[limited] = np.where(free < units[limited], numbers[:, None], tightest[limited])
        units[limited] = np.minimum(units[limited], free)
        limits.append(rows.select("source", "limit", "entity"))
        count += len(rows)
    units[units < np.maximum(least * (1 - _NOISE), _NOISE * started)] = 0.0
    return Room(units, least, tightest, pl.concat(limits))


def _placed(network: Network, rows: pl.DataFrame, flows: pl.DataFrame, key: list[str]) -> Floats:
    """For each row and tick, the `quantity` of the flows with its key that `start` then."""
    flows = flows.join(rows.select(key).with_row_index("number"), key)
    cells = flows["number"].to_numpy().astype(np.int64) * network.ticks.count + network.ticks.at(flows["start"])
    sums = np.bincount(cells, flows["quantity"].to_numpy(), len(rows) * network.ticks.count)
    return sums.astype(np.float64, copy=False).reshape(len(rows), network.ticks.count)


def _loads(plan: Plan) -> pl.DataFrame:
    return plan["shipments"].select("lane", "product", "quantity", start="dispatched_at")


def _started(network: Network, plan: Plan) -> Floats:
    batches = _placed(network, network.sources, plan["production"].select(*OUTPUT, "start", "quantity"), OUTPUT)
    return batches + _placed(network, network.sources, _loads(plan), ["lane", "product"])


def _named(rows: pl.DataFrame, limit: str, entity: str | pl.Expr) -> pl.DataFrame:
    return rows.select("source", limit=pl.lit(limit), entity=entity)


def _commitments(timeline: Timeline, network: Network) -> Iterator[_Limit]:
    sources = network.sources
    entity = pl.coalesce("machine", "lane")
    thaw = pl.select(timeline.after_start(timeline.case.settings.frozen_zone)).to_series()
    frozen = np.arange(network.ticks.count) < network.ticks.at(thaw)[0]
    if frozen.any():
        yield _named(sources, "frozen_zone", entity), np.where(frozen, 0.0, np.inf)[None]
    for table, key in (("firm_batches", OUTPUT), ("firm_shipments", ["lane", "product"])):
        if timeline.case[table].height:
            firm = planned(timeline, table).with_columns(quantity=1.0)
            rows = sources.join(firm, key, "semi")
            yield _named(rows, "firm", entity), np.where(_placed(network, rows, firm, key) > 0, 0.0, np.inf)


def _full_periods(network: Network, rows: pl.DataFrame) -> Floats:
    """What each source with a rate can start in each period."""
    return network.open_hours[rows["timing"].to_numpy()] * rows.select("rate_per_hour").to_numpy()


def _machines(network: Network, plan: Plan, started: Floats) -> Iterator[_Limit]:
    work = network.sources.filter("is_work")
    capped = work.filter(pl.col("most").is_finite())
    yield _named(capped, "batch", "machine"), capped.select("most").to_numpy() - started[capped["source"]]
    rated = work.filter(pl.col("rate_per_hour").is_finite(), pl.col("batch_time").is_null())
    yield _named(rated, "machine", "machine"), _full_periods(network, rated) - started[rated["source"]]
    if pl.concat([plan["production"]["mode"], work["mode"]]).n_unique() > 1:
        batches = plan["production"].with_columns(quantity=1.0)
        elsewhere = _placed(network, work, batches, OUTPUT[:1]) > _placed(network, work, batches, OUTPUT[:2])
        yield _named(work, "machine", "machine"), np.where(elsewhere, 0.0, np.inf)


def _lanes(network: Network, plan: Plan) -> Iterator[_Limit]:
    lanes = network.sources.filter(~pl.col("is_work"))
    capped = lanes.filter(pl.col("max_quantity").is_finite())
    free = capped.select("max_quantity").to_numpy() - _placed(network, capped, _loads(plan), ["lane"])
    yield _named(capped, "lane", "lane"), free
    pipes = lanes.filter(pl.col("rate_per_hour").is_finite())
    free = _full_periods(network, pipes) - _placed(network, pipes, _loads(plan), ["lane", "product"])
    yield _named(pipes, "lane", "lane"), free


def _suppliers(network: Network, plan: Plan) -> Iterator[_Limit]:
    """An even flow or a vehicle may load in another period than the one in which it starts, and is left free."""
    supply = ["origin", "product"]
    purchases = plan["purchases"].rename({"supplier": "origin"})
    rows = network.sources.filter("bought", ~pl.col("even"), load_delay="")
    rows = rows.join(purchases.drop_nulls("capacity"), supply, "semi")
    periods = purchases.join(rows.select(supply).with_row_index("number"), supply)
    periods = periods.with_columns(free=(pl.col("capacity") * (1 - _NOISE) - pl.col("quantity")).fill_null(np.inf))
    yield _named(rows, "supplier", "origin"), network.ticks.by_period(periods, "number", "free", len(rows))


def _resources(timeline: Timeline, network: Network, plan: Plan, started: Floats) -> Iterator[_Limit]:
    """Hours that can be bought as overtime count as free, and so does a setup that a group may share."""
    uses = network.sources.filter(pl.col("batch_time").is_null()).select("source", *OUTPUT, *TIMING, "spread_hours")
    uses = uses.join(timeline.case["resource_use"], OUTPUT)
    if uses.is_empty():
        return
    alike = [*TIMING, "spread_hours", *USE, "steps"]
    kinds = uses.select(alike).unique().with_row_index("kind")
    load = list_resource_periods(timeline).select("resource", "scale", "period", "start", "most_overtime")
    load = load.join(plan["resource_load"], ["resource", "start"])
    hours = (pl.col("available") + pl.col("most_overtime")) * (1 + _NOISE) - pl.col("used")
    free = _shares(timeline, kinds, load).join(load.select("resource", "period", free=hours), ["resource", "period"])
    free = free.group_by("kind", period="own").agg(free=(pl.col("free") / pl.col("share")).min())
    periods = (
        timeline.over_periods(kinds).join(free, ["kind", "period"], "left").with_columns(pl.col("free").fill_null(0))
    )
    free_hours = network.ticks.by_period(periods, "kind", "free", len(kinds))
    uses = uses.join(kinds, alike, nulls_equal=True).sort("source", *USE, "valid_from")
    uses = uses.with_columns(pl.col("hours_per_batch") * pl.col("setup_group").is_null())
    # A source may stand only once in each group of limits.
    for rows in uses.with_columns(turn=pl.int_range(pl.len()).over("source")).partition_by("turn"):
        setup = np.where(started[rows["source"]] > 0, 0.0, rows.select("hours_per_batch").to_numpy())
        left = free_hours[rows["kind"]] - setup
        per_unit = rows.select("hours_per_unit").to_numpy()
        units = np.divide(left, per_unit, out=np.where(left >= 0, np.inf, 0.0), where=per_unit > 0)
        yield _named(rows, "resource", "resource"), np.where(network.ticks.in_force(rows), units, np.inf)


def _shares(timeline: Timeline, kinds: pl.DataFrame, load: pl.DataFrame) -> pl.DataFrame:
    """The `share` of its hours that a batch of each kind and `own` period takes in each `period` of its resource."""
    plain = kinds.filter(~pl.col("spread_hours")).select("kind", "resource", other_scale="scale")
    plain = plain.join(load.select("resource", "scale").unique(), "resource")
    plain = plain.join(timeline.mappings.filter(pl.col("cm") > 0), ["scale", "other_scale"])
    parts = [plain.select("kind", "resource", "period", own="other_period", share="cm")]
    if len(others := kinds.filter("spread_hours")):
        parts.append(
            spread(timeline, timeline.over_periods(others).with_columns(own="period")).select(parts[0].columns)
        )
    return pl.concat(parts, how="vertical_relaxed")
