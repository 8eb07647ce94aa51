"""Bounds for the whole problem, from relaxations of it and from nothing else."""

import math
import time
from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from ...solve.adaptive import solve_adaptive
from ...solve.highs import Highs, solve_milp
from ...solve.linear import solve_linear
from ...solve.problem import Flags, Floats, Indices, Problem
from ...solve.rounds import run_round
from ...solve.state import SolveState
from .. import tuning
from ..matrix.approximate import breakpoints, convex_squares, filled, in_pieces
from ..matrix.layout import ProblemStructure
from ..matrix.subproblem import solve_fixed_integers
from .counts import BoundTree, with_counts
from .cuts import with_cuts
from .startup_cuts import EchelonCuts


class DualBound:
    """Tangents stand in for the squares. Products need the relaxation of `Billing`, or else the general method."""

    def __init__(self, state: SolveState, structure: ProblemStructure) -> None:
        self.state = state
        self.structure = structure
        self.duals: Floats | None = None
        self._exact = bool(convex_squares(state.problem).all())
        self._billing = None if self._exact else structure.billing
        self._convex = state.problem if self._exact else self._billing and self._billing.relaxation(state.problem)
        self._strengthened: Problem | None = None
        self._points = breakpoints(self._convex or state.problem, pieces=tuning.FIRST_TANGENTS)

    def relax(self) -> None:
        """The LP bound, which also shows where tangents are worth having."""
        if self._convex is None:
            return
        linear, _ = in_pieces(self._convex, self._points, below=True)
        highs = Highs(linear, self.state)
        if len(linear.row_lower) > tuning.INTERIOR_POINT_ROWS:
            highs.use_interior_point()
        outcome = highs.solve(self.state)
        if outcome == "infeasible":
            self.state.prove_infeasible()
        if outcome == "optimal":
            self.state.prove(highs.value)
            self.duals = highs.duals
            around = breakpoints(self._convex, highs.point)[:, [1, 2, 3, 6, 9, 10, 11]]
            self._points = np.sort(np.hstack([self._points, around]))

    def strengthened(self) -> Problem | None:
        """The linear relaxation with its lot-sizing cuts."""
        state = self.state
        convex = self._convex
        if convex is None or self._strengthened is not None:
            return self._strengthened
        linear, pieces = in_pieces(convex, self._points, below=True)
        if self.structure.switchings and self.structure.market_rows.any():
            family = EchelonCuts(linear, self.structure, _parts(convex, pieces, len(linear.cost)))
            linear = with_cuts(linear, family, state, time.monotonic() + tuning.CUTS_SHARE * state.limits.remaining)
        self._strengthened = linear
        return linear

    def lifted(self, point: Floats) -> Floats:
        """A plan as a point of that relaxation."""
        point = point if self._billing is None else self._billing.lifted(point)
        return filled(self._convex or self.state.problem, self._points, point, below=True)

    def suits_counts(self) -> bool:
        """Whether there are campaigns, and time for a tree of some size."""
        node_seconds = (len(self.state.problem.cost) / tuning.COLUMNS_OF_A_ONE_SECOND_NODE) ** 3
        has_time = self.state.limits.remaining > tuning.LEAST_NODES * node_seconds
        return self._convex is not None and bool(self.structure.machines) and has_time

    def branch_on_counts(self, on_leaf: Callable[[Floats, Flags], None] | None = None) -> None:
        """Adds the cuts, and grows the tree for as long as that makes headway.

        `on_leaf` gets one relaxed point with whole campaigns and costly trips, and the columns of those.
        """
        state = self.state
        linear = run_round(state, "cuts", self.strengthened)
        if linear is None:
            return
        tree = run_round(state, "counts", BoundTree, *with_counts(linear, self.structure), state)
        plunge_at = time.monotonic() + tuning.SHARE_BEFORE_A_PLUNGE * state.limits.remaining
        bounds = [state.bound]
        growing = True
        while growing:
            growing = run_round(state, "counts", tree.grow, time.monotonic() + tuning.TREE_ROUND_SECONDS)
            bounds.append(state.bound)
            growing = growing and self._makes_headway(bounds)
            if on_leaf is not None and (tree.at_leaf or not growing or time.monotonic() > plunge_at):
                leaf = run_round(state, "counts", tree.plunge)
                if leaf is not None:
                    size = len(state.problem.cost)
                    decided = tree.weighty[:size] | self.structure.paths
                    on_leaf(np.where(decided, leaf[:size].round(), leaf[:size]), decided)
                    on_leaf = None

    def _makes_headway(self, bounds: list[float]) -> bool:
        """`bounds` has the bound after each round so far."""
        gap = min(self.state.value - bounds[-1], tuning.USUAL_GAP * abs(bounds[-1]))
        gained = bounds[-1] - bounds[len(bounds) // 2 - 1]
        return len(bounds) <= tuning.LEAST_TREE_ROUNDS or gained >= tuning.HEADWAY * gap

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


def _parts(problem: Problem, pieces: Indices, width: int) -> csr_array:
    """Each column as itself, or as its pieces. There is a last column for constants."""
    split = problem.terms.left[convex_squares(problem)]
    pieces = pieces[problem.lower[split] == 0]
    split = split[problem.lower[split] == 0]
    whole = np.setdiff1d(np.arange(len(problem.cost)), split)
    places = np.append(whole, np.repeat(split, pieces.shape[1])), np.append(whole, pieces)
    return csr_array((np.ones(len(places[0])), places), shape=(len(problem.cost), width + 1))
