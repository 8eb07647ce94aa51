"""What `add` does to durations and times."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from dateutil.relativedelta import relativedelta

from ...schemas.declare import Kind
from ...schemas.duration import WORKING_DAYS, Duration, working_days
from ...schemas.limits import LAST_YEAR
from ..ingest.dates import to_instant
from ..ingest.durations import to_lead_time, to_span
from ..ingest.raw import BadCell

TIMES = ("duration", "lead_time", "timestamp", "wall_time", "date")
_DAY = 86_400


@dataclass(frozen=True)
class Shift:
    """Its parts have one sign. Months and days follow the local calendar."""

    months: int = 0
    days: int = 0
    seconds: int = 0
    working_days: int = 0

    @staticmethod
    def read(value: Any) -> "Shift":
        """A duration as a table would hold it, with a sign if wanted. Raises `BadCell`."""
        if isinstance(value, timedelta):
            sign, size = (-1 if value < timedelta() else 1), abs(value)
        else:
            text = str(value).strip()
            sign, size = (-1, text[1:]) if text.startswith(("-", "−")) else (1, text)
        try:
            return Shift(*(sign * int(part) for part in to_span(size)))
        except BadCell:
            if (days := working_days(to_lead_time(size, None))) is None:
                raise
            return Shift(working_days=sign * days)

    def applied(self, cell: Any, kind: Kind, zone: ZoneInfo) -> Any:
        """Raises `BadCell`."""
        return self._longer(cell, kind) if isinstance(cell, str) else self._later(cell, zone)

    def _longer(self, length: str, kind: Kind) -> str:
        if self.months:
            raise BadCell("cannot be in months, which differ in length; write it in days, as 30d")
        if self.working_days and kind != "lead_time":
            raise BadCell("is in working days, which only a lead time can have")
        working = working_days(length)
        before = Duration() if working else Duration.parse(length)
        days = before.days + self.days
        seconds = before.seconds + self.seconds
        working = (working or 0) + self.working_days
        if working and (days or seconds):
            unit = "in calendar days or hours, as 10d" if self.working_days else "in working days, as 10wd"
            raise BadCell(f"cannot be added to {length}; write it {unit}")
        if working < 0 or days * _DAY + seconds < 0:
            raise BadCell(f"would make {length} negative")
        if min(days, seconds) < 0:
            days, seconds = divmod(days * _DAY + seconds, _DAY)
        return f"{working}{WORKING_DAYS}" if working else str(Duration(days, seconds))

    def _later(self, moment: date, zone: ZoneInfo) -> date:
        if self.working_days:
            raise BadCell("is in working days, which only a lead time can have")
        calendar = relativedelta(months=self.months, days=self.days)
        if not isinstance(moment, datetime):
            if self.seconds:
                raise BadCell("must be whole days, as the column is")
            return moment + calendar
        if not 1900 <= moment.year <= LAST_YEAR:  # "always" or "for ever"
            return moment
        if moment.tzinfo is None:
            return moment + calendar + timedelta(seconds=self.seconds)
        if calendar:
            moment = to_instant(moment.astimezone(zone).replace(tzinfo=None) + calendar, zone)
        return moment.astimezone(UTC) + timedelta(seconds=self.seconds)
