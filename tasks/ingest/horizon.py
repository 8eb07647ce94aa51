"""A horizon that is relative to the day of the run."""

import re
from datetime import UTC, date, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from dateutil.relativedelta import relativedelta

from .dates import CLOCK, WEEKDAYS, since_midnight, to_instant
from .durations import to_span
from .raw import BadCell

_DAYS = {"yesterday": -1, "today": 0, "tomorrow": 1}
_RELATIVE = re.compile(rf"(?P<day>{'|'.join([*_DAYS, *WEEKDAYS])})(?: {CLOCK})?(?: ?(?P<sign>[-+]) ?(?P<shift>.+))?")
_LENGTH = re.compile(r"\+? ?[\d.,]{1,7} ?[a-z]+(?: ?\d+ ?[a-z]+)*|p[\dt].*", re.IGNORECASE)


def run_day(as_of: date | None, zone: ZoneInfo) -> date:
    moment = as_of or datetime.now(UTC)
    if isinstance(moment, datetime):
        return (moment.astimezone(zone) if moment.tzinfo else moment).date()
    return moment


def is_relative(cell: Any) -> bool:
    return _match(cell) is not None


def relative_time(cell: Any, today: date, zone: ZoneInfo) -> datetime | None:
    """Reads `today`, `tomorrow 06:00` or `monday + 1w`. A weekday is the next such day, today included."""
    match = _match(cell)
    if match is None:
        return None
    if not 1900 <= today.year <= 2200:
        raise BadCell(f"cannot count from {today}: the day of the run must lie between the years 1900 and 2200")
    day = match["day"]
    ahead = _DAYS[day] if day in _DAYS else (WEEKDAYS.index(day) - today.weekday()) % 7
    local = datetime.combine(today + timedelta(days=ahead), time()) + since_midnight(match)
    return _shifted(local, match["shift"] or "0", -1 if match["sign"] == "-" else 1, zone)


def after_length(cell: Any, start: datetime, zone: ZoneInfo) -> datetime | None:
    """Reads `30d`, `12 weeks` or `P3M` as the horizon's length."""
    text = str(cell).strip()
    if not isinstance(cell, timedelta) and (len(text) > 40 or not _LENGTH.fullmatch(text)):
        return None
    return _shifted(start.astimezone(zone), cell, 1, zone)


def _match(cell: Any) -> re.Match[str] | None:
    return _RELATIVE.fullmatch(" ".join(str(cell).lower().split()))


def _shifted(local: datetime, length: Any, sign: int, zone: ZoneInfo) -> datetime:
    months, days, seconds = (sign * int(part) for part in to_span(length))
    moved = local.replace(tzinfo=None) + relativedelta(months=months, days=days) if months or days else local
    return to_instant(moved, zone) + timedelta(seconds=seconds)
