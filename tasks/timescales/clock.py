"""Date arithmetic on instants, which are whole microseconds since 1970 in UTC."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...schemas.declare import INSTANT
from ...schemas.duration import Duration

Instants = NDArray[np.int64]

SECOND = 1_000_000
HOUR = 3600 * SECOND
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FAR_DAYS = 366 * 1000


def instant(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(microseconds=1)


def to_moment(at: int) -> datetime:
    return _EPOCH + timedelta(microseconds=at)


def from_wall(wall: datetime, zone: str) -> int:
    """A time that occurs twice is the first, and one that is skipped moves forward."""
    return instant(wall.replace(tzinfo=ZoneInfo(zone), fold=0))


def to_wall(at: int, zone: str) -> datetime:
    return to_moment(at).astimezone(ZoneInfo(zone)).replace(tzinfo=None)


def later(instants: Instants, duration: Duration, zone: str) -> Instants:
    if duration.days:
        # Anything this far away is past every horizon, and further would overflow the calendar.
        days = timedelta(days=min(duration.days, _FAR_DAYS))
        instants = np.array([from_wall(to_wall(at, zone) + days, zone) for at in instants.tolist()], np.int64)
    return instants + min(duration.seconds, _FAR_DAYS * 86_400) * SECOND


def earlier(instants: Instants, duration: Duration, zone: str) -> Instants:
    """The reverse of `later`."""
    instants = instants - min(duration.seconds, _FAR_DAYS * 43_200) * SECOND
    return later(instants, Duration(-min(duration.days, _FAR_DAYS)), zone)


def as_times(instants: Instants) -> pl.Series:
    return pl.Series(instants, dtype=pl.Int64).cast(INSTANT)


def hours_between(start: pl.Expr, end: pl.Expr) -> pl.Expr:
    return (end - start).dt.total_microseconds() / HOUR
