"""Whether an order's hours fit into its lead time on empty work centres, and how long a lead time they need."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC
from functools import cache, cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ....schemas.case import Case, Finding
from ....schemas.duration import WORKING_DAYS, Duration, working_days
from ....schemas.settings import Settings
from ....schemas.short_form import BESIDE
from ....schemas.tables import TABLES
from ...naming import amount, length_of
from ...timescales.clock import HOUR, SECOND, to_moment, to_wall
from ...timescales.lead_times import NO_TIME
from ...timescales.opening import HOLDERS, OpeningHours
from ..findings import flagged
from .buckets import Buckets
from .sources import flagged_sources
from .work import Work

_DAY = 24 * HOUR
_WEEK = 7 * _DAY
_REACH = 3 * 365 * _DAY
_MOST_BUCKETS = 10_000
_ROOM = 1 + 1e-9


@dataclass(frozen=True)
class Step:
    resource: str
    number: int
    of: int
    hours_per_unit: float
    setup_hours: float

    def hours(self, quantity: float) -> float:
        """An item that can be split still needs some time after its setup."""
        if not quantity and self.hours_per_unit:
            return self.setup_hours * (1 + 1e-6)
        return self.setup_hours + self.hours_per_unit * quantity


class Shop:
    """The work centres, in a `usual` week with no holidays, downtime or clock change, and on their `real` days."""

    def __init__(self, settings: Settings, beside: Mapping[str, pl.DataFrame], work: Work, buckets: Buckets) -> None:
        self._settings = settings
        self._beside = beside
        self._work = work
        self._buckets = buckets

    @cached_property
    def real(self) -> "Hours":
        return Hours(self._settings, self._beside, self._work.centres, self._buckets)

    @cached_property
    def usual(self) -> "Hours":
        first_whole = to_wall(self._buckets.holding(self._buckets.start)[1], self._buckets.zone)
        settings = replace(self._settings, timezone="UTC", start=first_whole.replace(tzinfo=UTC))
        weekly = {name: self._beside[name] for name in ("calendars", "shifts") if name in self._beside}
        weekly = {name: frame.drop("timezone", strict=False) for name, frame in weekly.items()}
        return Hours(settings, weekly, self._work.centres, Buckets(settings, TABLES["holidays"].empty(), False))

    def routes(self, machines: pl.Series) -> dict[str, list[Step]]:
        rows = self._work.hours.filter(pl.col("machine").is_in(machines.implode()))
        routes = defaultdict(list)
        columns = ("machine", "resource", "step", "steps", "hours_per_unit", "setup_hours")
        for machine, *step in rows.select(columns).iter_rows():
            routes[machine].append(Step(*step))
        return routes

    def usually_fits(self, route: Sequence[Step], quantity: float, lead_time: str) -> bool:
        """From some day of the week."""
        return any(self.usual.fits(route, quantity, release, lead_time) for release in self.usual.first_week)

    def can_judge(self, lead_time: str) -> bool:
        """The usual weeks go on for a few years only."""
        return self.usual.buckets.after(self.usual.first_week[0], lead_time) < self.usual.boundaries[-1]

    def grown(self, lead_time: str, fits: Callable[[str], bool]) -> str | None:
        """The shortest longer lead time that fits, or None. It is in working days if the plan has those."""
        buckets = self.usual.buckets
        in_working_days = working_days(lead_time) is not None or self._settings.working_days is not None

        def of_size(size: int) -> str:
            if buckets.length < _DAY:
                return str(Duration(seconds=size * buckets.length // SECOND))
            return f"{size}{WORKING_DAYS if in_working_days else 'd'}"

        def suffices(size: int) -> bool:
            return buckets.after(first, of_size(size)) > buckets.after(first, lead_time) and fits(of_size(size))

        first = self.usual.first_week[0]
        enough = 1
        while not suffices(enough):
            if not self.can_judge(of_size(enough)):
                return None
            enough *= 2
        too_few = enough // 2
        while enough - too_few > 1:
            middle = (enough + too_few) // 2
            too_few, enough = (too_few, middle) if suffices(middle) else (middle, enough)
        return of_size(enough)


class Hours:
    """What the work centres have in each bucket of the next years. Releases are starts of buckets."""

    def __init__(
        self, settings: Settings, beside: Mapping[str, pl.DataFrame], centres: pl.DataFrame, buckets: Buckets
    ) -> None:
        self.buckets = buckets
        reach = min(max(_REACH, 3 * buckets.length), _MOST_BUCKETS * buckets.length)
        self.boundaries = buckets.starts(min(buckets.start + reach, buckets.furthest))
        horizon = replace(settings, end=to_moment(int(self.boundaries[-1])))
        self._opening = OpeningHours(_calendars(horizon, beside))
        overtime = pl.when(pl.col("overtime_cost").is_not_null()).then("max_overtime_per_day").otherwise(0.0)
        terms = centres.select("resource", "calendar", "hours_per_day", overtime).iter_rows()
        self._centres = {resource: rest for resource, *rest in terms}
        self._own_hours = set(self._opening.with_own_hours("resource"))
        first = buckets.first_open(buckets.start)
        week = self.boundaries[(first <= self.boundaries) & (self.boundaries < first + _WEEK)].tolist()
        self.first_week = [first, *(start for start in week[1:] if buckets.is_open(start))]
        self._passed = cache(self._passed_at_boundaries)
        self._shares = cache(self._shares_of_step)
        self._capacity = cache(self._capacity_of)

    def fits(self, route: Sequence[Step], quantity: float, release: int, lead_time: str) -> bool:
        loads: dict[str, NDArray[np.float64]] = {}
        for step in route:
            shares = self._shares(self._pattern(step.resource), release, lead_time, step.number, step.of)
            if shares is None:
                return False
            loads[step.resource] = loads.get(step.resource, 0.0) + step.hours(quantity) * shares
        first = self._position(release)
        return all(
            (load <= self._capacity(name)[first : first + len(load)] * _ROOM).all() for name, load in loads.items()
        )

    def is_open(self, route: Sequence[Step], release: int, lead_time: str) -> bool:
        """Whether each work centre has open time before the order is due."""
        return all(self._shares(self._pattern(step.resource), release, lead_time, 0, 1) is not None for step in route)

    def sure_hours(self, resource: str, lead_time: str) -> float:
        """So many hours fit from the first release, however they are spread. Below 0 if it is closed then."""
        release = self.first_week[0]
        shares = self._shares(self._pattern(resource), release, lead_time, 0, 1)
        if shares is None:
            return -1.0
        return float(self._capacity(resource)[self._position(release) :][: len(shares)][shares > 0].min())

    def regular(self, resource: str) -> NDArray[np.float64]:
        """Its hours in each bucket, without overtime."""
        return np.diff(self._passed(self._pattern(resource))) / _DAY * self._centres[resource][1]

    def open_hours_a_week(self, resource: str) -> float:
        week = np.array([self.buckets.start, self.buckets.start + _WEEK])
        return float(np.diff(self._opening.open_by(week, "resource", *self._pattern(resource)))[0] / HOUR)

    def _pattern(self, resource: str) -> tuple[str | None, str | None]:
        """Many centres have the same open time."""
        return resource if resource in self._own_hours else None, self._centres[resource][0]

    def _position(self, release: int) -> int:
        return int(np.searchsorted(self.boundaries, release))

    def _passed_at_boundaries(self, pattern: tuple[str | None, str | None]) -> NDArray[np.int64]:
        return self._opening.open_by(self.boundaries, "resource", *pattern)

    def _capacity_of(self, resource: str) -> NDArray[np.float64]:
        overtime = self._centres[resource][2]
        pattern = self._pattern(resource)
        regular = self.regular(resource)
        if not overtime:
            return regular
        days = self.boundaries if self.buckets.length <= _DAY else self.buckets.days(int(self.boundaries[-1]))
        is_open = np.diff(self._opening.open_by(days, "resource", *pattern)) > 0
        lengths = np.diff(days) / _DAY if self.buckets.length < _DAY else 1.0
        bucket = np.searchsorted(self.boundaries, days[:-1], "right") - 1
        return regular + np.bincount(bucket, np.where(is_open, overtime * lengths, 0.0), len(regular))

    def _shares_of_step(
        self, pattern: tuple[str | None, str | None], release: int, lead_time: str, step: int, steps: int
    ) -> NDArray[np.float64] | None:
        """The share of its hours in each bucket from the release on. None if there is no open time."""
        first = self._position(release)
        due = self.buckets.holding(release)[1] if lead_time in NO_TIME else self.buckets.after(release, lead_time)
        last = self._position(due)
        if last >= len(self.boundaries):
            return None
        passed = (self._passed(pattern)[first : last + 1] - self._passed(pattern)[first]).astype(float)
        if due < self.boundaries[last]:
            rest = self._opening.open_by(np.array([self.boundaries[last - 1], due]), "resource", *pattern)
            passed[-1] = passed[-2] + rest[1] - rest[0]
        if not passed[-1]:
            return None
        done = passed / passed[-1]
        return np.diff(np.clip(done * steps - (step - 1), 0, 1) if step else done)


def with_grown_lead_times(short: Case, work: Work, shop: Shop) -> tuple[Work, list[Finding]]:
    """Where the smallest order of a source fits on none of its routes, each route gets the lead time that it needs."""
    doubtful = _doubtful(work, shop)
    routes = shop.routes(doubtful["machine"])
    grown: dict[str, str] = {}
    reasons: dict[int, str] = {}
    sources = doubtful.group_by("option", "product", "least", "lead_time", maintain_order=True).agg("machine")
    for option, product, least, lead_time, machines in sources.iter_rows():
        fitting = (shop.usually_fits(routes[machine], least, lead_time) for machine in machines)
        if not shop.can_judge(lead_time) or any(fitting):
            continue
        for machine in machines:
            route = routes[machine]
            if longer := shop.grown(lead_time, lambda lead, r=route, size=least: shop.usually_fits(r, size, lead)):
                grown[machine] = longer
        start = shop.usual.first_week[0]
        possible = [machine for machine in machines if machine in grown]
        best = min(possible, key=lambda machine: shop.usual.buckets.after(start, grown[machine]), default=machines[0])
        order = f"the smallest order of {product!r}, which {hours_taken(routes[best], least)}"
        outcome = f"so it grows to {length_of(grown[best])}" if possible else "and no lead time is long enough"
        reasons[option] = f"is too short for {order}, {outcome}"
    if not reasons:
        return work, []
    blamed = short["sources"].join(pl.DataFrame({"option": reasons.keys(), "reason": reasons.values()}), on="option")
    lead_times = pl.col("machine").replace_strict(grown, default=pl.col("lead_time"), return_dtype=pl.String)
    work = replace(work, machines=work.machines.with_columns(lead_time=lead_times))
    return work, list(flagged_sources(short, blamed, "lead_time", "{reason}"))


def hours_taken(route: Sequence[Step], quantity: float) -> str:
    longest = max(route, key=lambda step: step.hours(quantity))
    if len(route) == 1:
        return f"takes {amount(longest.hours(quantity))} hours on {longest.resource!r}"
    return f"takes {amount(sum(step.hours(quantity) for step in route))} hours, most of them on {longest.resource!r}"


def about_calendars(short: Case, work: Work, shop: Shop) -> Iterator[Finding]:
    """`hours_per_day` counts per 24 open hours, which few expect beside a calendar."""
    both = short["work_centres"].drop_nulls(["hours_per_day", "calendar"])
    both = both.join(work.centres["row", "resource"], on="row", maintain_order="left")
    if both.is_empty():
        return
    week = pl.Series([shop.usual.open_hours_a_week(resource) for resource in both["resource"]]) * both["count"]
    both = both.with_columns(given=(week * both["hours_per_day"] / 24).round(1), all=week.round(1))
    reason = (
        "counts per 24 open hours, so with the calendar {calendar!r} it gives {given} hours a week; "
        "leave it empty to get all {all} open hours"
    )
    yield from flagged(short, "work_centres", both, "hours_per_day", reason)


def _doubtful(work: Work, shop: Shop) -> pl.DataFrame:
    """The machines of the sources whose smallest order may not fit. Most plainly do."""
    hours = work.hours.join(work.machines["machine", "least", "lead_time"], on="machine")
    total = (pl.col("setup_hours") + pl.col("hours_per_unit") * pl.col("least")).sum()
    loads = hours.group_by("machine", "resource", "lead_time").agg(total=total)
    kinds = loads["resource", "lead_time"].unique()
    sure = pl.Series("sure", [shop.usual.sure_hours(*kind) for kind in kinds.iter_rows()], pl.Float64)
    heavy = loads.join(kinds.with_columns(sure), on=kinds.columns).filter(pl.col("total") >= pl.col("sure"))
    return work.machines.filter(pl.col("machine").is_in(heavy["machine"].implode()).all().over("option"))


def _calendars(settings: Settings, beside: Mapping[str, pl.DataFrame]) -> Case:
    """Without the rows that validation is going to refuse."""
    tables = {name: table.empty() for name, table in TABLES.items()}
    known = TABLES["calendars"].completed(beside.get("calendars"))["calendar"].drop_nulls().implode()
    for name in BESIDE:
        columns = TABLES[name].columns
        rows = TABLES[name].completed(beside.get(name)).drop_nulls([each.name for each in columns if each.required])
        rows = rows.with_columns(pl.col(each.name).fill_null(each.default) for each in columns if each.default)
        tables[name] = rows.filter(pl.col("calendar").is_in(known).fill_null(True))
    tables["calendars"] = tables["calendars"].with_columns(pl.col("timezone").fill_null(settings.timezone))
    tables["downtime"] = tables["downtime"].filter(pl.any_horizontal(pl.col("calendar", *HOLDERS).is_not_null()))
    return Case(settings, tables)
