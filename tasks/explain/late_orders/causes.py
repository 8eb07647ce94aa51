"""Gives each late order its cause, and marks the supplies that it waits for."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import polars as pl

from ....schemas.case import Case
from ....schemas.declare import INSTANT
from ....schemas.plan import Plan
from ...audit import as_planned, complete_rows
from ...audit.order_dates import listed_dates
from ...naming import counted
from ...search import load_engine
from ...solve.problem import Flags
from ...solve.progress import Limits
from ...timescales import Timeline
from ...timescales.demand import HOLDER
from ..goods import PLACE
from ..order_pegging import with_ancestors
from ..wording import Reason, as_frame
from .inquiry import Gain, Inquiry
from .messages import Messages
from .obstacles import Obstacle, with_tables
from .orders_alone import line_by_line, near_future, orders_alone, until
from .suspects import Hopes, Suspects, too_late
from .trials import Trials
from .upstream import Part, Upstream

_WORK = 800_000
"""The options of all trials together."""
_WORK_OF_ANY = 20_000
"""A trial takes as long as so many options, however small it is."""
_FEWEST_TRIALS = 16
_FIRST_SHARE = 0.7
_OVERDUE = "It was due before the plan's start, and ships at once."
_BEYOND = "It is due after the plan's end, so nothing is planned for it."
_MISSED = Reason(
    "search_limit",
    None,
    "A plan that has it on time exists, and the search missed it. Allow more time, or try another seed.",
)


@dataclass(frozen=True)
class Causes:
    """`status` is `order_status` with its causes, and `waits` a flag for each path of the chains.

    `relief` has a sentence for each resource whose hours some late order waits for, and when it first lacks them.
    """

    status: pl.DataFrame
    waits: Flags
    relief: pl.DataFrame


def find_causes(
    case: Case,
    timeline: Timeline,
    plan: Plan,
    status: pl.DataFrame,
    chains: pl.DataFrame,
    shortages: Callable[[], pl.DataFrame],
    limits: Limits,
    on_compiling: Callable[[], None],
) -> Causes:
    """Where the engine cannot hold the case, an order gets the cause of the `shortages` in which it waits."""
    settings = case.settings
    is_overdue = (pl.col("status") == "late") & (pl.col("delivered_at") <= settings.start)
    is_beyond = (pl.col("status") == "short") & (pl.col("due_at") >= settings.end)
    late = status.filter(pl.col("status") != "on_time", ~is_overdue, ~is_beyond).drop("late").with_row_index("late")
    late = late.with_columns(due=pl.max_horizontal("due_at", pl.lit(settings.start, INSTANT)))
    reasons = as_frame([]).with_columns(row=pl.lit(0, pl.Int64))
    waits = np.zeros(chains.height, np.bool_)
    relief = _relief(None, None)
    if late.height:
        search = _Search(case, timeline, plan, late, chains, limits, on_compiling)
        reasons = as_frame(search.reasons(shortages)).with_columns(late["row"])
        waits = search.waits()
        relief = _relief(search.inquiry, search.messages)
    status = status.drop(Reason._fields).join(reasons, "row", "left", maintain_order="left")
    status = status.with_columns(
        cause=pl.when(is_overdue).then(pl.lit("overdue")).otherwise("cause"),
        message=pl.when(is_overdue).then(pl.lit(_OVERDUE)).when(is_beyond).then(pl.lit(_BEYOND)).otherwise("message"),
    )
    return Causes(status, waits, relief)


class _Search:
    def __init__(
        self,
        case: Case,
        timeline: Timeline,
        plan: Plan,
        late: pl.DataFrame,
        chains: pl.DataFrame,
        limits: Limits,
        on_compiling: Callable[[], None],
    ) -> None:
        self._late = late
        self._on_compiling = on_compiling
        self._chains = chains
        self._starts = timeline.periods["start"].sort()
        self._paths = too_late(chains, late)
        self._upstream = upstream = Upstream(replace(timeline, case=as_planned(timeline.case, plan)))
        self._suspects = Suspects(upstream, plan, late, self._paths)
        self._hopes: Hopes = {}
        lines = late.join(complete_rows(case), "row", "semi").group_by("reference").agg("late")["late"].to_list()
        self._together = {number: order for order in lines for number in order}
        self.messages = Messages(upstream, listed_dates(plan, "receipt")["row"])
        self.inquiry: Inquiry | None = None
        case = with_tables(
            line_by_line(orders_alone(case)), receipts=upstream.case["receipts"].with_columns(fixed=True)
        )
        may_try = case.settings.objective == "service" and limits.remaining > 0
        if may_try and (trials := self._trials(case, near_future(timeline, late), plan, limits)):
            self._inquire(trials)

    def _trials(self, case: Case, end: datetime, plan: Plan, limits: Limits) -> Trials | None:
        """They end early, unless later orders have a say in how these fare."""
        upstream = self._upstream
        trials = Trials(until(case, end, upstream), plan, self._late, self._suspects.shortcuts(), upstream, limits)
        if trials.structure.left_out or not trials.watches.any():
            return None
        loading = load_engine(trials.structure, self._on_compiling)
        trials.limits = replace(limits, started=limits.started + loading)
        trials.begin()
        if end < case.settings.end and self._are_missed(trials).any():
            return self._trials(case, case.settings.end, plan, trials.limits)
        return trials if trials.limits.remaining else None

    def _are_missed(self, trials: Trials) -> Flags:
        """Whether each order is on time before anything is removed."""
        is_alone = ~np.isin(np.arange(self._late.height), list(self._together))
        return trials.watches & is_alone & (trials.as_planned.unit_days == 0)

    def _inquire(self, trials: Trials) -> None:
        self.inquiry = inquiry = Inquiry(trials, self._suspects, self._upstream, self._late)
        self._missed = self._are_missed(trials)
        self._complete_at = trials.as_planned.complete_at
        budget = float(np.clip(_WORK / (len(trials.structure.arrays.options) + _WORK_OF_ANY), _FEWEST_TRIALS, None))
        self._hopes = self._suspects.first(inquiry.unit_days, trials.first_arrivals())
        inquiry.try_each(self._hopes, _FIRST_SHARE * budget)

        lateness, ahead = trials.behind_others()
        for number, rows in enumerate(ahead):
            if rows and not self._suspects.expires_in(number):
                inquiry.note(number, [Obstacle("other_demand", None, rows)], lateness, None)
        hopes = self._suspects.second(inquiry.unit_days, self._lacking(), self._holding_up()[1], self._chains)
        inquiry.try_each(hopes, budget)
        inquiry.try_together(inquiry.spent + budget)

    def _holding_up(self, *, only_causes: bool = False) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The stocks and the resources at which some trial gained, or the best one, for each late order."""
        gains = self.inquiry.gains if self.inquiry else []
        if self.inquiry and only_causes:
            gains = [[gain] if gain else [] for gain in map(self.inquiry.best, range(len(gains)))]
        parts = {(number, each.part) for number, own in enumerate(gains) for gain in own for each in gain.obstacles}
        late = {"late": self._late.schema["late"]}
        stocks = [(number, *part) for number, part in parts if isinstance(part, tuple)]
        resources = [(number, part) for number, part in parts if isinstance(part, str)]
        return (
            pl.DataFrame(stocks, late | dict.fromkeys(PLACE, pl.String), orient="row"),
            pl.DataFrame(resources, late | {"resource": pl.String}, orient="row"),
        )

    def waits(self) -> Flags:
        """The cause's own supplies, others at which a trial gained and that are used at once, and all in between.

        With no trial: the receipts and the soonest orders that are used at once.
        """
        paths = self._paths
        at_once = paths.filter(
            pl.lit(self._starts).search_sorted(pl.col("available_at"))
            >= pl.lit(self._starts).search_sorted(pl.col("used_at"))
        )
        stocks, resources = self._holding_up()
        untried = at_once.join(pl.concat([stocks.select("late"), resources.select("late")]), "late", "anti")
        is_first = (pl.col("kind") == "receipt") | (pl.col("release_at") <= self._upstream.case.settings.start)
        shown = [self._at(paths, *self._holding_up(only_causes=True)), self._at(at_once, stocks, resources)]
        return with_ancestors(
            self._chains, pl.concat([*shown, paths.filter(level=0)["path"], untried.filter(is_first)["path"]])
        )

    def _at(self, paths: pl.DataFrame, stocks: pl.DataFrame, resources: pl.DataFrame) -> pl.Series:
        uses = self._upstream.case["resource_use"].select("product", "resource", entity="machine")
        work = paths.filter(kind="batch").join(uses.join(resources, "resource"), ["late", "entity", "product"], "semi")
        return pl.concat([paths.join(stocks, ["late", *PLACE], "semi")["path"], work["path"]])

    def _lacking(self) -> pl.DataFrame:
        """What each order `lacks` at each stock that it waits for, from when it is `needed_by`, `until` it comes."""
        paths = self._paths
        held_up = with_ancestors(self._chains, self._at(paths, *self._holding_up()))
        paths = paths.filter(pl.Series(held_up[paths["path"].to_numpy()]) | (pl.col("level") == 0))
        known = paths.group_by("late", *PLACE).agg(
            pl.min("needed_by"), lacks=pl.sum("quantity"), until=pl.max("available_at")
        )
        short = self._late.filter(pl.col("short") > 0).select("late", lacks="short")
        others = self._holding_up()[0].join(short, "late").join(known, ["late", *PLACE], "anti")
        start = pl.lit(self._upstream.case.settings.start, INSTANT)
        return pl.concat([known, others.with_columns(needed_by=start)], how="diagonal")

    def reasons(self, shortages: Callable[[], pl.DataFrame]) -> list[Reason]:
        inquiry = self.inquiry
        reasons: list[Reason | None] = [None] * self._late.height
        for number, (due_at, delivered_at) in enumerate(self._late.select("due_at", "delivered_at").iter_rows()):
            if inquiry and number in self._together:
                reasons[number] = self._of_the_last_line(inquiry, number, due_at, delivered_at)
            elif inquiry and (gain := inquiry.best(number)):
                reasons[number] = self.messages.reason(gain, due_at, delivered_at, self._contested(number, gain))
            elif inquiry and self._missed[number]:
                reasons[number] = _MISSED
        if None not in reasons:
            return [reason for reason in reasons if reason]
        known = self._of_shortages(shortages())
        return [reason or known.get(number) or self._likeliest(number) for number, reason in enumerate(reasons)]

    def _of_the_last_line(
        self, inquiry: Inquiry, number: int, due_at: datetime, delivered_at: datetime | None
    ) -> Reason | None:
        """An order that ships complete is as late as its last line, and then as the one before that."""
        *others, last = sorted(self._together[number], key=lambda line: self._complete_at[line])
        if (gain := inquiry.best(last)) is None:
            return None
        gain = gain._replace(complete_at=int(self._complete_at[others].max(initial=gain.complete_at)))
        reason = self.messages.reason(gain, due_at, delivered_at, self._contested(last, gain), is_whole=True)
        return reason._replace(message=f"It ships complete. {reason.message}")

    def _contested(self, number: int, gain: Gain) -> Part:
        """What another order takes. One that needed no trial is ahead in the same queue."""
        holder = self._late.select(HOLDER).row(number)
        return holder if gain.trial is None else self._suspects.contested.get((number, gain.obstacles[0]), holder)

    def _of_shortages(self, shortages: pl.DataFrame) -> dict[int, Reason]:
        """The cause under which the order waits longest. A lead time is that of the last item that it waits for."""
        late = self._late.select("late", *HOLDER, "due", "delivered_at")
        periods = late.join(shortages.filter(pl.col("cause") != "unknown").drop("late"), HOLDER)
        periods = periods.filter(
            pl.col("end") > pl.col("due"), (pl.col("start") < pl.col("delivered_at")).fill_null(True)
        )
        length = (pl.col("end") - pl.col("start")).sum().over("late", "cause", "entity")
        found = periods.sort(length, "start", descending=[True, False]).unique("late", keep="first")
        paths = self._paths.filter(self.waits()[self._paths["path"].to_numpy()])
        slowest = paths.sort("takes", "level", "product").unique("late", keep="last").select("late", item="product")
        entity = pl.when(cause="lead_time").then(pl.coalesce("item", "product")).otherwise("entity")
        found = found.join(slowest, "late", "left").select("late", "cause", entity, "message")
        return {number: Reason(*reason) for number, *reason in found.iter_rows()}

    def _likeliest(self, number: int) -> Reason:
        hoped = (obstacle for obstacle, hopes in self._hopes.items() if hopes.get(number))
        suspect = max(sorted(hoped, key=str), key=lambda obstacle: self._hopes[obstacle][number], default=None)
        suspect = suspect or next(iter(self._suspects.all_in(number)), None)
        if suspect is None:
            return Reason("search_limit", None, "No limit lies upstream of it. Allow more time, or lower the gap.")
        return self.messages.suspicion(suspect)


def _relief(inquiry: Inquiry | None, messages: Messages | None) -> pl.DataFrame:
    rows = []
    if inquiry and messages:
        alone = [gain for own in inquiry.gains for gain in own if len(gain.obstacles) == 1]
        for obstacle in {gain.obstacles[0] for gain in alone if gain.obstacles[0].cause == "resource_capacity"}:
            gains = [gain for gain in alone if gain.obstacles[0] == obstacle]
            assert gains[0].trial is not None
            first = gains[0].trial.overrun.filter(resource=obstacle.part)["start"].min()
            when = messages.overrun(gains[0], obstacle, None)
            rows.append(
                (obstacle.part, f"With more hours{when}, {counted(len(gains), 'late order')} would ship sooner.", first)
            )
    return pl.DataFrame(rows, {"entity": pl.String, "relief": pl.String, "lacks_at": INSTANT}, orient="row")
