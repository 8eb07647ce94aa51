"""How long something is open in each of its periods."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from functools import cache
from itertools import count, pairwise

import polars as pl

from ...schemas.case import Case
from .clock import Scale, from_wall_time, wall_time
from .records import grouped, rows_of

_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_CLOSABLE = ("calendar", "machine", "resource", "lane", "supplier")

Span = tuple[int, int]


def _at(day: date, clock: str, zone: str) -> int:
    hours, minutes = map(int, clock.split(":"))
    return from_wall_time(datetime(day.year, day.month, day.day) + timedelta(hours=hours, minutes=minutes), zone)


def days_of(period: Span, zone: str) -> Iterator[tuple[date, Span, bool]]:
    """A period cut into local days from its start, each with whether it is whole."""
    start, end = period
    wall = wall_time(start, zone)
    while start < end:
        day = wall.date()
        wall += timedelta(days=1)
        until = from_wall_time(wall, zone)
        yield day, (start, min(until, end)), until <= end
        start = until


class Calendars:
    def __init__(self, case: Case) -> None:
        self.zones = {row.calendar: row.timezone for row in rows_of(case["calendars"])}
        self._shifts = grouped(rows_of(case["shifts"]), "calendar")
        self._holidays = grouped(rows_of(case["holidays"]), "calendar")
        self._weekdays = case.settings.working_days
        self._days_off = {row.date for row in self._holidays.get(None, ())}
        markets = case["nodes"].filter(kind="market")["node"].implode()
        self._to_markets = set(case["lanes"].filter(pl.col("destination").is_in(markets))["lane"])
        downtime = rows_of(case["downtime"])
        self._downtime = {
            (kind, name): tuple((row.start, row.end) for row in rows)
            for kind in _CLOSABLE
            for name, rows in grouped(downtime, kind).items()
            if name is not None
        }
        self._extra = {
            (kind, name): tuple((row.start, row.end) for row in rows)
            for kind in ("resource", "supplier")
            for name, rows in grouped(rows_of(case["extra_shifts"]), kind).items()
        }
        # Thousands of machines and supplies share a few calendars and scales.
        self._spans = cache(self._sweep)
        self._times = cache(self._sum_spans)
        self._working: dict[tuple[str, date], bool] = {}

    def is_day_off(self, day: date) -> bool:
        """By the setting `working_days`, and the holidays that name no calendar."""
        unlisted = self._weekdays is not None and _WEEKDAYS[day.weekday()] not in self._weekdays.split(",")
        return unlisted or day in self._days_off

    def past_days_off(self, time: int, zone: str, direction: int = 1) -> int:
        """`time`, or on a day off the same time on the next working day. With −1, on the one before."""
        wall = wall_time(time, zone)
        days = next(days for days in count(0, direction) if not self.is_day_off(wall.date() + timedelta(days=days)))
        return from_wall_time(wall + timedelta(days=days), zone) if days else time

    def is_working_day(self, calendar: str | None, day: date) -> bool:
        """Whether the calendar is open at all on one of its local days.

        Without one, the plan's working days are: Monday to Friday, unless it names others.
        """
        if calendar is None:
            return not self.is_day_off(day) and (self._weekdays is not None or day.weekday() < 5)
        if (calendar, day) not in self._working:
            zone = self.zones[calendar]
            whole_day = Scale((_at(day, "00:00", zone), _at(day, "24:00", zone)), zone)
            self._working[calendar, day] = bool(self._sweep(calendar, (), (), whole_day, False))
        return self._working[calendar, day]

    def open_time(self, kind: str, name: str, calendar: str | None, scale: Scale) -> list[int]:
        """Microseconds in each period. `kind` is the column of `downtime` that would hold `name`."""
        return self._times(scale, self._opening(kind, name, calendar, scale))

    def open_spans(self, kind: str, name: str, calendar: str | None, scale: Scale) -> list[Span]:
        """In order. Each lies in one period."""
        return self._spans(*self._opening(kind, name, calendar, scale))

    def _sum_spans(self, scale: Scale, opening: tuple) -> list[int]:
        open_time = [0] * len(scale)
        for start, end in self._spans(*opening):
            open_time[bisect_right(scale.starts, start) - 1] += end - start
        return open_time

    def _opening(self, kind: str, name: str, calendar: str | None, scale: Scale) -> tuple:
        takes_orders = kind in ("machine", "resource") or (kind == "lane" and name not in self._to_markets)
        has_days_off = takes_orders and calendar is None and bool(self._weekdays or self._days_off)
        return calendar, self._downtime.get((kind, name), ()), self._extra.get((kind, name), ()), scale, has_days_off

    def _sweep(
        self,
        calendar: str | None,
        downtime: tuple[Span, ...],
        extra: tuple[Span, ...],
        scale: Scale,
        has_days_off: bool,
    ) -> list[Span]:
        horizon = (scale.bounds[0], scale.bounds[-1])
        shifts = self._shift_spans(calendar, horizon) if calendar and calendar in self._shifts else [horizon]
        closures = list(downtime)
        if calendar:
            closures += self._closures(calendar)
        if has_days_off:
            closures += self._spans_off(scale)
        events = [(time, "boundary", 0) for time in scale.bounds]
        for kind, spans in (("shift", shifts), ("closure", closures), ("extra", extra)):
            for start, end in spans:
                if start < end:
                    events += [(start, kind, 1), (end, kind, -1)]
        open_spans = []
        going_on = Counter()
        for (time, kind, change), (until, _, _) in pairwise(sorted(events)):
            going_on[kind] += change
            is_open = going_on["extra"] or (going_on["shift"] and not going_on["closure"])
            if is_open and horizon[0] <= time < until <= horizon[1]:
                open_spans.append((time, until))
        return open_spans

    def _spans_off(self, scale: Scale) -> Iterator[Span]:
        """Each of a period's days counts as the day on which it begins."""
        for period in scale.periods:
            yield from (span for day, span, _ in days_of(period, scale.zone) if self.is_day_off(day))

    def _shift_spans(self, calendar: str, horizon: Span) -> Iterator[Span]:
        zone = self.zones[calendar]
        first = wall_time(horizon[0], zone).date()
        last = wall_time(horizon[1], zone).date()
        for offset in range(-1, (last - first).days + 1):
            day = first + timedelta(days=offset)
            for shift in self._shifts[calendar]:
                if _WEEKDAYS[day.weekday()] in shift.days.split(","):
                    closing_day = day if shift.closes > shift.opens else day + timedelta(days=1)
                    yield _at(day, shift.opens, zone), _at(closing_day, shift.closes, zone)

    def _closures(self, calendar: str) -> Iterator[Span]:
        zone = self.zones[calendar]
        yield from self._downtime.get(("calendar", calendar), ())
        for holiday in self._holidays.get(calendar, ()):
            yield _at(holiday.date, "00:00", zone), _at(holiday.date, "24:00", zone)
