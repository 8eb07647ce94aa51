"""When a batch takes its hours, where they are spread over its lead time."""

from functools import cache

import numpy as np
import polars as pl

from ..solve.problem import Floats, Indices
from ..timescales import Timeline, in_force
from ..timescales.clock import Instants

USE = ["resource", "step"]
"""With an output, the key of `resource_use`."""
TIMING = ["scale", "calendar", "lead_time"]
"""All that the span of a batch depends on, beside its period."""

_OUTPUT = ["machine", "mode", "product"]
_SLIVER = 1e-9


class Spreading:
    """Thousands of items share a few lead times and work centres, so each combination is worked out once."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        resources = timeline.case["resources"].select("resource", "scale", "calendar").unique()
        self._resources = {name: terms for name, *terms in resources.iter_rows()}
        self._spans = cache(self._find_spans)
        self._clocks = cache(self._find_clock)
        self.shares = cache(self._find_shares)

    def closed(self, timing: tuple, resource: str) -> Indices:
        """The machine's periods from which the resource has no open time until the batch arrives."""
        since, until = self._in_open_time(timing, resource)
        return np.flatnonzero(until <= since)

    def _find_shares(self, timing: tuple, resource: str, step: int, steps: int) -> tuple[Indices, Indices, Floats]:
        """Each piece's period of the machine, its period of the resource, and its share of the hours."""
        since, until = self._in_open_time(timing, resource)
        if step:
            since, until = (since + (until - since) * part / steps for part in (step - 1, step))
        edges = self._clocks(resource)[2]
        first = np.searchsorted(edges, since, "right") - 1
        lengths = (np.searchsorted(edges, until, "left") - first) * (until > since)
        own = np.repeat(np.arange(len(since)), lengths)
        period = np.arange(len(own)) + (first - lengths.cumsum() + lengths)[own]
        overlap = np.minimum(until[own], edges[period + 1]) - np.maximum(since[own], edges[period])
        share = overlap / (until - since)[own]
        kept = share > _SLIVER
        return own[kept], period[kept], share[kept]

    def _in_open_time(self, timing: tuple, resource: str) -> tuple[Floats, Floats]:
        times, passed, _ = self._clocks(resource)
        since, until = (np.interp(ends - times[0], times - times[0], passed) for ends in self._spans(*timing))
        return since, until

    def _find_clock(self, resource: str) -> tuple[Instants, Instants, Instants]:
        """The instants at which it opens or closes, its open time by then, and that by each of its boundaries."""
        name, calendar = self._resources[resource]
        scale = self._timeline.scales[name]
        times, passed = self._timeline.opening.clock(scale.boundaries, "resource", resource, calendar, scale.zone)
        return times, passed, passed[np.searchsorted(times, scale.boundaries)]

    def _find_spans(self, scale: str, calendar: str | None, lead_time: str | None) -> tuple[Instants, Instants]:
        terms = {"calendar": pl.lit(calendar, pl.String), "lead_time": pl.lit(lead_time, pl.String)}
        periods = self._timeline.periods.filter(scale=scale).sort("period").with_columns(**terms)
        periods = self._timeline.with_lead_time(periods, "start", "lead_time", "due")
        until = pl.when(pl.col("due") > pl.col("start")).then("due").otherwise("end")
        starts, ends = periods.select(pl.col("start").dt.epoch("us"), until.dt.epoch("us"))
        return starts.to_numpy(), ends.to_numpy()


def spread(timeline: Timeline, uses: pl.DataFrame) -> pl.DataFrame:
    """Each batch's row of `resource_use` once for each `period` of the resource, with its `share`."""
    spreading = Spreading(timeline)
    key = [*TIMING, *USE, "steps"]
    kinds = uses.select(key).unique()
    pieces = [spreading.shares(kind[:3], *kind[3:]) for kind in kinds.rows()]
    own, period, share = (np.concatenate(column) for column in zip(*pieces, strict=True))
    shares = kinds[np.repeat(np.arange(kinds.height), [len(piece[0]) for piece in pieces])]
    shares = shares.with_columns(period=own, _period=period, share=share)
    return uses.join(shares, on=[*key, "period"], nulls_equal=True).drop("period").rename({"_period": "period"})


def with_open_resources(timeline: Timeline, batches: pl.DataFrame) -> pl.DataFrame:
    """Those whose hours are spread need some open time of each resource."""
    case = timeline.case
    outputs = case["outputs"].filter("spread_hours").select(*_OUTPUT, "lead_time").unique()
    uses = outputs.join(case["resource_use"].select(*_OUTPUT, *USE).unique(), on=_OUTPUT)
    if uses.is_empty():
        return batches
    uses = uses.join(case["machines"].select("machine", "scale", "calendar"), on="machine")
    spreading = Spreading(timeline)
    kinds = uses.select(*TIMING, "resource").unique()
    periods = pl.Series("period", [spreading.closed(kind[:3], kind[3]).tolist() for kind in kinds.rows()], pl.List(int))
    closed = kinds.with_columns(periods).explode("period").drop_nulls("period")
    closed = uses.join(closed, on=[*TIMING, "resource"], nulls_equal=True)
    batch = [*_OUTPUT, "period"]
    suspects = batches.filter("spread_hours").select(*batch, "lead_time", "start")
    suspects = suspects.join(closed, on=[*batch, "lead_time"], nulls_equal=True)
    barred = in_force(suspects, case["resource_use"], [*_OUTPUT, *USE])
    return batches.join(barred, on=batch, how="anti", maintain_order="left") if barred.height else batches
