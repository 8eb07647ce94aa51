"""Numbers the periods of stocks, capacities and markets, and maps a source's periods to them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from ...timescales import Timeline
from ...timescales.mappings import NO_DELAY
from .records import MAPPING, NONE, Records, blank


def with_period_counts(timeline: Timeline, holders: pl.DataFrame, *, extra: int = 0) -> pl.DataFrame:
    """Adds the `periods` of each row's `scale`, and where they begin if all are laid end to end, with `extra` more."""
    counts = {name: len(scale.boundaries) - 1 for name, scale in timeline.scales.items()}
    holders = holders.with_columns(periods=pl.col("scale").replace_strict(counts, return_dtype=pl.Int64))
    length = pl.col("periods") + extra
    return holders.with_columns(first=length.cum_sum() - length)


def laid_out(periods: pl.DataFrame, holders: pl.DataFrame, key: Sequence[str]) -> pl.DataFrame:
    """The periods of these holders, in the order of their `place`."""
    placed = periods.join(holders.select(*key, _first="first"), on=key)
    return placed.with_columns(place=pl.col("_first") + pl.col("period")).drop("_first").sort("place")


def numbered(frame: pl.DataFrame, name: str) -> pl.DataFrame:
    return frame.with_columns(pl.int_range(pl.len(), dtype=pl.Int64).alias(name))


def runs(starts: Records, lengths: Records) -> Records:
    """`start, start + 1, …` for each length, end to end."""
    ends = np.cumsum(lengths, dtype=np.int64)
    return np.arange(ends[-1] if len(ends) else 0) + np.repeat(starts - ends + lengths, lengths)


@dataclass
class Maps:
    """The timeline's mappings, each kept once. A flow that is spread over several periods needs a map for each."""

    timeline: Timeline
    _maps: list[tuple[Records, Records, Records]] = field(default_factory=list)
    _known: dict[tuple[str, str, str], list[int]] = field(default_factory=dict)

    def attached(self, links: pl.DataFrame, rule: str) -> pl.DataFrame:
        """Each link from a `source_scale` to a holder's `scale`, once for each `map` that it needs."""
        pairs = links.select("scale", "source_scale").unique().sort(pl.all())
        numbers = pl.Series("map", [self._layers(own, other, rule) for own, other in pairs.rows()], pl.List(pl.Int64))
        return links.join(pairs.with_columns(numbers).explode("map"), on=["scale", "source_scale"])

    def add(
        self,
        source_periods: Records,
        periods: Records,
        shares: Records | float = 1.0,
        setup_shares: Records | None = None,
    ) -> int:
        length = self._length
        mapped = np.zeros(length, np.int64)
        known = np.zeros(length, np.int64)
        share, setup_share = np.zeros((2, length))
        mapped[source_periods] = periods
        known[source_periods] = source_periods
        share[source_periods] = shares
        setup_share[source_periods] = shares if setup_shares is None else setup_shares
        # Periods that map to nothing repeat the one before, so that a map of components never falls.
        self._maps.append((mapped[np.maximum.accumulate(known)], share, setup_share))
        return len(self._maps) - 1

    def periods(self, maps: Records, source_periods: Records) -> Records:
        if not len(maps):
            return np.zeros(0, np.int64)
        return np.array([periods for periods, *_ in self._maps])[maps, source_periods]

    def records(self) -> Records:
        records = blank(MAPPING, (max(len(self._maps), 1), self._length))
        records["inverse"] = NONE
        for number, (periods, shares, setup_shares) in enumerate(self._maps):
            records["period"][number] = periods
            records["share"][number] = shares
            records["setup_share"][number] = setup_shares
            used = np.flatnonzero(shares + setup_shares)[::-1]
            records["inverse"][number, periods[used]] = used
        return records

    @property
    def _length(self) -> int:
        return max((len(scale.boundaries) for scale in self.timeline.scales.values()), default=1)

    def _layers(self, scale: str, source_scale: str, rule: str) -> list[int]:
        key = (scale, source_scale, rule) if scale != source_scale else (scale, scale, "")
        if key in self._known:
            return self._known[key]
        if scale == source_scale:
            periods = np.arange(len(self.timeline.scales[scale].boundaries) - 1)
            layers = [self.add(periods, periods)]
        else:
            rows = self.timeline.all_mappings.filter(
                pl.col(rule) > 0, scale=scale, other_scale=source_scale, delay=NO_DELAY
            )
            rows = rows.with_columns(layer=pl.int_range(pl.len()).over("other_period"))
            layers = [
                self.add(*(layer[name].to_numpy() for name in ("other_period", "period", rule)))
                for _, layer in rows.sort("layer", maintain_order=True).group_by("layer", maintain_order=True)
            ]
        return self._known.setdefault(key, layers)
