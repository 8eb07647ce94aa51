"""Durations and steps, in their common spellings."""

import re
from datetime import timedelta
from typing import Any, NamedTuple

from ...schemas.duration import WORKING_DAYS, Duration
from ...schemas.limits import MAX_HORIZON_YEARS
from .numbers import readings
from .raw import BadCell


class Span(NamedTuple):
    months: float = 0
    days: float = 0
    seconds: float = 0


_UNITS = {
    name: span
    for names, span in {
        "s sec secs second seconds": Span(seconds=1),
        "m min mins minute minutes": Span(seconds=60),
        "h hr hrs hour hours hourly": Span(seconds=3600),
        "d day days daily": Span(days=1),
        "w wk wks week weeks weekly": Span(days=7),
        "mo mos mon mons month months monthly": Span(months=1),
        "q quarter quarters quarterly": Span(months=3),
        "y yr yrs year years yearly": Span(months=12),
    }.items()
    for name in names.split()
}
_TERM = re.compile(r"([.,]?\d[\d.,]*) ?([a-z]+)\.?(?:,? and |, | )?")
_CLOCK = re.compile(r"(?<![\d.:])(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?$")
_ISO = re.compile(r"p([\d.,ymwd]*)(?:t([\d.,hms]+))?")
_WORKING_DAYS = re.compile(r"\+?([-−]?[\d.,]{1,20}) ?(?:wd|bd|(?:work|working|business) ?days?)\.?")
_NOT_A_DURATION = "is not a duration; write it as 30m, 8h or 2d"


def to_span(cell: Any, mark: str | None = None) -> Span:
    if isinstance(cell, timedelta):
        # Whole days are what a planner means by them, also where the type holds elapsed time.
        span = Span(seconds=cell.total_seconds()) if cell % timedelta(days=1) else Span(days=cell.days)
    else:
        span = _from_text(" ".join(str(cell).split()), mark)
    if min(span) < 0:
        raise BadCell("must not be negative")
    if span.months / 12 + span.days / 366 + span.seconds / 86_400 / 366 > MAX_HORIZON_YEARS:
        raise BadCell(f"must not be longer than {MAX_HORIZON_YEARS} years")
    if span.months % 1:
        raise BadCell("must be a whole number of months")
    days, part = divmod(round(span.days * 86_400), 86_400)
    return Span(int(span.months), days, round(span.seconds) + part)


def to_duration(cell: Any, mark: str | None) -> str:
    span = to_span(cell, mark)
    if span.months:
        raise BadCell("cannot be in months, which differ in length; write it in days, as 30d")
    return str(Duration(int(span.days), int(span.seconds)))


def to_lead_time(cell: Any, mark: str | None) -> str:
    working = _WORKING_DAYS.fullmatch(" ".join(str(cell).lower().split()))
    if working is None:
        return to_duration(cell, mark)
    span = to_span(f"{working[1]}d", mark)
    if span.seconds:
        raise BadCell("must be a whole number of working days")
    return f"{span.days}{WORKING_DAYS}" if span.days else str(Duration())


def to_step(cell: Any, mark: str | None) -> str:
    months, days, seconds = span = to_span(f"1 {cell}" if str(cell).lower() in _UNITS else cell, mark)
    if not any(span):
        raise BadCell("must be longer than 0")
    if sum(map(bool, span)) > 1:
        raise BadCell("must be in one unit, since days and months follow the calendar; write it as 36h, 2d or 1mo")
    if seconds % 60:
        raise BadCell("must be a whole number of minutes")
    if seconds:
        return f"{seconds // 60}m" if seconds % 3600 else f"{seconds // 3600}h"
    return f"{months}mo" if months else f"{days}d"


def _from_text(written: str, mark: str | None) -> Span:
    if re.fullmatch(r"0?([1-9]|1[0-2]) ?M", written):
        raise BadCell("is ambiguous: write min for minutes or mo for months")
    text = written.lower().removeprefix("+")
    if text.startswith(("-", "−")):
        raise BadCell("must not be negative")
    if bare := readings(text):
        if any(bare.values()):
            raise BadCell(f"needs a unit, as in {written}h or {written}d")
        return Span()
    if iso := _ISO.fullmatch(text):
        text = iso[1].replace("m", "mo") + (iso[2] or "")
    if clock := _CLOCK.search(text):
        text = f"{text[: clock.start()]}{clock[1]}h{clock[2]}m{clock[3] or 0}s"
    terms = _TERM.findall(text) if len(text) < 100 else []
    if not terms or _TERM.sub("", text) or any(unit not in _UNITS for _, unit in terms):
        raise BadCell(_NOT_A_DURATION)
    parts = [[_size(size, mark) * part for part in _UNITS[unit]] for size, unit in terms]
    return Span(*map(sum, zip(*parts, strict=True)))


def _size(text: str, mark: str | None) -> float:
    """Durations are typed by hand, so a lone mark is never taken for a thousands separator."""
    found = readings(text)
    if not found:
        raise BadCell(_NOT_A_DURATION)
    own = "comma" if "," in text else "point"
    if len(set(found.values())) > 1 and own != (mark or "point"):
        raise BadCell(f'is ambiguous: leave out the thousands separator, or set decimal_mark = "{own}"')
    return min(found.values())
