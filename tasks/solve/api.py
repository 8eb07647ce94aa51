"""Solving a Pyomo model or an LP file in one call."""

import math
import os
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any

from .lp import read_lp
from .methods import iterate
from .problem import Floats, InvalidProblem, Problem
from .progress import Iteration, Limits, Rounds, Status
from .scaling import scaled
from .screening import screened
from .verdicts import confirmed

__all__ = ["InvalidProblem", "Solution", "solve"]


@dataclass(frozen=True)
class Solution:
    """`values` maps each variable's name to its value, and is empty when no point was found."""

    status: Status
    objective: float | None
    bound: float | None
    gap: float | None
    seconds: float
    values: dict[str, float] = field(repr=False)

    @staticmethod
    def of(problem: Problem, last: Iteration) -> "Solution":
        point = [] if last.point is None else last.point.tolist()
        values = {problem.name(column): value for column, value in enumerate(point)}
        return Solution(last.status, last.objective, last.bound, last.gap, last.seconds, values)


def solve(
    model: Any,
    *,
    method: str = "adaptive",
    time_limit: float = 300.0,
    gap: float = 1e-3,
    error: str = "ratio",
) -> Solution:
    """Solve a Pyomo model, whose variables then hold the best point, or the LP file at a path.

    `error` is how the `thesis` method measures its estimators: as a `ratio` or as a `number`.
    Raises `InvalidProblem` for input that cannot be solved as written.
    """
    if not time_limit >= 0:
        raise InvalidProblem("must be 0 or more", column="time_limit", value=str(time_limit))
    if not 0 <= gap < math.inf:
        raise InvalidProblem("must be 0 or more", column="gap", value=str(gap))
    limits = Limits(time_limit, gap)
    if isinstance(model, str | os.PathLike):
        problem = read_lp(os.fspath(model))
        variables = []
    else:
        from .compile import compile_model

        problem, variables = compile_model(model)
    for last in solve_program(problem, limits, method, error=error):
        if variables and last.point is not None:
            for variable, value in zip(variables, last.point.tolist(), strict=True):
                variable.set_value(value, skip_validation=True)
    return Solution.of(problem, last)  # pyright: ignore[reportPossiblyUnboundVariable]


def solve_program(
    problem: Problem, limits: Limits, method: str = "adaptive", start: Floats | None = None, *, error: str = "ratio"
) -> Rounds:
    """`iterate` for a user's program: its numbers may be of any size, and its verdict is confirmed."""

    def by_method(problem: Problem, limits: Limits, start: Floats | None) -> Rounds:
        return iterate(problem, limits, method, start, error=error)

    lifted, factors = scaled(screened(problem))
    with closing(confirmed(by_method, lifted, limits, None if start is None else start / factors)) as rounds:
        for found in rounds:
            yield found if found.point is None else replace(found, point=found.point * factors)
