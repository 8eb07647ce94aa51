"""Chooses between a plain solve, solving parts apart, and several workers side by side."""

import itertools
import math
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from functools import cache, partial

from ..solve.highs import LIGHT_SETTINGS
from ..solve.linear import branch_and_bound
from ..solve.methods import iterate
from ..solve.problem import Floats, Problem
from ..solve.progress import Limits, Rounds
from ..solve.rounds import as_worker, run_round, run_workers
from ..solve.screening import screened
from ..solve.state import EndlessRay, Finished, SolveState
from . import tuning
from .construct.construction import Construction
from .decompose.components import independent_parts
from .decompose.parts import Parts
from .lot_sizing.control import plan_lots, suits_lot_sizing
from .matrix.layout import ProblemStructure
from .matrix.network import Network
from .matrix.subproblem import solve_fixed_integers
from .workers import workers_for


def search(
    problem: Problem,
    describe: Callable[[], ProblemStructure],
    limits: Limits,
    start: Floats | None = None,
    hint: Floats | None = None,
    network: Callable[[Problem], Network] | None = None,
    draft: Floats | None = None,
) -> Rounds:
    """`start` is a feasible point. `hint` has the integers of a related plan, and NaN where it says nothing.

    Once the gap is closed, the search goes on briefly towards a tenth of it, which is often nearly free.
    """
    stop = _Stop(limits)
    closer = replace(limits, gap=limits.gap / tuning.GAP_DIVISOR, stop=stop)
    with closing(_solve(screened(problem), cache(describe), closer, start, hint, network, draft)) as rounds:
        for found in rounds:
            if found.gap is not None and found.gap <= limits.gap:
                overtime = min(max(tuning.PLAIN_SECONDS, 2 * limits.elapsed - 5), tuning.LONGEST_OVERTIME)
                stop.at = min(stop.at, limits.elapsed + overtime) if limits.timed else math.inf
                found = replace(found, status="optimal")
            yield found


def polished(problem: Problem, limits: Limits, rounds: Rounds) -> Rounds:
    """A MILP's point may break rows by 1e-6. One more LP mends that, so that the plan can later be made firm."""
    found = None
    with closing(rounds):
        for found in rounds:
            yield found
    if found is None or found.point is None or not problem.integer.any() or problem.violation(found.point) < 1e-9:
        return
    state = SolveState(problem, Limits(2.0 if limits.timed or not limits.remaining else math.inf, 0.0))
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


def _plain_tree(problem: Problem, limits: Limits, start: Floats | None) -> Rounds:
    """Branch and bound alone closes most small problems in a moment. A tree that has nearly closed gets longer.

    Where it finds no plan at first, the workers find one sooner.
    """
    stop = _Stop(limits)
    usual = math.inf
    if limits.remaining >= 2 * tuning.PLAIN_SECONDS:
        usual = limits.elapsed + tuning.PLAIN_SECONDS
        stop.at = usual if len(problem.cost) <= tuning.TINY else limits.elapsed + tuning.SECONDS_WITHOUT_A_PLAN
    latest = max(usual, limits.elapsed + min(tuning.NEARLY_CLOSED_SECONDS, limits.remaining / 4))
    with closing(iterate(problem, replace(limits, stop=stop), start=start)) as rounds:
        for found in rounds:
            if found.point is not None:
                stop.at = max(stop.at, usual)
            if found.gap is not None and found.gap <= tuning.NEARLY_CLOSED:
                stop.at = latest
            yield found


def _budgeted_tree(state: SolveState) -> None:
    """HiGHS asks whether to stop after each pass of cuts and each node, so those are the steps that are counted."""
    fewest, most = tuning.STEPS_OF_A_BUDGET
    budget = min(max((tuning.ENTRIES_OF_ONE_STEP / max(state.problem.matrix.nnz, 1)) ** 1.5, fewest), most)
    if state.problem.has_empty_range():
        state.prove(math.inf)
    steps = itertools.count()
    branch_and_bound(state, LIGHT_SETTINGS, lambda _value, _bound: next(steps) >= budget)


def _solve_part(
    describe: Callable[[], ProblemStructure], hint: Floats | None, part: Problem, limits: Limits, start: Floats | None
) -> Rounds:
    return _solve(part, describe, limits, start, hint)


def _solve(
    problem: Problem,
    describe: Callable[[], ProblemStructure],
    limits: Limits,
    start: Floats | None,
    hint: Floats | None,
    network: Callable[[Problem], Network] | None = None,
    draft: Floats | None = None,
) -> Rounds:
    size = len(problem.cost)
    state = SolveState(problem, limits)
    is_lp = not problem.integer.any() and not len(problem.terms)
    if draft is not None and len(draft) == size and state.offer(draft):
        if start is not None:
            state.offer(start)
        start = state.point
    if is_lp and (size <= tuning.PLAIN_LP or not limits.timed):
        yield from iterate(problem, limits, start=start)
        return
    if start is not None:
        state.offer(start)
    if not limits.timed:
        try:
            yield from run_workers(state, [as_worker(run_round, state, "milp", _budgeted_tree, state)], math.inf)
        except EndlessRay:
            yield from iterate(problem, limits, start=state.point)
            return
        if state.point is not None or state.finished:
            yield state.iteration()
            return
        limits = state.limits = replace(limits, seconds=limits.elapsed + tuning.SECONDS_WITHOUT_A_BUDGET)
    if size <= tuning.SMALL:
        if hint is not None and start is None:
            with suppress(Finished):
                Construction(state, describe(), 0).from_hint(hint, min(tuning.PLAIN_SECONDS, limits.remaining / 4))
                yield state.iteration()
        found = None
        hint = None
        with closing(_plain_tree(problem, limits, state.point)) as rounds:
            for found in rounds:
                yield found
        if found is None or found.status not in ("feasible", "no_plan") or not limits.remaining:
            return
        state.adopt(found)
    if network is not None and limits.remaining and suits_lot_sizing(stocks := network(problem), problem):
        general = partial(_solve_part, describe, hint)
        yield from plan_lots(stocks, state, hint, general, draft)
    if state.finished:
        yield state.iteration()
        return
    parts = [] if is_lp else independent_parts(problem)
    try:
        if len(parts) > 1:
            yield from Parts(problem, parts, describe(), state, _solve).solve(hint)
        else:
            yield from run_workers(
                state, [as_worker(work, state) for work in workers_for(state, describe(), hint)], tuning.PAUSE_SECONDS
            )
    except EndlessRay:
        yield from iterate(problem, limits, start=state.point)
        return
    yield state.iteration()
