"""The linear relaxation of a problem with campaigns, vehicles or prices, and the cuts that strengthen it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ...solve.highs import Highs, Options
from ...solve.problem import Floats, Indices, Problem
from ..matrix.approximate import breakpoints, convex_squares, filled, in_pieces
from ..matrix.subproblem import INTERIOR_POINT_ROWS, load_for_many_solves
from ..method import Agenda, Method, Search
from .cuts import ExactRelaxation, Pass, cut_loop
from .startup_cuts import StartupCuts
from .trees import ONLY_BOUNDS, Tree

_FIRST_TANGENTS = 8  # for each square, before the LP shows where more are needed
_SLACK_CUT = 1e-3
_LEAST_GAIN = 0.01  # the share of the gap that three passes must close, or cutting ends


class OuterApproximation:
    """Tangents stand in for the squares. Products need the relaxation of `Billing`, or there is no `convex` one.

    One worker's methods refine it in turn. Each changes it only once its work is done.
    """

    def __init__(self, search: Search) -> None:
        self.is_exact = bool(convex_squares(search.problem).all())
        self._search = search
        self._billing = None if self.is_exact else search.layout.billing
        self.convex = search.problem if self.is_exact else self._billing and self._billing.relaxation(search.problem)
        self.duals: Floats | None = None
        self._strengthened: Problem | None = None
        self._points = breakpoints(self.convex or search.problem, pieces=_FIRST_TANGENTS)

    def relax(self) -> None:
        """The LP bound, which also shows where tangents are worth having."""
        assert self.convex is not None
        state = self._search.state
        linear, _ = in_pieces(self.convex, self._points, below=True)
        highs = Highs(linear, state)
        if len(linear.row_lower) > INTERIOR_POINT_ROWS:
            highs.use_interior_point()
        outcome = highs.solve(state)
        if outcome == "infeasible":
            state.prove_infeasible()
        if outcome == "optimal":
            state.prove(highs.value)
            self.duals = highs.duals
            around = breakpoints(self.convex, highs.point)[:, [1, 2, 3, 6, 9, 10, 11]]
            self._points = np.sort(np.hstack([self._points, around]))

    def strengthened(self) -> Problem:
        """The linear relaxation with its cuts, which are found at the first call."""
        assert self.convex is not None
        if self._strengthened is None:
            layout = self._search.layout
            linear, pieces = in_pieces(self.convex, self._points, below=True)
            if layout.switchings and layout.market_rows.any():
                linear = self._with_cuts(
                    linear, StartupCuts(linear, layout, _parts(self.convex, pieces, len(linear.cost)))
                )
            self._strengthened = linear
        return self._strengthened

    def _with_cuts(self, linear: Problem, family: StartupCuts) -> Problem:
        state = self._search.state
        limits = state.limits.share(self._search.parameters.cuts_share)
        highs = load_for_many_solves(linear, state)
        # On a large LP, the simplex would need longer for the new cuts than the interior point method for all.
        highs.set(run_crossover="off")

        def enough(passes: Sequence[Pass]) -> bool:
            bound = passes[-1].bound
            state.prove(bound)
            gap = min(state.value - bound, abs(bound))
            return len(passes) > 3 and bound - passes[-4].bound < _LEAST_GAIN * gap

        relaxation = ExactRelaxation(linear, highs)
        cut_loop(relaxation, lambda point, _known: family.separate(point, limits), state, enough)
        return relaxation.with_tight_cuts(_SLACK_CUT)

    def lifted(self, point: Floats) -> Floats:
        """A plan as a point of that relaxation."""
        point = point if self._billing is None else self._billing.lifted(point)
        return filled(self.convex or self._search.problem, self._points, point, below=True)


@dataclass(frozen=True)
class Relax(Method):
    outer: OuterApproximation
    kind = "relax"

    def supports(self) -> bool:
        return self.outer.convex is not None

    def step(self) -> Agenda:
        self.outer.relax()
        return []


@dataclass(frozen=True)
class Strengthen(Method):
    """Adds the cuts, and hands the relaxation to branch and bound. With products, its points make poor plans."""

    outer: OuterApproximation
    for_plans: bool
    kind = "cuts"

    def supports(self) -> bool:
        return self.outer.convex is not None and (self.outer.is_exact or not self.for_plans)

    def step(self) -> Agenda:
        linear = self.outer.strengthened()
        options: Options = {} if self.for_plans else dict(ONLY_BOUNDS)
        if len(linear.row_lower) > INTERIOR_POINT_ROWS:
            options["mip_lp_solver"] = "ipm"
        return [Tree(self.search, linear, self.outer.lifted, options)]


def _parts(problem: Problem, pieces: Indices, width: int) -> csr_array:
    """Each column as itself, or as its pieces. There is a last column for constants."""
    split = problem.terms.left[convex_squares(problem)]
    pieces = pieces[problem.lower[split] == 0]
    split = split[problem.lower[split] == 0]
    whole = np.setdiff1d(np.arange(len(problem.cost)), split)
    places = np.append(whole, np.repeat(split, pieces.shape[1])), np.append(whole, pieces)
    return csr_array((np.ones(len(places[0])), places), shape=(len(problem.cost), width + 1))
