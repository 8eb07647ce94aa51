"""The box that holds every point better than the best so far, and the relaxation over all of it."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from .. import tuning
from ..linear import check_for_ray
from ..problem import Indices, Problem
from ..state import Finished, SolveState
from .lifted import Lifted
from .local import LocalSearch
from .open_ranges import is_open
from .propagation import HUGE, Box, Propagator
from .rays import RaySearch
from .relaxation import Relaxation, Relaxed

_THINNEST = 1e-4


def not_too_thin(box: Box, problem: Problem) -> Box:
    """Widens ranges near HiGHS's tolerances, in which its presolve loses feasible points."""
    lower, upper = box
    width = upper - lower
    room = np.where((width > 0) & (width < _THINNEST), _THINNEST, 0.0)
    return np.maximum(lower - room, problem.lower), np.minimum(upper + room, problem.upper)


class Root:
    """`open` holds the factors for which `bound_variables` found no finite range."""

    def __init__(self, lifted: Lifted, state: SolveState) -> None:
        self.lifted = lifted
        self.state = state
        self.propagator = Propagator(lifted)
        self.box = self._narrowed((lifted.linear.lower, lifted.linear.upper), math.inf)
        self.relaxation = Relaxation(lifted, self.box, state)
        self.open: Indices = np.zeros(0, dtype=np.int64)

    @cached_property
    def local(self) -> LocalSearch:
        return LocalSearch(self.lifted, self.plain_box(), self.state)

    @cached_property
    def rays(self) -> RaySearch:
        return RaySearch(self.state)

    def plain_box(self) -> Box:
        """Derived bounds only where they shape a relaxation: elsewhere they hinder presolve and blur plans."""
        lifted = self.lifted
        linear = self.lifted.linear
        shaping = linear.integer.copy()
        shaping[lifted.left] = True
        shaping[lifted.right] = True
        box = np.where(shaping, self.box[0], linear.lower), np.where(shaping, self.box[1], linear.upper)
        return not_too_thin(box, linear)

    def shrink(self, box: Box | None) -> None:
        self.box = self._narrowed(box, self.state.value)
        self.relaxation.restrict(*self.box)

    def _narrowed(self, box: Box | None, cutoff: float) -> Box:
        box = box and self.propagator.narrowed(*box, cutoff, passes=tuning.PROPAGATION_PASSES)
        if box is None:
            self.state.prove(math.inf)
            raise Finished
        return box

    def tighten(self, columns: Indices) -> None:
        self.relaxation.restrict(*self.box)
        self.shrink(self.relaxation.extremes(columns, self.state.value))

    def solve(self) -> Relaxed:
        """The relaxation with its tangents converged. Its bound is recorded."""
        self.relaxation.restrict(*self.box)
        relaxed = self.relaxation.solve()
        if relaxed.outcome == "optimal":
            relaxed = self.relaxation.solve(tuning.ROOT_TANGENT_PASSES, 0.05 * self.state.allowance(relaxed.bound))
        if relaxed.outcome == "optimal":
            self.state.offer(relaxed.point)
        self.state.prove(relaxed.bound)
        self.state.check()
        return relaxed

    def bound_variables(self, columns: Indices) -> None:
        """Derives finite bounds for `columns`, from the rows and then from the value of a feasible point."""
        if not self._steepen_tangents():
            # The tangents did not hold the objective up, so the ranges of convex squares matter too.
            columns = np.union1d(columns, self.lifted.left[self.relaxation.convex])
            if not len(self._unbounded(columns)):
                raise Finished
        self._keep_open(columns)
        for guess in (None, 0.0, 1.0, 100.0, -1.0):
            if len(self.open) and guess is not None:
                self._search_from(guess)
            while len(self.open):
                open_ends = np.sum(np.abs(self.box) >= HUGE)
                self.tighten(self.open)
                self._keep_open(self.open)
                if np.sum(np.abs(self.box) >= HUGE) >= open_ends:
                    break

    def _keep_open(self, columns: Indices) -> None:
        self.open = self._unbounded(columns)
        self.relaxation.far_reaching = len(self.open) > 0

    def _search_from(self, guess: float) -> None:
        """Looks for a point, with the open factors so far from the relaxation's, and for a ray that starts there."""
        relaxed = self.solve()
        point = relaxed.point if len(relaxed.point) else np.zeros(len(self.box[0]))
        point[self.open] += guess
        point = np.clip(point, *self.box)
        if relaxed.bound == -math.inf:
            self.rays.check(point)
        self.local.improve(point)
        if relaxed.bound == -math.inf and self.state.point is not None:
            self.rays.check(self.state.point)

    def _steepen_tangents(self) -> bool:
        """A free variable's square holds the objective up only by steep tangents. Returns whether the LP is bounded."""
        lifted = self.lifted
        linear = self.lifted.linear
        convex = self.relaxation.convex
        for distance in 10.0 ** np.arange(8):
            if self.relaxation.solve().outcome != "unbounded":
                return True
            if distance == 1:
                still = np.arange(len(linear.cost)) >= lifted.first
                still[lifted.left] = True
                still[lifted.right] = True
                lower, upper = (np.where(still, 0.0, side) for side in (linear.lower, linear.upper))
                check_for_ray(replace(linear, lower=lower, upper=upper), self.state)
            for sign in (-1, 1):
                self.relaxation.add_tangents(convex, sign * distance / np.sqrt(lifted.scale[convex]))
        return False

    def _unbounded(self, columns: Indices) -> Indices:
        return columns[is_open(self.box)[columns]]
