"""How the new plan cuts the time that the last plan has planned."""

from collections.abc import Iterator
from contextlib import closing
from typing import Literal, NamedTuple

import polars as pl

from ...schemas.case import Case
from ..audit import CaseView, instant, wall_time
from ..model import formulate
from ..search.ranks import optimise_ranks
from ..solve.progress import Limits
from ..timescales import build_timeline
from ..timescales.scales import scale_names
from ..validate.size import matrix_size

_TRIAL_SHARE = 0.1
"""Of the time limit: the most that is spent on seeing whether another cut leaves a plan."""


class RecutPeriod(NamedTuple):
    """A period of the last plan that its scale now cuts differently. One that only the horizon had cut is `longer`."""

    scale: str
    start: int
    end: int
    longer: bool


def with_anchors(case: Case, last: Case) -> Case:
    """An empty anchor means the plan's start, which would move weekly periods on by a day each night."""
    same = ("scale", "step", "timezone")
    earlier = _anchored(last).select(*same, pinned="anchor")
    scales = case["time_scales"].join(earlier, on=same, how="left", maintain_order="left")
    scales = scales.with_columns(pl.col("anchor").fill_null(pl.col("pinned"))).drop("pinned")
    return Case(case.settings, {**case.tables, "time_scales": scales})


def _anchored(case: Case) -> pl.DataFrame:
    began = wall_time(instant(case.settings.start), case.settings.timezone)
    return case["time_scales"].with_columns(pl.col("anchor").fill_null(began))


def recut_periods(old: CaseView, new: CaseView) -> Iterator[RecutPeriod]:
    """A telescoping scale moves on with the start. A scale that the user has changed is left as they want it."""
    declared = [_anchored(side.case).drop("row") for side in (old, new)]
    unchanged = declared[0].join(declared[1], on=declared[0].columns, how="semi", nulls_equal=True)
    for name in sorted(set(unchanged["scale"]) & scale_names(new.case)):
        ends = dict(new.named_scale(name).periods)
        for start, end in old.named_scale(name).periods:
            if end > new.start and start < new.end:
                found = ends.get(max(start, new.start))
                if found != min(end, new.end):
                    yield RecutPeriod(name, start, end, end == old.end and found is not None and found > end)


def with_kept_periods(case: Case, periods: list[RecutPeriod]) -> Case:
    kept = case["kept_periods"]
    rows = [(-number, period.scale, period.start, period.end) for number, period in enumerate(periods, 1)]
    added = pl.DataFrame(rows, schema=kept.schema, orient="row")
    return Case(case.settings, {**case.tables, "kept_periods": pl.concat([kept, added])})


def feasibility(case: Case) -> Literal["feasible", "infeasible", "unknown"]:
    """Without writing off any backlog. The search stops at its first plan, or when its time is up."""
    if not matrix_size(case).fits:
        return "unknown"
    timeline = build_timeline(case)
    model = formulate(case, timeline)
    limits = Limits(case.settings.time_limit * _TRIAL_SHARE, gap=1.0)
    with closing(optimise_ranks(case, timeline, model, limits)) as steps:
        for step in steps:
            if step.point is not None:
                return "feasible"
            if step.status == "infeasible":
                return "infeasible"
    return "unknown"
