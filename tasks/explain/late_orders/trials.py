"""Plans the customers' orders again without some obstacles, from the plan that there is.

Stating a case takes far longer than netting it. So the usual obstacles are removed in a copy of the structure's
arrays, and only the others in the case.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
import polars as pl

from ....schemas.case import Case
from ....schemas.plan import Plan
from ...model.service import Rank
from ...model.structure import Outcome, Structure, quantities_in, structure_of
from ...model.structure.periods import numbered
from ...model.structure.records import FIRST_RANK, WAITS, Arrays
from ...orders.status import orders_in_turn
from ...solve.problem import Floats, Indices
from ...solve.progress import Limits
from ...timescales import build_timeline
from ...timescales.demand import HOLDER, IS_CARRIED
from ..goods import PLACE
from .obstacles import Obstacle, without
from .shortcuts import SHORTCUT, with_shortcuts
from .upstream import Place, Upstream

NEVER = np.iinfo(np.int64).max
_NOISE = 1e-6
_NO_LIMIT = 1e9


@dataclass(frozen=True)
class Lateness:
    """For each late order: its units × days late from the plan's start on, and the instant at which it is complete."""

    unit_days: Floats
    complete_at: Indices


@dataclass(frozen=True)
class Trial:
    """`overrun` lists the periods in which a resource works more hours than it has."""

    lateness: Lateness
    overrun: pl.DataFrame

    def first_overrun(self, resource: str) -> int | None:
        return min(self.overrun.filter(resource=resource)["start"].to_physical(), default=None)


