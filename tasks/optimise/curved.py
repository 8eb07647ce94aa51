"""Solves a problem with curves: bounds come from enclosures, and every plan lies on the true curves."""

import math
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from ..model.curve import Curve
from ..solve.methods import iterate
from ..solve.problem import Floats, Problem
from ..solve.progress import Iteration, Limits, Status, relative_gap
from .enclosure import enclose, first_grid, near, refined, width_at

Solver = Callable[[Problem, Limits, Floats | None], Generator[Iteration, None, None]]

_ON_CURVE = 1e-9
_SAME_VALUE = 1e-6
_SHRINK, _SHRINKS = 32, 6
_RESERVE = 0.1  # the share of the time that is kept for settling the last point


def solve_on_curves(
    problem: Problem, curves: Sequence[Curve], limits: Limits, start: Floats | None, solve: Solver
) -> Generator[Iteration, None, None]:
    """Each round solves an enclosure, moves its points onto the curves, and refines it where its best point lay."""
    best, grids = _Best(problem, limits), [first_grid(curve) for curve in curves]
    inner = replace(limits, seconds=limits.seconds - _RESERVE * limits.remaining, gap=limits.gap / 2)
    while True:
        enclosure, relaxed, shown = enclose(problem, curves, grids), None, None
        begin = best.point if best.point is not None else start
        with closing(solve(enclosure.problem, inner, None if begin is None else enclosure.extended(begin))) as rounds:
            for found in rounds:
                if found.status in ("infeasible", "unbounded") and best.point is None:
                    yield found
                    return
                best.prove(found.bound)
                if found.point is not None and found.objective != shown:
                    relaxed, shown = found.point[: len(problem.cost)], found.objective
                    best.offer(_settled(problem, curves, grids, relaxed, limits))
                step = best.iteration(found.kind)
                yield step
                if step.status == "optimal":
                    return
                if _grid_is_the_obstacle(found, step):
                    break
        if relaxed is None or not inner.remaining:
            return
        coarser, grids = (
            grids,
            [refined(grid, relaxed[curve.argument]) for curve, grid in zip(curves, grids, strict=True)],
        )
        if sum(map(len, coarser)) == sum(map(len, grids)):
            return


def _grid_is_the_obstacle(relaxed: Iteration, true: Iteration) -> bool:
    """More is lost between the enclosure and the curves than the solver can still gain."""
    if relaxed.objective is None or relaxed.bound is None or true.objective is None:
        return False
    return abs(true.objective - relaxed.bound) > 3 * abs(relaxed.objective - relaxed.bound)


@dataclass
class _Best:
    """Values are minimised, as in `problem`."""

    problem: Problem
    limits: Limits
    point: Floats | None = None
    value: float = math.inf
    bound: float = -math.inf

    def offer(self, point: Floats | None) -> None:
        if point is not None and (value := self.problem.value(point)) < self.value:
            self.point, self.value = point, value

    def prove(self, bound: float | None) -> None:
        if bound is not None:
            self.bound = max(self.bound, self.problem.sign * bound)

    def iteration(self, kind: str) -> Iteration:
        closed = self.value - self.bound <= _SAME_VALUE
        objective, bound = (
            self.problem.sign * number if math.isfinite(number) else None
            for number in (self.value, self.value if closed else self.bound)
        )
        gap = relative_gap(objective, bound)
        status: Status = "optimal" if gap is not None and gap <= self.limits.gap else "feasible"
        return Iteration(
            kind, "no_plan" if objective is None else status, objective, bound, self.limits.elapsed, self.point
        )


def _settled(
    problem: Problem, curves: Sequence[Curve], grids: Sequence[Floats], point: Floats, limits: Limits
) -> Floats | None:
    """A feasible point on the curves, close to this one.

    Fixing the prices would often leave a little more demand than can be served. So they may move, along ever
    shorter chords, whose error falls with the square of their length.
    """
    widths = np.array([width_at(grid, point[curve.argument]) for curve, grid in zip(curves, grids, strict=True)])
    radii = widths / 8
    for _ in range(_SHRINKS):
        if max(curve.error(point) for curve in curves) <= _ON_CURVE:
            return point
        found = _quick_point(near(problem, curves, point, radii), limits)
        if found is None:
            radii = radii * 8
            found = _quick_point(near(problem, curves, point, radii), limits)
        if found is None:
            return None
        point, radii = found, radii / _SHRINK
    return None


def _quick_point(problem: Problem, limits: Limits) -> Floats | None:
    """No bound is wanted here, so a solve that has a point ends after a moment."""
    found, patience = None, limits.elapsed + 0.02 * limits.remaining
    with closing(iterate(problem, replace(limits, gap=limits.gap / 10))) as rounds:
        for found in rounds:
            if found.point is not None and found.seconds > patience:
                break
    return None if found is None else found.point
