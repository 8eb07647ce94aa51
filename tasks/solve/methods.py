"""Runs a method by name, and reports its progress as iterations."""

import math
from functools import partial

from . import tuning
from .adaptive import solve_adaptive
from .linear import solve_linear
from .problem import Floats, InvalidProblem, Problem
from .progress import Limits, Rounds
from .rounds import run_methods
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
    solve_bilinear = solve_adaptive if method == "adaptive" else partial(solve_thesis, error=error)

    def solve(state: SolveState) -> None:
        if state.problem.has_empty_range():
            state.prove(math.inf)
        (solve_bilinear if len(state.problem.terms) else solve_linear)(state)

    state = SolveState(screened(problem), limits)
    if start is not None:
        state.offer(start)
    try:
        yield from run_methods(state, [solve], tuning.LONGEST_PAUSE)
    except EndlessRay:
        state.seek_any_point()
        yield from run_methods(state, [solve], tuning.LONGEST_PAUSE)
    yield state.iteration()
