"""Turns a point of a relaxation into a feasible one, and improves it, with the integers fixed."""

import math
from collections import defaultdict

import numpy as np

from .. import tuning
from ..problem import OBJECTIVE, Flags, Floats, Indices
from ..state import SolveState
from .lifted import Lifted
from .propagation import HUGE, Box
from .relaxation import Relaxation, Relaxed


class LocalSearch:
    def __init__(self, lifted: Lifted, box: Box, state: SolveState) -> None:
        self.lifted = lifted
        self.state = state
        self.box = box
        self.relaxation = Relaxation(lifted, box, state)
        self.constrained = bool((state.problem.terms.row != OBJECTIVE).any())
        if self.constrained:
            self.relaxation.highs.set(primal_feasibility_tolerance=1e-8)
        whole = lifted.linear.integer
        open_products = lifted.nonconvex & ~whole[lifted.left] & ~whole[lifted.right]
        self.moving = np.union1d(lifted.left[open_products], lifted.right[open_products])
        self.sides = covers(lifted, open_products)

    def improve(self, point: Floats, reach: float = tuning.FIRST_REACH, within: Box | None = None) -> Floats | None:
        """Offers what it finds to the state. Returns its last point, with the products' columns.

        `reach` is the first step, as a share of each factor's range. `within` replaces the search's own box.
        """
        size = len(self.box[0])
        point = np.append(point, np.zeros(size))[:size]
        whole = self.lifted.linear.integer
        lower, upper = (np.where(whole, np.round(point), side) for side in within or self.box)
        if not len(self.moving):
            found = self._solve(lower, upper)
            return None if found is None else found.point
        point = np.clip(point, lower, upper)
        before = self.state.value
        self._alternate(point, lower, upper)
        if self.state.value < before and self.state.point is not None:
            point[: len(self.state.point)] = self.state.point
        return self._close_in(point, lower, upper, reach)

    def _alternate(self, point: Floats, lower: Floats, upper: Floats) -> None:
        """With one factor of every product fixed, the relaxation is exact."""
        for side in self.sides:
            low = lower.copy()
            high = upper.copy()
            low[side] = high[side] = np.clip(point[side], lower[side], upper[side])
            if (found := self._solve(low, high)) is not None:
                point = found.point

    def _close_in(self, point: Floats, lower: Floats, upper: Floats, reach: float) -> Floats | None:
        """A relaxation's error falls with the square of its box's size: follow it through shrinking boxes."""
        moving = self.moving
        last = None
        width = upper[moving] - lower[moving]
        radius = reach * np.where(width < HUGE, width, 8 * (1 + np.abs(point[moving])))
        retries = 2
        merit = math.inf
        for _ in range(tuning.LOCAL_STEPS):
            low = lower.copy()
            high = upper.copy()
            centre = np.clip(point[moving], lower[moving], upper[moving])
            low[moving] = np.maximum(lower[moving], centre - radius)
            high[moving] = np.minimum(upper[moving], centre + radius)
            found = self._solve(low, high)
            if found is None:
                if not retries:
                    break
                radius = radius * tuning.WIDENING_IF_EMPTY
                retries = retries - 1
                continue
            point = last = found.point
            errors = self.lifted.nonconvex_errors(point)
            tolerance = self._tolerance(found.bound)
            # The objective once the errors are paid for. While it falls at the edge of the box, walk on.
            earlier = merit
            merit = found.bound + float(self.relaxation.product_prices(found) @ errors)
            at_edge = (np.abs(point[moving] - centre) > 0.99 * radius).any()
            if at_edge and merit < earlier - 0.1 * self.state.allowance(merit):
                radius = radius * (tuning.WIDENING_AT_EDGE if math.isfinite(earlier) else 1.0)
                continue
            if found.bound >= self.state.value or errors.sum() <= tolerance:
                break
            radius = radius * tuning.NARROWING
        if last is not None and self.constrained and not self.state.offer(last):
            self._alternate(last, lower, upper)
        return last

    def _tolerance(self, value: float) -> float:
        return 1e-7 if self.constrained else 0.01 * self.state.allowance(value)

    def _solve(self, lower: Floats, upper: Floats) -> Relaxed | None:
        first = self.lifted.first
        state = self.state
        lower[first:], upper[first:] = self.lifted.product_range(lower, upper)
        self.relaxation.restrict(lower, upper)
        known = [abs(value) for value in (state.value, state.bound) if np.isfinite(value)]
        relaxed = self.relaxation.solve(tuning.LOCAL_TANGENT_PASSES, self._tolerance(min(known, default=0.0)))
        if relaxed.outcome != "optimal":
            return None
        state.offer(relaxed.point)
        self.relaxation.drop_idle_tangents(relaxed)
        return relaxed


def covers(lifted: Lifted, products: Flags) -> tuple[Indices, Indices]:
    """Two sets of variables, as far apart as possible, of which each touches all these products."""
    one_side = _cover(lifted, products, np.zeros(0, dtype=np.int64))
    return one_side, _cover(lifted, products, one_side)


def _cover(lifted: Lifted, products: Flags, avoided: Indices) -> Indices:
    """Few variables that between them touch every product, if possible outside `avoided`."""
    partners: dict[int, set[int]] = defaultdict(set)
    for left, right in zip(lifted.left[products].tolist(), lifted.right[products].tolist(), strict=True):
        partners[left].add(right)
        partners[right].add(left)
    last = set(avoided.tolist())
    free = set()
    for variable in sorted(partners, key=lambda variable: (variable not in last, len(partners[variable]))):
        if variable not in partners[variable] and not partners[variable] & free:
            free.add(variable)
    return np.array(sorted(partners.keys() - free), dtype=np.int64)
