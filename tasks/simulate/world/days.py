"""The simulation's days, numbered from the plan's start, and what is open on them."""

import math
from collections.abc import Mapping
from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import cache

import numpy as np
import polars as pl

from ....schemas.case import Case
from ....schemas.duration import Duration, working_days
from ....schemas.settings import Settings
from ....schemas.short_form import BESIDE
from ...timescales.clock import HOUR, from_wall, instant, to_moment, to_wall
from ...timescales.opening import OpeningHours
from ...validate.check import complete

_DAY = timedelta(days=1)


def whole_days(duration: str | None) -> int:
    return math.ceil(Duration.parse(duration or "0m").nominal_seconds / 86_400)


class Days:
    """Opening hours are known for `count` days."""

    def __init__(self, settings: Settings, tables: Mapping[str, pl.DataFrame], count: int) -> None:
        self.count = count
        self._zone = settings.timezone
        self._first = to_wall(instant(settings.start), self._zone)
        self.start_of = cache(self._start_of)
        self.passed = cache(self._passed)
        self.is_working = cache(self._is_working)
        self.open_hours = cache(self._open_hours)
        self.after = cache(self._after)
        self.last_release = cache(self._last_release)
        beside = complete({name: tables[name] for name in BESIDE if name in tables}, settings)
        self._opening = OpeningHours(Case(replace(settings, end=self.start_of(count)), beside))
        self._boundaries = np.array([instant(self.start_of(day)) for day in range(count + 1)])

    def date_of(self, day: int) -> date:
        return self._first.date() + day * _DAY

    def holding(self, at: datetime) -> int:
        return math.floor(self.passed(at))

    def first_from(self, at: datetime) -> int:
        return math.ceil(self.passed(at))

    def next_working(self, day: int) -> int:
        while not self.is_working(day):
            day += 1
        return day

    def is_closed(self, kind: str, name: str, day: int) -> bool:
        """Whether a supplier or a made item has downtime for the whole day."""
        return 0 <= day < self.count and not self.open_hours(kind, name, None)[day]

    def _start_of(self, day: int) -> datetime:
        return to_moment(from_wall(self._first + day * _DAY, self._zone))

    def _passed(self, at: datetime) -> float:
        return (to_wall(instant(at), self._zone) - self._first) / _DAY

    def _is_working(self, day: int) -> bool:
        return self._opening.working_days.is_open(self.date_of(day))

    def _open_hours(self, kind: str, name: str, calendar: str | None) -> list[float]:
        return (np.diff(self._opening.open_by(self._boundaries, kind, name, calendar)) / HOUR).tolist()

    def _after(self, day: int, lead_time: str) -> int:
        left = working_days(lead_time)
        if left is None:
            return day + whole_days(lead_time)
        while left:
            day += 1
            left -= self._opening.working_days.is_counted(self.date_of(day))
        return day

    def _last_release(self, due: int, lead_time: str) -> int:
        """The last working day from which the lead time is over by then."""
        counted = working_days(lead_time)
        day = due - (whole_days(lead_time) if counted is None else counted)
        while not self.is_working(day) or self.after(day, lead_time) > due:
            day -= 1
        return day
