"""Re-solves a part of a plan."""

import math
from dataclasses import dataclass

import numpy as np

from ...solve.highs import Highs, Options
from ...solve.problem import Flags, Floats, Problem
from ...solve.progress import Limits
from ...solve.state import SolveState
from .approximate import breakpoints, coarsened, convex_squares, filled, in_pieces, merged, restricted, softened
from .layout import Layout

INTERIOR_POINT_ROWS = 8000
"""Above this, the interior point method beats the simplex."""
# A part is solved for its plan, not for its proof.
_QUICK = {
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_rel_gap": 0.0,
}
# Devex pricing needs no weights for each new basis, and `tasks/units` has scaled the problem.
MANY_SOLVES = {"simplex_dual_edge_weight_strategy": 1, "simplex_scale_strategy": 0}
_IMPROVING_GAP = 1e-6  # of the whole plan's value, left open in a part of a plan,
_WINDOW_GAP = 2e-4  # and in a part that has no plan yet
_WORK_OF_CUTTING_OUT = (3e-3, 6e-8)  # seconds for a part, and for each entry of the whole


@dataclass(frozen=True)
class Subproblem:
    """The `free` columns of a problem, with the others held at a `point`.

    `linear` has the free columns and then further ones, and `start` is the point in those. Squares are chords there,
    which lie above them, so every gain that it sees is real.
    """

    point: Floats
    free: Flags
    linear: Problem
    start: Floats

    @staticmethod
    def of(problem: Problem, free: Flags, point: Floats, limits: Limits) -> "Subproblem":
        limits.spend(_WORK_OF_CUTTING_OUT[0] + _WORK_OF_CUTTING_OUT[1] * problem.matrix.nnz)
        part = restricted(problem, free, point)
        if not len(part.terms):
            return Subproblem(point, free, part, point[free])
        points = breakpoints(part, point[free])
        return Subproblem(point, free, in_pieces(part, points)[0], filled(part, points, point[free]))

    def whole(self, values: Floats) -> Floats:
        """The point, with these values of `linear`."""
        found = self.point.copy()
        found[self.free] = np.where(self.linear.integer, values.round(), values)[: self.free.sum()]
        return found

    def solve(
        self,
        state: SolveState,
        seconds: float,
        allowance: float,
        options: Options | None = None,
        *,
        feasible: bool = True,
    ) -> tuple[Floats | None, bool]:
        """The best point to within the allowance, and whether the time sufficed. `feasible` is said of the start."""
        if not len(self.start):
            return self.point, True
        limits = state.limits
        deadline = limits.elapsed + seconds
        is_milp = bool(self.linear.integer.any())
        highs = Highs(self.linear, state, integers=is_milp)
        highs.set(**{**_QUICK, "mip_abs_gap": max(allowance, 1e-6), **(options or {})})
        if feasible and is_milp:
            highs.start_from(self.start)
        state.check()
        # Without a plan to fall back on, the deadline only counts once there is one.
        highs.watch(lambda value, _: state.finished or (value < math.inf and limits.elapsed > deadline))
        ending = highs.run(max(min(seconds if feasible else 10 * seconds + 10, limits.remaining), 0.05))
        return self.whole(highs.point) if highs.has_point else None, ending != "out of time"


def resolve(
    problem: Problem, free: Flags, point: Floats, state: SolveState, seconds: float, *, feasible: bool = True
) -> Floats | None:
    """The point with the best values for the `free` columns."""
    allowance = (_IMPROVING_GAP if feasible else _WINDOW_GAP) * abs(problem.value(point))
    return Subproblem.of(problem, free, point, state.limits).solve(state, seconds, allowance, feasible=feasible)[0]


def solve_fixed_integers(
    problem: Problem, point: Floats, state: SolveState, *, hold_left: bool = True, within: Flags | None = None
) -> Floats | None:
    """The best continuous values for the point's integers."""
    free = ~problem.integer if within is None else within & ~problem.integer
    free = without_products(problem, free, hold_left)
    found = resolve(problem, free, point, state, state.limits.remaining)
    return found if found is not None and state.offer(found) else None


def without_products(problem: Problem, free: Flags, hold_left: bool) -> Flags:
    """Holds one side of each product, so that what is left is linear but for convex squares."""
    products = problem.terms.where(~convex_squares(problem))
    free = free.copy()
    both = free[products.left] & free[products.right]
    free[(products.left if hold_left else products.right)[both]] = False
    return free


def load_for_many_solves(problem: Problem, state: SolveState) -> Highs:
    """A large LP is set to the interior point method, until the caller turns to the simplex for its warm starts."""
    large = len(problem.row_lower) > INTERIOR_POINT_ROWS
    highs = Highs(problem, state, interruptible=large)
    highs.set(**MANY_SOLVES)
    if large:
        highs.use_interior_point()
    return highs


def interior_solution(problem: Problem, state: SolveState) -> Floats | None:
    """Of a coarse LP, as a guide. Steady flows may make it infeasible, and then its rows give way."""
    point = _without_crossover(problem, state)
    return _without_crossover(softened(problem), state) if point is None else point


def _without_crossover(problem: Problem, state: SolveState) -> Floats | None:
    highs = Highs(problem, state)
    highs.use_interior_point("ipx")
    highs.set(run_crossover="off")
    return highs.point if highs.solve(state) == "optimal" else None


def coarse_relaxation(problem: Problem, layout: Layout, state: SolveState) -> Floats | None:
    """A quick idea of the flows, from the LP on coarse periods. It is neither a plan nor a bound."""
    if layout.billing is not None:
        problem = layout.billing.relaxation(problem)
    wide = layout.widened(problem)
    edges = np.arange(0, 1, layout.step)
    groups = merged(wide.columns, edges)
    coarse = coarsened(problem, groups, merged(wide.rows, edges))
    relaxed = interior_solution(in_pieces(coarse, breakpoints(coarse))[0], state)
    return None if relaxed is None else relaxed[groups[: len(layout.owner)]]
