"""Gets the best out of a draft of lots, which knows nothing of the matrix and may break some of its rows."""

from dataclasses import dataclass, replace

import numpy as np

from ...solve.builder import ProblemBuilder
from ...solve.problem import OBJECTIVE, Flags, Floats, Problem
from ...solve.state import SolveState
from ..matrix.approximate import rows_of
from ..matrix.network import Network
from ..matrix.subproblem import Subproblem, solve_fixed_integers, without_products
from ..method import Agenda, Method
from .lot_operators import SHAPES, SMALL_TREE, ItemGraph

_BROKEN = 5e-7
_BREACH_PRICE = 50.0
"""Times the highest cost. Mending comes before any cost."""
_GROWTH = 1.1
"""Of the neighbourhoods, after one that mended nothing."""
_ATTEMPT_SECONDS = 5.0


@dataclass(frozen=True)
class Quantities(Method):
    """Keeps the setups, and lets an LP split the lots. Netting cannot do that to fill a hard capacity."""

    kind = "quantities"

    def supports(self) -> bool:
        search = self.search
        has_setups = search.draft is not None or search.state.point is not None
        return has_setups and search.size <= search.parameters.columns_for_a_tree

    def step(self) -> Agenda:
        search = self.search
        point = search.state.point if search.draft is None else search.draft
        assert point is not None
        solve_fixed_integers(search.problem, point, search.state)
        return []


@dataclass(frozen=True)
class Mending(Method):
    """Solves the lots around one broken row after another. No row is ever broken further."""

    network: Network
    point: Floats
    until: float
    size: float = 0.0
    rounds: int = 0
    kind = "mending"

    def supports(self) -> bool:
        return self.search.state.point is None and self.search.limits.elapsed < self.until

    def step(self) -> Agenda:
        search = self.search
        problem = search.problem
        limits = search.limits
        graph = ItemGraph(self.network, problem)
        random = limits.random(self.rounds)
        first_size = search.parameters.lots.first
        point = self.point
        size = max(self.size, first_size)
        until = limits.elapsed + search.parameters.round_seconds
        while self.supports() and limits.elapsed < until:
            breach = _breach(problem, point)
            places = (graph.place_of(row, random) for row in random.permutation(np.flatnonzero(breach)))
            place = next((place for place in places if place is not None), None)
            if place is None:  # all is mended, or no lot can mend what is left
                search.state.offer(point)
                return []
            free = graph.around(*place, SHAPES[random.integers(len(SHAPES))], round(size), point, random)
            point = _mended(search.state, without_products(problem, free, True), point, breach)
            mends = np.abs(_breach(problem, point)).sum() < np.abs(breach).sum() - _BROKEN
            size = max(size / _GROWTH, first_size) if mends else min(size * _GROWTH, search.size)
        return [replace(self, point=point, size=size, rounds=self.rounds + 1)]


def _breach(problem: Problem, point: Floats) -> Floats:
    """Positive where a row is too low, and negative where it is too high."""
    activity = problem.activity(point)
    breach = activity.clip(problem.row_lower, problem.row_upper) - activity
    return np.where(np.abs(breach) > _BROKEN, breach, 0.0)


def _mended(state: SolveState, free: Flags, point: Floats, breach: Floats) -> Floats:
    problem = state.problem
    rows = np.flatnonzero(breach)
    builder = ProblemBuilder(problem)
    slack = builder.columns(len(rows), 0.0, np.abs(breach[rows]))
    builder.add(rows, slack, np.sign(breach[rows]))
    builder.add(OBJECTIVE, slack, _BREACH_PRICE * max(1.0, float(np.abs(problem.cost).max())))
    loose = replace(builder.problem(), terms=problem.terms)
    start = np.append(point, np.abs(breach[rows]))
    part = Subproblem.of(loose, np.append(free, rows_of(problem, free)[rows]), start, state.limits)
    found, _ = part.solve(state, _ATTEMPT_SECONDS, 0.0, SMALL_TREE)
    return point if found is None else found[: len(point)].clip(problem.lower, problem.upper)
