"""Looks for a half-line on which the objective falls without end through a product."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..certificates import is_ray_from, steepest_direction
from ..linearise import linearised
from ..problem import Floats
from ..state import EndlessRay, SolveState
from .lifted import lift
from .local import covers


class RaySearch:
    def __init__(self, state: SolveState) -> None:
        self._state = state
        problem = state.problem
        lifted = lift(problem)
        movable = ~np.isfinite(problem.upper - problem.lower)
        # With one factor of each product held, the tangents are exact. With none, a square can grow.
        self._held = (*covers(lifted, movable[lifted.left] & movable[lifted.right]), np.zeros(0, dtype=np.int64))

    def check(self, point: Floats) -> None:
        """Raises `EndlessRay` if it finds one that starts near the point. Extra columns are cut."""
        problem = self._state.problem
        point = point[: len(problem.cost)]
        whole = np.round(point)
        # A search ends on the edge of a row, and often a hair beyond it. A round point nearby may lie inside.
        for near in (np.where(problem.integer, whole, point), whole):
            start = np.clip(near, problem.lower, problem.upper)
            if any(is_ray_from(problem, start, direction) for direction in self._directions(start)):
                raise EndlessRay

    def _directions(self, point: Floats) -> Iterator[Floats]:
        problem = self._state.problem
        # A point that has run far out shows the way itself.
        outwards = point / (1 + np.abs(point).max())
        yield outwards
        yield np.round(outwards, 1)
        tangent = linearised(problem, point)
        for held in self._held:
            lower = problem.lower.copy()
            upper = problem.upper.copy()
            lower[held] = upper[held] = point[held]
            direction = steepest_direction(replace(tangent, lower=lower, upper=upper), self._state)
            if direction is not None:
                yield direction
