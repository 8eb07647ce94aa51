"""Dates and times of day, in their common spellings."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone
from typing import Any
from zoneinfo import ZoneInfo

from .raw import BadCell

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
MONTHS = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip

CLOCK = (
    r"(?P<hour>\d{1,2})(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m))"
    r"(?: ?(?P<half>[ap])\.?m\.?)?"
)
_MOMENT = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?(?P<day>.+?)"
    rf"(?:(?:t|,? | at ){CLOCK} ?(?P<offset>z|utc|gmt|(?:utc|gmt)?[-+]\d\d?(?::?\d\d)?)?)?"
)
# Stricter than `fromisoformat`, which reads 06.30 as a fraction of a second past six.
_ISO = re.compile(r"\d{4}-?(\d\d-?\d\d|W\d\d-?\d)([T ]\d\d(:?\d\d(:?\d\d([.,]\d+)?)?)?(Z|[-+][\d:]+)?)?")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)[.日]?")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_NAMED = (
    re.compile(r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<month>[a-z]{3,9})\.?,?[-/ ]?(?P<year>\d{4}|\d\d)"),
    re.compile(r"(?P<month>[a-z]{3,9})\.?[-/ ](?P<day>\d\d?)(?:st|nd|rd|th)?,?[-/ ](?P<year>\d{4}|\d\d)"),
    re.compile(r"(?P<year>\d{4})[-/ ](?P<month>[a-z]{3,9})\.?[-/ ](?P<day>\d\d?)"),
)
_WEEKS = (
    re.compile(r"(?P<year>\d{4})[-/ ]?(?:w|wk|week|cw|kw)[-. ]?(?P<week>\d\d?)"),
    re.compile(r"(?:w|wk|week|cw|kw)[-. ]?(?P<week>\d\d?)[-/., ] ?(?P<year>\d{4})"),
)
_SERIAL = re.compile(r"[2-7]\d{4}(?:[.,]\d+)?")  # a spreadsheet's day number, from 1954 to 2119
_NOT_A_DATE = "is not a date; write it as 2027-01-04 or 2027-01-04 06:00"


def orders_shown(texts: Iterable[str]) -> set[str]:
    """The orders of those dates that can be read in one way only."""
    days = (match["day"] for text in texts if (match := _split(text)) and _YEAR_LAST.fullmatch(match["day"]))
    unambiguous = (found for found in map(_readings, days) if len(found) == 1)
    return set().union(*unambiguous)


def to_datetime(cell: Any, order: str | None, epoch: datetime) -> datetime:
    """Naive, unless the cell has an offset."""
    if isinstance(cell, datetime):
        return datetime.combine(cell.date(), cell.timetz())  # a plain one, also from pandas
    if isinstance(cell, date):
        return datetime.combine(cell, time())
    text = str(cell)
    if _SERIAL.fullmatch(text):
        return epoch + timedelta(seconds=round(float(text.replace(",", ".")) * 86_400))
    if week := next(filter(None, (pattern.fullmatch(text.lower()) for pattern in _WEEKS)), None):
        try:
            return datetime.fromisocalendar(int(week["year"]), int(week["week"]), 1)
        except ValueError:
            raise BadCell(f"is not a week of {week['year']}") from None
    if _ISO.fullmatch(text):
        with suppress(ValueError):
            return datetime.fromisoformat(text)
    match = _split(text)
    if match is None:
        raise BadCell(_NOT_A_DATE)
    midnight = datetime.combine(_to_day(match["day"], order), time(), _offset(match["offset"]))
    since = since_midnight(match)
    return midnight if midnight.date() == date.max else midnight + since


def to_instant(moment: datetime, zone: ZoneInfo) -> datetime:
    """A local time that occurs twice is the first, and a skipped one moves forward by the length of the gap."""
    # Databases write "always" as the year 1 and "for ever" as 9999, which an offset would push out of range.
    if not 1000 <= moment.year < 9000:
        return datetime(min(max(moment.year, 1000), 9000), 1, 1, tzinfo=UTC)
    return (moment if moment.tzinfo else moment.replace(tzinfo=zone, fold=0)).astimezone(UTC)


def clock_change(moment: datetime, zone: ZoneInfo) -> str | None:
    """How a local time was read, if the clocks change over it."""
    first, second = (zone.utcoffset(moment.replace(fold=fold)) or timedelta() for fold in (0, 1))
    if moment.tzinfo or first == second:
        return None
    read = to_instant(moment, zone).astimezone(zone).isoformat(" ", "minutes")
    return f"{'occurs twice' if first > second else 'does not exist'} in {zone.key}, and is read as {read}"


def since_midnight(match: re.Match[str]) -> timedelta:
    """Reads the groups of `CLOCK`."""
    hour = int(match["hour"] or 0)
    minute = int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if match["half"] and hour <= 12:
        hour = hour % 12 + 12 * (match["half"] == "p")
    since = timedelta(hours=hour, minutes=minute, seconds=second)
    if minute > 59 or second >= 60 or since > timedelta(days=1) or (match["half"] == "a" and hour > 12):
        raise BadCell("is not a time of day")
    return since


def to_clock(cell: Any) -> str:
    text = " ".join(str(cell).lower().split())
    if isinstance(cell, timedelta):
        since = cell
    elif isinstance(cell, float) and 0 < cell < 1:
        since = timedelta(seconds=round(cell * 86_400))  # a spreadsheet's share of a day
    elif match := re.fullmatch(CLOCK, f"{text}:00" if text.isdigit() else text):
        since = since_midnight(match)
    else:
        raise BadCell("is not a time of day; write it as 06:00")
    minutes, rest = divmod(since, timedelta(minutes=1))
    if rest or not 0 <= minutes <= 24 * 60:
        raise BadCell("must be a whole minute from 00:00 to 24:00")
    return f"{minutes // 60:02}:{minutes % 60:02}"


def to_weekdays(cell: Any) -> str:
    text = re.sub(r"\s*(?:-|–|\.\.|\bto\b)\s*", "-", str(cell).lower())
    groups = {"daily|all|every ?day": "mon-sun", "weekdays?": "mon-fri", "weekends?": "sat-sun"}
    for group, span in groups.items():
        text = re.sub(rf"\b(?:{group})\b", span, text)
    days: set[int] = set()
    for part in re.findall(r"[^\s,;/+&]+", text) or [text]:
        ends = [_position(name.rstrip("."), WEEKDAYS, 2) for name in part.split("-")]
        if len(ends) > 2 or -1 in ends:
            raise BadCell("is not a list of weekdays; write it as mon-fri or sat,sun")
        days |= {(ends[0] + step) % 7 for step in range((ends[-1] - ends[0]) % 7 + 1)}
    return ",".join(WEEKDAYS[day][:3] for day in sorted(days))


def _position(name: str, names: tuple[str, ...], shortest: int) -> int:
    return next((at for at, full in enumerate(names) if len(name) >= shortest and full.startswith(name)), -1)


def _split(text: str) -> re.Match[str] | None:
    return _MOMENT.fullmatch(" ".join(text.lower().split())) if len(text) < 100 else None


def _to_day(text: str, order: str | None) -> date:
    found = _readings(text)
    if not found:
        raise BadCell(_NOT_A_DATE)
    if len(set(found.values())) == 1:
        return next(iter(found.values()))
    if order is None and "." in text:
        order = "day_first"  # wherever dates are written with points
    if order is None:
        raise BadCell(
            f'is ambiguous: set date_order = "day_first" to read it as {found["day_first"]}, '
            f'or "month_first" to read it as {found["month_first"]}'
        )
    return found[order]


def _readings(text: str) -> dict[str, date]:
    options = {}
    if match := _YEAR_FIRST.fullmatch(text):
        options = {"any": match.groups()}
    elif match := _YEAR_LAST.fullmatch(text):
        first, _, second, year = match.groups()
        options = {"day_first": (year, second, first), "month_first": (year, first, second)}
    elif match := next(filter(None, (pattern.fullmatch(text) for pattern in _NAMED)), None):
        options = {"any": (match["year"], _position(match["month"], MONTHS, 3) + 1, match["day"])}
    found = {}
    for order, (year, month, day) in options.items():
        with suppress(ValueError):
            found[order] = date(int(year) + 2000 * (len(year) == 2), int(month), int(day))
    return found


def _offset(text: str | None) -> timezone | None:
    if text is None:
        return None
    match = re.search(r"([-+])(\d\d?):?(\d\d)?$", text)
    if match is None:
        return UTC
    hours = int(match[2])
    minutes = int(match[3] or 0)
    if hours > 23 or minutes > 59:
        raise BadCell("has an offset that does not exist")
    return timezone(timedelta(hours=hours, minutes=minutes) * int(f"{match[1]}1"))
