"""A curve that no product of two variables can state."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..solve.problem import Floats


@dataclass(frozen=True)
class Curve:
    """The variables `values` must equal `at(argument)`, which has one row for each of them.

    No row of the problem says so: the optimiser sees to it. `corners` span the argument's range, and between
    two neighbours each value is smooth, and either convex or concave.
    """

    argument: int
    values: tuple[int, ...]
    at: Callable[[Floats], Floats]
    corners: Floats

    def true_values(self, point: Floats) -> Floats:
        return self.at(np.clip(point[[self.argument]], self.corners[0], self.corners[-1]))[:, 0]

    def error(self, point: Floats) -> float:
        """How far the point is off the curve, relative to values above 1."""
        true = self.true_values(point)
        return float((np.abs(point[list(self.values)] - true) / np.maximum(1.0, np.abs(true))).max())
