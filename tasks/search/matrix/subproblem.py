"""Re-solves a part of a plan."""

import math
import time
from dataclasses import dataclass

import numpy as np

from ...solve.highs import Highs
from ...solve.problem import Flags, Floats, Problem
from ...solve.state import SolveState
from .. import tuning
from .approximate import breakpoints, convex_squares, filled, in_pieces, restricted, softened

# A part is solved for its plan, not for its proof.
QUICK_SETTINGS = {
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
}
# Devex pricing needs no weights for each new basis, and `tasks/units` has scaled the problem.
_MANY_SOLVES = {"simplex_dual_edge_weight_strategy": 1, "simplex_scale_strategy": 0}


@dataclass(frozen=True)
class Resolved:
    point: Floats | None
    finished: bool


def load_for_many_solves(problem: Problem, state: SolveState) -> Highs:
    """A large LP is set to the interior point method, until the caller turns to the simplex for its warm starts."""
    large = len(problem.row_lower) > tuning.INTERIOR_POINT_ROWS
    highs = Highs(problem, state if large else None)
    highs.set(**_MANY_SOLVES)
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


def without_products(problem: Problem, free: Flags, hold_left: bool) -> Flags:
    """Holds one side of each product, so that what is left is linear but for convex squares."""
    products = problem.terms.where(~convex_squares(problem))
    free = free.copy()
    both = free[products.left] & free[products.right]
    free[(products.left if hold_left else products.right)[both]] = False
    return free


def resolve(
    problem: Problem, free: Flags, point: Floats, state: SolveState, seconds: float, *, feasible: bool = True
) -> Resolved:
    """The best values for the `free` columns. Chords lie above the squares, so every gain that it sees is real."""
    began = time.monotonic()
    part = restricted(problem, free, point)
    if not len(part.cost):
        return Resolved(point, True)
    own = point[free]
    points = breakpoints(part, point[free])
    linear, _ = in_pieces(part, points)
    highs = Highs(linear, state, integers=bool(part.integer.any()))
    allowance = (tuning.IMPROVING_GAP if feasible else tuning.WINDOW_GAP) * abs(problem.value(point))
    highs.set(**{**QUICK_SETTINGS, "mip_rel_gap": 0.0, "mip_abs_gap": max(allowance, 1e-6)})
    if feasible and part.integer.any():
        start = filled(part, points, own)
        highs.start_from(start)
    state.check()
    deadline = began + seconds
    # Without a plan to fall back on, the deadline only counts once there is one.
    highs.watch(lambda value, _: value < math.inf and time.monotonic() > deadline)
    ending = highs.run(max(min(seconds if feasible else 10 * seconds + 10, state.limits.remaining), 0.05))
    finished = ending in ("optimal", "infeasible")
    if not highs.has_point:
        return Resolved(None, finished)
    found = point.copy()
    found[free] = highs.point[: len(own)]
    return Resolved(np.where(problem.integer, found.round(), found), finished)


def solve_fixed_integers(
    problem: Problem, point: Floats, state: SolveState, *, hold_left: bool = True, within: Flags | None = None
) -> Floats | None:
    """The best continuous values for the point's integers."""
    free = ~problem.integer if within is None else within & ~problem.integer
    free = without_products(problem, free, hold_left)
    found = resolve(problem, free, point, state, state.limits.remaining).point
    return found if found is not None and state.offer(found) else None
