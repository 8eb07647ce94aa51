"""Brackets a large LP between two that are far smaller once presolved.

In a deep network most rows belong to stocks that one free lane feeds. If that lane may also run backwards, they
drop out and the LP is a relaxation. If the stock stays level, they drop out too and it gives a plan. Both leave
the first periods exact, where opening stocks are used up, and more of them each round.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...solve.highs import Highs
from ...solve.problem import Floats, Problem
from ...solve.state import SolveState
from ..matrix.approximate import coarsened, merged
from ..method import Agenda, Method


@dataclass(frozen=True)
class FreeLanes(Method):
    """A bound. The lanes may run backwards after the `exact` share of the horizon."""

    exact: float
    kind = "relax"

    def supports(self) -> bool:
        return self.search.layout.feeders is not None

    def step(self) -> Agenda:
        state = self.search.state
        layout = self.search.layout
        assert layout.feeders is not None
        lanes = layout.feeders & (layout.columns.time >= self.exact)
        value, point = _solved(replace(state.problem, lower=np.where(lanes, -np.inf, state.problem.lower)), state)
        if value == math.inf:
            state.prove_infeasible()
        else:
            state.prove(value)
        if point is not None:
            state.offer(point)
        return []


@dataclass(frozen=True)
class LevelStocks(Method):
    """A plan. The stocks stay level after the `exact` share of the horizon."""

    exact: float
    kind = "level stocks"

    def supports(self) -> bool:
        return self.search.layout.fed is not None and self.exact > 0

    def step(self) -> Agenda:
        state = self.search.state
        layout = self.search.layout
        assert layout.fed is not None
        number = np.where(layout.fed, layout.columns.number, np.arange(self.search.size))
        groups = merged(replace(layout.columns, number=number), np.array([self.exact]))
        _, point = _solved(coarsened(state.problem, groups, np.arange(len(state.problem.row_lower))), state)
        if point is not None:
            state.offer(point[groups])
        return []


def _solved(problem: Problem, state: SolveState) -> tuple[float, Floats | None]:
    highs = Highs(problem, state)
    # Devex pricing takes half the time of steepest edge on these networks.
    highs.set(simplex_dual_edge_weight_strategy=1)
    outcome = highs.solve(state)
    if outcome == "optimal":
        return highs.value, highs.point
    return math.inf if outcome == "infeasible" else -math.inf, None
