"""A bound at any size: the LP with echelon cuts, solved roughly by a first-order method, and priced exactly.

Any prices on the rows give a valid Lagrangian bound, so the method need not converge.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array
from scipy.sparse.linalg import splu

from ...solve.builder import ProblemBuilder
from ...solve.first_order import Iterate, advance, lagrangian_bound
from ...solve.problem import Floats, Problem
from ...solve.state import SolveState
from ..construct.rounding import Rounding
from ..matrix.approximate import at_rest
from ..matrix.layout import NONE
from ..matrix.network import Network
from ..method import Agenda, Method
from .cuts import Cuts, Pass, cut_loop
from .dual_repair import largest_values, mended_prices
from .echelons import echelons_of
from .lot_cuts import violated_cuts

_ROOM_OF_A_DROPPED_CUT = 0.05
_NEAR_UPPER_BOUND = 0.9


_STEPS_IN_A_PASS = 400
_WORK_OF_A_STEP = (4e-5, 5e-9)  # seconds, and for each entry
_WORK_OF_PRICING = (0.03, 1e-6)
_MOST_PASSES = 120
_LEAST_GAIN = 0.004  # of the gap: a pass that gains less is idle
_SETTLED_LOSS = 0.02  # of the gap: the bound has settled once it is so near the LP's value
_IDLE_PASSES = 4  # in a row, which end the cuts,
_IDLE_PASSES_IF_UNSETTLED = 20  # or so many before it has settled


@dataclass(frozen=True)
class EchelonCuts(Method):
    """Its first step ends early, so that the relaxation's point can be rounded to a plan.

    `then` says what follows from the finished relaxation. It needs a linear problem.
    """

    network: Network
    then: Callable[["RoughRelaxation"], Agenda]
    relaxation: "RoughRelaxation | None" = None
    passes: Sequence[Pass] = ()
    kind = "echelon cuts"

    def step(self) -> Agenda:
        search = self.search
        state = search.state
        plans = (point for point in (state.point, search.draft, at_rest(state.problem)) if point is not None)
        relaxation = self.relaxation or RoughRelaxation(self.network, state.problem, next(plans))
        until = search.limits.elapsed + search.parameters.round_seconds
        first = self.relaxation is None

        def enough(passes: Sequence[Pass]) -> bool:
            state.prove(passes[-1].bound)
            is_due = len(passes) >= search.parameters.passes_before_rounding if first else search.limits.elapsed > until
            return is_due or state.finished or _has_stalled(passes, state)

        passes = cut_loop(relaxation, partial(violated_cuts, relaxation.echelons), state, enough, self.passes)
        rounding = [Rounding(search, self.network, relaxation.point[: search.size])] if first else []
        if _has_stalled(passes, state):
            return [*rounding, *self.then(relaxation)]
        return [*rounding, replace(self, relaxation=relaxation, passes=passes)]


def _has_stalled(passes: Sequence[Pass], state: SolveState) -> bool:
    """The bound jumps about until the LP's value has settled, and then comes near it."""
    best = np.maximum.accumulate([done.bound for done in passes]).clip(-1e300)
    values = np.array([done.value for done in passes])
    gap = abs(state.value - state.bound if math.isfinite(state.value - state.bound) else values[-1])
    idle = np.maximum(np.diff(best), np.abs(np.diff(values))) <= _LEAST_GAIN * gap
    needed = _IDLE_PASSES if values[-1] - best[-1] < _SETTLED_LOSS * gap else _IDLE_PASSES_IF_UNSETTLED
    return len(passes) >= _MOST_PASSES or idle[-needed:].sum() == needed


