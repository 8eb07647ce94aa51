"""Chooses between a plain solve, solving parts apart, and a search on two cores."""

import math
import os
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from functools import cache, partial

from ..solve.methods import iterate
from ..solve.problem import Floats, Problem
from ..solve.progress import Limits, Rounds
from ..solve.screening import screened
from ..solve.state import EndlessRay, Finished, SolveState
from .jobs import SMALL, jobs_for, start_from_hint
from .parts import independent_parts, solve_apart
from .structure import ProblemStructure
from .subproblem import solve_fixed_integers
from .workers import run_jobs

_PLAIN_SECONDS = 2.5
_PLAIN_LP = 200_000


def search(
    problem: Problem,
    describe: Callable[[], ProblemStructure],
    limits: Limits,
    start: Floats | None = None,
    hint: Floats | None = None,
) -> Rounds:
    """`start` is a feasible point. `hint` has the integers of a related plan, and NaN where it says nothing.

    Once the gap is closed, the search goes on briefly towards a tenth of it, which is often nearly free.
    """
    stop = _Stop(limits)
    with closing(
        _solve(screened(problem), cache(describe), replace(limits, gap=limits.gap / 10, stop=stop), start, hint)
    ) as rounds:
        for found in rounds:
            if found.gap is not None and found.gap <= limits.gap:
                stop.at = min(stop.at, limits.elapsed + min(max(_PLAIN_SECONDS, 2 * limits.elapsed - 5), 20.0))
                found = replace(found, status="optimal")
            yield found


def polished(problem: Problem, rounds: Rounds) -> Rounds:
    """A MILP's point may break rows by 1e-6. One more LP mends that, so that the plan can later be made firm."""
    found = None
    with closing(rounds):
        for found in rounds:
            yield found
    if found is None or found.point is None or not problem.integer.any() or problem.violation(found.point) < 1e-9:
        return
    state = SolveState(problem, Limits(2.0, 0.0))
    with suppress(Finished):
        solve_fixed_integers(state.problem, found.point, state)
    exact = state.iteration()
    if exact.objective is None or found.objective is None:
        return
    if problem.sign * (exact.objective - found.objective) <= 1e-4 + 1e-6 * abs(found.objective):
        bound = found.bound
        if bound is not None and (bound == found.objective or problem.sign * (bound - exact.objective) > 0):
            bound = exact.objective
        yield replace(found, objective=exact.objective, point=exact.point, bound=bound)


class _Stop(threading.Event):
    def __init__(self, limits: Limits) -> None:
        super().__init__()
        self._limits = limits
        self.at = math.inf

    def is_set(self) -> bool:
        return self._limits.stop.is_set() or self._limits.elapsed > self.at


def _solve(
    problem: Problem,
    describe: Callable[[], ProblemStructure],
    limits: Limits,
    start: Floats | None,
    hint: Floats | None,
) -> Rounds:
    size = len(problem.cost)
    state = SolveState(problem, limits)
    is_lp = not problem.integer.any() and not len(problem.terms)
    if is_lp and size <= _PLAIN_LP:
        yield from iterate(problem, limits, start=start)
        return
    if start is not None:
        state.offer(start)
    if size <= SMALL:
        if hint is not None and start is None:
            with suppress(Finished):
                start_from_hint(state, describe(), hint, min(_PLAIN_SECONDS, limits.remaining / 4))
                yield state.iteration()
        # Starting two processes would take longer than most small problems do.
        brief = (
            limits
            if limits.remaining < 2 * _PLAIN_SECONDS
            else replace(limits, seconds=limits.elapsed + _PLAIN_SECONDS)
        )
        found = None
        hint = None
        with closing(iterate(problem, brief, start=state.point)) as rounds:
            for found in rounds:
                yield found
        if found is None or found.status not in ("feasible", "no_plan") or not limits.remaining:
            return
        state.adopt(found)
    if not limits.remaining:
        yield state.iteration()
        return
    parts = [] if is_lp else independent_parts(problem)
    try:
        if len(parts) > 1:
            yield from solve_apart(problem, parts, describe(), state, hint, _solve)
        else:
            cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
            jobs = [partial(job, hint=hint) for job in jobs_for(problem, describe, cores)]
            yield from run_jobs(problem, state, jobs)
    except EndlessRay:
        yield from iterate(problem, limits, start=state.point)
        return
    yield state.iteration()
