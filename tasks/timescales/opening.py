"""How much of each period a machine, resource, lane or supplier is open."""

from collections import defaultdict
from datetime import date, datetime, time, timedelta
from itertools import pairwise

import numpy as np

from ...schemas.case import Case
from .clock import Instants, from_wall, instant, to_wall
from .working_days import WEEKDAYS, Span, WorkingDays

HOLDERS = ("machine", "resource", "lane", "supplier")


class OpeningHours:
    def __init__(self, case: Case) -> None:
        self._horizon = instant(case.settings.start), instant(case.settings.end)
        self._closed: dict[tuple[str, str | None], list[Span]] = defaultdict(list)
        self._shifts: dict[str | None, list[Span]] = defaultdict(list)
        self._weeks: dict[str, list[tuple[str, str, str]]] = defaultdict(list)
        self._working: dict[tuple[str, date], bool] = {}
        self._zone = case.settings.timezone
        self._days_off: dict[tuple[bytes, str], list[Span]] = {}
        markets = case["nodes"].filter(kind="market")
        self._deliveries = set(case["lanes"].join(markets, left_on="destination", right_on="node", how="semi")["lane"])
        self.working_days = WorkingDays.of(case.settings, case["holidays"])
        self.start = self._horizon[0]
        self.horizon_days = (case.settings.end - case.settings.start).days + 1
        self.zones = zones = dict(case["calendars"].select("calendar", "timezone").iter_rows())
        for row in case["downtime"].iter_rows(named=True):
            kind = next(kind for kind in ("calendar", *HOLDERS) if row[kind] is not None)
            self._closed[kind, row[kind]].append((instant(row["start"]), instant(row["end"])))
        self._extra: dict[tuple[str, str | None], list[Span]] = defaultdict(list)
        for row in case["extra_shifts"].iter_rows(named=True):
            kind = "supplier" if row["resource"] is None else "resource"
            self._extra[kind, row[kind]].append((instant(row["start"]), instant(row["end"])))
        for calendar, day in case["holidays"].select("calendar", "date").drop_nulls().iter_rows():
            self._closed["calendar", calendar].append(
                _span(datetime.combine(day, time()), "00:00", "24:00", zones[calendar])
            )
        for calendar, days, opens, closes in case["shifts"].select("calendar", "days", "opens", "closes").iter_rows():
            self._weeks[calendar].append((days, opens, closes))
            first, last = (to_wall(at, zones[calendar]).date() for at in self._horizon)
            midnights = (
                datetime.combine(first, time()) + timedelta(days=n) for n in range(-1, (last - first).days + 1)
            )
            self._shifts[calendar] += [
                _span(midnight, opens, closes, zones[calendar])
                for midnight in midnights
                if WEEKDAYS[midnight.weekday()] in days
            ]

    def first_working_time(self, zone: str) -> int:
        """The plan's start, or the same time on its first working day."""
        return self.working_days.on_or_after(self.start, zone)

    def with_own_hours(self, kind: str) -> list[str]:
        """Those of a kind whose hours do not follow from their calendar alone."""
        own = [name for own_kind, name in self._closed | self._extra if own_kind == kind and name]
        return [*own, *self._deliveries] if kind == "lane" and self.working_days.close_any else own

    def keeps_working_days(self, kind: str, name: str | None = None) -> bool:
        """Whether it closes on the plan's days off if it has no calendar. Customers are served on any day."""
        exempt = kind == "supplier" or (kind == "lane" and name in self._deliveries)
        return self.working_days.close_any and not exempt

    def is_working_day(self, calendar: str | None, day: date) -> bool:
        """Whether the calendar is open at all on that local day. Without one, whether `wd` counts it."""
        if calendar is None:
            return self.working_days.is_counted(day)
        if (calendar, day) not in self._working:
            zone = self.zones[calendar]
            midnight = datetime.combine(day, time())
            whole = _span(midnight, "00:00", "24:00", zone)
            shifts = [
                _span(begins, opens, closes, zone)
                for begins in (midnight - timedelta(days=1), midnight)
                for days, opens, closes in self._weeks.get(calendar, [(",".join(WEEKDAYS), "00:00", "24:00")])
                if WEEKDAYS[begins.weekday()] in days
            ]
            closed = self._closed.get(("calendar", calendar), [])
            edges = np.unique(np.array([whole, *shifts, *closed], np.int64).clip(*whole))[:-1]
            self._working[calendar, day] = bool((_covered(edges, shifts) & ~_covered(edges, closed)).any())
        return self._working[calendar, day]

    def open_by(
        self, boundaries: Instants, kind: str, name: str | None, calendar: str | None, zone: str | None = None
    ) -> Instants:
        """The open time that has passed at each boundary. `zone` is that of their scale, if not the plan's."""
        edges, passed = self.clock(boundaries, kind, name, calendar, zone)
        return passed[np.searchsorted(edges, boundaries)]

    def clock(
        self, boundaries: Instants, kind: str, name: str | None, calendar: str | None, zone: str | None = None
    ) -> tuple[Instants, Instants]:
        """The boundaries and the instants at which it opens or closes, and the open time that has passed at each."""
        shifts = self._shifts.get(calendar, [self._horizon])
        closed = self._closed.get((kind, name), []) + self._closed.get(("calendar", calendar), [])
        if calendar is None and self.keeps_working_days(kind, name):
            closed += self._days_off_in(boundaries, zone or self._zone)
        extra = self._extra.get((kind, name), [])
        edges = np.unique(
            np.concatenate([boundaries, np.array(shifts + closed + extra, np.int64).ravel()]).clip(*self._horizon)
        )
        is_open = (_covered(edges[:-1], shifts) & ~_covered(edges[:-1], closed)) | _covered(edges[:-1], extra)
        return edges, np.concatenate([[0], np.cumsum(np.diff(edges) * is_open)])

    def _days_off_in(self, boundaries: Instants, zone: str) -> list[Span]:
        key = (boundaries.tobytes(), zone)
        if key not in self._days_off:
            periods = pairwise(boundaries.tolist())
            self._days_off[key] = [span for period in periods for span in self.working_days.closed_spans(*period, zone)]
        return self._days_off[key]


def _span(midnight: datetime, opens: str, closes: str, zone: str) -> Span:
    begins, ends = (midnight + timedelta(hours=int(clock[:2]), minutes=int(clock[3:5])) for clock in (opens, closes))
    return from_wall(begins, zone), from_wall(ends + timedelta(days=ends <= begins), zone)


def _covered(instants: Instants, spans: list[Span]) -> np.ndarray:
    starts, ends = np.array([span for span in spans if span[0] < span[1]], np.int64).reshape(-1, 2).T
    return np.searchsorted(np.sort(starts), instants, "right") > np.searchsorted(np.sort(ends), instants, "right")
