"""The short form's buckets, and when orders fit into them. Times are instants, and may lie past the horizon."""

from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import cache

import numpy as np
import polars as pl

from ....schemas.case import Case
from ....schemas.duration import Duration, nominal_step_seconds, working_days
from ....schemas.limits import LAST_YEAR, MAX_HORIZON_YEARS
from ....schemas.settings import Settings
from ....schemas.tables import TABLES
from ...timescales.clock import SECOND, Instants, from_wall, instant, to_moment, to_wall
from ...timescales.lead_times import NO_TIME, first_loading, lead_time_begins, lead_time_ends
from ...timescales.opening import OpeningHours
from ...timescales.scales import steps

_A_MONDAY_THE_FIRST = date(2001, 1, 1)


class Buckets:
    """`anchor` is None where they count from the start. No horizon reaches `furthest`, where all times stop."""

    def __init__(self, settings: Settings, holidays: pl.DataFrame, start_moves: bool) -> None:
        self.step = str(settings.bucket)
        self.zone = settings.timezone
        self.start = instant(settings.start)
        self.length = nominal_step_seconds(self.step) * SECOND
        self.furthest = min(
            instant(settings.start + timedelta(days=365 * MAX_HORIZON_YEARS)),
            from_wall(datetime(LAST_YEAR, 12, 31), self.zone),
        )
        self._weeks = 0 if self.step.endswith("mo") else _whole_weeks(self.step)
        self._begins = to_wall(self.start, self.zone)
        # One anchor for all nights keeps fortnights and quarters in place too.
        by_the_calendar = start_moves and (self.step.endswith("mo") or self._weeks > 0)
        self.anchor = datetime.combine(_A_MONDAY_THE_FIRST, self._begins.time()) if by_the_calendar else None
        tables = {name: table.empty() for name, table in TABLES.items()}
        tables["holidays"] = holidays.filter(pl.col("calendar").is_null()).drop_nulls("date")
        self._opening = OpeningHours(Case(replace(settings, end=to_moment(self.furthest)), tables))
        self.working_days = self._opening.working_days
        # Thousands of items share a few lead times and buckets.
        self.holding = cache(self._holding)
        self.first_open = cache(self._first_open)
        self.after = cache(self._after)
        self.first_purchase = cache(self._first_purchase)
        self.last_release = cache(self._last_release)

    @property
    def written(self) -> str:
        return f"{self._weeks}w" if self._weeks else self.step

    def next_start(self, at: int) -> int:
        """The first start of a bucket from then on."""
        start, end = self.holding(at)
        return start if at <= start else end

    def starts(self, until: int) -> Instants:
        """The boundaries of the buckets up to a time."""
        return self._cuts(self.step, until)

    def days(self, until: int) -> Instants:
        return self._cuts("1d", until)

    def loading(self, release: int, lead_time: str) -> int:
        """The purchases that are released from then on are loaded from this time on."""
        if lead_time in NO_TIME or release >= self.furthest:
            return release
        return self.after(self.working_days.on_or_after(release, self.zone), lead_time)

    def is_open(self, at: int) -> bool:
        """Whether the bucket that holds the time has a working day."""
        start, end = self.holding(at)
        return (
            sum(until - since for since, until in self.working_days.closed_spans(start, end, self.zone)) < end - start
        )

    def rounds_up(self, lead_time: str) -> bool:
        """Whether the lead time is no whole number of buckets."""
        days = working_days(lead_time)
        if days is not None:
            return not self._weeks or days % (self._weeks * len(self.working_days.counted_weekdays)) > 0
        length = Duration.parse(lead_time).nominal_seconds * SECOND
        return length > 0 if self.step.endswith("mo") else length % self.length > 0

    def _cuts(self, step: str, until: int) -> Instants:
        inside = steps(step, self.anchor or self._begins, self.zone, self.start, until)
        return np.unique(np.concatenate([[self.start, until], inside]).clip(self.start, until))

    def _holding(self, at: int) -> tuple[int, int]:
        """The start and end of the bucket that holds the time, or of the first."""
        at = max(at, self.start)
        reach = min(2 * self.length, self.furthest - self.start)
        around = steps(self.step, self.anchor or self._begins, self.zone, max(at - reach, self.start), at + reach)
        start = around[around <= at].max(initial=self.start)
        return int(start), int(around[around > at].min(initial=at + reach))

    def _first_open(self, at: int) -> int:
        """The first start from then on of a bucket that has a working day."""
        at = self.next_start(at)
        while not self.is_open(at):
            at = self.holding(at)[1]
        return at

    def _after(self, at: int, lead_time: str) -> int:
        return min(int(lead_time_ends(self._opening, np.array([at]), lead_time, self.zone, None)[0]), self.furthest)

    def _last_release(self, due: int, lead_time: str) -> int:
        """The start of the last open bucket from which the lead time is over by then, or else of the first."""
        due = min(max(due, self.start), self.furthest)
        at = self.holding(int(lead_time_begins(self._opening, np.array([due]), lead_time, self.zone, None)[0]))[0]
        while at > self.start and not self.is_open(at):
            at = self.holding(at - 1)[0]
        return self.first_open(at)

    def _first_purchase(self, lead_time: str) -> int:
        """When a new purchase can be due at the earliest."""
        return self.first_open(min(first_loading(self._opening, lead_time, self.zone, None), self.furthest))


def _whole_weeks(step: str) -> int:
    weeks, days = divmod(Duration.parse(step).days, 7)
    return 0 if days else weeks
