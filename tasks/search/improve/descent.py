"""Improves prices and moves them onto the true curves, by linear steps in ever smaller windows.

Fixing the prices of an approximate plan would often leave a little more demand than can be served. So they may
move, along chords whose error falls with the square of the window's width.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ...model import Model
from ...model.declare import Curve
from ...solve.builder import ProblemBuilder
from ...solve.linearise import linearised
from ...solve.methods import solve_globally
from ...solve.problem import OBJECTIVE, Flags, Floats, Indices, Problem
from ...solve.progress import Limits, run_directly
from ...solve.screening import screened
from ...solve.state import SolveState
from ..bound.enclosure import piece_at

_DESCENT_STEPS = 40  # at most
_STEP_SHARE = 0.02  # of the time left, after which a step takes the point that it has
_SLOW_NARROWING = 0.6  # of the window, while prices still move
_FAST_NARROWING = 1 / 32  # once they only need to get onto the curves
_STEPS_TO_SETTLE = 12  # with time for fewer, the fast narrowing begins
_ON_CURVE = 1e-9


@dataclass(frozen=True)
class Pricing:
    """A problem with the columns of its free `prices`, and the `switches` that only say where on a curve they lie."""

    problem: Problem
    curves: Sequence[Curve]
    prices: Indices
    switches: Indices

    @staticmethod
    def of(model: Model) -> "Pricing":
        return Pricing(model.problem, model.builder.curves, model.columns("price"), model.columns("price_switch"))

    @cached_property
    def decisions(self) -> Flags:
        """The integers of the supply chain."""
        decisions = self.problem.integer.copy()
        decisions[self.switches] = False
        return decisions

    @cached_property
    def moving(self) -> Indices:
        """What must stay in a window for the linear picture to hold. In a product with a price, the price will do."""
        terms = self.problem.terms.where(self.problem.terms.row == OBJECTIVE)
        others = terms.where(~np.isin(terms.left, self.prices) & ~np.isin(terms.right, self.prices))
        arguments = np.array([curve.argument for curve in self.curves], dtype=np.int64)
        return np.unique(np.concatenate([self.prices, arguments, others.left, others.right]))

    def on_curves(self, point: Floats) -> bool:
        return all(curve.error(point) <= _ON_CURVE for curve in self.curves)

    def middle(self) -> Floats:
        """A point to begin from. It need not be feasible."""
        point = np.clip(0.0, self.problem.lower, self.problem.upper)
        point[self.moving] = (self.problem.lower[self.moving] + self.problem.upper[self.moving]) / 2
        return point

    def around(self, point: Floats, share: float, *, smooth: bool = False) -> Problem:
        """A linear picture within a share of each range. `smooth` windows end at the kinks of the curves."""
        problem = self.problem
        moving = self.moving
        lower = problem.lower.copy()
        upper = problem.upper.copy()
        at = point[moving].clip(lower[moving], upper[moving])
        reach = upper[moving] - lower[moving]
        # A price with a wide range takes steps in proportion to itself.
        radius = share * np.where(lower[moving] > 0, np.minimum(reach, 2 * at), reach)
        lower[moving] = np.maximum(lower[moving], at - radius)
        upper[moving] = np.minimum(upper[moving], at + radius)
        builder = ProblemBuilder(problem)
        for curve in self.curves:
            ends = np.array([lower[curve.argument], upper[curve.argument]])
            if smooth:
                piece = piece_at(curve.corners, point[curve.argument])
                lower[curve.argument], upper[curve.argument] = ends = ends.clip(*curve.corners[piece : piece + 2])
            values = curve.at(ends)
            slopes = np.diff(values)[:, 0] / ((ends[1] - ends[0]) or 1.0)
            intercepts = values[:, 0] - slopes * ends[0]
            rows = builder.rows(len(slopes), intercepts, intercepts)
            builder.add(rows, curve.values, 1.0)
            builder.add(rows, curve.argument, -slopes)
        window = replace(builder.problem(), lower=lower, upper=upper, terms=problem.terms, maximise=problem.maximise)
        return linearised(window, point, problem.terms.row == OBJECTIVE)

    def descend(self, point: Floats, share: float, limits: Limits, *, relaxed: bool = False) -> Floats | None:
        """A feasible point on the curves with the same `decisions`, or, if `relaxed`, with fractional ones.

        The steps are tiny, so together they are one round.
        """
        inner = replace(limits, runner=run_directly)
        return limits.runner("prices", partial(self._descend, point, share, inner, relaxed))

    def _descend(self, point: Floats, share: float, limits: Limits, relaxed: bool) -> Floats | None:
        fine = math.sqrt(limits.gap) / 8
        retries = 2
        for _ in range(_DESCENT_STEPS):
            began = limits.elapsed
            settling = share <= max(fine, 1e-4)
            step = self.around(point, share, smooth=settling)
            fixed = self.decisions & (not relaxed)
            lower, upper = (np.where(fixed, point.round(), side) for side in (step.lower, step.upper))
            found = _quick_point(
                replace(step, lower=lower, upper=upper, integer=step.integer & ~self.decisions), limits
            )
            if found is None:
                if not retries or not limits.remaining:
                    return None
                share = share * 4
                retries = retries - 1
                continue
            point = found
            if settling and self.on_curves(point):
                return point
            if limits.remaining < _STEPS_TO_SETTLE * (limits.elapsed - began):
                fine = share
            share *= _FAST_NARROWING if settling else _SLOW_NARROWING
        return None


def _quick_point(problem: Problem, limits: Limits) -> Floats | None:
    """No bound is wanted here, so a solve that has a point ends after a moment."""
    patience = limits.elapsed + _STEP_SHARE * limits.remaining
    state = SolveState(screened(problem), replace(limits, gap=limits.gap / 10))
    state.limits = state.limits.until(lambda: state.point is not None and limits.elapsed > patience)
    *_, last = solve_globally(state)
    return last.point
