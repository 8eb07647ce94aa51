"""Parts of a problem that share nothing are solved apart: their search trees add instead of multiplying."""

import math
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ...solve.problem import Floats, Indices, Problem
from ...solve.progress import Iteration, Limits, Rounds, run_directly
from ...solve.state import EndlessRay, Finished, SolveState
from .. import tuning
from ..construct.construction import start_idle
from ..matrix.approximate import restricted
from ..matrix.layout import ProblemStructure
from .components import rows_of

Solver = Callable[[Problem, Callable[[], ProblemStructure], Limits, Floats | None, Floats | None], Rounds]


class Parts:
    """The best point, value and bound of each part. Their sums go to the state of the whole."""

    def __init__(
        self, problem: Problem, parts: list[Indices], structure: ProblemStructure, state: SolveState, solve: Solver
    ) -> None:
        self.problem = problem
        self.parts = parts
        self.structure = structure
        self.state = state
        self._solve = solve
        self._point = np.zeros(len(problem.cost))
        self._known = np.zeros(len(parts), bool)
        self._values = np.full(len(parts), math.inf)
        self._bounds = np.full(len(parts), -math.inf)

    def solve(self, hint: Floats | None) -> Rounds:
        """Each pass shares its time by size among the parts that are still open. The first is short, to reach all."""
        state = self.state
        with suppress(Finished):
            start_idle(state, self.structure)
        if state.point is not None:
            self._point = state.point.copy()
            self._known[:] = True
        share = tuning.FIRST_PASS
        gap = state.limits.gap
        shown_at = -math.inf
        while not state.finished and gap >= state.limits.gap / 1000:
            waiting = [number for number in range(len(self.parts)) if not self._is_closed(number, gap)]
            limits = replace(state.limits.share(share), gap=gap)
            for found in self._pass(waiting, limits, hint):
                if found.status == "unbounded":
                    raise EndlessRay
                if limits.elapsed > shown_at + tuning.PAUSE_SECONDS:
                    shown_at = limits.elapsed
                    yield state.iteration()
            if not waiting and not gap:
                return
            share = 1.0
            gap = gap if waiting else gap / 10
            hint = None

    def _is_closed(self, number: int, gap: float) -> bool:
        value = self._values[number]
        return math.isfinite(value) and value - self._bounds[number] <= gap * abs(value) + 1e-9

    def _pass(self, waiting: list[int], limits: Limits, hint: Floats | None) -> Rounds:
        """The rounds of a few parts are tasks of their own. Among many parts they are tiny, and share tasks."""

        def solve_several(waiting: list[int]) -> tuple[list[int], Iteration]:
            until = limits.elapsed + tuning.SHARED_ROUND_SECONDS
            while True:
                *_, last = self._solve_first(waiting, replace(limits, runner=run_directly), hint)
                waiting = waiting[1:]
                if not waiting or self.state.finished or last.status == "unbounded" or limits.elapsed > until:
                    return waiting, last

        while waiting and not self.state.finished:
            if len(self.parts) <= tuning.FEW_PARTS:
                yield from self._solve_first(waiting, limits, hint)
                waiting = waiting[1:]
            else:
                waiting, last = limits.runner("parts", partial(solve_several, waiting))
                yield last

    def _solve_first(self, waiting: list[int], limits: Limits, hint: Floats | None) -> Rounds:
        """Solves the first of the waiting parts, in its share of the time."""
        problem = self.problem
        size = len(problem.cost)
        number = waiting[0]
        columns = self.parts[number]
        inside = np.zeros(size, bool)
        inside[columns] = True
        # The constant is shared out, so that each part's gap is on the scale of the whole.
        part = replace(restricted(problem, inside, np.zeros(size)), offset=problem.offset * len(columns) / size)
        seconds = limits.remaining * len(columns) / sum(len(self.parts[other]) for other in waiting)
        until = limits.elapsed + max(seconds, tuning.LEAST_PART_SECONDS)
        own = replace(limits, seconds=min(self.state.limits.seconds, until))
        start = self._point[columns] if self._known[number] else None
        describe = cache(partial(self.structure.part, inside, rows_of(problem, inside)))
        with closing(self._solve(part, describe, own, start, None if hint is None else hint[columns])) as iterations:
            for found in iterations:
                self._keep(number, found)
                yield found

    def _keep(self, number: int, found: Iteration) -> None:
        self.state.kind = found.kind
        if found.status == "infeasible":
            self._bounds[number] = math.inf
        elif found.bound is not None:
            self._bounds[number] = max(self._bounds[number], found.bound)
        if found.point is not None and found.objective is not None:
            self._point[self.parts[number]] = found.point
            self._values[number] = found.objective
            self._known[number] = True
        if self._known.all():
            self.state.offer(self._point)
        total = math.inf if math.inf in self._bounds else float(self._bounds.sum())
        self.state.adopt(Iteration(found.kind, "no_plan", None, self.problem.sign * total, 0.0))
