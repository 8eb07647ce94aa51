"""Bounds for the whole problem, from relaxations of it and from nothing else."""

import math
import time

import numpy as np
from scipy.sparse import csr_array

from ..solve.adaptive import solve_adaptive
from ..solve.highs import load, point_of, solve_lp, solve_milp, use_interior_point
from ..solve.linear import solve_linear
from ..solve.problem import Floats, Indices, Problem
from ..solve.rounds import run_round
from ..solve.state import SolveState
from . import tuning
from .approximate import breakpoints, convex_squares, filled, in_pieces
from .cuts import with_cuts
from .structure import ProblemStructure
from .subproblem import solve_fixed_integers


class DualBound:
    """Tangents stand in for the squares. Products need the structure's relaxation, or else the general method."""

    def __init__(self, state: SolveState, structure: ProblemStructure) -> None:
        self.state = state
        self.structure = structure
        convex = convex_squares(state.problem).all()
        self._convex = state.problem if convex else structure.relaxation and state.scaled(structure.relaxation)
        self._exact = bool(convex)
        self._points = breakpoints(self._convex or state.problem, pieces=tuning.FIRST_TANGENTS)

    def relax(self) -> None:
        """The LP bound, which also shows where tangents are worth having."""
        if self._convex is None:
            return
        linear, _ = in_pieces(self._convex, self._points, below=True)
        highs = load(linear, self.state)
        if len(linear.row_lower) > tuning.INTERIOR_POINT_ROWS:
            use_interior_point(highs)
        outcome = solve_lp(highs, self.state)
        if outcome == "infeasible":
            self.state.prove_infeasible()
        if outcome == "optimal":
            self.state.prove(highs.getObjectiveValue())
            around = breakpoints(self._convex, point_of(highs))[:, [1, 2, 3, 6, 9, 10, 11]]
            self._points = np.sort(np.hstack([self._points, around]))

    def strengthened(self) -> Problem | None:
        """The linear relaxation with its lot-sizing cuts."""
        state = self.state
        convex = self._convex
        lot_sizing_sets = self.structure.lot_sizing_sets
        if convex is None:
            return None
        linear, pieces = in_pieces(convex, self._points, below=True)
        if not lot_sizing_sets:
            return linear
        parts = _parts(convex, pieces, lot_sizing_sets[0].kept.shape[1], len(linear.cost))  # pyright: ignore
        deadline = time.monotonic() + tuning.CUTS_SHARE * state.limits.remaining
        return with_cuts(linear, parts, lot_sizing_sets, state, deadline)

    def lifted(self, point: Floats) -> Floats:
        """A plan as a point of that relaxation."""
        return filled(self._convex or self.state.problem, self._points, point, below=True)

    def branch(self, *, for_plans: bool) -> None:
        """Branch and bound, which takes over each better plan that the other workers find."""
        state = self.state
        if self._convex is not None and (self._exact or not for_plans):
            linear = run_round(state, "cuts", self.strengthened)
            run_round(state, "tree", self._search, linear, for_plans)
        if len(state.problem.terms):
            solve_adaptive(state, polish=False)
        else:
            solve_linear(state)

    def _search(self, linear: Problem, for_plans: bool) -> None:
        state = self.state
        problem = self.state.problem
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

        options = {} if for_plans else _ONLY_BOUNDS
        if len(linear.row_lower) > tuning.INTERIOR_POINT_ROWS:
            options = options | {"mip_lp_solver": "ipm"}
        gap = state.limits.gap / 2
        milp = solve_milp(linear, state, gap=gap, on_point=accept, on_bound=state.prove, better=better, options=options)
        if milp.outcome != "infeasible" or state.point is None:
            state.prove(milp.bound)


_ONLY_BOUNDS = {
    "mip_heuristic_effort": 0.0,
    **{f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")},
}


def _parts(problem: Problem, pieces: Indices, height: int, width: int) -> csr_array:
    """Each column as itself, or as its pieces. The last row and column are those of constants."""
    split = problem.terms.left[convex_squares(problem)]
    whole = np.setdiff1d(np.arange(height - 1), split[problem.lower[split] == 0])
    pieces = pieces[problem.lower[split] == 0]
    split = split[problem.lower[split] == 0]
    rows = np.concatenate([whole, np.repeat(split, pieces.shape[1]), [height - 1]])
    return csr_array(
        (np.ones(len(rows)), (rows, np.concatenate([whole, pieces.ravel(), [width]]))), shape=(height, width + 1)
    )