class RoughRelaxation:
    """The LP with the cuts so far. `plan` only tells how large the values are, and need not be feasible."""

    def __init__(self, network: Network, problem: Problem, plan: Floats) -> None:
        self._exact = problem
        problem = _without_details(network, problem)
        plan = plan.clip(problem.lower, problem.upper)
        self.echelons = echelons_of(network, problem)
        self.cuts = Cuts.none(len(self.echelons.problem.cost))
        self.relaxation = self.echelons.problem
        self._network = network
        self._problem = problem
        self._size = len(problem.cost)
        self._first_definition = len(problem.row_lower)
        self._first_cut = len(self.relaxation.row_lower)
        definitions = self.relaxation.matrix[self._first_definition :, self._size :]
        self._definitions = splu(csc_array(definitions.T), permc_spec="NATURAL")
        self.point = point = self.echelons.lifted(plan)
        self._flows = network.balances(problem)[0]
        self._typical = self._typical_sizes(point)
        self._iterate = Iterate(point, np.zeros(self._first_cut), 0.0)

    def solve(self, state: SolveState) -> Pass:
        entries = self.relaxation.matrix.nnz
        self._iterate = advance(self.relaxation, self._typical, self._iterate, _STEPS_IN_A_PASS, lambda: state.finished)
        self.point = self._iterate.point
        state.limits.spend(_STEPS_IN_A_PASS * (_WORK_OF_A_STEP[0] + _WORK_OF_A_STEP[1] * entries))
        state.limits.spend(_WORK_OF_PRICING[0] + _WORK_OF_PRICING[1] * entries)
        return Pass(self._bound(state.value), self._exact.value(self.point[: self._size]))

    def add(self, cuts: Cuts) -> bool:
        """Also drops the cuts that have no price and room to spare. Even with no new one, a solve gets nearer."""
        duals, prices = np.split(self._iterate.duals, [self._first_cut])
        kept = (prices > 0) | (self.cuts.rows @ self.point < self.cuts.sides * (1 + _ROOM_OF_A_DROPPED_CUT))
        renewed = self.cuts.where(kept) + cuts
        duals = np.concatenate([duals, prices[kept], np.zeros(len(cuts.sides))])
        self.relaxation = renewed.added_to(self.echelons.problem)
        self.cuts = renewed
        self._iterate = replace(self._iterate, duals=duals)
        return True

    def with_priced_cuts(self) -> Problem:
        """The exact problem, with the further columns."""
        further = self.echelons.problem
        builder = ProblemBuilder(self._exact)
        builder.columns(len(further.cost) - self._size, 0.0)
        rows = np.s_[self._first_definition :]
        definitions = builder.rows(len(further.row_lower[rows]), further.row_lower[rows], further.row_upper[rows])
        entries = further.matrix[rows].tocoo()
        builder.add(definitions[entries.row], entries.col, entries.data)
        return self.cuts.where(self._iterate.duals[self._first_cut :] > 0).added_to(builder.problem())

    def _bound(self, cutoff: float) -> float:
        """No plan is cheaper than the lesser of this and the cutoff."""
        upper = self.relaxation.upper.copy()
        upper[: self._size] = largest_values(self._network, self._problem, cutoff)
        problem = replace(self.relaxation, upper=upper)
        duals = self._iterate.duals.astype(float)
        reduced = problem.cost - duals @ problem.matrix
        duals[self._first_definition : self._first_cut] += self._definitions.solve(reduced[self._size :].clip(max=0))
        inside = self.point[: self._size] < _NEAR_UPPER_BOUND * upper[: self._size]
        choices = mended_prices(self._network, self._problem, problem, duals, inside)
        return max(lagrangian_bound(problem, prices) for prices in (duals, *choices))

    def _typical_sizes(self, point: Floats) -> Floats:
        """The mean lot of each stock for its columns, and of each echelon for the added ones."""
        network = self._network
        echelons = self.echelons
        orders = network.orders
        buckets = network.buckets
        count = len(network.market)
        moved = abs(self._flows) @ point[: self._size]
        received = self._flows[:, orders.column].maximum(0) @ point[orders.column]
        lot = np.bincount(buckets.stock, received, count) / np.bincount(buckets.stock, received > 0, count).clip(1)
        lot = np.where(lot > 0, lot, np.bincount(buckets.stock, moved, count) / np.diff(network.starts))
        lot = np.where(lot > 0, lot, np.median(lot[lot > 0]) if lot.any() else 1.0)
        typical = np.ones(len(point))
        typical[orders.column] = lot[orders.stock]
        for columns in (buckets.carry, buckets.sale, buckets.surplus, buckets.expired, buckets.floor_slack):
            typical[columns[columns != NONE]] = lot[buckets.stock[columns != NONE]]
        supply = (echelons.gated + echelons.ungated) @ point
        lot = np.bincount(echelons.echelon, supply) / np.bincount(echelons.echelon, supply > 0).clip(1)
        lot = np.where(lot > 0, lot, np.median(lot[lot > 0]) if lot.any() else 1.0)
        for columns in (echelons.late, echelons.diverted, echelons.ahead):
            typical[columns] = lot[echelons.echelon]

        # Any other column is as large as the greatest term beside it.
        others = np.flatnonzero(network.slack | network.other | np.isin(np.arange(self._size), orders.lots))
        typical[others] = 0.0
        matrix = abs(self.relaxation.matrix)
        largest = csr_array(matrix * typical).max(axis=1).toarray()
        entries = matrix[:, others].tocoo()
        np.maximum.at(typical, others[entries.col], largest[entries.row] / entries.data)
        span = self.relaxation.upper - self.relaxation.lower
        typical = np.minimum(typical, span)
        return np.where(typical > 0, typical, 1.0)


def _without_details(network: Network, problem: Problem) -> Problem:
    """A relaxation in the same rows and columns.

    Goods may expire at any time, each order pays its lowest price, and lots that open no gate need not be counted.
    """
    orders = network.orders
    dropped = network.derived_from != NONE
    dropped[np.setdiff1d(orders.lots, [NONE, *orders.gate])] = True
    emptied = abs(problem.matrix) @ dropped > 0
    matrix = csr_array(diags_array(1.0 * ~emptied) @ problem.matrix)
    matrix.eliminate_zeros()
    cost = np.where(dropped, 0.0, problem.cost)
    cost[orders.column] += _lowest_surcharges(network, problem)
    return replace(
        problem,
        cost=cost,
        lower=np.where(dropped, 0.0, problem.lower),
        upper=np.where(dropped, 0.0, problem.upper),
        matrix=matrix,
        row_lower=np.where(emptied, 0.0, problem.row_lower),
        row_upper=np.where(emptied, 0.0, problem.row_upper),
    )


def _lowest_surcharges(network: Network, problem: Problem) -> Floats:
    """By order. Each unit of it lies in one of the tiers that share a row with it, and a discount is negative."""
    tiers = np.flatnonzero((network.derived_from != NONE) & (problem.cost < 0))
    shared = (abs(problem.matrix[:, tiers]).T @ abs(problem.matrix[:, network.orders.column])).tocoo()
    lowest = np.zeros(len(network.orders.column))
    np.minimum.at(lowest, shared.col, problem.cost[tiers[shared.row]])
    return lowest
