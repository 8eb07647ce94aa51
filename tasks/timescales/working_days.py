"""The plan's own working days: the setting `working_days`, less the holidays that name no calendar."""

from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from ...schemas.settings import Settings
from .clock import from_wall, to_wall

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_DAY = timedelta(days=1)

Span = tuple[int, int]


@dataclass(frozen=True)
class WorkingDays:
    """Days are local to the `zone` that a method is given. Without `weekdays`, every day but a holiday works."""

    weekdays: str | None
    holidays: frozenset[date]

    @staticmethod
    def of(settings: Settings, holidays: pl.DataFrame) -> "WorkingDays":
        days = holidays.filter(pl.col("calendar").is_null())["date"].drop_nulls()
        return WorkingDays(settings.working_days, frozenset(days))

    @property
    def close_any(self) -> bool:
        return bool(self.holidays) or self.weekdays not in (None, ",".join(WEEKDAYS))

    @property
    def counted_weekdays(self) -> list[str]:
        """Those that a lead time in `wd` counts."""
        return self.weekdays.split(",") if self.weekdays else list(WEEKDAYS[:5])

    def is_open(self, day: date) -> bool:
        return day not in self.holidays and (self.weekdays is None or WEEKDAYS[day.weekday()] in self.weekdays)

    def is_counted(self, day: date) -> bool:
        return day not in self.holidays and WEEKDAYS[day.weekday()] in self.counted_weekdays

    def on_or_after(self, at: int, zone: str) -> int:
        """The same time of day, on the nearest working day."""
        return self._nearest(at, zone, _DAY)

    def on_or_before(self, at: int, zone: str) -> int:
        return self._nearest(at, zone, -_DAY)

    def closed_spans(self, start: int, end: int, zone: str) -> list[Span]:
        """A period is cut into days from its start, and each counts as the day on which it begins.

        So Friday's period is open as a whole also where periods run from 06:00 to 06:00, and Sunday's is closed.
        """
        spans = []
        wall = to_wall(start, zone)
        while start < end:
            until = min(from_wall(wall + _DAY, zone), end)
            if not self.is_open(wall.date()):
                spans.append((start, until))
            start = until
            wall += _DAY
        return spans

    def _nearest(self, at: int, zone: str, step: timedelta) -> int:
        wall = to_wall(at, zone)
        if self.is_open(wall.date()):
            return at
        while not self.is_open(wall.date()):
            wall += step
        return from_wall(wall, zone)
