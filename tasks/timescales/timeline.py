"""Everything about time that the model joins, so that it does no date arithmetic itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...schemas.case import Case
from ...schemas.declare import INSTANT
from ...schemas.duration import Duration
from .clock import HOUR, Instants, as_times, hours_between, later
from .lead_times import first_loading, lead_time_ends, purchase_releases
from .mappings import NO_DELAY
from .opening import OpeningHours
from .phases import MachineClock
from .scales import Scale


@dataclass(frozen=True)
class Timeline:
    """`case` is simplified, with generated scales and net demand. Its lanes have a `base` and a trip's delays."""

    case: Case
    scales: Mapping[str, Scale]
    periods: pl.DataFrame
    delayed: pl.DataFrame
    all_mappings: pl.DataFrame
    opening: OpeningHours
    classes: pl.DataFrame

    @property
    def mappings(self) -> pl.DataFrame:
        return self.all_mappings.filter(delay=NO_DELAY).drop("delay", "arrival")

    @property
    def lead_time_mappings(self) -> pl.DataFrame:
        return self.all_mappings.filter(pl.col("delay") != NO_DELAY)

    def over_periods(self, holders: pl.DataFrame) -> pl.DataFrame:
        """Each row once for each period of its `scale`, with `hours` and whether it is the `last`."""
        return holders.join(self.periods, on="scale").with_columns(
            hours=hours_between(pl.col("start"), pl.col("end")), last=pl.col("end") == self.case.settings.end
        )

    def locate(self, events: pl.DataFrame, at: str, *, arriving: bool = False) -> pl.DataFrame:
        """Adds the `period` of each row's `scale` that holds its time, and drops rows outside the horizon."""
        moment = pl.col(at) - pl.duration(microseconds=int(arriving))
        settings = self.case.settings
        events = events.with_columns(_at=moment).filter(pl.col("_at").is_between(settings.start, settings.end, "left"))
        starts = self.periods.select("scale", "period", _at="start").sort("_at")
        return events.sort("_at").join_asof(starts, on="_at", by="scale", check_sortedness=False).drop("_at")

    def spread(self, flows: pl.DataFrame, since: str, until: str) -> pl.DataFrame:
        """One row for each `period` that a flow overlaps, with the `share` of the flow that lies in it."""
        settings = self.case.settings
        flows = flows.with_columns(
            _from=pl.col(since).clip(lower_bound=settings.start), _to=pl.col(until).clip(upper_bound=settings.end)
        ).filter(pl.col("_from") < pl.col("_to"))
        flows = self.locate(self.locate(flows, "_from").rename({"period": "_first"}), "_to", arriving=True)
        flows = flows.with_columns(period=pl.int_ranges("_first", pl.col("period") + 1)).explode("period")
        flows = flows.join(self.periods.rename({"start": "_start", "end": "_end"}), on=["scale", "period"])
        overlap = hours_between(pl.max_horizontal("_from", "_start"), pl.min_horizontal("_to", "_end"))
        share = overlap / hours_between(pl.col(since), pl.col(until))
        return flows.with_columns(share=share).drop("_from", "_to", "_first", "_start", "_end")

    def with_open_hours(self, periods: pl.DataFrame, kind: str) -> pl.DataFrame:
        """`periods` has a column named `kind`, and a `calendar`."""
        own = pl.when(pl.col(kind).is_in(self.opening.with_own_hours(kind))).then(kind)
        periods = periods.with_columns(_own=own)
        keys = ["scale", "_own", "calendar"]
        closes = pl.any_horizontal(pl.col("_own", "calendar").is_not_null()) | self.opening.keeps_working_days(kind)
        patterns = periods.select(keys).unique().filter(closes)
        if patterns.is_empty():
            return periods.drop("_own").with_columns(open_hours=pl.col("hours"))
        hours = [
            np.diff(self._open_by(kind, name, scale, calendar)) / HOUR for scale, name, calendar in patterns.rows()
        ]
        table = patterns.with_columns(open_hours=pl.Series([each.tolist() for each in hours]))
        table = table.with_columns(period=pl.int_ranges(pl.col("open_hours").list.len())).explode(
            "open_hours", "period"
        )
        periods = periods.join(table, on=[*keys, "period"], how="left", nulls_equal=True)
        return periods.drop("_own").with_columns(pl.col("open_hours").fill_null(pl.col("hours")))

    def open_days(self, kind: str, name: str, scale: str, calendar: str | None) -> NDArray[np.float64]:
        """In each period, the days that have any open time. They are cut from its start, and a part counts as such."""
        boundaries, zone = self.scales[scale].boundaries, self.scales[scale].zone
        edges, passed = self.opening.clock(boundaries, kind, name, calendar, zone)
        days = np.zeros(len(boundaries) - 1)
        since = boundaries[:-1]
        while (since < boundaries[1:]).any():
            next_day = later(since, Duration(1), zone)
            until = np.minimum(next_day, boundaries[1:])
            before, after = (np.interp(times - edges[0], edges - edges[0], passed) for times in (since, until))
            days += (after > before) * np.where(until == next_day, 1.0, (until - since) / (24 * HOUR))
            since = until
        return days

    def machine_clock(self, machine: str, scale: str, calendar: str | None) -> MachineClock:
        return MachineClock(self.scales[scale], self._open_by("machine", machine, scale, calendar))

    def with_lead_time(self, rows: pl.DataFrame, at: str, lead_time: str, name: str) -> pl.DataFrame:
        """Adds each row's time, moved by its lead time on its `scale` and `calendar`. Without one it is null."""
        kind = ["scale", "calendar", lead_time]
        times = rows.select(*kind, at).drop_nulls(lead_time).unique()
        if times.is_empty():
            return rows.with_columns(pl.lit(None, INSTANT).alias(name))
        parts = []
        for (scale, calendar, lead), part in times.group_by(kind):
            ends = lead_time_ends(self.opening, _instants(part[at]), lead, self.scales[scale].zone, calendar)
            parts.append(part.with_columns(as_times(ends).alias(name)))
        return rows.join(pl.concat(parts), on=[*kind, at], how="left", nulls_equal=True, maintain_order="left")

    def with_releases(self, loads: pl.DataFrame, at: str) -> pl.DataFrame:
        """Adds when each purchase is `released_at`, and whether that is `too_soon` for all but a firm one.

        `at` is its loading, and its `scale`, `calendar` and `lead_time` are those of its supply.
        """
        kind = ["scale", "calendar", "lead_time"]
        times = loads.select(*kind, at).drop_nulls("lead_time").unique()
        parts = [times.clear().with_columns(released_at=pl.lit(None, INSTANT), too_soon=False)]
        for (scale, calendar, lead), part in times.group_by(kind):
            loadings = _instants(part[at])
            terms = (lead, self.scales[scale].zone, calendar)
            released_at = as_times(purchase_releases(self.opening, loadings, *terms))
            parts.append(
                part.with_columns(released_at=released_at, too_soon=loadings < first_loading(self.opening, *terms))
            )
        return loads.join(pl.concat(parts), on=[*kind, at], how="left", nulls_equal=True, maintain_order="left")

    def open_until(self, scale: str, wait: str, ordered_at: pl.Series) -> pl.Series:
        """For each order, the first period at whose end it has waited too long."""
        deadlines = later(ordered_at.to_physical().to_numpy(), Duration.parse(wait), self.scales[scale].zone)
        return pl.Series(np.searchsorted(self.scales[scale].boundaries[1:], deadlines, "right"))

    def after_start(self, duration: str) -> pl.Expr:
        settings = self.case.settings
        start = pl.Series([settings.start], dtype=INSTANT).to_physical().to_numpy()
        return pl.lit(as_times(later(start, Duration.parse(duration), settings.timezone))[0], dtype=INSTANT)

    def _open_by(self, kind: str, name: str | None, scale: str, calendar: str | None) -> Instants:
        return self.opening.open_by(self.scales[scale].boundaries, kind, name, calendar, self.scales[scale].zone)


