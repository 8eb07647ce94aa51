"""Bounds that follow from other bounds, through rows and products, by interval arithmetic."""

import numpy as np

from ..problem import Floats
from .lifted import Lifted

HUGE = 1e12
"""A bound of this size is no use to a relaxation."""

Box = tuple[Floats, Floats]


class Propagator:
    def __init__(self, lifted: Lifted) -> None:
        self.lifted = lifted
        linear = lifted.linear
        matrix = lifted.linear.matrix
        rows = np.repeat(np.arange(len(linear.row_lower)), np.diff(matrix.indptr))
        priced = np.flatnonzero(linear.cost)
        # Every row becomes `≤` rows. The objective is the last, with the cutoff as its limit.
        self.limits = np.concatenate([linear.row_upper, -linear.row_lower, [0.0]])
        row = np.concatenate([rows, rows + len(linear.row_lower), np.full(len(priced), len(self.limits) - 1)])
        kept = np.isfinite(self.limits[row])
        self.row = row[kept]
        self.column = np.concatenate([matrix.indices, matrix.indices, priced])[kept].astype(np.int64)
        self.value = np.concatenate([matrix.data, -1.0 * matrix.data, linear.cost[priced]])[kept]
        # In one array, the lower bounds negated and then the upper bounds: tighter is always smaller.
        size = len(linear.cost)
        positive = self.value > 0
        self.source = self.column + size * ~positive
        self.target = self.column + size * positive
        self.weight = np.abs(self.value)
        self.whole = np.tile(linear.integer, 2)

    def narrowed(self, lower: Floats, upper: Floats, cutoff: float, passes: int) -> Box | None:
        """None if the box holds no point whose objective is at most `cutoff`."""
        size = len(lower)
        first = self.lifted.first
        self.limits[-1] = cutoff - self.lifted.linear.offset + 1e-9 * (1 + abs(cutoff))
        ends = np.concatenate([-lower, upper])
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            for _ in range(passes):
                least, most = self.lifted.product_range(-ends[:size], ends[size:])
                np.minimum(ends[first:size], -least, out=ends[first:size])
                np.minimum(ends[size + first :], most, out=ends[size + first :])
                implied = ends.copy()
                self._through_rows(ends, implied)
                self._through_products(implied)
                implied = np.where(self.whole, np.floor(implied + 1e-5), implied)
                width = implied[:size] + implied[size:]
                if (width < -1e-6 * (1 + np.abs(implied[size:]))).any():
                    return None
                # Small steps would go on for ever, and boxes thinner than HiGHS's tolerances mislead it.
                room = np.maximum(1e-7 * (1 + np.abs(implied[size:])) - width, 0.0)
                room[~np.isfinite(room)] = 0.0
                implied += np.concatenate([room, room]) * ~self.whole
                step = np.minimum(1e-2 * np.abs(width), 1 + np.abs(implied[size:]) * 1e-2)
                step[~np.isfinite(step)] = 1e-2
                better = (implied < ends - np.concatenate([step, step]) * ~self.whole) & (np.abs(implied) < HUGE)
                # Rows that contradict each other can push a bound towards an open end without limit.
                better &= (implied > -1e5) | np.isfinite(np.concatenate([width, width]))
                if not better.any():
                    break
                ends[better] = implied[better]
        lower = -ends[:size]
        upper = ends[size:]
        return np.minimum(lower, upper) + 0.0, np.maximum(lower, upper)

    def _through_rows(self, ends: Floats, implied: Floats) -> None:
        relief = self.weight * ends[self.source]
        open_ended = ~(np.abs(relief) < HUGE)
        relief[open_ended] = 0.0
        count = len(self.limits)
        slack = self.limits + np.bincount(self.row, relief + 1e-14 * np.abs(relief), count)
        usable = np.bincount(self.row, open_ended, count)[self.row] == open_ended
        np.minimum.at(implied, self.target, np.where(usable, (slack[self.row] - relief) / self.weight, np.inf))

    def _through_products(self, ends: Floats) -> None:
        lifted = self.lifted
        size = len(ends) // 2
        least = -ends[lifted.first : size] / lifted.scale
        most = ends[size + lifted.first :] / lifted.scale
        for own, other in ((lifted.left, lifted.right), (lifted.right, lifted.left)):
            low = -ends[other]
            high = ends[size + other]
            # A factor that is never negative divides as it is; one that is never positive, mirrored.
            mirrored = high <= 0
            near = np.abs(np.where(mirrored, high, low))
            far = np.abs(np.where(mirrored, low, high))
            top = np.where(mirrored, -least, most)
            bottom = np.where(mirrored, most, -least)
            usable = ((low >= 0) | mirrored) & ~lifted.square & (far > 1e-6)
            for offset, end in ((size, top + 1e-9), (0, bottom + 1e-9)):
                quotient = end / np.where(end >= 0, near, far)
                np.fmin.at(ends, offset + own[usable], quotient[usable])
        if lifted.square.any():
            x = lifted.left[lifted.square]
            outer = np.sqrt(np.maximum(most[lifted.square], 0.0) + 1e-12)
            inner = np.sqrt(np.maximum(least[lifted.square] * (1 - 1e-12) - 1e-9, 0.0))
            below = ends[x]
            above = ends[size + x]
            ends[x] = np.minimum(below, np.where(below < inner - 1e-6, -inner, outer))
            ends[size + x] = np.minimum(above, np.where(above < inner - 1e-6, -inner, outer))
