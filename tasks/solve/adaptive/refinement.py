"""Rounds of MILPs, each on a grid refined where the last one was wrong."""

import copy
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import tuning
from ..highs import LIGHT_SETTINGS, STRICT_SETTINGS, solve_milp
from ..problem import Floats
from ..relax.open_ranges import is_open
from ..relax.root import Root
from .piecewise import Grid, PiecewiseRelaxation


@dataclass(frozen=True)
class _Sighting:
    """A MILP's point, its value there, and the feasible point that the local search made of it at a `loss`."""

    value: float
    point: Floats
    polished: Floats | None
    loss: float


class Refinement:
    """What one round hands to the next: the grid, the bound that it gave, and the CPU `seconds` spent so far."""

    def __init__(self, root: Root, relaxed_point: Floats) -> None:
        self.root = root
        self.lifted = root.lifted
        self.state = root.state
        self.grid = Grid()
        self.bound = -math.inf
        self.stalled = False
        self.seconds = 0.0
        self._light = self.lifted.first <= tuning.SMALL_MILP
        self._strict = False
        self._spread_tangents(relaxed_point)
        self._list_small_integers()

    def refined(self, seconds: float = math.inf) -> "Refinement":
        """Generates and solves one MILP in so much CPU time, and returns a finer grid. This one stays as it is."""
        began = self.state.limits.busy
        after = copy.copy(self)
        after.grid = Grid(dict(self.grid.breakpoints), dict(self.grid.tangents))
        after.solve_and_refine(began + seconds)
        after.seconds += self.state.limits.busy - began
        return after

    def solve_and_refine(self, until: float) -> None:
        state = self.state
        size = len(self.state.problem.cost)
        before = (state.value, state.bound)
        relaxation = PiecewiseRelaxation(self.lifted, self.root.plain_box(), self.grid)
        seen: list[_Sighting] = []

        def polish(point: Floats) -> None:
            value = relaxation.problem.value(point)
            polished = None
            if seen and seen[-1].value <= value:
                return
            try:
                if value < state.value:
                    polished = self.root.local.improve(point)
            finally:
                state.offer(point)
                feasible = polished is not None and state.offer(polished)
                loss = state.problem.value(polished[:size]) - value if polished is not None and feasible else math.inf
                seen.append(_Sighting(value, point, polished, loss))

        def enough(value: float, bound: float) -> bool:
            """Once the grid's error exceeds the MILP's own gap, refining gains more than searching on."""
            too_coarse = value < state.target < math.inf and value - bound < state.value - value
            return too_coarse or state.limits.busy > until

        milp = solve_milp(
            relaxation.problem,
            state,
            gap=tuning.MILP_SHARE_OF_GAP * state.limits.gap,
            cutoff=state.target,
            start=None if state.point is None else relaxation.start(state.point),
            on_point=polish,
            on_bound=state.prove,
            enough=enough,
            options=self._settings(),
        )
        self.bound = max(self.bound, milp.bound)
        state.prove(milp.bound)
        if milp.point is not None:
            polish(milp.point)
        state.check()
        latest = seen[-tuning.POINTS_REFINED :]
        refined = [self._refine(sighting) for sighting in latest if sighting.value < state.value]
        if self._light and milp.nodes >= tuning.LIGHT_NODES:
            self._light = False
        elif not any(refined) and state.limits.busy < until and (state.value, state.bound) == before:
            self.stalled = self._strict
            self._strict = True

    def _settings(self) -> dict[str, Any]:
        light = {**LIGHT_SETTINGS, "mip_max_nodes": tuning.LIGHT_NODES} if self._light else {}
        return light | (STRICT_SETTINGS if self._strict else {})

    def _tolerance(self) -> float:
        """The error that each product may keep."""
        state = self.state
        known = [abs(value) for value in (state.value, state.bound) if math.isfinite(value)]
        products = max(1, (self.lifted.under | self.lifted.over).sum())
        return tuning.GRID_SHARE_OF_GAP * state.allowance(min(known, default=0.0)) / products

    def _spread_tangents(self, point: Floats) -> None:
        """Tangents so close that one MILP is usually enough, and closest around the LP's optimum."""
        lifted = self.lifted
        lower, upper = self.root.box
        convex = self.root.relaxation.convex
        most = int(np.clip(tuning.TANGENT_BUDGET / max(1, len(convex)), *tuning.TANGENTS_PER_SQUARE))
        for square in convex.tolist():
            column = int(lifted.left[square])
            low = lower[column]
            high = upper[column]
            at = point[column]
            reach = 1e3 * (1 + abs(at))
            low = max(low, at - reach)
            high = min(high, at + reach)
            count = min(most, 2 + int((high - low) / self._spacing(square)))
            self.grid.tangents[square] = np.linspace(low, high, count)
            self._add_tangents(square, float(at))

    def _spacing(self, square: int) -> float:
        return 2 * math.sqrt(self._tolerance() / self.lifted.scale[square])

    def _add_tangents(self, square: int, at: float) -> bool:
        known = self.grid.tangents[square]
        spacing = self._spacing(square)
        steps = spacing * 2.0 ** np.arange(8)
        added = [at] if np.abs(known - at).min() > 1e-9 * (1 + abs(at)) else []
        for step in (*steps, *-steps):
            if np.abs(known - at - step).min() > abs(step) / 3:
                added.append(at + step)
        self.grid.tangents[square] = np.union1d(known, added)
        return bool(added)

    def _list_small_integers(self) -> None:
        """With a breakpoint at each value of an integer factor, its products are exact."""
        lifted = self.lifted
        lower, upper = self.root.box
        values = np.where(lifted.linear.integer, upper - lower, np.inf)
        for left, right in zip(lifted.left[lifted.nonconvex], lifted.right[lifted.nonconvex], strict=True):
            column = int(min(left, right, key=lambda column: values[column]))
            if values[column] <= tuning.FEW_VALUES and not {left, right} & self.grid.breakpoints.keys():
                self.grid.breakpoints[column] = np.arange(lower[column], upper[column])

    def _refine(self, sighting: _Sighting) -> bool:
        lifted = self.lifted
        point = sighting.point
        polished = sighting.polished
        convex = self.root.relaxation.convex
        nonconvex = lifted.nonconvex_errors(point)
        shortfall = np.maximum(lifted.products(point)[convex] - point[lifted.first + convex], 0.0)
        floor = max(1e-9, min(self._tolerance(), 0.1 * shortfall.max(initial=0.0)))
        refined = False
        for square in convex[shortfall > floor].tolist():
            for near in (point, polished):
                if near is not None:
                    refined |= self._add_tangents(square, float(near[lifted.left[square]]))
        # Breakpoints cost binaries. Do without if the tangents' errors explain what the point lost in polishing.
        if refined and sighting.loss <= 1.5 * shortfall.sum():
            return True
        floor = max(1e-9, min(self._tolerance(), 0.1 * nonconvex.max(initial=0.0)))
        wrong = nonconvex > max(floor, 0.05 * nonconvex.max(initial=0.0))
        endless = is_open(self.root.box)
        wrong &= ~endless[lifted.left] & ~endless[lifted.right]
        for column in np.union1d(lifted.left[wrong], lifted.right[wrong]).tolist():
            refined |= self._add_breakpoints(column, float(point[column]))
        return refined

    def _add_breakpoints(self, column: int, at: float) -> bool:
        """Cuts a narrow piece around `at` out of the piece that holds it."""
        low = self.root.box[0][column]
        high = self.root.box[1][column]
        known = np.union1d(np.clip(self.grid.breakpoints.get(column, []), low, high), [low, high])
        if len(known) < 2:
            return False
        piece = int(np.clip(np.searchsorted(known, at), 1, len(known) - 1))
        start, end = known[piece - 1 : piece + 1]
        radius = (end - start) / tuning.PIECE_DIVISOR
        added = np.array([at - radius, at + radius])
        if self.lifted.linear.integer[column]:
            added = np.round([at - radius, at, at + radius])
            radius = 1.0
        margin = max(radius / 2, 1e-6 * (high - low))
        added = added[(added > start + margin) & (added < end - margin)]
        self.grid.breakpoints[column] = np.union1d(known, added)
        return len(added) > 0
