"""Parts of a problem that share nothing are solved apart: their search trees add instead of multiplying."""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...solve.problem import OBJECTIVE, Floats, Indices, Problem
from ...solve.progress import Iteration, Limits, Rounds, run_directly
from ...solve.state import EndlessRay, SolveState
from ..matrix.approximate import restricted, rows_of
from ..matrix.layout import Layout
from ..method import Search

_MOST_PARTS = 200  # more are joined, since each costs a pass over the matrix


class Parts:
    """The best point, value and bound of each part. Their sums go to the state of the whole."""

    def __init__(self, search: Search, parts: list[Indices], solve: Callable[[Search], Rounds]) -> None:
        self.state = search.state
        self.parts = parts
        self._search = search
        self._parameters = search.parameters
        self._solve = solve
        self._point = np.zeros(search.size)
        self._known = np.zeros(len(parts), bool)
        self._values = np.full(len(parts), math.inf)
        self._bounds = np.full(len(parts), -math.inf)

    def solve(self) -> Rounds:
        """Each pass shares its time by size among the parts that are still open. The first is short, to reach all."""
        state = self.state
        hint = self._search.hint
        if state.point is not None:
            self._point = state.point.copy()
            self._known[:] = True
        share = self._parameters.first_pass
        gap = state.limits.gap
        shown_at = -math.inf
        while not state.finished and gap >= state.limits.gap / 1000:
            waiting = [number for number in range(len(self.parts)) if not self._is_closed(number, gap)]
            limits = replace(state.limits.share(share), gap=gap)
            for found in self._pass(waiting, limits, hint):
                if found.status == "unbounded":
                    raise EndlessRay
                if limits.elapsed > shown_at + self._parameters.report_seconds:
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
            until = limits.elapsed + self._parameters.shared_round_seconds
            while True:
                *_, last = self._solve_first(waiting, replace(limits, runner=run_directly), hint)
                waiting = waiting[1:]
                if not waiting or self.state.finished or last.status == "unbounded" or limits.elapsed > until:
                    return waiting, last

        while waiting and not self.state.finished:
            if len(self.parts) <= self._parameters.few_parts:
                yield from self._solve_first(waiting, limits, hint)
                waiting = waiting[1:]
            else:
                waiting, last = limits.runner("parts", partial(solve_several, waiting))
                yield last

    def _solve_first(self, waiting: list[int], limits: Limits, hint: Floats | None) -> Rounds:
        """Solves the first of the waiting parts, in its share of the time."""
        problem = self.state.problem
        size = len(problem.cost)
        number = waiting[0]
        columns = self.parts[number]
        inside = np.zeros(size, bool)
        inside[columns] = True
        # The constant is shared out, so that each part's gap is on the scale of the whole.
        part = replace(restricted(problem, inside, np.zeros(size)), offset=problem.offset * len(columns) / size)
        seconds = limits.remaining * len(columns) / sum(len(self.parts[other]) for other in waiting)
        until = limits.elapsed + max(seconds, self._parameters.least_part_seconds)
        own = replace(limits, seconds=min(self.state.limits.seconds, until))
        state = SolveState(part, own)
        if self._known[number]:
            state.offer(self._point[columns])

        def describe() -> Layout:
            return self._search.layout.part(inside, rows_of(problem, inside))

        search = Search(state, describe, self._parameters, None if hint is None else hint[columns])
        with closing(self._solve(search)) as iterations:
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
        self.state.prove(math.inf if math.inf in self._bounds else float(self._bounds.sum()))


def independent_parts(problem: Problem) -> list[Indices]:
    """The columns of each, smallest first. What is merely linear joins the smallest part that is not."""
    entries = problem.matrix.tocoo()
    terms = problem.terms
    size = len(problem.cost)
    in_rows = terms.where(terms.row != OBJECTIVE)
    ends = (
        np.concatenate([entries.col, terms.left, in_rows.left]),
        np.concatenate([entries.row + size, terms.right, in_rows.row + size]),
    )
    nodes = size + len(problem.row_lower)
    graph = coo_array((np.ones(len(ends[0])), ends), shape=(nodes, nodes))
    labels = connected_components(graph, directed=False)[1][:size]
    hard = np.unique(np.concatenate([labels[problem.integer], labels[terms.left]]))
    hard = hard[np.argsort(np.bincount(labels)[hard], kind="stable")]
    part = np.zeros(nodes, np.int64)
    part[hard] = np.arange(len(hard)) * min(len(hard), _MOST_PARTS) // len(hard)
    return [np.flatnonzero(part[labels] == number) for number in range(min(len(hard), _MOST_PARTS))]
