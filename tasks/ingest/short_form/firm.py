"""When a firm purchase is loaded."""

from datetime import date, datetime, timedelta
from itertools import count
from zoneinfo import ZoneInfo

import numpy as np
from dateutil.relativedelta import relativedelta

from ....schemas.duration import Duration, working_days
from ....schemas.settings import Settings
from ..dates import to_instant


def loading_time(release: datetime, lead_time: str, settings: Settings) -> datetime:
    """The first start of a bucket by which the lead time has passed. A time outside the horizon stays as it is.

    A firm shipment leaves at the start of the period that holds its time, which would shorten the lead time.
    """
    zone = ZoneInfo(settings.timezone)
    ready = _after(release, lead_time, zone)
    if not settings.start < ready < settings.end:
        return ready
    step = str(settings.bucket)
    longest = timedelta(days=31 * int(step[:-2])) if step.endswith("mo") else _length(step)
    passed = max(0, (ready - settings.start) // longest - 1)
    boundaries = (_boundary(settings.start, step, number, zone) for number in count(passed))
    return next(boundary for boundary in boundaries if boundary >= ready)


def _after(time: datetime, lead_time: str, zone: ZoneInfo) -> datetime:
    local = time.astimezone(zone).replace(tzinfo=None)
    if (days := working_days(lead_time)) is not None:
        day = np.busday_offset(local.date(), days, roll="backward").astype(date)
        return to_instant(datetime.combine(day, local.time()), zone)
    span = Duration.parse(lead_time)
    moved = to_instant(local + timedelta(days=span.days), zone) if span.days else time
    return moved + timedelta(seconds=span.seconds)


def _boundary(start: datetime, step: str, number: int, zone: ZoneInfo) -> datetime:
    local = start.astimezone(zone).replace(tzinfo=None)
    if step.endswith("mo"):
        return to_instant(local + relativedelta(months=number * int(step[:-2])), zone)
    if step.endswith("d"):
        return to_instant(local + number * _length(step), zone)
    return start + number * _length(step)


def _length(step: str) -> timedelta:
    return timedelta(seconds=Duration.parse(step).nominal_seconds)
