"""When a lead time ends, and when it must begin. One in working days follows a calendar."""

from datetime import date, datetime, time, timedelta

import numpy as np
import polars as pl

from ...schemas.duration import WORKING_DAYS, Duration, working_days
from .clock import Instants, earlier, from_wall, later, to_wall
from .opening import OpeningHours

NO_TIME = ("0m", f"0{WORKING_DAYS}")
_SEARCHED_DAYS = 3660  # beyond the horizon, so that a calendar that never opens again still gives an answer


def takes_time(lead_time: str) -> pl.Expr:
    """False for an empty cell too."""
    return ~pl.col(lead_time).is_in(NO_TIME).fill_null(True)


def lead_time_ends(opening: OpeningHours, begins: Instants, lead: str, zone: str, calendar: str | None) -> Instants:
    days = working_days(lead)
    if not days:
        return later(begins, Duration.parse(lead) if days is None else Duration(), zone)
    zone = opening.zones.get(calendar, zone)
    walls = [to_wall(at, zone) for at in begins.tolist()]
    moved = {day: _working_day(opening, calendar, day, days) for day in {wall.date() for wall in walls}}
    return np.array([from_wall(datetime.combine(moved[wall.date()], wall.time()), zone) for wall in walls], np.int64)


def lead_time_begins(opening: OpeningHours, ends: Instants, lead: str, zone: str, calendar: str | None) -> Instants:
    """The latest instants, on a working day if it counts those, from which the lead time is over by `ends`."""
    days = working_days(lead)
    if not days:
        return earlier(ends, Duration.parse(lead) if days is None else Duration(), zone)
    zone = opening.zones.get(calendar, zone)
    begins = []
    for wall in (to_wall(at, zone) for at in ends.tolist()):
        if opening.is_working_day(calendar, wall.date()):
            begin = datetime.combine(_working_day(opening, calendar, wall.date(), -days), wall.time())
        else:
            begin = datetime.combine(_working_day(opening, calendar, wall.date(), -days - 1), time.max)
        begins.append(from_wall(begin, zone))
    return np.array(begins, np.int64)


def first_loading(opening: OpeningHours, lead: str, zone: str, calendar: str | None) -> int:
    """When the first purchase can be loaded that has not been released before the plan's start."""
    if lead in NO_TIME:
        return opening.start
    return int(lead_time_ends(opening, np.array([opening.first_working_time(zone)]), lead, zone, calendar)[0])


def purchase_releases(opening: OpeningHours, loads: Instants, lead: str, zone: str, calendar: str | None) -> Instants:
    """Its lead time before each loading, and then back to a working day of the plan."""
    begins = lead_time_begins(opening, loads, lead, zone, calendar)
    days = opening.working_days
    if lead in NO_TIME or not days.close_any:
        return begins
    moved = np.array([days.on_or_before(at, zone) for at in begins.tolist()], np.int64)
    # From early on a Saturday, the same time on Friday may lie before a plan that starts on that Friday.
    first = opening.first_working_time(zone)
    return np.where(begins >= first, np.maximum(moved, first), moved)


def _working_day(opening: OpeningHours, calendar: str | None, day: date, count: int) -> date:
    """So many working days later, or earlier if `count` is negative."""
    step = timedelta(days=1 if count > 0 else -1)
    left = abs(count)
    for _ in range(opening.horizon_days + _SEARCHED_DAYS):
        day += step
        left -= opening.is_working_day(calendar, day)
        if not left:
            break
    return day
