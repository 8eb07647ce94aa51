"""A first plan under `objective = "service"`, from MRP passes that weigh all ranks at once."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..model import Model
from ..model.service import JUST_IN_TIME, SAFETY_STOCK, Rank, class_ranks
from ..solve.problem import Floats, Problem
from ..solve.progress import Limits
from ..solve.state import Finished, SolveState
from . import tuning
from .lot_sizing import Network, draft_into

Measures = Callable[[Rank], Problem]


def first_plan(
    model: Model, network: Network, measures: Measures, limits: Limits, start: Floats | None
) -> Floats | None:
    """A rank alone would not care what it does to those below it. From this plan, most have little left to do."""
    problem = _all_ranks(model, measures)
    state = SolveState(problem, limits.share(tuning.SHARE_OF_A_FIRST_PLAN))
    if start is not None:
        state.offer(start)
    if network.foreign.any() or len(problem.terms) or not len(network.orders.column):
        return state.point
    with suppress(Finished):
        limits.runner("mrp", lambda: draft_into(network, state))
    return state.point


def _all_ranks(model: Model, measures: Measures) -> Problem:
    """The weights only steer the heuristic. The ranks themselves are kept exactly."""
    problem = model.problem
    dearest = float(np.abs(problem.cost).max()) or 1.0
    cost = problem.cost.copy()
    lost, late, short, early = tuning.WEIGHTS_OF_RANKS
    classes = class_ranks(model.timeline)
    weights = dict(zip(reversed(classes), np.geomspace(late, lost, len(classes)), strict=True))
    for rank, weight in (weights | {SAFETY_STOCK: short, JUST_IN_TIME: early}).items():
        own = measures(rank).cost
        if own.any():
            cost += own * (weight * dearest / np.median(np.abs(own[own != 0])))
    return replace(problem, cost=cost)
