"""Calendar arithmetic on instants, which are whole microseconds since 1970."""

from bisect import bisect_left, bisect_right
from calendar import monthrange
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from itertools import pairwise
from zoneinfo import ZoneInfo

from ...schemas.duration import Duration

SECOND = 1_000_000
HOUR = 3600 * SECOND
DAY = 24 * HOUR
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FOR_EVER_DAYS = 366_000  # past every horizon, yet inside Python's calendar
_TICK = timedelta(microseconds=1)

Shares = list[tuple[int, float]]
"""The periods in which a flow counts, each with its share of the flow."""

parse_duration = lru_cache(maxsize=4096)(Duration.parse)


def instant(moment: datetime) -> int:
    return (moment.astimezone(UTC) - _EPOCH) // _TICK


def to_datetime(time: int) -> datetime:
    return _EPOCH + time * _TICK


def wall_time(time: int, zone: str) -> datetime:
    return to_datetime(time).astimezone(ZoneInfo(zone)).replace(tzinfo=None)


def from_wall_time(wall: datetime, zone: str) -> int:
    """A time that occurs twice is the first, and one that is skipped moves forward."""
    return instant(wall.replace(tzinfo=ZoneInfo(zone), fold=0))


@lru_cache(maxsize=65_536)
def after(time: int, duration: str, zone: str) -> int:
    length = parse_duration(duration)
    if length.days:
        time = from_wall_time(wall_time(time, zone) + timedelta(days=min(length.days, _FOR_EVER_DAYS)), zone)
    return time + length.seconds * SECOND


def _months_later(wall: datetime, months: int) -> datetime:
    year, month = divmod(wall.year * 12 + wall.month - 1 + months, 12)
    return wall.replace(year=year, month=month + 1, day=min(wall.day, monthrange(year, month + 1)[1]))


def boundaries(step: str, anchor: datetime, zone: str, start: int, end: int) -> list[int]:
    """Every `anchor + n × step` between `start` and `end`, and those two."""
    first = wall_time(start, zone)
    last = wall_time(end, zone)
    if step.endswith("mo"):
        months = int(step.removesuffix("mo"))
        low = ((first.year - anchor.year) * 12 + first.month - anchor.month) // months
        high = ((last.year - anchor.year) * 12 + last.month - anchor.month) // months
        times = [from_wall_time(_months_later(anchor, n * months), zone) for n in range(low - 1, high + 2)]
    elif days := parse_duration(step).days:
        low = (first - anchor).days // days
        high = (last - anchor).days // days
        times = [from_wall_time(anchor + timedelta(days=n * days), zone) for n in range(low - 1, high + 2)]
    else:
        length = parse_duration(step).seconds * SECOND
        times = range(start + (from_wall_time(anchor, zone) - start) % length, end, length)
    return sorted({start, end, *(time for time in times if start < time < end)})


class Scale:
    """The horizon cut into periods. Days in a duration that starts on it follow `zone`."""

    def __init__(self, bounds: Iterable[int], zone: str) -> None:
        self.bounds = sorted(set(bounds))
        self.zone = zone
        self.starts = self.bounds[:-1]
        self.periods = list(pairwise(self.bounds))
        self.days = [(end - start) / DAY for start, end in self.periods]
        self.position = {time: index for index, time in enumerate(self.bounds)}
        self._at_start: dict[int, Shares] = {time: [(index, 1.0)] for index, time in enumerate(self.starts)}

    def __len__(self) -> int:
        return len(self.starts)

    def holding(self, time: int) -> int | None:
        """The period with `start ≤ time < end`."""
        return bisect_right(self.bounds, time) - 1 if self.bounds[0] <= time < self.bounds[-1] else None

    def shares(self, time: int, until: int | None = None) -> Shares:
        """Where a flow counts that leaves at `time`, or runs evenly from then. The rest is outside the horizon."""
        if until is None and time in self._at_start:
            return self._at_start[time]
        if until is None or until <= time:
            period = self.holding(time)
            return [] if period is None else [(period, 1.0)]
        bounds = self.bounds
        touched = range(max(bisect_right(bounds, time) - 1, 0), min(bisect_left(bounds, until), len(self)))
        return [(k, (min(until, bounds[k + 1]) - max(time, bounds[k])) / (until - time)) for k in touched]

    def arrival_shares(self, sent: int, time: int, until: int | None = None) -> Shares:
        """The same for a stock or fleet. On a boundary, only what took no time counts in the later period."""
        if until is None and time > sent:
            return self.shares(time - 1)
        return self.shares(time, until)


def share_before(cutoff: int, time: int, until: int | None = None) -> float:
    """Of what happens at `time`, or evenly from then."""
    if until is None:
        return float(time < cutoff)
    return min(max((cutoff - time) / (until - time), 0.0), 1.0)
