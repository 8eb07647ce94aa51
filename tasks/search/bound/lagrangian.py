"""A bound at any size: the LP with echelon cuts, solved roughly by a first-order method, and priced exactly.

Any prices on the rows give a valid Lagrangian bound, so the method need not converge.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import csc_array, csr_array, vstack
from scipy.sparse.linalg import splu

from ...solve.first_order import Iterate, advance, lagrangian_bound
from ...solve.problem import Flags, Floats, Problem
from ..lot_sizing import tuning
from ..lot_sizing.derived import without_details
from ..matrix.layout import NONE
from ..matrix.network import Network
from .dual_repair import mended_prices
from .echelons import echelons_of, widened
from .largest import largest_values
from .lot_cuts import violated_cuts, with_rows


class EchelonBound:
    """`plan` only tells how large the values are. It need not be feasible."""

    def __init__(self, network: Network, problem: Problem, plan: Floats) -> None:
        self._exact = problem
        problem = without_details(network, problem)
        plan = plan.clip(problem.lower, problem.upper)
        self.echelons = echelons_of(network, problem)
        self.relaxation = self.echelons.problem
        self._network = network
        self._problem = problem
        self._size = len(problem.cost)
        self._first_definition = len(problem.row_lower)
        self._first_cut = len(self.relaxation.row_lower)
        self._keys = np.zeros(0, int)
        definitions = self.relaxation.matrix[self._first_definition :, self._size :]
        self._definitions = splu(csc_array(definitions.T), permc_spec="NATURAL")
        point = self.echelons.lifted(plan)
        self._flows = network.balances(problem)[0]
        self._typical = self._typical_sizes(point)
        self._iterate = Iterate(point, np.zeros(self._first_cut), 0.0)

    @property
    def point(self) -> Floats:
        """Near the optimum of the LP with the cuts so far."""
        return self._iterate.point[: self._size]

    def advance(self, steps: int, interrupted: Callable[[], bool] = lambda: False) -> None:
        self._iterate = advance(self.relaxation, self._typical, self._iterate, steps, interrupted)

    def with_priced_cuts(self) -> Problem:
        """The exact problem, with the further columns."""
        exact = self._exact
        kept = self._iterate.duals > 0
        kept[: self._first_cut] = True
        kept[: self._first_definition] = False
        added = _with_only(self.relaxation, kept)
        further = np.s_[self._size :]
        return replace(
            added,
            cost=np.append(exact.cost, added.cost[further]),
            lower=np.append(exact.lower, added.lower[further]),
            upper=np.append(exact.upper, added.upper[further]),
            matrix=csr_array(vstack([widened(exact.matrix, len(added.cost) - self._size), added.matrix])),
            row_lower=np.append(exact.row_lower, added.row_lower),
            row_upper=np.append(exact.row_upper, added.row_upper),
        )

    def renew_cuts(self) -> int:
        """Drops the cuts that have no price and room to spare, and adds those that are broken. Returns their number."""
        problem = self.relaxation
        point = self._iterate.point
        duals = self._iterate.duals
        kept = (duals > 0) | (problem.matrix @ point < problem.row_lower * (1 + tuning.ROOM_OF_A_DROPPED_CUT))
        kept[: self._first_cut] = True
        self._keys = self._keys[kept[self._first_cut :]]
        rows, sides, keys = violated_cuts(self.echelons, point, self._keys)
        self.relaxation = with_rows(_with_only(problem, kept), rows, sides)
        self._keys = np.append(self._keys, keys)
        self._iterate = replace(self._iterate, duals=np.pad(duals[kept], (0, len(keys))))
        return len(keys)

    def bound(self, cutoff: float) -> float:
        """No plan is cheaper than the lesser of this and the cutoff."""
        upper = self.relaxation.upper.copy()
        upper[: self._size] = largest_values(self._network, self._problem, cutoff)
        problem = replace(self.relaxation, upper=upper)
        duals = self._iterate.duals.astype(float)
        reduced = problem.cost - duals @ problem.matrix
        duals[self._first_definition : self._first_cut] += self._definitions.solve(reduced[self._size :].clip(max=0))
        inside = self.point < tuning.NEAR_UPPER_BOUND * upper[: self._size]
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
        for columns in (echelons.late, echelons.excused, echelons.ahead):
            typical[columns] = lot[echelons.echelon]

        # Any other column is as large as the greatest term beside it.
        others = np.flatnonzero(network.slack | network.foreign | np.isin(np.arange(self._size), orders.lots))
        typical[others] = 0.0
        matrix = abs(self.relaxation.matrix)
        largest = csr_array(matrix * typical).max(axis=1).toarray()
        entries = matrix[:, others].tocoo()
        np.maximum.at(typical, others[entries.col], largest[entries.row] / entries.data)
        span = self.relaxation.upper - self.relaxation.lower
        typical = np.minimum(typical, span)
        return np.where(typical > 0, typical, 1.0)


def _with_only(problem: Problem, rows: Flags) -> Problem:
    matrix = csr_array(problem.matrix[np.flatnonzero(rows)])
    return replace(problem, matrix=matrix, row_lower=problem.row_lower[rows], row_upper=problem.row_upper[rows])
