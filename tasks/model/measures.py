"""Each rank as an objective over a model's columns."""

import math

import polars as pl

from ...schemas.settings import MAXIMISED
from ..solve.problem import Problem
from .algebra import CONSTANT, no_terms, plus, term, times
from .families.pricing import MARKET
from .formulation import Model
from .matrix import with_objective
from .service import (
    CHANGE,
    FIRM,
    JUST_IN_TIME,
    ORDER_PERIOD,
    PREFERENCE,
    PULL_IN,
    SAFETY_STOCK,
    Rank,
    class_ranks,
    objective_rank,
    preference_weight,
    ranks_of,
)

_WIDEST_RANGE = 1e6
"""The most that a unit of any column adds to a rank of service, in the solver's units."""


SERVICE_RANKS = ("lost_demand", "delay", "shortfall")


def _in_units(model: Model, name: str) -> Problem:
    """The totals that the explanations speak of."""
    markets = model.families.markets
    paying = markets.periods.filter(pl.col("highest_price") >= 0)
    left_open = term(paying.filter("last"), "backlog")
    lost = (markets.orders.turned_away + left_open + markets.written_off).terms(MARKET)
    terms = {
        "lost_demand": lost.join(paying, on=MARKET, how="semi"),
        "delay": term(paying, "backlog", pl.col("hours") / 24),
        "shortfall": term(model.families.stocks.shortfall, "variable", "days"),
    }[name]
    share = model.units.share_of_total("average_stock" if name == "shortfall" else "fill_rate")
    return with_objective(model.problem, times(terms, share), maximise=False)


def measure(model: Model, rank: Rank | str) -> Problem:
    """The model's problem with that rank as its objective, in units of `rank_unit`."""
    if isinstance(rank, str):
        return _in_units(model, rank)
    if rank == objective_rank(model.case.settings):
        return model.problem
    terms = _terms(model, rank)
    if rank.is_before_cost:
        terms = times(terms, 1 / _solver_unit(terms))
    return with_objective(model.problem, terms, maximise=rank.name in MAXIMISED)


def rank_unit(model: Model, rank: Rank) -> float:
    """The rank's value at a point is this × `problem.sign × problem.value(point)` of its `measure`."""
    if rank.is_before_cost:
        return _solver_unit(_terms(model, rank))
    return model.units.objective("average_stock" if rank in (JUST_IN_TIME, PULL_IN) else rank.name)


def open_ranks(model: Model) -> list[Rank]:
    """The objective, and the other ranks in which the model's plans can differ, in their order."""
    objective = objective_rank(model.case.settings)
    ranks = ranks_of(model.timeline)
    return [rank for rank in ranks if rank == objective or (_terms(model, rank)["variable"] != CONSTANT).any()]


def first_objective(model: Model) -> Problem:
    """In the user's units. Under `service` it is the lateness of the first class, and not the cost."""
    rank = open_ranks(model)[0]
    return measure(model, rank).with_objective_times(rank_unit(model, rank))


def _terms(model: Model, rank: Rank) -> pl.DataFrame:
    families = model.families
    if rank.is_class:
        return families.lateness.filter(place=class_ranks(model.timeline).index(rank))
    if rank in (JUST_IN_TIME, PULL_IN):
        terms = _earliness(model) if rank == JUST_IN_TIME else _pulled_in(model)
        return times(terms, model.units.share_of_total("average_stock"))
    if rank == PREFERENCE:
        worse = families.new_orders.filter(pl.col("steps_below") > 0)
        return term(worse, "order", preference_weight(model.timeline)) if worse.height else no_terms([])
    own = {
        FIRM: families.open_orders.days_late,
        ORDER_PERIOD: families.extra_days,
        SAFETY_STOCK: families.stocks.shortfall,
        CHANGE: families.changes,
    }
    return own[rank] if rank in own else model.objectives.get(rank.name, no_terms([]))


def _solver_unit(terms: pl.DataFrame) -> float:
    """A power of two near the least weight, which a solver would otherwise take for 0."""
    sizes = terms.filter(pl.col("variable") != CONSTANT)["coefficient"].abs().to_numpy()
    return 2.0 ** round(math.log2(max(sizes.min(), sizes.max() / _WIDEST_RANGE))) if len(sizes) else 1.0


def _earliness(model: Model) -> pl.DataFrame:
    """A batch, or an order to a site, counts in its own period and in each later one of its scale."""
    families = model.families
    counts = families.timeline.periods.group_by("scale").agg(periods=pl.len().cast(pl.Int64))
    key = ["product", "scale", "period"]
    orders = plus(key, families.production.started, families.shipments.sent.filter(~pl.col("to_market")))
    receipts = term(families.open_orders.receipts, "starting", pl.col("size") * pl.col("gained"))
    return plus(["product"], times(orders.join(counts, on="scale"), pl.col("periods") - pl.col("period")), receipts)


def _pulled_in(model: Model) -> pl.DataFrame:
    """Among plans that are equally early, the more is pulled in, the less is ordered early."""
    sign = -1 if model.case.settings.just_in_time else 1
    return term(model.families.open_orders.dates, "starting", sign * pl.col("size") * pl.col("gained"))
