"""Parts of a problem that share nothing are solved apart: their search trees add instead of multiplying."""

import math
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..solve.problem import OBJECTIVE, Flags, Floats, Indices, Problem
from ..solve.progress import Iteration, Limits, Rounds
from ..solve.state import EndlessRay, Finished, SolveState
from .approximate import restricted
from .jobs import start_idle
from .structure import ProblemStructure

Solver = Callable[[Problem, Callable[[], ProblemStructure], Limits, Floats | None, Floats | None], Rounds]

_FIRST_PASS = 0.25
_MOST_PARTS = 200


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
    labels = connected_components(coo_array((np.ones(len(ends[0])), ends), shape=(nodes, nodes)), directed=False)[1][
        :size
    ]
    hard = np.unique(np.concatenate([labels[problem.integer], labels[terms.left]]))
    hard = hard[np.argsort(np.bincount(labels)[hard], kind="stable")]
    part = np.zeros(nodes, np.int64)
    part[hard] = np.arange(len(hard)) * min(len(hard), _MOST_PARTS) // len(hard)
    return [np.flatnonzero(part[labels] == number) for number in range(min(len(hard), _MOST_PARTS))]


def solve_apart(
    problem: Problem,
    parts: list[Indices],
    structure: ProblemStructure,
    state: SolveState,
    hint: Floats | None,
    solve: Solver,
) -> Rounds:
    """Each pass shares the time by size among the parts that are still open. The first is short, to reach them all."""
    limits = state.limits
    size = len(problem.cost)
    with suppress(Finished):
        start_idle(state, structure)
    point = np.zeros(size) if state.point is None else state.point.copy()
    known = np.full(len(parts), state.point is not None)
    values = np.full(len(parts), math.inf)
    bounds = np.full(len(parts), -math.inf)
    share = _FIRST_PASS
    gap = limits.gap
    shown = -math.inf
    while not state.finished and gap >= limits.gap / 1000:
        waiting = [n for n in range(len(parts)) if not values[n] - bounds[n] <= gap * abs(values[n]) + 1e-9 < math.inf]
        deadline = limits.elapsed + share * limits.remaining
        for turn, number in enumerate(waiting):
            columns = parts[number]
            inside = np.zeros(size, bool)
            inside[columns] = True
            # The constant is shared out, so that each part's gap is on the scale of the whole.
            part = replace(restricted(problem, inside, np.zeros(size)), offset=problem.offset * len(columns) / size)
            seconds = (deadline - limits.elapsed) * len(columns) / sum(len(parts[n]) for n in waiting[turn:])
            own = replace(limits, seconds=min(limits.seconds, limits.elapsed + max(seconds, 0.5)), gap=gap)
            start = point[columns] if known[number] else None
            describe = cache(partial(structure.part, inside, _rows_of(problem, inside)))
            with closing(solve(part, describe, own, start, None if hint is None else hint[columns])) as rounds:
                for found in rounds:
                    if found.status == "unbounded":
                        raise EndlessRay
                    bounds[number] = max(
                        bounds[number], math.inf if found.status == "infeasible" else _or(found.bound, -math.inf)
                    )
                    if found.point is not None:
                        point[columns] = found.point
                        values[number] = _or(found.objective, math.inf)
                        known[number] = True
                    if known.all():
                        state.offer(point)
                    total = math.inf if math.inf in bounds else float(bounds.sum())
                    state.adopt(Iteration(found.kind, "no_plan", None, problem.sign * total, 0.0))
                    if limits.elapsed > shown + 0.5:
                        shown = limits.elapsed
                        yield state.iteration()
            if state.finished:
                return
        share = 1.0
        gap = gap if waiting else gap / 10 or -1.0
        hint = None


def _or(number: float | None, otherwise: float) -> float:
    return otherwise if number is None else number


def _rows_of(problem: Problem, columns: Flags) -> Flags:
    rows = abs(problem.matrix) @ columns > 0
    terms = problem.terms
    rows[terms.row[columns[terms.left] & (terms.row != OBJECTIVE)]] = True
    return rows
