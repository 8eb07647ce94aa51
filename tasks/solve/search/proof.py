"""Bounds for the whole problem, from relaxations of it and from nothing else."""

import math
import time

import numpy as np
from scipy.sparse import csr_array

from ..adaptive import solve_adaptive
from ..highs import load, point_of, solve_lp, solve_milp
from ..linear import solve_linear
from ..problem import Floats, Indices, Problem
from ..record import Record
from .approximate import breakpoints, convex_squares, filled, in_pieces
from .cuts import with_cuts
from .layout import Layout
from .subproblem import settle

_INTERIOR_POINT_ROWS = 8000


class Proof:
    """Tangents stand in for the squares. Products need the layout's relaxation, or else the general method."""

    def __init__(self, record: Record, layout: Layout) -> None:
        self.record, self.layout = record, layout
        convex = convex_squares(record.problem).all()
        self._convex = record.problem if convex else layout.relaxation and record.scaled(layout.relaxation)
        self._exact = bool(convex)
        self._points = np.zeros((0, 0)) if self._convex is None else breakpoints(self._convex, pieces=8)

    def relax(self) -> None:
        """The LP bound, which also shows where tangents are worth having."""
        if self._convex is None:
            return
        linear, _ = in_pieces(self._convex, self._points, below=True)
        highs = load(linear, self.record)
        if len(linear.row_lower) > _INTERIOR_POINT_ROWS:
            highs.setOptionValue("solver", "ipm")
        outcome = solve_lp(highs, self.record)
        if outcome == "infeasible":
            self.record.prove(math.inf)
        if outcome == "optimal":
            self.record.prove(highs.getObjectiveValue())
            around = breakpoints(self._convex, point_of(highs))[:, [1, 2, 3, 6, 9, 10, 11]]
            self._points = np.sort(np.hstack([self._points, around]))

    def strengthened(self) -> Problem | None:
        """The linear relaxation with its lot-sizing cuts."""
        record, convex, reservoirs = self.record, self._convex, self.layout.reservoirs
        if convex is None:
            return None
        linear, pieces = in_pieces(convex, self._points, below=True)
        if not reservoirs:
            return linear
        parts = _parts(convex, pieces, reservoirs[0].kept.shape[1], len(linear.cost))  # pyright: ignore
        return with_cuts(linear, parts, reservoirs, record, time.monotonic() + record.limits.remaining / 4)

    def lifted(self, point: Floats) -> Floats:
        """A plan as a point of that relaxation."""
        return filled(self._convex or self.record.problem, self._points, point, below=True)

    def branch(self, *, for_plans: bool) -> None:
        """Branch and bound, which takes over each better plan that the other jobs find."""
        record = self.record
        if (self._exact or not for_plans) and (linear := self.strengthened()) is not None:
            self._search(linear, for_plans)
        record.check()
        (solve_adaptive if len(record.problem.terms) else solve_linear)(record)

    def _search(self, linear: Problem, for_plans: bool) -> None:
        record, problem, passed = self.record, self.record.problem, math.inf

        def better() -> Floats | None:
            nonlocal passed
            if record.point is None or record.value >= passed:
                return None
            passed = record.value
            return self.lifted(record.point)

        def accept(point: Floats) -> None:
            point = point[: len(problem.cost)]
            if not record.offer(point) or len(problem.terms):
                settle(problem, np.where(problem.integer, point.round(), point), record)

        options = {} if for_plans else _ONLY_BOUNDS
        if len(linear.row_lower) > _INTERIOR_POINT_ROWS:
            options = options | {"mip_lp_solver": "ipm"}
        record.kind = "tree"
        gap = record.limits.gap / 2
        milp = solve_milp(
            linear, record, gap=gap, on_point=accept, on_bound=record.prove, better=better, options=options
        )
        if milp.outcome != "infeasible" or record.point is None:
            record.prove(milp.bound)


_ONLY_BOUNDS = {
    "mip_heuristic_effort": 0.0,
    **{f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")},
}


def _parts(problem: Problem, pieces: Indices, height: int, width: int) -> csr_array:
    """Each column as itself, or as its pieces. The last row and column are those of constants."""
    split = problem.terms.left[convex_squares(problem)]
    whole = np.setdiff1d(np.arange(height - 1), split[problem.lower[split] == 0])
    pieces, split = pieces[problem.lower[split] == 0], split[problem.lower[split] == 0]
    rows = np.concatenate([whole, np.repeat(split, pieces.shape[1]), [height - 1]])
    return csr_array(
        (np.ones(len(rows)), (rows, np.concatenate([whole, pieces.ravel(), [width]]))), shape=(height, width + 1)
    )
