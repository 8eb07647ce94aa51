"""The plan's zone as a list of clock changes, so that the page needs neither the browser's zone nor its rules."""

from bisect import bisect_left
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

_WEEK = 7 * 86_400
_BEYOND_THE_HORIZON = 53 * _WEEK  # vehicles may come home after the end


def clock_changes(zone: str, start: datetime, end: datetime) -> list[tuple[int, int, str]]:
    """(from this epoch second, the offset in seconds, its name). The first entry also holds before its time."""
    rules = ZoneInfo(zone)

    def clock(second: int) -> tuple[int, str]:
        local = datetime.fromtimestamp(second, rules)
        return int((local.utcoffset() or timedelta()).total_seconds()), local.tzname() or zone

    first = int(start.timestamp()) - _WEEK
    changes = [(first, *clock(first))]
    for week in range(first, int(end.timestamp()) + _BEYOND_THE_HORIZON, _WEEK):
        before = clock(week)
        if clock(week + _WEEK) != before:
            change = week + bisect_left(range(week, week + _WEEK), True, key=lambda at, old=before: clock(at) != old)
            changes.append((change, *clock(change)))
    return changes