def _instants(times: pl.Series) -> Instants:
    return times.dt.epoch("us").to_numpy()


def in_force(periods: pl.DataFrame, table: pl.DataFrame, key: Sequence[str], *, keep: bool = False) -> pl.DataFrame:
    """Joins the row in force at each period's `start`. With `keep`, a period without one stays, with a null `row`."""
    columns = [*key, *(name for name in table.columns if name not in periods.columns or name == "row")]
    table = table.select(columns)
    periods = periods.drop("row", strict=False)
    if table["valid_from"].null_count() == table["valid_to"].null_count() == table.height:
        return periods.join(table.drop("valid_from", "valid_to"), on=key, how="left" if keep else "inner")
    table = table.with_columns(pl.col("valid_from").fill_null(pl.lit(-(2**62)).cast(INSTANT))).sort("valid_from")
    joined = periods.sort("start").join_asof(
        table, left_on="start", right_on="valid_from", by=key, check_sortedness=False
    )
    valid = pl.col("row").is_not_null() & (pl.col("start") < pl.col("valid_to")).fill_null(True)
    if keep:
        joined = joined.with_columns(pl.when(valid).then(pl.col(name)) for name in columns if name not in key)
    return (joined if keep else joined.filter(valid)).drop("valid_from", "valid_to")
