"""Computes all explanations of a plan. The time limit applies to solving again, and not to reading the plan."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import polars as pl

from ...schemas.case import Case
from ...schemas.plan import Plan
from ...schemas.units import USERS_UNITS
from ..audit import as_planned
from ..model import Model
from ..naming import Names
from ..orders.status import order_deliveries
from ..solve.problem import Floats
from ..solve.progress import Limits
from ..timescales import Timeline
from .bottlenecks import find_bottlenecks, with_relief, with_waiting_demand
from .goods import Goods, list_by_products, list_goods
from .late_orders import find_causes
from .order_pegging import find_chains, order_pegging
from .pegging import peg
from .resolver import Budget
from .shortages import read_shortages, try_shortages, with_orders_causes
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
    order_tables: Mapping[str, pl.DataFrame] | None = None,
    limits: Limits | None = None,
    on_compiling: Callable[[], None] = lambda: None,
) -> dict[str, pl.DataFrame]:
    """`shortages`, `surpluses`, `bottlenecks` and `pegging`. With the `order_tables`, also `order_pegging`, and
    `order_status` with its causes. `limits` give the seed, and can stop the trials for those.

    Without a model and its point, all is read from the plan's tables, and `seconds` has no effect. With
    infinite `seconds` a fixed amount of work is done, so the tables are the same on any machine. `optimal` says that
    the plan is proven to be within its gap, which is then not proven again. `gap` is the one that the search reached.
    """
    budget = Budget.of(seconds, _UNTIMED_SECONDS)
    planned, goods, pegging = _pegged(timeline, plan)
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
    entity = pl.col("entity").replace(Names(case.tables).labels)
    shortages = shortages.with_columns(entity)
    tables = {"shortages": shortages, "surpluses": surpluses, "pegging": pegging}
    if order_tables is not None and (status := order_tables["order_status"]).height:
        chains = _chains(case, timeline, plan, goods, pegging, order_tables)
        limits = replace(limits or Limits(), seconds=seconds, started=time.monotonic())
        causes = find_causes(case, timeline, plan, status, chains, lambda: shortages, limits, on_compiling)
        tables |= {"order_status": causes.status, "order_pegging": order_pegging(planned, chains, causes.waits, status)}
        tables["shortages"] = with_orders_causes(shortages, causes.status)
        bottlenecks = with_relief(bottlenecks, causes.relief)
    return tables | {"bottlenecks": bottlenecks.with_columns(entity)}


def explain_orders(
    case: Case,
    timeline: Timeline,
    plan: Plan,
    order_tables: Mapping[str, pl.DataFrame],
    on_compiling: Callable[[], None],
) -> pl.DataFrame:
    """Only the causes, of the rows of `order_status` that are given."""
    _, goods, pegging = _pegged(timeline, plan)
    chains = _chains(case, timeline, plan, goods, pegging, order_tables)
    shortages = partial(read_shortages, timeline, plan, goods, pegging, optimal=False)
    limits = Limits(math.inf, seed=case.settings.seed)
    return find_causes(
        case, timeline, plan, order_tables["order_status"], chains, shortages, limits, on_compiling
    ).status


def _pegged(timeline: Timeline, plan: Plan) -> tuple[Case, Goods, pl.DataFrame]:
    planned = as_planned(timeline.case, plan)
    goods = list_goods(planned, plan, list_by_products(timeline, plan))
    return planned, goods, peg(planned, plan, goods)


def _chains(
    case: Case,
    timeline: Timeline,
    plan: Plan,
    goods: Goods,
    pegging: pl.DataFrame,
    order_tables: Mapping[str, pl.DataFrame],
) -> pl.DataFrame:
    deliveries = order_deliveries(case["demand"], timeline, plan)
    return find_chains(goods.steps, pegging, deliveries, order_tables["orders"])
