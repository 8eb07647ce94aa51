"""A first plan under `objective = "service"`, from MRP passes that weigh all ranks at once."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..model import Model
from ..model.measures import EARLINESS, SERVICE_RANKS
from ..solve.problem import Floats, Problem
from ..solve.progress import Limits
from ..solve.state import Finished, SolveState
from . import tuning
from .lot_sizing import Network, draft_into

Measures = Callable[[str], Problem]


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
    for name, weight in zip((*SERVICE_RANKS, EARLINESS), tuning.WEIGHTS_OF_RANKS, strict=True):
        own = measures(name).cost
        if own.any():
            cost += own * (weight * dearest / np.median(np.abs(own[own != 0])))
    return replace(problem, cost=cost)
