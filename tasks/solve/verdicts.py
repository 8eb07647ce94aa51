"""Lets a verdict of `infeasible` stand only once it is confirmed a second way."""

from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial

from .certificates import elastic, has_farkas_proof
from .methods import iterate
from .problem import Floats, Problem
from .progress import Iteration, Limits, Rounds
from .rounds import within_limits
from .screening import screened
from .state import FEASIBILITY, Finished, SolveState

Solver = Callable[[Problem, Limits, Floats | None], Rounds]

_LOOSER = 1e-3
"""By how much each row gives way in the second solve. That is far beyond HiGHS's tolerances."""


def confirmed(solve: Solver, problem: Problem, limits: Limits, start: Floats | None = None) -> Rounds:
    """The rounds of `solve`. A verdict that cannot be confirmed in the time that is left becomes `no_plan`."""
    with closing(solve(problem, limits, start)) as rounds:
        for found in rounds:
            if found.status == "infeasible":
                break
            yield found
        else:
            return
    second = _second_opinion(screened(problem), limits)
    yield replace(second, kind=found.kind)
    if second.point is None:
        return
    # The method was wrong about this problem, so it may improve the point, but its bounds do not count.
    with closing(solve(problem, limits, second.point)) as rounds:
        for found in rounds:
            if found.point is not None:
                yield replace(found, status="feasible", bound=None)


def _second_opinion(problem: Problem, limits: Limits) -> Iteration:
    state = SolveState(problem, limits)
    with suppress(Finished):
        proven = problem.has_empty_range() or within_limits(state, partial(has_farkas_proof, problem, state))
        if proven or _misses_rows(problem, state):
            return Iteration(state.kind, "infeasible", None, None, limits.elapsed)
    return state.iteration()


def _misses_rows(problem: Problem, state: SolveState) -> bool:
    """Whether integers or products make every point miss a row. A point that misses none goes to `state`."""
    loosened = elastic(problem, step=_LOOSER, most=1.0)
    with closing(iterate(loosened, state.limits)) as rounds:
        for found in rounds:
            if found.point is not None and state.offer(found.point):
                return False
            if found.status == "infeasible" or (found.bound or 0.0) * _LOOSER > FEASIBILITY:
                return True
    return False
