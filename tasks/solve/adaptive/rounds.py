"""Rounds of MILPs, each on a grid refined where the last one was wrong."""

import math

import numpy as np

from ..highs import solve_milp
from ..problem import Floats
from ..relax.root import Root
from .piecewise import Grid, PiecewiseRelaxation

import os
T = lambda k, d: type(d)(os.environ.get(k, d))

_FEW_VALUES = 12
_TANGENT_BUDGET = 3000


class Rounds:
    def __init__(self, root: Root, relaxed_point: Floats) -> None:
        self.root, self.lifted, self.record = root, root.lifted, root.record
        self.grid = Grid()
        self.stalled = False
        self._options: dict[str, object] = eval(T("OPT", "{}"))
        self._spread_tangents(relaxed_point)
        self._list_small_integers()

    def run(self) -> int:
        """One round. Returns its effort in simplex iterations."""
        record, lifted = self.record, self.lifted
        relaxation = PiecewiseRelaxation(lifted, self.root.plain_box(), self.grid)
        seen: list[tuple[float, Floats, Floats | None]] = []

        def polish(point: Floats) -> None:
            value = relaxation.problem.value(point)
            if seen and seen[-1][0] <= value:
                return
            polished = None
            try:
                if value < record.value:
                    polished = self.root.local.improve(point)
            finally:
                record.offer(point)
                seen.append((value, point, polished))

        def grid_is_the_obstacle(value: float, bound: float) -> bool:
            if not value < record.target or not math.isfinite(record.value):
                return False
            return value - bound < T("OBST", 1.0) * (record.value - value)

        milp = solve_milp(
            relaxation.problem,
            record,
            gap=0.7 * record.limits.gap,
            cutoff=record.target if T("CUT", 1) else math.inf,
            start=None if record.point is None or not T("START", 1) else relaxation.start(record.point),
            on_point=polish,
            on_bound=record.prove,
            enough=grid_is_the_obstacle,
            options=self._options,
        )
        record.prove(milp.bound)
        if milp.point is not None:
            polish(milp.point)
        if T("V", 0): print("round", relaxation.problem.matrix.shape, milp.outcome, milp.bound, [round(s[0],2) for s in seen], record.value, milp.lp_iterations, round(record.limits.elapsed,2), {k: len(v) for k, v in self.grid.breakpoints.items()})
        record.end_round("refine")
        wrong = [entry for entry in seen if entry[0] < record.value][-T("LAST", 3):]
        refined = [self._refine(point, polished) for _, point, polished in wrong]
        if not any(refined) and not (seen and seen[-1][0] >= record.target):
            self.stalled = "mip_feasibility_tolerance" in self._options
            self._options = {**self._options, "mip_feasibility_tolerance": 1e-9}
        return milp.lp_iterations

    def _tolerance(self) -> float:
        """The error that each product may keep."""
        record = self.record
        known = [abs(value) for value in (record.value, record.bound) if math.isfinite(value)]
        return 0.25 * record.allowance(min(known, default=0.0)) / max(1, (self.lifted.under | self.lifted.over).sum())

    def _spread_tangents(self, point: Floats) -> None:
        """Tangents so close that one MILP is usually enough, and closest around the LP's optimum."""
        lifted, (lower, upper), convex = self.lifted, self.root.box, self.root.relaxation.convex
        most = int(np.clip(_TANGENT_BUDGET / max(1, len(convex)), 6, T("MOST", 64)))
        for square in convex.tolist():
            column = lifted.left[square]
            low, high, at = lower[column], upper[column], point[column]
            reach = 1e3 * (1 + abs(at))
            low, high = max(low, at - reach), min(high, at + reach)
            count = min(most, 2 + int((high - low) / self._spacing(square)))
            self.grid.tangents[square] = np.linspace(low, high, count)
            self._add_tangents(square, at)

    def _spacing(self, square: int) -> float:
        return 2 * math.sqrt(self._tolerance() / self.lifted.scale[square])

    def _add_tangents(self, square: int, at: float) -> bool:
        known, spacing = self.grid.tangents[square], self._spacing(square)
        steps = spacing * 2.0 ** np.arange(T("STEPS", 8))
        added = [at] if np.abs(known - at).min() > 1e-9 * (1 + abs(at)) else []
        for step in (*steps, *-steps):
            if np.abs(known - at - step).min() > abs(step) / 3:
                added.append(at + step)
        self.grid.tangents[square] = np.union1d(known, added)
        return bool(added)

    def _list_small_integers(self) -> None:
        """With a breakpoint at each value of an integer factor, its products are exact."""
        lifted, (lower, upper) = self.lifted, self.root.box
        values = np.where(lifted.linear.integer, upper - lower, np.inf)
        for left, right in zip(lifted.left[lifted.nonconvex], lifted.right[lifted.nonconvex], strict=True):
            column = int(min(left, right, key=lambda column: values[column]))
            if values[column] <= _FEW_VALUES and not {left, right} & self.grid.breakpoints.keys():
                self.grid.breakpoints[column] = np.arange(lower[column], upper[column])

    def _refine(self, point: Floats, polished: Floats | None) -> bool:
        lifted, refined = self.lifted, False
        errors, nonconvex = lifted.errors(point), lifted.nonconvex_errors(point)
        floor = max(1e-9, min(self._tolerance(), 0.1 * errors.max(initial=0.0)))
        for square in np.flatnonzero(errors - nonconvex > floor).tolist():
            for near in (point, polished):
                if near is not None:
                    refined |= self._add_tangents(square, near[lifted.left[square]])
        wrong = nonconvex > max(floor, T("FRAC", 0.05) * nonconvex.max(initial=0.0))
        for column in np.union1d(lifted.left[wrong], lifted.right[wrong]).tolist():
            refined |= self._add_breakpoints(column, point[column])
        return refined

    def _add_breakpoints(self, column: int, at: float) -> bool:
        """Cuts a narrow piece around `at` out of the piece that holds it."""
        low, high = self.root.box[0][column], self.root.box[1][column]
        known = np.union1d(np.clip(self.grid.breakpoints.get(column, []), low, high), [low, high])
        if len(known) < 2:
            return False
        piece = int(np.clip(np.searchsorted(known, at), 1, len(known) - 1))
        start, end = known[piece - 1 : piece + 1]
        radius = (end - start) / T("RAD", 8.0)
        added = at + radius * np.array(eval(T("PAT", "[-1,1]")))
        if self.lifted.linear.integer[column]:
            added, radius = np.round([at - radius, at, at + radius]), 1.0
        margin = max(radius / 2, 1e-6 * (high - low))
        added = added[(added > start + margin) & (added < end - margin)]
        self.grid.breakpoints[column] = np.union1d(known, added)
        return len(added) > 0
