"""How long something is open in each of its periods."""

from collections import Counter
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from itertools import count, pairwise

import polars as pl

from ...schemas.case import Case
from .clock import DAY, Scale, from_wall_time, wall_time
from .records import grouped, rows_of

_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_CLOSABLE = ("calendar", "machine", "resource", "lane", "supplier")

Span = tuple[int, int]


def _at(day: date, clock: str, zone: str) -> int:
    hours, minutes = map(int, clock.split(":"))
    return from_wall_time(datetime(day.year, day.month, day.day) + timedelta(hours=hours, minutes=minutes), zone)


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
        self._known: dict[tuple[str | None, tuple[Span, ...], tuple[Span, ...], Scale, bool], list[int]] = {}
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
            self._working[calendar, day] = any(self._sweep(calendar, (), (), whole_day, False))
        return self._working[calendar, day]

    def open_time(self, kind: str, name: str, calendar: str | None, scale: Scale) -> list[int]:
        """Microseconds in each period. `kind` is the column of `downtime` that would hold `name`."""
        takes_orders = kind in ("machine", "resource") or (kind == "lane" and name not in self._to_markets)
        has_days_off = takes_orders and calendar is None and bool(self._weekdays or self._days_off)
        key = (calendar, self._downtime.get((kind, name), ()), self._extra.get((kind, name), ()), scale, has_days_off)
        if key not in self._known:
            self._known[key] = self._sweep(*key)
        return self._known[key]

    def _sweep(
        self,
        calendar: str | None,
        downtime: tuple[Span, ...],
        extra: tuple[Span, ...],
        scale: Scale,
        has_days_off: bool,
    ) -> list[int]:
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
        open_time = [0] * len(scale)
        going_on = Counter()
        for (time, kind, change), (until, _, _) in pairwise(sorted(events)):
            going_on[kind] += change
            is_open = going_on["extra"] or (going_on["shift"] and not going_on["closure"])
            if is_open and (period := scale.holding(time)) is not None:
                open_time[period] += until - time
        return open_time

    def _spans_off(self, scale: Scale) -> Iterator[Span]:
        """Each period's days run from its start, and each counts as the day on which it begins."""
        for start, end in scale.periods:
            wall = wall_time(start, scale.zone)
            walls = [wall + timedelta(days=days) for days in range((end - start) // DAY + 3)]
            edges = [start, *(min(from_wall_time(later, scale.zone), end) for later in walls[1:])]
            yield from (span for day, span in zip(walls, pairwise(edges), strict=False) if self.is_day_off(day.date()))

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
