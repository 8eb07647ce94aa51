"""How much more could be at each place by each time, and what keeps that from being enough.

Each source is asked alone, though several may draw on the same goods and hours. So the headroom is an upper bound.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.sparse.csgraph import connected_components

from ..solve.problem import Flags, Floats, Indices
from .free_capacity import Room
from .network import Network, draws_on, last_true

_TIE = 1e-9


@dataclass(frozen=True)
class Headroom:
    """Further units by each tick: `there` at each place, its `shelves` included, and `brought` by each source.

    Taking them may leave later uses short, unless there is a `pinch`: the tick, from each one on, at which the
    place has least to spare.
    """

    shelves: Floats
    there: Floats
    brought: Floats
    room: Room | None
    pinch: Indices | None


def find_headroom(
    network: Network, shelves: Floats, expired: Floats | None, room: Room | None, *, spare_only: bool
) -> Headroom:
    """Without a `room`, no capacity is a limit. With `spare_only`, what the plan uses later is left alone."""
    there = shelves.copy()
    brought = np.zeros(network.is_open.shape)
    pinch = np.zeros(there.shape, dtype=np.int64) if spare_only else None
    fed = network.sources["place"].to_numpy()
    for places in _upstream_first(network):
        sources = np.flatnonzero(np.isin(fed, places))
        total = shelves[places]
        if len(sources):
            brought[sources] = _brought(network, sources, there, room)
            owners, firsts = np.unique(fed[sources], return_index=True)
            total[np.searchsorted(places, owners)] += np.add.reduceat(brought[sources], firsts)
        if pinch is not None:
            stocks = ~network.places["to_market"].to_numpy()[places]
            pinch[places] = np.arange(network.ticks.count)
            gone = 0.0 if expired is None else expired[places[stocks]]
            backwards = (total[stocks] + gone)[:, ::-1]
            least = np.minimum.accumulate(backwards, axis=1)
            pinch[places[stocks]] = network.ticks.count - 1 - last_true(backwards == least)[:, ::-1]
            total[stocks] = least[:, ::-1] - gone
        there[places] = total
    return Headroom(shelves, there, brought, room, pinch)


def _upstream_first(network: Network) -> list[Indices]:
    """Groups of places. Those of a cycle come once for each step round it."""
    graph = draws_on(network.sources, network.needs, len(network.places)).tocoo()
    count, cycle = connected_components(graph, connection="strong")
    fed, drawn = cycle[graph.row], cycle[graph.col]
    fed, drawn = fed[fed != drawn], drawn[fed != drawn]
    level = np.zeros(count, dtype=np.int64)
    while (level[fed] <= level[drawn]).any():
        np.maximum.at(level, fed, level[drawn] + 1)
    sizes = np.bincount(cycle)[cycle]
    groups = []
    for number in range(level.max() + 1):
        here = level[cycle] == number
        groups += [np.flatnonzero(here & (sizes > turn)) for turn in range(sizes[here].max())]
    return groups


def _brought(network: Network, sources: Indices, there: Floats, room: Room | None) -> Floats:
    rows = network.sources[sources]
    parts = _parts_for(network, sources, there)
    if room is None:
        free = np.where(network.is_open[sources], np.inf, 0.0)
        least = rows.select("step").to_numpy()
    else:
        free = room.units[sources]
        least = room.least[sources]
    free[parts < least * (1 - _TIE)] = 0.0
    # started[s] = min(started[s − 1] + free[s], parts[s]), with a finite stand-in for no limit
    endless = 2 * (_finite(parts).max(axis=1, keepdims=True) + _finite(free).sum(axis=1, keepdims=True)) + 1e-300
    so_far = np.minimum(free, endless).cumsum(axis=1)
    started = so_far + np.minimum.accumulate(np.minimum(parts, endless) - so_far, axis=1).clip(max=0)

    last = network.last_start[rows["timing"].to_numpy()]
    arrived = _at(started, last)
    # A market without backorders takes only what arrives in its own period.
    prompt = network.places["backorders"].eq_missing(False).to_numpy()[rows["place"].to_numpy()]
    if prompt.any():
        in_period = np.diff(_at(so_far[prompt], last[prompt]), axis=1, prepend=0.0)
        arrived[prompt] = np.minimum(arrived[prompt], in_period)
    arrived[arrived < endless * _TIE] = 0.0
    arrived[arrived > endless * 0.75] = np.inf
    return arrived * rows.select("gives").to_numpy()


def _finite(values: Floats) -> Floats:
    return np.where(values < np.inf, values, 0.0)


def _at(values: Floats, ticks: np.ndarray) -> Floats:
    return np.where(ticks >= 0, np.take_along_axis(values, ticks.clip(0), axis=1), 0.0)


def _parts_for(network: Network, sources: Indices, there: Floats) -> Floats:
    """The units that the goods would suffice for."""
    parts = np.full((len(sources), network.ticks.count), np.inf)
    needs = network.needs.filter(pl.col("source").is_in(pl.Series(sources).implode()), pl.col("per_unit") > 0)
    if needs.height:
        units = there[needs["place"].to_numpy()] / needs.select("per_unit").to_numpy()
        units[~network.ticks.in_force(needs)] = np.inf
        drawing, firsts = np.unique(needs["source"].to_numpy(), return_index=True)
        parts[np.searchsorted(sources, drawing)] = np.minimum.reduceat(units, firsts)
    return parts


class Walk:
    """Follows shortages upstream, by the best source of each place and its scarcest need, to what holds them up.

    `unlimited` is the headroom with no capacity in force, which tells the sources that could help at all.
    """

    def __init__(self, network: Network, unlimited: Headroom) -> None:
        self._network = network
        self._unlimited = unlimited
        self._needs = network.needs.filter(pl.col("per_unit") > 0)
        self._source_ready = _first_true(unlimited.brought == np.inf)
        self._place_ready = _first_true(unlimited.there == np.inf)
        self._source_steps, self._place_steps = self._steps_from_an_origin()

    def obstacles(self, headroom: Headroom, wanted: pl.DataFrame) -> pl.DataFrame:
        """`wanted` has a `shortage`, and the `units` that the headroom lacks at its `place` and `tick`.

        Each shortage gets the sources of its `path`, and the `obstacle` at its end: `lead_time`, `material`,
        `closed` or a `limit` with its `entity`. Of the places `seen` on the way, each at its tick in `seen_at`,
        `reserved` is the first whose stock is there, but needed later.
        """
        walkers = wanted.select("shortage", "place", "tick", "units").with_columns(
            path=pl.lit([], pl.List(pl.Int64)),
            seen=pl.concat_list("place"),
            seen_at=pl.concat_list("tick"),
            reserved=pl.lit(None, pl.Int64),
            too_soon=False,
        )
        ends = []
        while walkers.height:
            walkers = self._at_source(headroom, walkers)
            ends.append(walkers.filter(pl.col("source").is_null()).with_columns(obstacle=pl.lit("material")))
            walkers = self._at_need(headroom, walkers.drop_nulls("source"))
            ends.append(self._own_obstacles(headroom, walkers.filter(pl.col("drawn").is_null())))
            walkers = walkers.drop_nulls("drawn")
            circling = pl.col("seen").list.contains(pl.col("drawn"))
            stuck = walkers.filter(circling)
            has_origin = np.isfinite(self._place_steps[stuck["place"].to_numpy()])
            ends.append(stuck.with_columns(obstacle=pl.Series(np.where(has_origin, "lead_time", "material"))))
            walkers = walkers.filter(~circling).select(
                *("shortage", "tick", "path", "reserved", "too_soon"),
                place="drawn",
                units=pl.col("units") * pl.col("per_unit"),
                seen=pl.concat_list("seen", "drawn"),
                seen_at=pl.concat_list("seen_at", "tick"),
            )
        ends.append(pl.DataFrame(schema={"limit": pl.String, "entity": pl.String, "also": pl.List(pl.String)}))
        found = pl.concat(ends, how="diagonal_relaxed")
        return found.select("shortage", "path", "seen", "seen_at", "reserved", "obstacle", "limit", "entity", "also")

    def _at_source(self, headroom: Headroom, walkers: pl.DataFrame) -> pl.DataFrame:
        """Adds the best `source`, if there is one, and takes off the `units` that the place has without it."""
        network = self._network
        place, tick = _columns(walkers, "place", "tick")
        if headroom.pinch is not None:
            pinch = headroom.pinch[place, tick]
            held = pl.Series(headroom.shelves[place, tick] > headroom.there[place, tick])
            walkers = walkers.with_columns(tick=pinch, reserved=pl.coalesce("reserved", pl.when(held).then("place")))
        walkers = walkers.with_columns(there=headroom.there[place, tick])
        options = walkers.join(network.sources.select("source", "place", "gives", "least", "timing"), "place")
        source, tick, units = _columns(options, "source", "tick", "units")
        options = options.with_columns(
            hopeless=self._unlimited.brought[source, tick] < units,
            ready=self._source_ready[source],
            steps=self._source_steps[source],
            units=(pl.col("units") - pl.col("there") + headroom.brought[source, tick]) / pl.col("gives"),
        )
        best = options.sort("hopeless", "ready", "steps", "source").unique("shortage", keep="first")
        return pl.concat([best, walkers.join(best, "shortage", "anti")], how="diagonal")

    def _at_need(self, headroom: Headroom, walkers: pl.DataFrame) -> pl.DataFrame:
        """Moves to the source's last start, and adds the place `drawn` on that has too little then, if any does."""
        network = self._network
        source, timing, tick = _columns(walkers, "source", "timing", "tick")
        start = network.last_start[timing, tick]
        least = pl.col("least") if headroom.room is None else pl.Series(headroom.room.least[source, start.clip(0)])
        walkers = walkers.with_columns(
            tick=pl.Series(start.clip(0), dtype=pl.Int64),
            too_soon=pl.col("too_soon") | pl.Series(start < 0),
            path=pl.concat_list("path", "source"),
            units=pl.max_horizontal("units", least),
        )
        needs = self._needs.select("source", "per_unit", "valid_from", "valid_to", drawn="place")
        options = walkers.select("shortage", "source", "tick", "units").join(needs, "source")
        drawn, tick = _columns(options, "drawn", "tick")
        start = pl.lit(pl.Series(network.ticks.starts[tick]))
        in_force = (pl.col("valid_from").to_physical() <= start) & (start < pl.col("valid_to").to_physical())
        options = options.with_columns(
            in_force=in_force.fill_null(True),
            cover=pl.Series(headroom.there[drawn, tick]) / (pl.col("units") * pl.col("per_unit")),
            ready=self._place_ready[drawn],
        )
        scarce = options.filter("in_force", pl.col("cover") < 1 - _TIE)
        scarce = scarce.sort("ready", "cover", "drawn", descending=[True, False, False]).unique(
            "shortage", keep="first"
        )
        return walkers.join(scarce.select("shortage", "drawn", "per_unit"), "shortage", "left")

    def _own_obstacles(self, headroom: Headroom, walkers: pl.DataFrame) -> pl.DataFrame:
        """The source has its goods, so it is too slow, or closed, or has no room."""
        limits = _list_limits(self._network, headroom, walkers.select("source", "tick").unique())
        walkers = walkers.join(limits, ["source", "tick"], "left")
        obstacle = pl.when("too_soon").then(pl.lit("lead_time")).when(pl.col("limit").is_null()).then(pl.lit("closed"))
        return walkers.with_columns(obstacle=obstacle.otherwise(pl.lit("limit")))

    def _steps_from_an_origin(self) -> tuple[Floats, Floats]:
        """Of each source and place. An origin is a source that needs nothing, and without one they are infinite."""
        network = self._network
        drawing, drawn = _columns(self._needs, "source", "place")
        places = np.full(len(network.places), np.inf)
        while True:
            sources = np.zeros(len(network.sources))
            np.maximum.at(sources, drawing, places[drawn] + 1)
            before = places.copy()
            np.minimum.at(places, network.sources["place"].to_numpy(), sources)
            if (places == before).all():
                return sources, places


