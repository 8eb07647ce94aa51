"""Where a lead time ends, and when something must be released to be there in time."""

from datetime import date, datetime, time, timedelta
from functools import cache, lru_cache

from ...schemas.duration import working_days
from .calendars import Calendars
from .clock import SECOND, after, from_wall_time, parse_duration, wall_time

_MOST_DAYS = 40_000  # past every horizon, so that a calendar that never opens ends the search


@lru_cache(maxsize=4096)
def is_instant(lead_time: str) -> bool:
    days = working_days(lead_time)
    return (parse_duration(lead_time).nominal_seconds if days is None else days) == 0


class LeadTimes:
    """`zone` is that of the row's scale. Working days are those of the calendar, in its own zone."""

    def __init__(self, calendars: Calendars) -> None:
        self._calendars = calendars
        self._known: dict[tuple[str | None, date, int], date] = {}
        # Thousands of products share a few lead times and period starts.
        self.end = cache(self._end)
        self.release = cache(self._release)

    def _end(self, start: int, lead_time: str, calendar: str | None, zone: str) -> int:
        days = working_days(lead_time)
        if days is None:
            return after(start, lead_time, zone)
        if days == 0:
            return start
        zone = self._calendars.zones.get(calendar, zone)
        wall = wall_time(start, zone)
        return from_wall_time(datetime.combine(self._working_day(calendar, wall.date(), days), wall.time()), zone)

    def first_loading(self, start: int, lead_time: str, calendar: str | None, zone: str) -> int:
        """Before then, only a firm purchase is loaded: nothing is released before the plan's first working day."""
        if is_instant(lead_time):
            return start
        return self.end(self._calendars.past_days_off(start, zone), lead_time, calendar, zone)

    def due_release(self, loaded: int, start: int, lead_time: str, calendar: str | None, zone: str) -> int:
        """When a purchase should be released, in a plan that begins at `start`."""
        latest = self.release(loaded, lead_time, calendar, zone)
        moved = latest if is_instant(lead_time) else self._calendars.past_days_off(latest, zone, -1)
        first = self._calendars.past_days_off(start, zone)
        # Moving back to the working day before does not leave the plan, if the plan starts on that day.
        return max(moved, first) if latest >= first else moved

    def is_release(
        self, released: int, loaded: int, start: int, lead_time: str, calendar: str | None, zone: str
    ) -> bool:
        # A day's last instant may be given to the second.
        if 0 <= self.due_release(loaded, start, lead_time, calendar, zone) - released < SECOND:
            return True
        # Where the clocks change, two instants can be right.
        latest = self.release(loaded, lead_time, calendar, zone)
        stays = is_instant(lead_time) or self._calendars.past_days_off(latest, zone, -1) == latest
        return stays and working_days(lead_time) is None and self.end(released, lead_time, calendar, zone) == loaded

    def _release(self, due: int, lead_time: str, calendar: str | None, zone: str) -> int:
        """The latest instant from which the lead time ends by `due`. For working days, it lies on one."""
        days = working_days(lead_time)
        if days is None:
            length = parse_duration(lead_time)
            due -= length.seconds * SECOND
            back = timedelta(days=min(length.days, _MOST_DAYS))
            return from_wall_time(wall_time(due, zone) - back, zone) if back else due
        if days == 0:
            return due
        zone = self._calendars.zones.get(calendar, zone)
        wall = wall_time(due, zone)
        if not self._calendars.is_working_day(calendar, wall.date()):
            wall = datetime.combine(self._working_day(calendar, wall.date(), -1), time.max)
        return from_wall_time(datetime.combine(self._working_day(calendar, wall.date(), -days), wall.time()), zone)

    def _working_day(self, calendar: str | None, first: date, count: int) -> date:
        """The `count`-th working day after `first`, or before it if `count` is negative."""
        key = (calendar, first, count)
        if key not in self._known:
            step = timedelta(days=1 if count > 0 else -1)
            day = first
            left = abs(count)
            while left and abs((day - first).days) < _MOST_DAYS:
                day += step
                left -= self._calendars.is_working_day(calendar, day)
            self._known[key] = day
        return self._known[key]
