"""Chooses the machines' campaigns by local search, valuing each schedule with an LP on a coarse scale.

A relaxation lets a machine sit half in each mode, so it says little about order and timing. Whole schedules do.
"""

import math

import numpy as np
from scipy.sparse import csr_array

from ...solve.highs import Highs
from ...solve.problem import Floats, Indices, Problem, dot
from ...solve.state import SolveState
from ..matrix.approximate import breakpoints, coarsened, in_pieces, merged, restricted, softened
from ..matrix.layout import NONE
from ..matrix.subproblem import interior_solution
from ..method import Search
from .paths import Path, moved

_TICKS = (12, 720)  # the least and the most steps of a schedule
_SEED_SCHEDULES = 30  # at most
_CYCLES = (1, 2, 3, 1, 2, 4, 1, 2, 3, 6, 10)  # in the horizon, tried in turn
_HEAT = 1e-3  # the share of the value that a move may lose at first
_IDLE_MOVES = 3000  # known or hopeless moves in a row, which end the annealing
_REMEMBERED_CUTS = 400  # Benders cuts, against which each move is checked
_COMPANIONS = [0, 0, 1, 2, 3, 6]  # machines that move with the chosen one, drawn evenly


_WORK_OF_A_MOVE = 3e-4


class Campaigns:
    def __init__(self, problem: Problem, search: Search, stream: int) -> None:
        """`problem` is the search's own, or a stand-in with the same rows."""
        state = search.state
        layout = search.layout
        self.state = state
        self.layout = layout
        self.random = state.limits.random(stream)
        self.ticks = int(np.clip(max(len(machine.boundaries) - 1 for machine in layout.machines), *_TICKS))
        self.paths = [Path(machine, self.ticks) for machine in layout.machines]
        # A small case is quick enough on its own periods, and coarse ones would misjudge its tight limits.
        edges = np.array([np.inf]) if search.is_small else np.arange(0, 1, layout.step)
        self._groups = merged(layout.columns, edges)
        rows = merged(layout.rows, edges)
        coarse = coarsened(problem, self._groups, rows)
        self.coarse = in_pieces(coarse, breakpoints(coarse))[0]
        self._place = np.cumsum(layout.paths) - 1
        self._values = _Valuation(self.coarse, self._groups[layout.paths], rows[layout.path_rows], state)
        places = layout.places[[machine.owner for machine in layout.machines]]
        self._near = csr_array(places @ places.T)
        self.best: tuple[float, Indices] = math.inf, np.full((len(self.paths), self.ticks), NONE)

    def seed_from_plan(self, point: Floats) -> None:
        self._try(np.array([path.labels(point) for path in self.paths]))

    def seed_from_relaxation(self, deadline: float) -> None:
        """Cycles of several lengths, in which each mode gets the share of the time that the relaxation gives it."""
        relaxed = interior_solution(self.coarse, self.state)
        if relaxed is None:
            return
        use = relaxed[self._groups] / np.maximum(self.state.problem.upper, 1e-9)
        for attempt in range(_SEED_SCHEDULES):
            if attempt > 2 and self.state.limits.elapsed > deadline:
                break
            cycles = _CYCLES[attempt % len(_CYCLES)]
            self._try(np.array([self._cyclic(path, use, cycles) for path in self.paths]))

    def _cyclic(self, path: Path, use: Floats, cycles: int) -> Indices:
        labels = np.full(self.ticks, NONE)
        order = self.random.permutation(path.modes)
        for ticks in np.array_split(np.arange(self.ticks), min(cycles, self.ticks)):
            span = ticks[0] / self.ticks, (ticks[-1] + 1) / self.ticks
            shares = np.array(
                [use[made] @ _within(self.layout.columns.time[made], *span) for made in path.machine.batches]
            )
            order = order[::-1]
            if shares.sum() > 1e-3:
                ends = np.cumsum(shares[order]) / shares.sum() * len(ticks)
                labels[ticks] = order[np.searchsorted(ends, np.arange(len(ticks)) + 0.5)]
        if path.machine.opening is not None:
            labels[: self.random.integers(1, 2 + self.ticks // (cycles * path.modes))] = path.machine.opening[0]
        return labels

    def improve(self, deadline: float) -> None:
        """Simulated annealing."""
        began = self.state.limits.elapsed
        value, labels = self.best
        chosen = self._chosen(labels)
        seen = set()
        idle = 0
        while (now := self.state.limits.elapsed) < deadline and idle < _IDLE_MOVES and value < math.inf:
            self.state.limits.spend(_WORK_OF_A_MOVE)
            group = self._group()
            candidate = moved(labels, group, self.paths[group[0]].modes, self.random)
            columns = [self._columns(n, candidate) if n in group else own for n, own in enumerate(chosen)]
            ones = np.concatenate(columns)
            idle = idle + 1
            cutoff = (
                value
                - 1e-7 * abs(value)
                + _HEAT * abs(value) * (deadline - now) / (deadline - began) * self.random.exponential()
            )
            if (key := ones.tobytes()) in seen or self._values.least(ones) >= cutoff:
                continue
            seen.add(key)
            idle = 0
            if (found := self._values.value(ones, cutoff)) < cutoff:
                value = found
                labels = candidate
                chosen = columns
                self.best = min(self.best, (value, labels), key=lambda pair: pair[0])

    def point(self) -> Floats:
        """The best schedule, with the coarse flows that go with it."""
        ones = np.concatenate(self._chosen(self.best[1]))
        return self._values.point(ones)[self._groups]

    def _try(self, labels: Indices) -> None:
        value = self._values.value(np.concatenate(self._chosen(labels)), self.best[0])
        if value < self.best[0]:
            self.best = value, labels

    def _chosen(self, labels: Indices) -> list[Indices]:
        return [self._columns(number, labels) for number in range(len(self.paths))]

    def _columns(self, number: int, labels: Indices) -> Indices:
        return self._place[np.array(self.paths[number].columns(labels[number]), np.int64)]

    def _group(self) -> list[int]:
        group = [int(self.random.integers(len(self.paths)))]
        for _ in range(self.random.choice(_COMPANIONS)):
            last = group[self.random.integers(len(group))]
            near = self._near.indices[self._near.indptr[last] : self._near.indptr[last + 1]]
            if others := [int(other) for other in near if other not in group]:
                group.append(others[self.random.integers(len(others))])
        return group


def _within(times: Floats, start: float, end: float) -> Floats:
    return ((times >= start) & (times < end)).astype(float)


class _Valuation:
    """The LP that is left once the paths are given. Each solve leaves a Benders cut, which spares hopeless ones."""

    def __init__(self, problem: Problem, paths: Indices, path_rows: Indices, state: SolveState) -> None:
        self.state = state
        self._paths = paths
        self._free = np.ones(len(problem.cost), bool)
        self._free[paths] = False
        mixed = np.diff(problem.matrix[:, self._free].indptr) > 0
        # Rows on the paths alone that a path need not satisfy by itself, such as a firm schedule.
        extra = ~mixed
        extra[path_rows] = False
        self._extra = problem.matrix[extra][:, paths], problem.row_lower[extra], problem.row_upper[extra]
        self._effect = problem.matrix[mixed][:, paths]
        self._cost = problem.cost[paths]
        rest = restricted(problem, self._free, np.zeros(len(problem.cost)))
        # Rows that a path can break by itself, such as a campaign's least quantity.
        pushed_up = self._effect.maximum(0).sum(axis=1) > rest.row_upper
        pushed_down = self._effect.minimum(0).sum(axis=1) < rest.row_lower
        self._rest = softened(rest, pushed_up | pushed_down)
        self._highs = Highs(self._rest, state)
        self._highs.set(simplex_dual_edge_weight_strategy=1)
        self._used = np.zeros(int(mixed.sum()))
        self._slopes = np.zeros((len(paths), _REMEMBERED_CUTS), np.float32)
        self._levels = np.full(_REMEMBERED_CUTS, -np.inf)
        self._cuts = 0

    def least(self, ones: Indices) -> float:
        return float((self._levels + self._slopes[ones].sum(axis=0)).max())

    def value(self, ones: Indices, cutoff: float) -> float:
        """Anything from `cutoff` up is only a lower limit."""
        chosen = np.bincount(ones, minlength=len(self._cost)).astype(float)
        matrix, lower, upper = self._extra
        if (np.maximum(lower - matrix @ chosen, matrix @ chosen - upper) > 1e-6).any():
            return math.inf
        highs = self._highs
        used = self._effect @ chosen
        own = dot(self._cost, chosen)
        rows = np.flatnonzero(used != self._used)
        highs.set_row_bounds(rows, (self._rest.row_lower - used)[rows], (self._rest.row_upper - used)[rows])
        self._used = used
        self.state.check()
        highs.set(objective_bound=cutoff - own)
        ending = highs.run(math.inf)
        if ending not in ("optimal", "cut off"):
            return math.inf
        value = highs.value + own
        slot = self._cuts % _REMEMBERED_CUTS
        slopes = self._cost - highs.duals @ self._effect
        self._slopes[:, slot] = slopes
        self._levels[slot] = value - dot(slopes, chosen)
        self._cuts = self._cuts + 1
        return value if ending == "optimal" else max(value, cutoff)

    def point(self, ones: Indices) -> Floats:
        self.value(ones, math.inf)
        point = np.zeros(len(self._free))
        point[self._free] = self._highs.point[: self._free.sum()]
        point[self._paths[ones]] = 1.0
        return point