class Trials:
    """`late` has the `row` of each order that is watched. The stocks of `shortcuts` may lose their lead time."""

    def __init__(
        self,
        case: Case,
        plan: Plan,
        late: pl.DataFrame,
        shortcuts: Collection[Place],
        upstream: Upstream,
        limits: Limits,
    ) -> None:
        self._case = case
        self._plan = plan
        self._late = late
        self._shortcuts = shortcuts
        self._upstream = upstream
        self.limits = limits
        self.structure = structure = structure_of(build_timeline(with_shortcuts(case, shortcuts, upstream)))
        self._stocks = {place: number for number, place in enumerate(structure.stocks.select(PLACE).rows())}
        self._queues = _Queues(case, structure, late)
        s = structure.arrays
        is_shortcut = structure.sources.select(pl.coalesce("machine", "lane").str.ends_with(SHORTCUT)).to_series()
        self._closed = np.flatnonzero(is_shortcut.to_numpy()[s.options["source"]])
        self._largest = s.options["largest"][self._closed]
        s.options["largest"][self._closed] = 0.0

    def begin(self) -> None:
        """Plans with nothing removed. What the plan holds for forecasts and safety stock is dropped."""
        s = self.structure.arrays
        trimmed = self._replanned(s, quantities_in(self.structure, self._plan), trim=True)
        # A second pass can gain by itself, which must not be taken for the gain of a trial.
        self._begun = self._replanned(s, trimmed.quantities, trim=False)

    @cached_property
    def as_planned(self) -> Lateness:
        return self._queues.lateness(self.structure.arrays, self._begun, ())

    @property
    def watches(self) -> np.ndarray:
        """For each late order, whether trials can say how late it is."""
        return self._queues.watches

    def first_arrivals(self) -> pl.DataFrame:
        """For each stock, the `first` time at which a new order can arrive."""
        structure = self.structure
        options = structure.options.select("source", "arrives_at").filter(structure.arrays.options["largest"] > 0)
        firsts = options.group_by("source").agg(pl.min("arrives_at"))
        return firsts.join(structure.sources, "source").group_by(PLACE).agg(first=pl.min("arrives_at"))

    def behind_others(self) -> tuple[Lateness, list[tuple[int, ...]]]:
        """Without the largest order ahead of each in its own queue, whose rows are given. That needs no new plan."""
        return self._queues.without_largest_ahead(self.structure.arrays, self._begun)

    def is_quick(self, obstacle: Obstacle) -> bool:
        s = self.structure.arrays
        if obstacle.cause == "receipt":
            is_spread = self._case["receipts"].filter(pl.col("row").is_in(obstacle.rows))["arrives_until"].count()
            return not (is_spread or s.stocks["perishes"][self._stocks[obstacle.place]])
        if obstacle.cause == "resource_capacity":
            is_down = obstacle.part in self._case["downtime"]["resource"]
            return not is_down and bool(s.slots["available"][self._slots(obstacle)].any())
        return obstacle.cause == "other_demand" or (obstacle.cause == "lead_time" and obstacle.part in self._shortcuts)

    def run(self, obstacles: Sequence[Obstacle]) -> Trial:
        quick = [obstacle for obstacle in obstacles if self.is_quick(obstacle)]
        trials = self
        if slow := [obstacle for obstacle in obstacles if obstacle not in quick]:
            case = reduce(lambda case, obstacle: without(case, obstacle, self._upstream), slow, self._case)
            shortcuts = [obstacle.place for obstacle in quick if obstacle.cause == "lead_time"]
            trials = Trials(case, self._plan, self._late, shortcuts, self._upstream, self.limits)
            trials.begin()
        lateness, outcome = trials._without(quick)
        resources = self.structure.resources.sort("resource", "period")
        over = outcome.loads[: resources.height] > (resources["available"] + resources["most_overtime"]).to_numpy() * (
            1 + _NOISE
        )
        return Trial(lateness, resources.filter(over).select("resource", "start", "end"))

    def _without(self, obstacles: Sequence[Obstacle]) -> tuple[Lateness, Outcome]:
        s = self.structure.arrays
        changed = {"lead_time": "options", "resource_capacity": "slots", "receipt": "buckets", "other_demand": "needs"}
        s = s._replace(**{name: getattr(s, name).copy() for name in {changed[each.cause] for each in obstacles}})
        removed = [row for each in obstacles if each.cause == "other_demand" for row in each.rows]
        self._queues.remove(s, removed)
        for obstacle in obstacles:
            if obstacle.cause == "lead_time":
                own = s.sources["stock"][s.options["source"][self._closed]] == self._stocks[obstacle.place]
                s.options["largest"][self._closed[own]] = self._largest[own]
            elif obstacle.cause == "resource_capacity":
                slots = s.slots[self._slots(obstacle)]
                for name in ("most", "available"):
                    slots[name][slots["available"] > 0] = _NO_LIMIT
            elif obstacle.cause == "receipt":
                self._receive_at_once(s, obstacle)
        outcome = self._begun
        if obstacles:
            outcome = self._replanned(s, outcome.quantities, trim=bool(removed))
        return self._queues.lateness(s, outcome, removed), outcome

    def _replanned(self, s: Arrays, quantities: Floats, *, trim: bool) -> Outcome:
        from ...search.engine.replanning import replanned  # Numba takes a second to load

        return replanned(replace(self.structure, arrays=s), quantities, self.limits, trim=trim)

    def _slots(self, obstacle: Obstacle) -> slice:
        first, count = self.structure.capacities.index.filter(name=obstacle.part).select("first", "periods").row(0)
        return slice(first, first + count)

    def _receive_at_once(self, s: Arrays, obstacle: Obstacle) -> None:
        number = self._stocks[obstacle.place]
        receipt = self._case["receipts"].filter(pl.col("row").is_in(obstacle.rows))
        quantity = receipt["quantity"].item()
        receipts = s.buckets["receipts"][s.stocks["first"][number] :]
        bounds = self.structure.timeline.scales[self.structure.stocks["scale"][number]].boundaries
        period = np.searchsorted(bounds, receipt["arrives_at"].to_physical().item())
        if period < len(bounds):
            # With `same_period_use`, it can leave in the period in which it comes.
            receipts[period if receipts[period] >= quantity * (1 - _NOISE) else period - 1] -= quantity
        receipts[0] += quantity


