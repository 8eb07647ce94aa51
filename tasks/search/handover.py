"""A plan's tables as a point of the matrix."""

from dataclasses import replace

import numpy as np
import polars as pl

from ...schemas.plan import Plan
from ..model import Model
from ..model.batches import BATCH
from ..model.families.transport import ORDER
from ..model.measures import measure, open_ranks
from ..model.open_orders import OPEN_ORDER
from ..solve.problem import Floats, Problem
from ..solve.progress import Limits
from ..units import plan_in_units
from .construct.completion import completed

_WIDEST_WEIGHTS = 1e6
_NOISE = 1e-9


def point_of(model: Model, plan: Plan, limits: Limits) -> Floats:
    """With the plan's orders, and the rest as good as they allow. It breaks what rules the orders break."""
    plan = plan_in_units(plan, model.units)
    families = model.families
    made = families.production.batches.join(plan["production"], on=["machine", "mode", "product", "start"])
    loads = plan["shipments"].select("lane", "product", "serves", "quantity", start="dispatched_at")
    sent = families.shipments.options.join(loads, on=["lane", "product", "serves", "start"], nulls_equal=True)
    orders = pl.concat([made.select("quantity", column="batch"), sent.select("quantity", column="shipment")])
    problem = _all_ranks(model)
    dates = _chosen_dates(families.open_orders.dates, plan["order_dates"])
    lower = problem.lower.copy()
    lower[dates["starting"].to_numpy()] = 1.0
    # A row of the plan is its period's total, with the firm orders that start then.
    firm = [
        families.production.batches.join(dates, on=BATCH).select(column="batch", quantity=-pl.col("size")),
        families.shipments.options.join(dates, on=ORDER).select(column="shipment", quantity=-pl.col("size")),
    ]
    new = (
        pl.concat([orders, *firm], how="diagonal").group_by("column").agg(pl.sum("quantity"), total=pl.max("quantity"))
    )
    new = new.filter(pl.col("quantity") > _NOISE * pl.col("total"))
    return completed(model, new["column"].to_numpy(), new["quantity"].to_numpy(), limits, replace(problem, lower=lower))


def _chosen_dates(dates: pl.DataFrame, moved: pl.DataFrame) -> pl.DataFrame:
    as_given = dates.filter("is_as_given").join(moved, on=OPEN_ORDER, how="anti")
    return pl.concat([as_given, dates.join(moved, [*OPEN_ORDER, "holder", "planned_at"], "semi", nulls_equal=True)])


def _all_ranks(model: Model) -> Problem:
    """With the orders fixed, the ranks hardly compete, so weights can stand for their order."""
    costs = [measure(model, rank).cost for rank in open_ranks(model)]
    weights = np.geomspace(1.0, _WIDEST_WEIGHTS, len(costs))[::-1]
    scaled = (weight * cost / (np.abs(cost).max(initial=0) or 1.0) for weight, cost in zip(weights, costs, strict=True))
    return model.problem if len(costs) == 1 else replace(model.problem, cost=sum(scaled, np.zeros(len(costs[0]))))
