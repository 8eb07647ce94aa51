"""Where a case has no plan, writes off the least opening backlog that gives it one."""

import math
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace

import numpy as np
import polars as pl

from ...schemas.case import Case, Finding
from ...schemas.declare import in_force_at
from ...schemas.plan import Plan
from ..ingest.findings import flagged
from ..model import Model, formulate
from ..model.families.user import Extension
from ..model.families.write_off import MAY_BE_WRITTEN_OFF
from ..solve.certificates import linear_rows
from ..solve.methods import iterate
from ..solve.problem import Floats
from ..solve.progress import Limits
from ..timescales import Timeline
from .ranks import optimise_ranks
from .single import optimise_one
from .step import Step

_SHARE_OF_WRITE_OFF = 0.5


def optimise_matrix(
    case: Case,
    timeline: Timeline,
    model: Model,
    limits: Limits,
    *,
    earlier: Plan | None = None,
    start: Floats | None = None,
    draft: Floats | None = None,
) -> Generator[Step, None, None]:
    """As `optimise_ranks`. After a write-off, the steps belong to a model of their own."""
    may_write_off = not model.families.markets.periods.filter(MAY_BE_WRITTEN_OFF).is_empty()
    with closing(optimise_ranks(case, timeline, model, limits, earlier=earlier, start=start, draft=draft)) as steps:
        for step in steps:
            if step.status == "infeasible" and may_write_off:
                break
            yield step
        else:
            return

    least = _least_write_off(case, timeline, model.extension, limits)
    if least.objective is None or least.model is None:
        yield replace(least, bound=None)
        return
    timeline = _allowing(timeline, least.objective * least.model.objective_unit * (1 + 1e-9))
    model = formulate(case, timeline, model.extension)
    with closing(optimise_ranks(case, timeline, model, limits, earlier=earlier, start=least.point)) as steps:
        for step in steps:
            unproven = step.status == "optimal" and least.status != "optimal"
            yield replace(step, status="feasible") if unproven else step


def _least_write_off(case: Case, timeline: Timeline, extension: Extension | None, limits: Limits) -> Step:
    """Without the floors, since to meet one is no reason for a write-off. The other goals keep their variables."""
    limits = limits.share(_SHARE_OF_WRITE_OFF)
    timeline = _allowing(timeline, math.inf)
    settings = case.settings.with_floors(dict.fromkeys(case.settings.floors))
    first = replace(settings, objective="write_off", then_by=(settings.objective, *settings.then_by))
    model = formulate(replace(case, settings=first), timeline, extension)
    problem = model.problem
    start = None
    if problem.integer.any():
        relaxed = replace(linear_rows(problem), cost=problem.cost, integer=np.zeros_like(problem.integer))
        *_, least = iterate(relaxed, limits.share(0.5))
        if least.status == "optimal" and least.point is not None:
            # The heuristics for large cases need costs to go by, and move no write-off. So they get two fixed
            # ones: the LP's, which no plan can better, and else everything.
            costed = formulate(replace(case, settings=settings), timeline, extension)
            point = _plan_with(costed, least.point, limits.share(0.6))
            if point is not None:
                return Step(least.kind, "optimal", least.objective, least.objective, limits.elapsed, point, model)
            start = _plan_with(costed, problem.upper, limits.share(0.6))
    *_, last = optimise_one(model, problem, limits, None, start)
    return last


def _plan_with(model: Model, values: Floats, limits: Limits) -> Floats | None:
    """Any plan that writes off exactly what `values` has in those columns."""
    problem = model.problem
    held = np.isin(np.arange(len(values)), model.variables["written_off"]["written_off"].to_numpy())
    fixed = replace(problem, lower=np.where(held, values, problem.lower), upper=np.where(held, values, problem.upper))
    with closing(optimise_one(replace(model, problem=fixed), fixed, limits, None, None)) as steps:
        return next((step.point for step in steps if step.point is not None), None)


def _allowing(timeline: Timeline, most: float) -> Timeline:
    return replace(timeline, case=replace(timeline.case, most_written_off=most))


def write_off_warnings(case: Case, plan: Plan) -> list[Finding]:
    """One for each market and product, at the cell that states its backlog."""
    key = ["market", "product"]
    gone = plan["sales"].filter(pl.col("written_off") > 0).select(*key, pl.col("written_off").round_sig_figs(7))
    stated = case["markets"].filter(in_force_at(case.settings.start), pl.col("opening_backlog") > 0).join(gone, on=key)
    listed = case["open_orders"].join(gone, on=key).join(stated, on=key, how="anti").sort("ordered_at")
    reason = "{written_off} of the backlog of {product!r} at {market!r} cannot be delivered, and is written off"
    return [
        *flagged(case, "markets", stated, "opening_backlog", reason),
        *flagged(case, "open_orders", listed.unique(key, keep="first"), "quantity", reason),
    ]
