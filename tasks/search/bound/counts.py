"""Branch and bound that serves the bound first: always the weakest node, on the integers that weigh most."""

import heapq
import itertools
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ...solve.builder import ProblemBuilder
from ...solve.highs import Basis
from ...solve.problem import Flags, Floats, Indices, Problem
from ...solve.state import SolveState
from .. import tuning
from ..matrix.layout import NONE, ProblemStructure
from ..matrix.subproblem import load_for_many_solves

Ranges = dict[int, tuple[float, float]]
_WHOLE = 1e-5
_NO_LIMIT = 2**31 - 1


@dataclass(order=True)
class _Node:
    """`columns` are those that it may branch on, with their `values`."""

    bound: float
    number: int
    ranges: Ranges = field(compare=False)
    basis: Basis = field(compare=False)
    columns: Indices = field(compare=False)
    values: Floats = field(compare=False)


class BoundTree:
    """`problem` is a linear relaxation. Columns are chosen by pseudo-costs, which short trial solves start."""

    def __init__(self, problem: Problem, weighty: Flags, state: SolveState) -> None:
        self.problem = problem
        self.weighty = weighty
        self.state = state
        self._highs = load_for_many_solves(problem, state)
        self._numbers = itertools.count()
        self._ranges: Ranges = {}
        self._gains = np.zeros((2, len(problem.cost)))
        self._tries = np.zeros((2, len(problem.cost)))
        self._open: list[_Node] = []
        if self._highs.solve(state) == "optimal":
            self._open.append(self._node({}, -math.inf))
        self._highs.set(solver="simplex")

    @property
    def at_leaf(self) -> bool:
        """Whether all weighty integers are whole in the weakest node."""
        return bool(self._open) and self._is_leaf(self._open[0])

    def grow(self, deadline: float) -> bool:
        """Returns whether more time could still move the bound."""
        while self._open and len(self._open[0].columns) and time.monotonic() < deadline:
            self._split(self._open[0])
        return bool(self._open and len(self._open[0].columns))

    def plunge(self) -> Floats | None:
        """A point in which all weighty integers are whole: from the weakest node, always into the better child."""
        node = min(self._open, default=None)
        while node is not None and not self._is_leaf(node):
            node = min(self._split(node), default=None)
        if node is None:
            return None
        self._load(node.ranges, node.basis)
        return self._highs.point if self._highs.solve(self.state) == "optimal" else None

    def _is_leaf(self, node: _Node) -> bool:
        return not self.weighty[node.columns].any()

    def _split(self, node: _Node) -> list[_Node]:
        children = self._children(node)
        # Only now, so that a failed round loses no node.
        self._open = [other for other in self._open if other is not node] + children
        heapq.heapify(self._open)
        if self._open:
            self.state.prove(self._open[0].bound)
        elif self.state.point is not None:
            self.state.prove(self.state.value)
        return children

    def _children(self, node: _Node) -> list[_Node]:
        """Those that could hold a better plan than the best."""
        self._highs.set(objective_bound=self.state.value)
        place = self._choose(node)
        children = []
        for side in (0, 1):
            ranges = self._enter(node, place, side)
            outcome = self._highs.solve(self.state)
            if outcome == "optimal":
                children.append(self._node(ranges, node.bound))
            elif outcome != "infeasible":  # nothing new is known of it, so it ends the tree
                children.append(
                    _Node(node.bound, next(self._numbers), ranges, node.basis, node.columns[:0], node.values)
                )
            self._learn(node, place, side)
        return children

    def _node(self, ranges: Ranges, least: float) -> _Node:
        point = self._highs.point
        fractional = self.problem.integer & (np.abs(point - point.round()) > _WHOLE)
        if not fractional.any():
            self.state.offer(point)
        weighty = fractional & self.weighty
        columns = np.flatnonzero(weighty if weighty.any() else fractional)
        bound = max(least, self._highs.value)
        return _Node(bound, next(self._numbers), ranges, self._highs.basis, columns, point[columns])

    def _choose(self, node: _Node) -> int:
        order = np.argsort(-self._scores(node), kind="stable")
        untried = order[self._tries[0, node.columns[order]] == 0]
        self._highs.set(simplex_iteration_limit=tuning.TRIAL_ITERATIONS)
        try:
            for place in untried[: tuning.TRIALS if node.ranges else tuning.TRIALS_AT_THE_ROOT]:
                for side in (0, 1):
                    self.state.check()
                    self._enter(node, place, side)
                    self._highs.run(self.state.limits.remaining)
                    self._learn(node, place, side)
        finally:
            self._highs.set(simplex_iteration_limit=_NO_LIMIT)
        return int(np.argmax(self._scores(node) * (self._tries[0, node.columns] > 0)))

    def _scores(self, node: _Node) -> Floats:
        """The product of the gains that are expected on the two sides."""
        slight = tuning.SLIGHT_GAIN * max(abs(node.bound), 1.0)
        tries = self._tries[:, node.columns]
        usual = self._gains.sum() / self._tries.sum() if self._gains.any() else 1e3 * slight
        rates = np.where(tries > 0, self._gains[:, node.columns] / tries.clip(1), usual)
        return (rates * [node.values % 1, -node.values % 1]).clip(slight).prod(axis=0)

    def _learn(self, node: _Node, place: int, side: int) -> None:
        most = tuning.LARGEST_GAIN * max(abs(node.bound), 1.0)
        infeasible = self._highs.ending == "infeasible"
        gain = most if infeasible else np.clip(self._highs.value - node.bound, 0.0, most)
        distance = (-node.values[place] if side else node.values[place]) % 1
        self._gains[side, node.columns[place]] += gain / distance
        self._tries[side, node.columns[place]] += 1

    def _enter(self, node: _Node, place: int, side: int) -> Ranges:
        """Loads the node's child: side 0 rounds down, and side 1 up."""
        column = int(node.columns[place])
        value = node.values[place]
        lower, upper = self._range(node.ranges, column)
        ranges = node.ranges | {column: (math.ceil(value), upper) if side else (lower, math.floor(value))}
        self._load(ranges, node.basis)
        return ranges

    def _load(self, ranges: Ranges, basis: Basis) -> None:
        for changed in ranges.keys() | self._ranges.keys():
            self._highs.set_bounds(changed, *self._range(ranges, changed))
        self._ranges = ranges
        self._highs.basis = basis

    def _range(self, ranges: Ranges, column: int) -> tuple[float, float]:
        return ranges.get(column, (self.problem.lower[column], self.problem.upper[column]))


