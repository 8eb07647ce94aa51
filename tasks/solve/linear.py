"""Problems without products go to HiGHS as they are."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from .certificates import has_ray, linear_rows
from .highs import STRICT_SETTINGS, Highs, Options, solve_milp
from .problem import Floats, Problem
from .rounds import run_round
from .state import EndlessRay, Finished, SolveState


def solve_linear(state: SolveState) -> None:
    run_round(state, "milp" if state.problem.integer.any() else "lp", branch_and_bound, state)


def branch_and_bound(
    state: SolveState, settings: Options | None = None, enough: Callable[[float, float], bool] | None = None
) -> None:
    """`enough` gets the best value and the bound, and can end the tree before the gap is closed."""
    had_enough = False

    def ends(value: float, bound: float) -> bool:
        nonlocal had_enough
        had_enough = had_enough or (enough is not None and enough(value, bound))
        return had_enough

    problem = state.problem
    if not len(problem.cost):
        state.offer(np.zeros(0))
        state.prove(math.inf)
        return

    def accept(point: Floats) -> None:
        if not state.offer(point, tolerance=1e-9):
            # Rounding a binary that HiGHS left at 1e-6 can break the row that it switches.
            try:
                _repair(point, state)
            finally:
                state.offer(point)

    for options in ({}, STRICT_SETTINGS):
        start = None if state.point is None else (np.arange(len(state.point)), state.point)
        # HiGHS divides its gap by the objective, which is never looser than ours.
        milp = solve_milp(
            problem,
            state,
            gap=0.99 * state.limits.gap,
            start=start,
            on_point=accept,
            on_bound=state.prove,
            enough=ends,
            options={**(settings or {}), **options},
        )
        if milp.outcome == "unbounded":
            check_for_ray(problem, state)
        if milp.outcome != "infeasible" or state.point is None:
            if milp.point is not None and problem.value(milp.point) < state.value - 1e-9:
                accept(milp.point)
            state.prove(milp.bound)
        if had_enough:
            return


def _repair(point: Floats, state: SolveState) -> None:
    problem = state.problem
    whole = np.round(point)
    lower, upper = (np.where(problem.integer, whole, side) for side in (problem.lower, problem.upper))
    highs = Highs(replace(problem, lower=lower, upper=upper), state)
    if highs.solve(state) == "optimal":
        state.offer(highs.point)


def check_feasibility(state: SolveState, share: float) -> None:
    """For a heuristic that finds no point: asks whether even fractions have one, within a share of the time."""
    brief = SolveState(linear_rows(state.problem), state.limits.share(share))
    with suppress(Finished):
        if Highs(brief.problem, brief).solve(brief) == "infeasible":
            state.prove_infeasible()


def check_for_ray(problem: Problem, state: SolveState) -> None:
    """Raises `EndlessRay` if some direction lowers the cost and never meets a limit."""
    if has_ray(problem, state):
        raise EndlessRay
