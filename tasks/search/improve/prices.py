"""Solves a problem with free prices: bounds come from enclosures of its curves, and plans lie on the true ones."""

import math
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from ...solve.methods import iterate
from ...solve.problem import Floats
from ...solve.progress import Iteration, Limits, Rounds, Status, relative_gap
from ...solve.verdicts import Solver, confirmed
from ..bound.enclosure import enclose, first_grid, refined
from .descent import Pricing

_PRICE_WINDOW = 0.05  # the share of its range by which a price may move from a plan's
_FIRST_PLAN_SHARE = 0.4  # of the time
_FIRST_PLAN_SECONDS = 20.0  # at least, while there is no plan: the steps after it are far slower to find one
_FIRST_PLAN_GAP = 0.01  # its prices are only approximate
_FIRST_BOUND_SHARE = 0.25  # of the time left
_LAST_DESCENT_SHARE = 0.1  # kept back, to move the last point onto the curves
_GRID_LOSS = 3  # times the solver's own gap, at which a finer grid gains more
_SAME_VALUE = 1e-6
_FEASIBLE = 1e-5


def solve_on_curves(pricing: Pricing, limits: Limits, start: Floats | None, solve: Solver) -> Rounds:
    best = _Best(pricing, limits)
    if start is not None and pricing.problem.violation(start) <= _FEASIBLE:
        best.offer(start)
    if best.point is None:
        yield from _first_plan(best, start, solve)
    if pricing.decisions.any():
        yield from _first_bound(best)
    yield from _refine(best, solve)


@dataclass
class _Best:
    """Values are minimised, as in the problem."""

    pricing: Pricing
    limits: Limits
    point: Floats | None = None
    value: float = math.inf
    bound: float = -math.inf

    def offer(self, point: Floats | None) -> None:
        """Of a feasible point, it remains to be seen whether it lies on the curves."""
        if point is not None and self.pricing.problem.value(point) < self.value and self.pricing.on_curves(point):
            self.point = point
            self.value = self.pricing.problem.value(point)

    def prove(self, bound: float | None) -> None:
        if bound is not None:
            self.bound = max(self.bound, self.pricing.problem.sign * bound)

    def follow(self, point: Floats, share: float) -> None:
        """Looks for a plan near the point of an approximation, if that promises better than the best."""
        if self.pricing.problem.value(point) < self.value - _SAME_VALUE:
            self.offer(point)
            self.offer(self.pricing.descend(point, share, self.limits))

    def iteration(self, kind: str) -> Iteration:
        objective, bound = (
            self.pricing.problem.sign * number if math.isfinite(number) else None
            for number in (self.value, self.value if self.value - self.bound <= _SAME_VALUE else self.bound)
        )
        gap = relative_gap(objective, bound)
        status: Status = "optimal" if gap is not None and gap <= self.limits.gap else "feasible"
        return Iteration(
            kind, status if objective is not None else "no_plan", objective, bound, self.limits.elapsed, self.point
        )


def _first_plan(best: _Best, start: Floats | None, solve: Solver) -> Rounds:
    """Prices first, with fractional trips and setups. Then whole ones, near those prices."""
    pricing = best.pricing
    limits = best.limits
    due = limits.share(_FIRST_PLAN_SHARE).seconds
    brief = limits.within(max(due - limits.elapsed, _FIRST_PLAN_SECONDS))
    brief = brief.until(lambda: best.point is not None and limits.elapsed > due)
    brief = replace(brief, gap=max(limits.gap, _FIRST_PLAN_GAP))
    prices = pricing.descend(pricing.middle(), 1.0, replace(brief, gap=limits.gap), relaxed=True)
    if prices is None:
        return
    if not pricing.decisions.any():
        best.offer(prices)
        yield best.iteration("prices")
        return
    with closing(solve(pricing.around(prices, _PRICE_WINDOW), brief, start)) as rounds:
        for found in rounds:
            if found.point is not None:
                best.follow(found.point, 2 * _PRICE_WINDOW)
            yield best.iteration("prices")


def _first_bound(best: _Best) -> Rounds:
    """From fractions alone. The search for whole numbers may go on for long before it proves anything."""
    pricing = best.pricing
    limits = best.limits
    problem = enclose(pricing.problem, pricing.curves, [first_grid(curve) for curve in pricing.curves]).problem
    brief = limits.share(_FIRST_BOUND_SHARE)
    with closing(iterate(replace(problem, integer=np.zeros_like(problem.integer)), brief)) as rounds:
        best.prove(next((found.bound for found in rounds if found.bound is not None), None))
    yield best.iteration("relax")


def _refine(best: _Best, solve: Solver) -> Rounds:
    """Each round solves an enclosure, and cuts it finer where its best point lay."""
    problem = best.pricing.problem
    curves = best.pricing.curves
    limits = best.limits
    reserve = _LAST_DESCENT_SHARE * limits.remaining if curves else 0.0
    inner = replace(limits, seconds=limits.seconds - reserve, gap=limits.gap / 2 if curves else limits.gap)
    grids = [first_grid(curve) for curve in curves]
    while True:
        enclosure = enclose(problem, curves, grids)
        relaxed = None
        value = None
        start = None if best.point is None else enclosure.extended(best.point)
        with closing(confirmed(solve, enclosure.problem, inner, start)) as rounds:
            for found in rounds:
                if found.status == "unbounded" or (found.status == "infeasible" and best.point is None):
                    yield found
                    return
                best.prove(found.bound)
                if found.point is not None and found.objective != value and best.iteration("").status != "optimal":
                    relaxed = found.point[: len(problem.cost)]
                    value = found.objective
                    best.follow(relaxed, _PRICE_WINDOW)
                yield (step := best.iteration(found.kind))
                if step.status == "optimal":
                    return
                if curves and _grid_is_the_obstacle(found, step):
                    break
        if relaxed is None or not inner.remaining:
            return
        finer = [refined(grid, relaxed[curve.argument]) for curve, grid in zip(curves, grids, strict=True)]
        if sum(map(len, finer)) == sum(map(len, grids)):
            return
        grids = finer


def _grid_is_the_obstacle(relaxed: Iteration, true: Iteration) -> bool:
    """More is lost between the enclosure and the curves than the solver can still gain."""
    if relaxed.objective is None or relaxed.bound is None or true.objective is None:
        return False
    return abs(true.objective - relaxed.bound) > _GRID_LOSS * abs(relaxed.objective - relaxed.bound)
