"""Runs a method by name, and reports its progress as iterations."""

import math

from . import tuning
from .adaptive import solve_adaptive
from .linear import solve_linear
from .problem import Floats, InvalidProblem, Problem
from .progress import Limits, Rounds
from .rounds import as_worker, run_workers
from .screening import screened
from .state import EndlessRay, SolveState
from .thesis import solve_thesis

METHODS = ("adaptive", "thesis")
ERRORS = ("ratio", "number")


def iterate(
    problem: Problem,
    limits: Limits,
    method: str = "adaptive",
    start: Floats | None = None,
    *,
    error: str = "ratio",
) -> Rounds:
    """Yields at least once; the last iteration is the answer. A `start` that is not feasible is ignored."""
    for name, value, choices in (("method", method, METHODS), ("error", error, ERRORS)):
        if value not in choices:
            raise InvalidProblem(f"must be {' or '.join(choices)}", column=name, value=str(value))
    state = SolveState(screened(problem), limits)
    if start is not None:
        state.offer(start)
    yield from solve_globally(state, method, error)


def solve_globally(state: SolveState, method: str = "adaptive", error: str = "ratio") -> Rounds:
    """Until the gap is closed or a limit comes."""
    try:
        yield from run_workers(state, [as_worker(solve_by, state, method, error)], tuning.LONGEST_PAUSE)
    except EndlessRay:
        state.seek_any_point()
        yield from run_workers(state, [as_worker(solve_by, state, method, error)], tuning.LONGEST_PAUSE)
    yield state.iteration()


def solve_by(state: SolveState, method: str = "adaptive", error: str = "ratio") -> None:
    """In rounds of its own. Raises `Finished` or `EndlessRay`."""
    if state.problem.has_empty_range():
        state.prove(math.inf)
    if not len(state.problem.terms):
        solve_linear(state)
    elif method == "adaptive":
        solve_adaptive(state)
    else:
        solve_thesis(state, error=error)
