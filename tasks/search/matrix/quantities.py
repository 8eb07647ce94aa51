"""The LP of a plan's quantities, made small for many solves with other integers."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, vstack

from ...solve.highs import Basis, Highs
from ...solve.problem import Flags, Floats, Problem, dot
from ...solve.state import SolveState
from .subproblem import MANY_SOLVES

_NOISE = 1e-9
_WORK_OF_BUILDING = (0.01, 1e-6)  # seconds, and for each entry
_WORK_OF_LIMITS = (1e-4, 5e-8)  # seconds, and for each row


@dataclass(frozen=True)
class _Kept:
    """Its value is the `constant`, and the limits at their `prices`."""

    basis: Basis
    prices: Floats
    constant: float


class QuantityLp:
    """A linear problem with its integers given, and its `unused` columns held at 0.

    A stock that keeps nothing passes its need straight on to its source, so its balances drop out. The integers only
    move limits: those of the columns, and then those of the rows.
    """

    def __init__(self, problem: Problem, unused: Flags, state: SolveState) -> None:
        state.limits.spend(_WORK_OF_BUILDING[0] + _WORK_OF_BUILDING[1] * problem.matrix.nnz)
        self._state = state
        self._integers = np.flatnonzero(problem.integer)
        self._integer_costs = problem.cost[self._integers]
        self._whole, left = _substituted(problem, unused)
        # The bounds of the whole problem's columns become rows too.
        bounded = np.flatnonzero(~problem.integer & (np.isfinite(problem.upper) | left))
        rows = csr_array(vstack([problem.matrix, csr_array(eye_array(len(left)))[bounded]]))
        matrix = _without_noise(rows @ self._whole)
        by_integers = csr_array(rows[:, self._integers])
        lower = np.append(problem.row_lower, problem.lower[bounded])
        upper = np.append(problem.row_upper, problem.upper[bounded])

        entries = np.diff(matrix.indptr)
        moves = np.diff(by_integers.indptr) > 0
        single = np.flatnonzero(entries == 1)
        shared = np.flatnonzero(entries > 1)
        empty = np.flatnonzero((entries == 0) & (moves | (lower > 0) | (upper < 0)))
        width = int(left.sum())
        # Rows with the same terms become one, and a row with one term becomes a bound.
        fingerprints = matrix[shared] @ np.random.default_rng(0).random(width)
        _, distinct, alike = np.unique(fingerprints, return_index=True, return_inverse=True)
        scale = np.ones(len(lower))
        scale[single] = 1 / matrix[single].data
        target = np.full(len(lower), width + len(distinct))
        target[single] = matrix[single].indices
        target[shared] = width + alike
        lower, upper = np.sort([lower * scale, upper * scale], axis=0)
        listed = np.concatenate([single, shared, empty])
        still = listed[~moves[listed]]
        moving = listed[moves[listed]]
        self._still = np.tile([[-np.inf], [np.inf]], width + len(distinct) + 1)
        self._still[:, -1] = 0.0
        np.maximum.at(self._still[0], target[still], lower[still])
        np.minimum.at(self._still[1], target[still], upper[still])
        self._moving = target[moving], lower[moving], upper[moving], csr_array(diags_array(scale) @ by_integers)[moving]

        self._width = width
        matrix = csr_array(matrix[shared[distinct]])
        is_sum = (abs(matrix.minimum(0)) + matrix.multiply(self._still[0, :width] < 0)).sum(axis=1) == 0
        self._sums = csr_array((diags_array(1.0 * is_sum) @ matrix).T)
        self._loaded = self._still[:, :-1].copy()
        (least, most), (row_lower, row_upper) = np.split(self._loaded, [width], axis=1)
        cost = problem.cost @ self._whole
        small = Problem(cost, problem.offset, least, most, np.zeros(width, bool), matrix, row_lower, row_upper)
        self._highs = Highs(small, state)
        self._highs.set(**MANY_SOLVES)
        self._kept: _Kept | None = None
        self._has_strayed = False

    def value(self, integers: Floats, cutoff: float = math.inf) -> float:
        """The best value with these integers. Anything from the cutoff on only says that it is no better."""
        highs = self._highs
        limits = self._limits(integers)
        if limits is None:
            return math.inf
        fixed_cost = dot(self._integer_costs, integers)
        if (least := self._least(limits) + fixed_cost) >= cutoff:
            return least
        changed = np.flatnonzero((limits != self._loaded).any(axis=0))
        columns = changed[changed < self._width]
        rows = changed[len(columns) :]
        highs.set_bounds(columns, *limits[:, columns])
        highs.set_row_bounds(rows - self._width, *limits[:, rows])
        self._loaded = limits
        if self._has_strayed and self._kept is not None:
            highs.basis = self._kept.basis
        self._has_strayed = True
        highs.set(objective_bound=cutoff - fixed_cost)
        return highs.value + fixed_cost if highs.run(self._state.limits.remaining) == "optimal" else cutoff

    def keep(self) -> None:
        """Later solves start from the last one, which must have ended below its cutoff."""
        highs = self._highs
        prices = np.append(highs.reduced_costs, highs.duals)
        self._kept = _Kept(highs.basis, prices, highs.value - _priced(prices, self._loaded))
        self._has_strayed = False

    def point(self, integers: Floats) -> Floats:
        """That of the last solve, in the whole problem."""
        point = self._whole @ self._highs.point
        point[self._integers] = integers
        return point

    def _least(self, limits: Floats) -> float:
        """The kept prices hold for any limits, and rule many changes out without a solve."""
        kept = self._kept
        return -math.inf if kept is None else kept.constant + _priced(kept.prices, limits)

    def _limits(self, integers: Floats) -> Floats | None:
        """The lower and the upper ones. None if they contradict each other."""
        target, lower, upper, by_integers = self._moving
        self._state.limits.spend(_WORK_OF_LIMITS[0] + _WORK_OF_LIMITS[1] * self._loaded.size)
        used = by_integers @ integers
        limits = self._still.copy()
        np.maximum.at(limits[0], target, lower - used)
        np.minimum.at(limits[1], target, upper - used)
        # A sum that must be 0 shuts each of its terms, which the simplex would find out one pivot at a time.
        limits[1, : self._width][self._sums @ (limits[1, self._width : -1] <= 0) > 0] = 0.0
        return None if (limits[0] > limits[1] + _NOISE).any() else limits[:, :-1]


def _priced(prices: Floats, limits: Floats) -> float:
    return dot(prices, np.where(prices > 1e-7, limits[0], np.where(prices < -1e-7, limits[1], 0.0)))


def _without_noise(matrix: csr_array) -> csr_array:
    matrix = csr_array(matrix)
    matrix.data[np.abs(matrix.data) < 1e-12] = 0.0
    matrix.eliminate_zeros()
    return matrix


def _substituted(problem: Problem, unused: Flags) -> tuple[csr_array, Flags]:
    """The continuous columns as sums of those that are left, and which those are.

    A column goes if an equation makes it a sum of others that cannot be negative, so that it cannot be either.
    """
    size = len(problem.cost)
    is_zero = (problem.lower == 0) & (unused | (problem.upper == 0))
    left = ~problem.integer & ~is_zero
    whole = csr_array(diags_array(1.0 * left))
    is_plain = abs(problem.matrix) @ (problem.integer | (problem.lower != 0)) == 0
    equations = problem.matrix[np.flatnonzero(is_plain & (problem.row_lower == 0) & (problem.row_upper == 0))]
    while (step := _substitution(_without_noise(equations @ whole))).nnz:
        goes = np.diff(step.indptr) > 0
        left &= ~goes
        whole = csr_array(whole @ (step + diags_array(1.0 * ~goes, shape=(size, size))))
    return csr_array(whole[:, np.flatnonzero(left)]), left


def _substitution(equations: csr_array) -> csr_array:
    """A row for each column that is alone on its side of an equation, unless it is a term in another such row."""
    size = equations.shape[1]  # pyright: ignore[reportOptionalSubscript]
    entries = equations.tocoo()
    side = 2 * entries.row + (entries.data > 0)
    counts = np.bincount(side, minlength=2 * len(equations.indptr))
    alone = np.flatnonzero((counts[side] == 1) & (counts[side ^ 1] > 0))
    is_term = np.bincount(equations[np.unique(entries.row[alone])].indices, minlength=size) > 1
    alone = alone[~is_term[entries.col[alone]]]
    alone = alone[np.unique(entries.row[alone], return_index=True)[1]]
    places = entries.col[alone], entries.row[alone]
    solved = csr_array((-1 / entries.data[alone], places), shape=(size, len(equations.indptr) - 1)) @ equations
    return _without_noise(csr_array(csr_array(solved).maximum(0)))
