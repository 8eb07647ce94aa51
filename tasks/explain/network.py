"""The ways in which goods can get to some markets, and when, as arrays over time.

Where a rule is not followed to the letter, as a setup's time is not, the network errs towards letting goods through.
So what it shows to be impossible is impossible.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import breadth_first_order

from ...schemas.case import Case
from ...schemas.declare import INSTANT
from ..model.batches import OUTPUT
from ..model.families.transport import list_cargo
from ..solve.problem import Flags, Floats, Indices
from ..timescales import Timeline
from ..timescales.lead_times import takes_time
from ..timescales.mappings import NO_DELAY
from .goods import PLACE

_DATES = ["valid_from", "valid_to"]
_INSTANT = pl.duration(microseconds=1)
_TIMING = [
    "scale", "calendar", "own_hours", "is_work", "even", "lead_time", "batch_time", "load_delay", "arrival_delay",
    "first_load", "to_market", "to_scale", "same_period_use", "use_on_arrival",
]  # fmt: skip
"""Sources that agree on these start and deliver at the same times."""


class Ticks:
    """Every instant at which a period of any scale starts. Arrays have a column for each."""

    def __init__(self, timeline: Timeline) -> None:
        self.starts = timeline.periods["start"].unique().sort().to_physical().to_numpy()
        self.count = len(self.starts)

    def at(self, times: pl.Series) -> Indices:
        """The first tick from each time on, or `count` if there is none."""
        return np.searchsorted(self.starts, times.to_physical().to_numpy())

    def by_period(self, periods: pl.DataFrame, number: str, value: str, height: int) -> Floats:
        """For each numbered thing and tick, the value of its period. It is NaN for a thing with no periods."""
        values = np.full((height, self.count), np.nan)
        values[periods[number].to_numpy(), self.at(periods["start"])] = periods[value].to_numpy()
        given = ~np.isnan(values)
        if (given == given[:, :1]).all():
            return values
        return np.take_along_axis(values, last_true(given).clip(0), axis=1)

    def in_force(self, rows: pl.DataFrame) -> Flags:
        first = self.at(rows["valid_from"].to_physical().fill_null(self.starts[0]))
        after = self.at(rows["valid_to"].to_physical().fill_null(self.starts[-1] + 1))
        ticks = np.arange(self.count)
        return (first[:, None] <= ticks) & (ticks < after[:, None])


def last_true(flags: Flags) -> NDArray[np.int32]:
    """In each row, the last column up to each one that is true, or −1."""
    return np.maximum.accumulate(np.where(flags, np.arange(flags.shape[1], dtype=np.int32), -1), axis=1)


@dataclass(frozen=True)
class Network:
    """A *place* is a stock or a market's product. A *source* is an output, or a product on a lane, that feeds one.

    Each unit that a source starts `gives` so many to its `place`, and draws `per_unit` on the place of each of its
    `needs`. Sources are sorted by place, and needs by source.
    """

    ticks: Ticks
    places: pl.DataFrame
    sources: pl.DataFrame
    needs: pl.DataFrame
    open_hours: Floats
    """By `timing` and tick: those of the period that starts then, if it is in time for its lead time."""
    last_start: NDArray[np.int32]
    """By `timing` and tick: the last start whose goods can leave their place by then, or −1."""
    is_open: Flags
    """By source and tick: whether anything can start."""


def build_network(timeline: Timeline, sold: pl.DataFrame) -> Network:
    """All that lies upstream of these (node, product) places of markets."""
    case = timeline.case
    places = _list_places(case).with_row_index("place")
    ends = places.select(*PLACE, "place", "to_market", "same_period_use", "use_on_arrival", to_scale="scale")
    sources = pl.concat([_outputs(timeline), _cargoes(timeline)], how="diagonal")
    sources = sources.join(ends, left_on=["node", "feeds"], right_on=PLACE, maintain_order="left")
    sources = sources.sort("place", maintain_order=True).with_row_index("source")
    needs = _list_needs(case, sources).join(places.select(*PLACE, "place"), PLACE, maintain_order="left")

    places = places.filter(_upstream(places, sources, needs, sold))
    sources = sources.join(places, "place", "semi", maintain_order="left")
    needs = needs.join(sources, "source", "semi", maintain_order="left").sort("source", "place", "valid_from")

    def renumbered(name: str, kept: pl.DataFrame) -> pl.Expr:
        return pl.lit(kept[name]).search_sorted(pl.col(name)).cast(pl.Int64).alias(name)

    needs = needs.with_columns(renumbered("source", sources), renumbered("place", places))
    sources = sources.with_columns(renumbered("source", sources), renumbered("place", places))
    places = places.with_columns(renumbered("place", places))

    ticks = Ticks(timeline)
    timings = sources.select(_TIMING).unique(maintain_order=True).with_row_index("timing")
    sources = sources.join(timings, _TIMING, nulls_equal=True, maintain_order="left")
    open_hours, last_start = _timetable(timeline, ticks, timings)
    return Network(ticks, places, sources, needs, open_hours, last_start, _is_open(ticks, sources, needs, open_hours))


def _list_places(case: Case) -> pl.DataFrame:
    stocks = case["stocks"].group_by(PLACE).agg(pl.first("scale"), pl.col("same_period_use", "use_on_arrival").any())
    markets = case["markets"].select("product", "scale", "backorders", node="market").unique()
    both = pl.concat([stocks.with_columns(to_market=False), markets.with_columns(to_market=True)], how="diagonal")
    return both.sort(PLACE)


def _whole_unit(case: Case) -> pl.Expr:
    return pl.col("product").is_in(case["products"].filter("whole_units")["product"].implode()).cast(pl.Float64)


def _dated_join(rows: pl.DataFrame, other: pl.DataFrame, key: list[str], *, keep: bool = False) -> pl.DataFrame:
    """Each pair of rows, with the dates in which both are in force."""
    pairs = rows.join(other, key, "left" if keep else "inner", suffix="_other", maintain_order="left_right")
    pairs = pairs.with_columns(
        valid_from=pl.max_horizontal("valid_from", "valid_from_other"),
        valid_to=pl.min_horizontal("valid_to", "valid_to_other"),
    )
    return pairs.filter((pl.col("valid_from") < pl.col("valid_to")).fill_null(True)).drop("^.*_other$")


def _outputs(timeline: Timeline) -> pl.DataFrame:
    case = timeline.case
    outputs = case["outputs"].join(case["machines"].drop("row"), "machine", maintain_order="left")
    outputs = _dated_join(outputs, case["modes"].select("machine", "mode", "shared_capacity", *_DATES), OUTPUT[:2])
    others = case["by_products"].filter(pl.col("quantity") > 0)
    others = others.select(*OUTPUT, *_DATES, feeds="by_product", gives="quantity", own_lead_time="lead_time")
    others = _dated_join(outputs, others, OUTPUT).with_columns(lead_time=pl.coalesce("own_lead_time", "lead_time"))
    even = pl.col("flow") == "continuous"
    step = pl.max_horizontal("batch_multiple", _whole_unit(case))
    return pl.concat([outputs.with_columns(feeds="product", gives="yield_rate"), others], how="diagonal").select(
        *OUTPUT,
        *_DATES,
        *("node", "feeds", "gives", "scale", "calendar", "rate_per_hour", "shared_capacity", "spread_hours"),
        most="max_batch",
        is_work=True,
        even=even,
        own_hours=pl.when(pl.col("machine").is_in(timeline.opening.with_own_hours("machine"))).then("machine"),
        lead_time=pl.when(~even).then("lead_time"),
        batch_time=pl.when(takes_time("batch_time")).then("batch_time"),
        step=step,
        least=pl.max_horizontal("min_batch", step),
    )


def _cargoes(timeline: Timeline) -> pl.DataFrame:
    """`lead_time` is that of the supply, and `travel_time` that of the lane."""
    case = timeline.case
    lanes = case["lanes"].rename({"lead_time": "travel_time"})
    cargo = lanes.join(list_cargo(timeline).sort("lane", "product", "serves"), "lane", maintain_order="left_right")
    loadable = cargo.join(case["vehicle_modes"], ["vehicle", "product"], "semi", maintain_order="left")
    cargo = pl.concat([cargo.filter(pl.col("kind") != "vehicle"), loadable])
    listed = case["lane_products"].select(
        "lane", "product", *_DATES, own_rate="capacity_per_hour", lane_least="min_order", lane_step="order_multiple"
    )
    supplies = case["supplies"].with_columns(start=pl.lit(case.settings.start, INSTANT))
    supplies = supplies.with_columns(pl.when(takes_time("lead_time")).then("lead_time"))
    supplies = timeline.with_lead_time(supplies, "start", "lead_time", "first_load").select(
        "product", *_DATES, "lead_time", "first_load", "min_order", "order_multiple", origin="supplier", bought=True
    )
    substitutes = case["substitutes"].select(
        *_DATES, "ratio", destination="market", serves="product", product="substitute"
    )
    cargo = _dated_join(cargo, listed, ["lane", "product"], keep=True)
    cargo = _dated_join(cargo, supplies, ["origin", "product"], keep=True)
    cargo = _dated_join(cargo, substitutes, ["destination", "serves", "product"], keep=True)
    even = pl.col("kind") == "pipe"
    whole = pl.when(~even, ~pl.col("to_market")).then(_whole_unit(case))
    step = pl.max_horizontal("order_multiple", pl.when(~even).then("lane_step"), whole, 0.0)
    return cargo.select(
        *("lane", "origin", "product", "scale", "calendar", "load_delay", "arrival_delay", *_DATES),
        *("lead_time", "travel_time", "first_load", "max_quantity"),
        pl.col("bought").fill_null(False),
        node="destination",
        feeds=pl.coalesce("serves", "product"),
        gives=1 / pl.col("ratio").fill_null(1.0),
        rate_per_hour=pl.when(even).then(pl.coalesce("own_rate", "capacity_per_hour")).otherwise(np.inf),
        is_work=False,
        even=even,
        own_hours=pl.when(pl.col("lane").is_in(timeline.opening.with_own_hours("lane"))).then("lane"),
        step=step,
        least=pl.max_horizontal("min_order", pl.when(~even).then("lane_least"), step),
    )


def _list_needs(case: Case, sources: pl.DataFrame) -> pl.DataFrame:
    """A starter that the recipe itself gives back does not run out, and is no need."""
    work = sources.filter("is_work").select("source", "node", "feeds", *OUTPUT)
    parts = work.join(case["inputs"], OUTPUT).with_columns(
        per_unit=pl.when(pl.col("component") != pl.col("feeds")).then("quantity").otherwise(0.0)
    )
    loads = sources.filter(~pl.col("is_work"), ~pl.col("bought"))
    return pl.concat(
        [
            parts.select("source", "node", "per_unit", *_DATES, product="component"),
            loads.select("source", "product", node="origin", per_unit=1.0),
        ],
        how="diagonal",
    )


def draws_on(sources: pl.DataFrame, needs: pl.DataFrame, size: int) -> csr_array:
    """The graph from each place to those that its sources draw on."""
    fed = sources["place"].to_numpy()[needs["source"].to_numpy()]
    return csr_array(coo_array((np.ones(len(fed)), (fed, needs["place"].to_numpy())), shape=(size, size)))


def _upstream(places: pl.DataFrame, sources: pl.DataFrame, needs: pl.DataFrame, sold: pl.DataFrame) -> Flags:
    root = len(places)
    wanted = places.join(sold, PLACE, "semi")["place"].to_numpy()
    to_wanted = coo_array((np.ones(len(wanted)), (np.full(len(wanted), root), wanted)), shape=(root + 1, root + 1))
    reached = np.zeros(root + 1, dtype=bool)
    reached[breadth_first_order(draws_on(sources, needs, root + 1) + to_wanted, root, return_predecessors=False)] = True
    return reached[:root]


def _timetable(timeline: Timeline, ticks: Ticks, timings: pl.DataFrame) -> tuple[Floats, NDArray[np.int32]]:
    periods = timeline.over_periods(timings)
    starts = pl.concat(
        [_batch_times(timeline, periods.filter("is_work")), _lane_times(timeline, periods.filter(~pl.col("is_work")))],
        how="diagonal",
    )
    open_hours = np.zeros((len(timings), ticks.count))
    open_hours[starts["timing"].to_numpy(), ticks.at(starts["start"])] = starts["open_hours"].to_numpy()

    # Goods that reach a stock at a boundary count in the period that ends there, unless they took no time.
    arrives = pl.col("arrives_at")
    counts_at = pl.when(pl.col("to_market") | pl.col("at_once")).then(arrives).otherwise(arrives - _INSTANT)
    starts = starts.drop("period", "end").rename({"start": "begun"}).with_columns(scale="to_scale", counts_at=counts_at)
    starts = timeline.locate(starts, "counts_at").join(timeline.periods, ["scale", "period"])
    on_arrival = pl.col("use_on_arrival") & pl.col("at_once") & (arrives == pl.col("start"))
    ready = pl.when(pl.col("to_market") | pl.col("same_period_use") | on_arrival).then("start").otherwise("end")
    last_start = np.full((len(timings), ticks.count + 1), -1, dtype=np.int32)
    cells = starts["timing"].to_numpy(), ticks.at(starts.select(ready).to_series())
    np.maximum.at(last_start, cells, ticks.at(starts["begun"]))
    return open_hours, np.maximum.accumulate(last_start[:, :-1], axis=1)


def _batch_times(timeline: Timeline, periods: pl.DataFrame) -> pl.DataFrame:
    """Of an even flow, the first drop counts."""
    periods = timeline.with_open_hours(periods.with_columns(machine="own_hours"), "machine")
    periods = timeline.with_lead_time(periods, "start", "lead_time", "due_at")
    periods = timeline.with_lead_time(periods, "start", "batch_time", "done_at")
    arrives = pl.coalesce("due_at", pl.max_horizontal("end", "done_at"))
    periods = periods.with_columns(arrives_at=pl.when("even").then(pl.col("start") + _INSTANT).otherwise(arrives))
    return periods.with_columns(at_once=pl.col("arrives_at") == pl.col("start"))


def _lane_times(timeline: Timeline, periods: pl.DataFrame) -> pl.DataFrame:
    """Without the purchases that would have to be released before the start."""
    periods = timeline.with_open_hours(periods.with_columns(lane="own_hours"), "lane")
    for delay, name in (("load_delay", "departs_at"), ("arrival_delay", "arrives_at")):
        moved = {"scale": "other_scale", "period": "other_period", delay: "delay", name: "from"}
        periods = periods.join(timeline.delayed.select(**moved), ["scale", "period", delay])
    arrives = pl.col("arrives_at")
    return periods.filter((pl.col("departs_at") >= pl.col("first_load")).fill_null(True)).with_columns(
        arrives_at=pl.when("even").then(arrives + _INSTANT).otherwise(arrives),
        at_once=(pl.col("arrival_delay") == NO_DELAY) & pl.col("first_load").is_null(),
    )


def _is_open(ticks: Ticks, sources: pl.DataFrame, needs: pl.DataFrame, open_hours: Floats) -> Flags:
    """A rate that is too low for the least lot closes a source, as does a gap in the dates of its recipe."""
    rate = pl.col("rate_per_hour")
    least_hours = pl.when(rate > 0).then(pl.col("least") / rate * pl.col("batch_time").is_null()).otherwise(np.inf)
    least_hours = sources.select(least_hours).to_numpy()
    hours = open_hours[sources["timing"].to_numpy()]
    is_open = (hours > 0) & (hours >= least_hours * (1 - 1e-9)) & ticks.in_force(sources)
    drawing, firsts = np.unique(needs["source"].to_numpy(), return_index=True)
    if len(drawing):
        is_open[drawing] &= np.logical_or.reduceat(ticks.in_force(needs), firsts)
    return is_open