def with_counts(problem: Problem, structure: ProblemStructure) -> tuple[Problem, Flags]:
    """`problem` is linear. Also returns the integers that are worth branching on first."""
    costly = _costly(problem, structure)
    builder = ProblemBuilder(problem)
    for columns in (*_setups(structure), *_series(costly, structure)):
        times, steps = np.unique(structure.columns.time[columns], return_inverse=True)
        counts = builder.columns(len(times), 0.0, problem.upper[columns].sum(), integer=True)
        rows = builder.rows(len(times), 0.0, 0.0)
        builder.add(rows, counts, 1.0)
        builder.add(rows[1:], counts[:-1], -1.0)
        builder.add(rows[steps], columns, -1.0)
    counted = builder.problem()
    weighty = np.arange(len(counted.cost)) >= len(problem.cost)
    weighty[costly] = True
    weighty[np.flatnonzero(structure.paths)] = True
    return counted, weighty & counted.integer


def _costly(problem: Problem, structure: ProblemStructure) -> Indices:
    size = len(structure.owner)
    choices = np.flatnonzero((problem.integer & (problem.lower < problem.upper) & (problem.lower >= 0))[:size])
    choices = choices[(structure.owner[choices] != NONE) & (problem.cost[choices] > 0)]
    return choices[problem.cost[choices] * tuning.COUNTED_RATIO >= problem.cost[choices].max(initial=0.0)]


def _series(columns: Indices, structure: ProblemStructure) -> list[Indices]:
    numbers = structure.columns.number[columns]
    return [columns[numbers == number] for number in np.unique(numbers)]


def _setups(structure: ProblemStructure) -> Iterator[Indices]:
    """Into each mode, from any state. Whole `runs` make their sum whole, unless the setup outlasts the horizon."""
    for machine in structure.machines:
        for mode in sorted({mode for _, mode in machine.setups}):
            rows = np.vstack([rows for (_, into), rows in machine.setups.items() if into == mode])
            inside = rows[:, 0] < len(machine.boundaries) - 1
            if inside.any():
                yield rows[inside, -1]
