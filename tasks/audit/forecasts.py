"""What orders leave of the forecasts of one market that has no `forecast_scale`. Times are instants."""

from bisect import bisect_left, bisect_right
from calendar import monthrange
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import pairwise

from .clock import SECOND, after, from_wall_time, parse_duration, wall_time

Dated = tuple[int, int, float]
"""The start, end and quantity of a row of `demand`. With no end, that is not after its start."""

Span = tuple[int, int]

_ROUNDING = 1e-12


def spans_of(forecasts: list[Dated], step: str, zone: str) -> list[Span]:
    """For each of them. A lone one spans a `step`."""
    stated: dict[int, list[int]] = defaultdict(list)
    for start, end, _ in forecasts:
        stated[start].append(end)
    starts = sorted(stated)
    implied = {start: _until_next(start, following, zone) for start, following in pairwise(starts)}
    last = starts[-1]
    if len(starts) > 1:
        before = starts[-2]
        before_ends = max(stated[before]) if min(stated[before]) > before else last
        implied[last] = _as_long_as(last, before, before_ends, zone)
    elif step.endswith("mo"):
        implied[last] = from_wall_time(_plus_months(wall_time(last, zone), int(step.removesuffix("mo"))), zone)
    else:
        implied[last] = after(last, step, zone)
    return [(start, end if end > start else implied[start]) for start, end, _ in forecasts]


class Forecast:
    """Keeps what no order has consumed of each span."""

    def __init__(self, spans: Iterable[Span], quantities: Iterable[float], zone: str) -> None:
        self._zone = zone
        self._total: dict[Span, float] = defaultdict(float)
        for span, quantity in zip(spans, quantities, strict=True):
            if quantity > 0:
                self._total[span] += quantity
        self._left = dict(self._total)
        self._spans = sorted(self._total)
        self._starts = [start for start, _ in self._spans]
        self._longest = max((end - start for start, end in self._spans), default=0)

    def consume(self, orders: Iterable[Dated], backward: str | None, forward: str | None) -> None:
        backward, forward = (None if window == "0m" else window for window in (backward, forward))
        for due, quantity in sorted(piece for order in orders for piece in self._pieces(*order)):
            since = _before(due, backward, self._zone) if backward else due + 1
            till = after(due, forward, self._zone) if forward else due
            turns: dict[tuple[int, int], list[Span]] = defaultdict(list)
            near = slice(bisect_left(self._starts, since - self._longest), bisect_right(self._starts, till))
            for start, end in self._spans[near]:
                if end >= since:
                    turn = (2, start) if start > due else (1, -end) if end <= due else (0, 0)
                    turns[turn].append((start, end))
            for turn in sorted(turns):
                there = sum(self._left[span] for span in turns[turn])
                for span in turns[turn]:
                    self._left[span] *= 1 - quantity / there if quantity < there else 0.0
                quantity -= there
                if quantity <= 0:
                    break

    def take_off(self, consumed: float, now: int) -> None:
        """From what the spans that hold `now` still ask for."""
        running = [(start, end) for start, end in self._spans if start <= now < end]
        asked = sum(self._left[start, end] * (end - now) / (end - start) for start, end in running)
        for span in running if asked > 0 else ():
            self._left[span] *= max(1 - consumed / asked, 0.0)

    def share_left(self, span: Span) -> float:
        share = self._left[span] / self._total[span] if span in self._left else 1.0
        return share if share > _ROUNDING else 0.0

    def _pieces(self, start: int, end: int, quantity: float) -> Iterator[tuple[int, float]]:
        if end <= start:
            yield start, quantity
            return
        cuts = sorted({start, end, *(edge for span in self._spans for edge in span if start < edge < end)})
        yield from ((since, quantity * (until - since) / (end - start)) for since, until in pairwise(cuts))


@lru_cache(maxsize=65_536)
def _until_next(start: int, following: int, zone: str) -> int:
    return min(following, from_wall_time(_a_month_on(wall_time(start, zone), wall_time(following, zone)), zone))


@lru_cache(maxsize=65_536)
def _as_long_as(start: int, before: int, before_ends: int, zone: str) -> int:
    wall, since, until = (wall_time(time, zone) for time in (start, before, before_ends))
    month = _a_month_on(wall, since)
    end = month if until >= _plus_months(since, 1) else min(month, wall + (until - since))
    return max(from_wall_time(end, zone), start + 1)


def _a_month_on(wall: datetime, neighbour: datetime) -> datetime:
    """To the next month's last day, if this forecast and its neighbour are both for such a day."""
    day = timedelta(days=1)
    if (wall + day).day == (neighbour + day).day == 1:
        return _plus_months(wall + day, 1) - day
    return _plus_months(wall, 1)


def _plus_months(wall: datetime, months: int) -> datetime:
    years, month = divmod(wall.month - 1 + months, 12)
    first = wall.replace(year=wall.year + years, month=month + 1, day=1)
    return first.replace(day=min(wall.day, monthrange(first.year, first.month)[1]))


@lru_cache(maxsize=65_536)
def _before(time: int, duration: str, zone: str) -> int:
    length = parse_duration(duration)
    time -= min(length.seconds, 10**10) * SECOND
    if not length.days:
        return time
    return from_wall_time(wall_time(time, zone) - timedelta(days=min(length.days, 366_000)), zone)