def _list_limits(network: Network, headroom: Headroom, starts: pl.DataFrame) -> pl.DataFrame:
    """For each source and tick, the `limit` and `entity` that were most often the tightest so far.

    Only periods count in which the source was open and had goods. `also` has the other entities of that limit.
    """
    if (room := headroom.room) is None or starts.is_empty():
        text = pl.lit(None, pl.String)
        return starts.select("source", "tick", limit=text, entity=text, also=pl.lit([], pl.List(pl.String)))
    sources = np.unique(starts["source"].to_numpy())
    usable = network.is_open[sources] & (_parts_for(network, sources, headroom.there) > 0)
    limits = room.limits.with_row_index("number").join(starts, "source", "semi").with_row_index("row")
    source, number = _columns(limits, "source", "number")
    binding = (room.tightest[source] == number[:, None]) & usable[np.searchsorted(sources, source)]
    found = starts.join(limits, "source")
    row, tick = _columns(found, "row", "tick")
    found = found.with_columns(periods=binding.cumsum(axis=1, dtype=np.int32)[row, tick]).filter(pl.col("periods") > 0)
    alike = pl.col("entity").filter(pl.col("limit") == pl.first("limit")).unique(maintain_order=True)
    found = found.sort("periods", "number", descending=[True, False]).group_by("source", "tick")
    return found.agg(pl.first("limit", "entity"), also=alike.slice(1))


def _first_true(flags: Flags) -> Indices:
    return np.where(flags.any(axis=1), flags.argmax(axis=1), flags.shape[1])


def _columns(frame: pl.DataFrame, *names: str) -> list[np.ndarray]:
    return [frame[name].to_numpy() for name in names]
