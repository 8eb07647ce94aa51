"""The methods that can end a search with a proof: HiGHS's branch and bound, and the bilinear solver."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...solve.adaptive import solve_adaptive
from ...solve.highs import Options, solve_milp
from ...solve.linear import check_feasibility, solve_linear
from ...solve.methods import solve_by
from ...solve.problem import Floats, Problem
from ...solve.state import SolveState
from ..matrix.subproblem import solve_fixed_integers
from ..method import Agenda, Method, Search

ONLY_BOUNDS = {
    "mip_heuristic_effort": 0.0,
    **{f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")},
}


@dataclass(frozen=True)
class PlainTree(Method):
    """Branch and bound alone closes most small problems in a moment. A tree that has nearly closed gets longer.

    Where it finds no plan at first, the other methods find one sooner.
    """

    def step(self) -> Agenda:
        search = self.search
        state = search.state
        limits = search.limits
        parameters = search.parameters
        began = limits.elapsed
        longest = max(parameters.plain_seconds, min(parameters.nearly_closed_seconds, limits.remaining / 4))
        takes_all = limits.remaining < 2 * parameters.plain_seconds

        def is_over() -> bool:
            seconds = longest if state.gap <= parameters.nearly_closed else parameters.plain_seconds
            if state.point is None and search.size > parameters.tiny:
                seconds = parameters.seconds_without_a_plan
            return state.cancelled or (limits.elapsed > began + seconds and not takes_all)

        brief = SolveState(state.problem, limits.until(is_over))
        brief.adopt(state)
        brief.on_gain = partial(state.adopt, brief)
        brief.on_round = state.on_round
        solve_by(brief)
        return []


@dataclass(frozen=True)
class Tree(Method):
    """Branch and bound on a `linear` relaxation. It takes over each better plan of the other workers, `lifted`."""

    linear: Problem
    lifted: Callable[[Floats], Floats]
    options: Options
    kind = "tree"

    @staticmethod
    def plain(search: Search, options: Options) -> "Tree":
        """On a linear problem as it is."""
        return Tree(search, search.problem, lambda point: point, options)

    def step(self) -> Agenda:
        state = self.search.state
        problem = state.problem
        passed = math.inf

        def better() -> Floats | None:
            nonlocal passed
            if state.point is None or state.value >= passed:
                return None
            passed = state.value
            return self.lifted(state.point)

        def accept(point: Floats) -> None:
            point = point[: len(problem.cost)]
            if not state.offer(point) or len(problem.terms):
                solve_fixed_integers(problem, np.where(problem.integer, point.round(), point), state)

        gap = state.limits.gap / 2
        milp = solve_milp(
            self.linear, state, gap=gap, on_point=accept, on_bound=state.prove, better=better, options=self.options
        )
        if milp.outcome != "infeasible" or state.point is None:
            state.prove(milp.bound)
        return []


@dataclass(frozen=True)
class Exact(Method):
    """The solver on the problem as it is, for whatever gap the relaxations have left."""

    def step(self) -> Agenda:
        state = self.search.state
        if len(state.problem.terms):
            solve_adaptive(state, polish=False)
        else:
            solve_linear(state)
        return []


@dataclass(frozen=True)
class Feasibility(Method):
    """While there is no plan, asks whether even fractions have one."""

    kind = "feasibility"

    def supports(self) -> bool:
        return self.search.state.point is None

    def step(self) -> Agenda:
        check_feasibility(self.search.state, self.search.parameters.feasibility_share)
        return []
