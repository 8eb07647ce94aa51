"""McCormick's planes: the tightest linear estimators of a product over a box."""

import numpy as np

from ..builder import ProblemBuilder
from ..problem import Floats, Indices
from .lifted import Lifted
from .propagation import HUGE

# A plane with larger numbers than these does HiGHS more harm than good, and is left out.
_LARGEST_SLOPE = 1e9
_LARGEST_CONSTANT = 1e13


class Envelope:
    """Row i reads `side × column + left_slope × left + right_slope × right ≥ floor`."""

    def __init__(self, lifted: Lifted) -> None:
        under = (lifted.under | lifted.tied) & (lifted.over | ~lifted.square)
        over = lifted.over | lifted.tied
        # Each plane touches the product along two edges of the box, which meet in one corner.
        corners = [(under, False, False), (under, True, True), (over, False, True)]
        corners.append((over & ~lifted.square, True, False))
        self.product = np.concatenate([np.flatnonzero(chosen) for chosen, _, _ in corners])
        counts = [int(chosen.sum()) for chosen, _, _ in corners]
        self._left_high, self._right_high = (np.repeat(np.array([c[at] for c in corners]), counts) for at in (1, 2))
        self.side = np.where(self._left_high == self._right_high, 1.0, -1.0)
        self.left = lifted.left[self.product]
        self.right = lifted.right[self.product]
        self.column = lifted.first + self.product
        self._factor = -self.side * lifted.scale[self.product]
        self.square = self.left == self.right
        self._nonconvex = lifted.nonconvex[self.product]

    def planes(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats, Floats]:
        """The left slopes, right slopes and floors. A square has its whole slope on the left."""
        x = np.where(self._left_high, upper[self.left], lower[self.left])
        y = np.where(self._right_high, upper[self.right], lower[self.right])
        # Beside a fixed factor the plane is exact wherever it touches, so the other factor needs no end.
        exact = (lower == upper)[[self.right, self.left]] & self._nonconvex
        x, y = np.where(exact & (np.abs([x, y]) >= HUGE), 0.0, [x, y])
        with np.errstate(invalid="ignore"):
            left = self._factor * y
            right = self._factor * x
            floor = self._factor * x * y
            usable = (np.abs(left) + np.abs(right) < _LARGEST_SLOPE) & (np.abs(floor) < _LARGEST_CONSTANT)
            left = np.where(self.square, left + right, left)
        right = np.where(usable & ~self.square, right, 0.0)
        return np.where(usable, left, 0.0), right, np.where(usable, floor, -np.inf)

    def add_to(self, builder: ProblemBuilder, lower: Floats, upper: Floats) -> Indices:
        left, right, floor = self.planes(lower, upper)
        rows = builder.rows(len(floor), floor)
        for columns, values in ((self.column, self.side), (self.left, left), (self.right, right)):
            builder.add(rows, columns, values)
        return rows
