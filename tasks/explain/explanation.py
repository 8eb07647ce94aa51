"""Computes all explanations of a plan. The time limit applies to solving again, and not to reading the plan."""

import polars as pl

from ...schemas.case import Case
from ...schemas.plan import Plan
from ..model import Model
from ..solve.problem import Floats
from ..solve.progress import Limits
from ..timescales import Timeline
from .bottlenecks import find_bottlenecks
from .pegging import list_by_products, peg
from .shortages import find_shortages
from .surpluses import find_surpluses

_BOTTLENECK_SHARE = 0.4


def explain(
    case: Case,
    timeline: Timeline,
    model: Model,
    plan: Plan,
    point: Floats,
    seconds: float,
    *,
    optimal: bool = False,
    gap: float | None = None,
) -> dict[str, pl.DataFrame]:
    """`shortages`, `surpluses`, `bottlenecks` and `pegging`.

    `optimal` says that the plan is proven to be within its gap, which is then not proven again. `gap` is the
    one that the search reached.
    """
    clock = Limits(seconds)
    point = model.tidy(point)
    pegging = peg(timeline.case, plan, list_by_products(timeline, plan))
    surpluses = find_surpluses(case, timeline, plan, model.units)
    bottlenecks = find_bottlenecks(model, plan, point, Limits(_BOTTLENECK_SHARE * clock.remaining))
    shortages = find_shortages(case, model, plan, point, clock, optimal=optimal, gap=gap)
    return {"shortages": shortages, "surpluses": surpluses, "bottlenecks": bottlenecks, "pegging": pegging}
