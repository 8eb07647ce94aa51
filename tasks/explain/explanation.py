"""Computes all explanations of a plan. The time limit applies to solving again, and not to reading the plan."""

import polars as pl

from ...schemas.case import Case
from ...schemas.plan import Plan
from ...schemas.units import USERS_UNITS
from ..model import Model
from ..solve.problem import Floats
from ..timescales import Timeline
from .bottlenecks import find_bottlenecks, with_waiting_demand
from .goods import list_by_products, list_goods
from .pegging import peg
from .resolver import Budget
from .shortages import read_shortages, try_shortages
from .surpluses import find_surpluses

_BOTTLENECK_SHARE = 0.4
_UNTIMED_SECONDS = 8.0


def explain(
    case: Case,
    timeline: Timeline,
    model: Model | None,
    plan: Plan,
    point: Floats | None,
    seconds: float,
    *,
    optimal: bool = False,
    gap: float | None = None,
) -> dict[str, pl.DataFrame]:
    """`shortages`, `surpluses`, `bottlenecks` and `pegging`.

    Without a model and its point, all is read from the plan's tables, and `seconds` has no effect. With
    infinite `seconds` a fixed amount of work is done, so the tables are the same on any machine. `optimal` says that
    the plan is proven to be within its gap, which is then not proven again. `gap` is the one that the search reached.
    """
    budget = Budget.of(seconds, _UNTIMED_SECONDS)
    goods = list_goods(timeline.case, plan, list_by_products(timeline, plan))
    pegging = peg(timeline.case, plan, goods)
    surpluses = find_surpluses(case, timeline, plan, USERS_UNITS if model is None else model.units)
    if model is None or point is None:
        bottlenecks = find_bottlenecks(timeline, None, plan, None, budget)
        shortages = read_shortages(timeline, plan, goods, pegging, optimal=optimal)
    else:
        point = model.tidy(point)
        share = Budget(_BOTTLENECK_SHARE * budget.remaining, timed=budget.timed)
        bottlenecks = find_bottlenecks(timeline, model, plan, point, share)
        shortages = try_shortages(timeline, model, plan, point, goods, pegging, budget, optimal=optimal, gap=gap)
    bottlenecks = with_waiting_demand(bottlenecks, shortages)
    return {"shortages": shortages, "surpluses": surpluses, "bottlenecks": bottlenecks, "pegging": pegging}
