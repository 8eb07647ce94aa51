"""What `objective = "service"` and `just_in_time` minimise, as linear objectives over a model's columns."""

from dataclasses import replace

import numpy as np
import polars as pl

from ..solve.problem import OBJECTIVE, Problem
from .algebra import CONSTANT, plus, term, times
from .families.pricing import MARKET
from .formulation import Model

SERVICE_RANKS = ("lost_demand", "delay", "shortfall")
EARLINESS = "earliness"


def measure(model: Model, name: str) -> Problem:
    """The model's problem, minimising that measure. It sums the user's units, times a constant."""
    terms = {"lost_demand": _lost_demand, "delay": _delay, "shortfall": _shortfall, EARLINESS: _earliness}[name]
    totals = "fill_rate" if name in ("lost_demand", "delay") else "average_stock"
    weighted = times(terms(model), model.units.share_of_total(totals))
    weighted = weighted.sort("variable", "coefficient")
    problem = model.problem
    places = weighted["variable"].to_numpy() - CONSTANT
    sums = np.bincount(places, weighted["coefficient"].to_numpy(), len(problem.cost) + 1).astype(float)
    in_rows = problem.terms.where(problem.terms.row != OBJECTIVE)
    return replace(problem, cost=sums[1:], offset=float(sums[0]), terms=in_rows, maximise=False)


def first_objective(model: Model) -> Problem:
    """In the user's units. Under `service` it is the lost demand, and the model's own objective is the last rank."""
    if model.case.settings.objective != "service":
        return model.problem.with_objective_times(model.objective_unit)
    return measure(model, SERVICE_RANKS[0]).with_objective_times(model.units.totals.get("fill_rate", 1.0))


def _paying(model: Model) -> pl.DataFrame:
    """A dumping market has no demand to serve."""
    return model.families.markets.periods.filter(pl.col("highest_price") >= 0)


def _lost_demand(model: Model) -> pl.DataFrame:
    markets = model.families.markets
    left_open = term(markets.periods.filter("last"), "backlog")
    lost = plus(MARKET, markets.orders.demand, times(markets.orders.accepted, -1), left_open, markets.written_off)
    return lost.join(_paying(model), on=MARKET, how="semi")


def _delay(model: Model) -> pl.DataFrame:
    return term(_paying(model), "backlog", pl.col("hours") / 24)


def _shortfall(model: Model) -> pl.DataFrame:
    if "below_safety" not in model.variables:
        return pl.DataFrame(schema={"product": pl.String, "variable": pl.Int64, "coefficient": pl.Float64})
    return term(model.variables["below_safety"], "below_safety", "days")


def _earliness(model: Model) -> pl.DataFrame:
    """A batch, or an order to a site, counts in its own period and in each later one of its scale."""
    families = model.families
    counts = families.timeline.periods.group_by("scale").agg(periods=pl.len().cast(pl.Int64))
    key = ["product", "scale", "period"]
    batches = families.production.batches.select(*key, order="batch")
    orders = families.shipments.options.filter(~pl.col("to_market")).select(*key, order="shipment")
    return term(pl.concat([batches, orders]).join(counts, on="scale"), "order", pl.col("periods") - pl.col("period"))
