"""The relaxation as one LP that stays warm while its box, its tangents and its objective change."""

import math
from collections.abc import Generator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from .. import tuning
from ..builder import ProblemBuilder
from ..highs import Highs, Outcome
from ..problem import Floats, Indices
from ..state import SolveState
from .envelope import Envelope
from .lifted import Lifted
from .propagation import Box

_PRIMAL_SIMPLEX = 4
_DUAL_SIMPLEX = 1
_FARTHEST_TANGENT = 1e13
_DUAL_NOISE = 1e-13


@dataclass(frozen=True)
class Relaxed:
    """`bound` holds whatever the outcome. The arrays are empty unless it is `optimal`."""

    outcome: Outcome
    bound: float
    point: Floats
    reduced_costs: Floats
    row_prices: Floats


class Relaxation:
    """With `far_reaching` set, variables may be of any size, so no dual of the wrong sign is too small to count."""

    def __init__(self, lifted: Lifted, box: Box, state: SolveState) -> None:
        self.lifted = lifted
        self.state = state
        self.far_reaching = False
        self.envelope = Envelope(lifted)
        self.lower, self.upper = box
        builder = ProblemBuilder(replace(lifted.linear, lower=self.lower, upper=self.upper))
        self._plane_rows = self.envelope.add_to(builder, *box)
        self._planes = self.envelope.planes(*box)
        self._unknown_planes = np.full(np.shape(self._planes), np.nan)
        self._fixed_rows = builder.height
        self.highs = Highs(builder.problem(), state)
        self._presolves = True
        if lifted.linear.matrix.nnz < tuning.WORTH_PRESOLVING:
            self._stop_presolving()
        self._columns = np.arange(len(self.lower))
        self.convex = np.flatnonzero(lifted.square & (lifted.under | lifted.tied))
        self._tangent_count = 0
        x = lifted.left[self.convex]
        with np.errstate(invalid="ignore"):
            for at in (self.lower[x], self.upper[x], (self.lower[x] + self.upper[x]) / 2):
                self.add_tangents(self.convex, at)

    def _stop_presolving(self) -> None:
        self._presolves = False
        self.highs.set(presolve="off")

    def restrict(self, lower: Floats, upper: Floats) -> None:
        self.lower = lower
        self.upper = upper
        highs = self.highs
        envelope = self.envelope
        highs.set_bounds(self._columns, lower, upper)
        old = self._planes
        new = envelope.planes(lower, upper)
        self._planes = self._unknown_planes  # if this fails half-way, the next call writes them all
        for columns, before, after in zip((envelope.left, envelope.right), old, new, strict=False):
            at = np.flatnonzero(before != after)
            highs.set_entries(self._plane_rows[at], columns[at], after[at])
        at = np.flatnonzero(old[2] != new[2])
        highs.set_row_bounds(self._plane_rows[at], new[2][at], math.inf)
        self._planes = new

    def solve(self, rounds: int = 1, tolerance: float = 0.0) -> Relaxed:
        """Adds tangents between `rounds` solves, until the squares' errors sum to `tolerance`."""
        for remaining in reversed(range(rounds)):
            outcome = self.highs.solve(self.state)
            if outcome == "infeasible" and self._presolves:
                # HiGHS's presolve calls a box empty when some of its ranges are as thin as its tolerances.
                self._stop_presolving()
                outcome = self.highs.solve(self.state)
            if outcome != "optimal":
                nothing = np.zeros(0)
                return Relaxed(outcome, math.inf if outcome == "infeasible" else -math.inf, *[nothing] * 3)
            value = self.highs.value
            point = self.highs.point
            if not remaining or value >= self.state.value or not self.cut_off(point, tolerance):
                reduced = self.highs.reduced_costs
                bound = value - self._dual_error(point, reduced)
                return Relaxed(outcome, bound, point, reduced, self.highs.duals)
        raise ValueError("rounds must be at least 1")

    def _dual_error(self, point: Floats, reduced: Floats) -> float:
        """A reduced cost of the wrong sign passes HiGHS's tolerance, yet counts over a wide range."""
        room = point - np.where(reduced > 0, self.lower, self.upper)
        ignored = np.abs(room) > 1e10
        if self.far_reaching:
            prices = self.highs.duals
            noise = _DUAL_NOISE * np.abs(prices).max(initial=1.0)
            # A row's price of the wrong sign points to a side on which the row has no limit.
            limits = np.where(prices > 0, *self.highs.row_bounds)
            if (np.isinf(limits) & (np.abs(prices) > noise)).any():
                return math.inf
            ignored &= np.abs(reduced) <= noise
        room[ignored] = 0.0
        return float(np.maximum(reduced * room, 0.0).sum())

    def solve_within(self, box: Box, rounds: int) -> Relaxed:
        """Solves in a part of the box, with the planes of all of it. The result proves nothing about the rest."""
        try:
            self.highs.set_bounds(self._columns, *box)
            return replace(self.solve(rounds), bound=-math.inf)
        finally:
            self.highs.set_bounds(self._columns, self.lower, self.upper)

    def cut_off(self, point: Floats, tolerance: float) -> bool:
        """Adds tangents where squares lie too low. Returns whether there were any."""
        lifted = self.lifted
        convex = self.convex
        if not len(convex):
            return False
        x = point[lifted.left[convex]]
        true = lifted.scale[convex] * x * x
        shortfall = np.maximum(true - point[lifted.first + convex], 0.0)
        chosen = shortfall > np.maximum(tolerance / len(convex), 2e-8 + 1e-12 * true)
        if shortfall.sum() <= tolerance or not chosen.any():
            return False
        return self.add_tangents(convex[chosen], x[chosen])

    def add_tangents(self, squares: Indices, at: Floats) -> bool:
        lifted = self.lifted
        usable = lifted.scale[squares] * at * at < _FARTHEST_TANGENT
        squares = squares[usable]
        at = at[usable]
        count = int(usable.sum())
        x = lifted.left[squares]
        scale = lifted.scale[squares]
        # Between two whole numbers, the chord is valid for an integer and lies above the tangent.
        whole = lifted.linear.integer[x]
        at = np.where(whole, np.floor(at) + 0.5, at)
        columns = np.column_stack([x, lifted.first + squares]).ravel()
        values = np.column_stack([-2 * scale * at, np.ones(count)]).ravel()
        floors = scale * (whole / 4 - at * at)
        starts = np.arange(0, 2 * count, 2)
        self.highs.add_rows(floors, np.full(count, np.inf), starts, columns, values)
        self._tangent_count += count
        return count > 0

    def drop_idle_tangents(self, relaxed: Relaxed) -> None:
        """Keeps the LP small. The first tangents stay, as they may be what keeps it bounded."""
        kept = self._fixed_rows + 6 * len(self.convex)
        if self._tangent_count > 16 * len(self.convex) + 60 and len(relaxed.row_prices) > kept:
            idle = kept + np.flatnonzero(relaxed.row_prices[kept:] == 0)
            idle = idle[: len(idle) * 3 // 4]
            self.highs.delete_rows(idle)
            self._tangent_count -= len(idle)

    def product_prices(self, relaxed: Relaxed) -> Floats:
        """What the objective gains from each unit of error in each product."""
        prices = np.abs(relaxed.row_prices[self._plane_rows])
        held = np.abs(relaxed.reduced_costs[self.lifted.first :])
        return held + np.bincount(self.envelope.product, prices, len(held)).astype(np.float64)

    @contextmanager
    def _objective_as_row(self, cutoff: float) -> Generator[None]:
        """The LP is put back whatever happens, because a round that fails is run again on it."""
        highs = self.highs
        linear = self.lifted.linear
        priced = np.flatnonzero(linear.cost)
        cutoff_row = highs.height
        limit = cutoff - linear.offset + 1e-7 * (1 + abs(cutoff))
        highs.add_rows(np.array([-math.inf]), np.array([limit]), [0], priced, linear.cost[priced])
        try:
            highs.set_costs(priced, 0.0)
            highs.set(simplex_strategy=_PRIMAL_SIMPLEX)
            yield
        finally:
            highs.delete_rows(cutoff_row)
            highs.set_costs(self._columns, linear.cost)
            highs.set(simplex_strategy=_DUAL_SIMPLEX)

    def extremes(self, columns: Indices, cutoff: float) -> Box | None:
        """The box with each of `columns` minimised and maximised, among points no worse than `cutoff`."""
        highs = self.highs
        ends = np.array([self.lower, self.upper])
        wanted = np.zeros(ends.shape, dtype=np.bool_)
        wanted[:, columns] = True
        outcome = "optimal"
        with self._objective_as_row(cutoff):
            for side, column in np.argwhere(wanted).tolist():
                if not wanted[side, column] or outcome == "infeasible":
                    continue
                direction = -1.0 if side else 1.0
                highs.set_costs(column, direction)
                if (outcome := highs.solve(self.state)) == "optimal":
                    point = highs.point
                    # A bound that some point reaches cannot be improved.
                    wanted &= np.abs(ends - point) > 1e-7
                    margin = 1e-7 * (1 + abs(point[column])) + self._dual_error(point, highs.reduced_costs)
                    if direction * (point[column] - ends[side, column]) > 10 * margin:
                        ends[side, column] = point[column] - direction * margin
                highs.set_costs(column, 0.0)
        # The primal simplex is quick to call a thin region empty, so that verdict needs a second opinion.
        if outcome == "infeasible":
            return None if self.solve().bound >= cutoff else (self.lower, self.upper)
        whole = self.lifted.linear.integer
        return np.where(whole, np.ceil(ends[0] - 1e-5), ends[0]), np.where(whole, np.floor(ends[1] + 1e-5), ends[1])