class _Queues:
    """The orders of each class in their turn, as pieces that each belong to one of the structure's needs."""

    def __init__(self, case: Case, structure: Structure, late: pl.DataFrame) -> None:
        timeline = structure.timeline
        ranks = [(FIRST_RANK + place, rank) for place, rank in enumerate(structure.ranks)]
        classes = pl.DataFrame(
            [(place, rank.priority) for place, rank in ranks if rank == Rank("orders", rank.priority)],
            {"rank": pl.Int64, "priority": pl.Int64},
            orient="row",
        )
        demands = structure.demands.index.filter(shortage=WAITS).join(classes, "rank")
        demands = demands.select(*HOLDER, "priority", "demand", "first", "periods", "scale")
        pieces = orders_in_turn(case["demand"], timeline).filter(~IS_CARRIED)
        pieces = pieces.join(demands, [*HOLDER, "priority"], nulls_equal=True, maintain_order="left")
        pieces = pieces.with_columns(need=pl.col("first") + pl.col("period")).sort("need", maintain_order=True)
        pieces = pieces.join(numbered(late.select("row"), "late"), "row", "left", maintain_order="left")
        self._pieces = pieces = numbered(pieces, "piece")
        self._rows, self._needs, self._sizes = (pieces[name].to_numpy() for name in ("row", "need", "quantity"))
        self._last_in_need = np.searchsorted(self._needs, self._needs, "right") - 1
        self._count = late.height
        watched = pieces.drop_nulls("late")
        self.watches = np.isin(np.arange(late.height), watched["late"].to_numpy())
        self._watched = [
            (
                slice(first, first + periods),
                timeline.scales[scale].boundaries,
                *(own[name].to_numpy() for name in ("piece", "period", "late")),
            )
            for (first, periods, scale), own in watched.group_by("first", "periods", "scale", maintain_order=True)
        ]

    def remove(self, s: Arrays, rows: Sequence[int]) -> None:
        gone = np.isin(self._rows, rows)
        for need, size in zip(self._needs[gone], self._sizes[gone], strict=True):
            s.needs["quantity"][need] = max(s.needs["quantity"][need] - size, 0.0)

    def lateness(self, s: Arrays, outcome: Outcome, removed: Sequence[int], passed: Floats | None = None) -> Lateness:
        """Each piece moves up in its queue by what it has `passed`."""
        sizes = self._sizes * ~np.isin(self._rows, removed)
        reach = sizes.cumsum()
        behind = reach[self._last_in_need] - reach + (0.0 if passed is None else passed)
        unit_days = np.zeros(self._count)
        complete_at = np.zeros(self._count, np.int64)
        for needs, bounds, piece, period, late in self._watched:
            days = s.needs["days"][needs].copy()
            days[-1] += s.goals["horizon_days"][0]
            place = s.needs["quantity"][needs].cumsum()[period] - behind[piece]
            size = self._sizes[piece, None]
            waiting = (place[:, None] - outcome.delivered[needs].cumsum()).clip(0, size)
            waiting *= (waiting > _NOISE * size) & (np.arange(len(days)) >= period[:, None])
            np.add.at(unit_days, late, waiting @ days)
            times = np.append(bounds[:-1], NEVER)
            np.maximum.at(complete_at, late, times[period + np.count_nonzero(waiting, axis=1)])
        return Lateness(unit_days, complete_at)

    def without_largest_ahead(self, s: Arrays, outcome: Outcome) -> tuple[Lateness, list[tuple[int, ...]]]:
        passed = np.zeros(len(self._rows))
        ahead: list[tuple[int, ...]] = [()] * self._count
        watched = self._pieces.filter(pl.col("late").is_not_null().any().over("demand"))
        name = pl.coalesce("reference", pl.format("\0{}", "row"))
        for queue in watched.with_columns(name=name).partition_by("demand"):
            totals: dict[str, tuple[float, tuple[int, ...]]] = {}
            largest: list[str] = []
            for piece, row, own, size, late, kind in queue["piece", "row", "name", "quantity", "late", "kind"].rows():
                other = next((each for each in largest if each != own), None)
                if late is not None and other is not None and not ahead[late]:
                    passed[piece], ahead[late] = totals[other]
                if kind == "order":
                    total, rows = totals.get(own, (0.0, ()))
                    totals[own] = (total + size, (*rows, row))
                    largest = sorted(dict.fromkeys([own, *largest]), key=lambda each: -totals[each][0])[:2]
        return self.lateness(s, outcome, (), passed), ahead
