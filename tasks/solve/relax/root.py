"""The box that holds every point better than the best so far, and the relaxation over all of it."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NoReturn

import numpy as np

from .. import tuning
from ..linear import check_for_ray
from ..problem import Indices, InvalidProblem, Problem
from ..state import Finished, SolveState
from .lifted import Lifted
from .local import LocalSearch
from .propagation import HUGE, Box, Propagator
from .relaxation import Relaxation, Relaxed

_THINNEST = 1e-4


def not_too_thin(box: Box, problem: Problem) -> Box:
    """Widens ranges near HiGHS's tolerances, in which its presolve loses feasible points."""
    lower, upper = box
    width = upper - lower
    room = np.where((width > 0) & (width < _THINNEST), _THINNEST, 0.0)
    return np.maximum(lower - room, problem.lower), np.minimum(upper + room, problem.upper)


class Root:
    def __init__(self, lifted: Lifted, state: SolveState) -> None:
        self.lifted = lifted
        self.state = state
        self.propagator = Propagator(lifted)
        self.box = self._narrowed((lifted.linear.lower, lifted.linear.upper), math.inf)
        self.relaxation = Relaxation(lifted, self.box, state)

    @cached_property
    def local(self) -> LocalSearch:
        return LocalSearch(self.lifted, self.plain_box(), self.state)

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
        self._steepen_tangents()
        for guess in (None, 0.0, 1.0, 100.0, -1.0):
            if not len(missing := self._unbounded(columns)):
                return
            if guess is not None:
                relaxed = self.solve()
                point = relaxed.point if len(relaxed.point) else np.zeros(len(self.box[0]))
                point[missing] += guess
                self.local.improve(np.clip(point, *self.box))
            while len(missing):
                open_ends = np.sum(np.abs(self.box) >= HUGE)
                self.tighten(missing)
                missing = self._unbounded(columns)
                if np.sum(np.abs(self.box) >= HUGE) >= open_ends:
                    break
        if len(self._unbounded(columns)):
            self.solve()
            self._ask_for_bound(columns)

    def _steepen_tangents(self) -> None:
        """A square of a free variable holds the objective up only once its tangents are steep enough."""
        lifted = self.lifted
        linear = self.lifted.linear
        convex = self.relaxation.convex
        for distance in 10.0 ** np.arange(8):
            if self.relaxation.solve().outcome != "unbounded":
                return
            if distance == 1:
                still = np.arange(len(linear.cost)) >= lifted.first
                still[lifted.left] = True
                still[lifted.right] = True
                lower, upper = (np.where(still, 0.0, side) for side in (linear.lower, linear.upper))
                check_for_ray(replace(linear, lower=lower, upper=upper), self.state)
            for sign in (-1, 1):
                self.relaxation.add_tangents(convex, sign * distance / np.sqrt(lifted.scale[convex]))
        if not len(self._unbounded(lifted.factors)):
            self._ask_for_bound(lifted.left[convex])

    def _unbounded(self, columns: Indices) -> Indices:
        return columns[(self.box[0][columns] <= -HUGE) | (self.box[1][columns] >= HUGE)]

    def _ask_for_bound(self, columns: Indices) -> NoReturn:
        problem = self.state.problem
        missing = self._unbounded(columns)
        if not len(missing):
            raise Finished
        if missing[0] >= len(problem.cost):
            # A variable of the solver's own is a sum of the user's.
            missing = self._unbounded(np.union1d(problem.terms.left, problem.terms.right))
        column = int(missing[0])
        sides = ["lower"] * int(self.box[0][column] <= -HUGE) + ["upper"] * int(self.box[1][column] >= HUGE)
        others = [problem.name(int(other)) for other in missing[1:6] if other < len(problem.cost)]
        reason = f"stands in a product and needs a finite {' and '.join(sides)} bound: none can be derived"
        also = f". Also unbounded: {', '.join(others)}{', ...' * (len(missing) > 6)}" if others else ""
        raise InvalidProblem(reason + also, column=problem.name(column))
