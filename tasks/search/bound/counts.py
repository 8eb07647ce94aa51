"""Branch and bound that serves the bound first: always the weakest node, on running counts of setups and trips.

Forbid half a ship on Monday, and the LP sends it on Tuesday. Ask whether one has left by Friday, and it must choose.
"""

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...solve.builder import ProblemBuilder
from ...solve.highs import Basis
from ...solve.problem import Flags, Floats, Indices, Problem
from ...solve.state import SolveState
from ..construct.construction import Leaf
from ..matrix.layout import NONE, Layout
from ..matrix.subproblem import load_for_many_solves
from ..method import Agenda, Method, Search
from .outer_approximation import OuterApproximation

_COUNTED_RATIO = 5  # trips are counted that cost at least this fraction of the costliest
_TRIALS_AT_THE_ROOT = 40  # untried columns that get a trial solve on each side
_TRIALS = 2  # at any other node
_TRIAL_ITERATIONS = 40
_SLIGHT_GAIN = 5e-6  # of the bound: the least that one side counts for,
_LARGEST_GAIN = 0.05  # and the most, as for an infeasible side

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


@dataclass(frozen=True)
class Counts(Method):
    """Grows the tree on running counts for as long as that makes headway. `bounds` has one from each round.

    Where it `plans`, one leaf with whole campaigns and costly trips is completed, by `plunge_at` at the latest.
    """

    outer: OuterApproximation
    plans: bool
    tree: "BoundTree | None" = None
    plunge_at: float = math.inf
    bounds: tuple[float, ...] = ()
    kind = "counts"

    def supports(self) -> bool:
        """Whether there are campaigns, and time for a tree of some size."""
        search = self.search
        node_seconds = (search.size / search.parameters.columns_of_a_one_second_node) ** 3
        has_time = self.tree is not None or search.limits.remaining > search.parameters.least_nodes * node_seconds
        return self.outer.convex is not None and bool(search.layout.machines) and has_time

    def step(self) -> Agenda:
        search = self.search
        limits = search.limits
        if self.tree is None:
            tree = BoundTree(*with_counts(self.outer.strengthened(), search.layout), search.state)
            plunge_at = limits.elapsed + search.parameters.share_before_a_plunge * limits.remaining
            return [replace(self, tree=tree, plunge_at=plunge_at, bounds=(search.state.bound,))]
        growing = self.tree.grow(limits.elapsed + search.parameters.round_seconds)
        after = replace(self, bounds=(*self.bounds, search.state.bound))
        growing = growing and _makes_headway(search, after.bounds)
        leaves: list[Method] = []
        if self.plans and (self.tree.at_leaf or not growing or limits.elapsed > self.plunge_at):
            leaves = _leaf_of(self.tree, search)
        return [*leaves, replace(after, plans=self.plans and not leaves)] if growing else leaves


def _makes_headway(search: Search, bounds: Sequence[float]) -> bool:
    parameters = search.parameters
    gap = min(search.state.value - bounds[-1], parameters.usual_gap * abs(bounds[-1]))
    gained = bounds[-1] - bounds[len(bounds) // 2 - 1]
    return len(bounds) <= parameters.least_tree_rounds or gained >= parameters.headway * gap


def _leaf_of(tree: "BoundTree", search: Search) -> list[Method]:
    if (leaf := tree.plunge()) is None:
        return []
    leaf = leaf[: search.size]
    decided = tree.preferred[: search.size] | search.layout.paths
    return [Leaf(search, np.where(decided, leaf.round(), leaf), decided)]


class BoundTree:
    """`problem` is a linear relaxation. Columns are chosen by pseudo-costs, which short trial solves start."""

    def __init__(self, problem: Problem, preferred: Flags, state: SolveState) -> None:
        self.problem = problem
        self.preferred = preferred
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
        """Whether all preferred integers are whole in the weakest node."""
        return bool(self._open) and self._is_leaf(self._open[0])

    def grow(self, deadline: float) -> bool:
        """Returns whether more time could still move the bound."""
        while self._open and len(self._open[0].columns) and self.state.limits.elapsed < deadline:
            self._split(self._open[0])
        return bool(self._open and len(self._open[0].columns))

    def plunge(self) -> Floats | None:
        """A point in which all preferred integers are whole: from the weakest node, always into the better child."""
        node = min(self._open, default=None)
        while node is not None and not self._is_leaf(node):
            node = min(self._split(node), default=None)
        if node is None:
            return None
        self._load(node.ranges, node.basis)
        return self._highs.point if self._highs.solve(self.state) == "optimal" else None

    def _is_leaf(self, node: _Node) -> bool:
        return not self.preferred[node.columns].any()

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
        preferred = fractional & self.preferred
        columns = np.flatnonzero(preferred if preferred.any() else fractional)
        bound = max(least, self._highs.value)
        return _Node(bound, next(self._numbers), ranges, self._highs.basis, columns, point[columns])

    def _choose(self, node: _Node) -> int:
        order = np.argsort(-self._scores(node), kind="stable")
        untried = order[self._tries[0, node.columns[order]] == 0]
        self._highs.set(simplex_iteration_limit=_TRIAL_ITERATIONS)
        try:
            for place in untried[: _TRIALS if node.ranges else _TRIALS_AT_THE_ROOT]:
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
        slight = _SLIGHT_GAIN * max(abs(node.bound), 1.0)
        tries = self._tries[:, node.columns]
        usual = self._gains.sum() / self._tries.sum() if self._gains.any() else 1e3 * slight
        rates = np.where(tries > 0, self._gains[:, node.columns] / tries.clip(1), usual)
        return (rates * [node.values % 1, -node.values % 1]).clip(slight).prod(axis=0)

    def _learn(self, node: _Node, place: int, side: int) -> None:
        most = _LARGEST_GAIN * max(abs(node.bound), 1.0)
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


def with_counts(problem: Problem, layout: Layout) -> tuple[Problem, Flags]:
    """`problem` is linear. Also returns the integers that are worth branching on first."""
    costly = _costly(problem, layout)
    builder = ProblemBuilder(problem)
    for columns in (*_setups(layout), *_series(costly, layout)):
        times, steps = np.unique(layout.columns.time[columns], return_inverse=True)
        counts = builder.columns(len(times), 0.0, problem.upper[columns].sum(), integer=True)
        rows = builder.rows(len(times), 0.0, 0.0)
        builder.add(rows, counts, 1.0)
        builder.add(rows[1:], counts[:-1], -1.0)
        builder.add(rows[steps], columns, -1.0)
    counted = builder.problem()
    preferred = np.arange(len(counted.cost)) >= len(problem.cost)
    preferred[costly] = True
    preferred[np.flatnonzero(layout.paths)] = True
    return counted, preferred & counted.integer


def _costly(problem: Problem, layout: Layout) -> Indices:
    size = len(layout.owner)
    choices = np.flatnonzero((problem.integer & (problem.lower < problem.upper) & (problem.lower >= 0))[:size])
    choices = choices[(layout.owner[choices] != NONE) & (problem.cost[choices] > 0)]
    return choices[problem.cost[choices] * _COUNTED_RATIO >= problem.cost[choices].max(initial=0.0)]


def _series(columns: Indices, layout: Layout) -> list[Indices]:
    numbers = layout.columns.number[columns]
    return [columns[numbers == number] for number in np.unique(numbers)]


def _setups(layout: Layout) -> Iterator[Indices]:
    """Into each mode, from any state. Whole `runs` make their sum whole, unless the setup outlasts the horizon."""
    for machine in layout.machines:
        for mode in sorted({mode for _, mode in machine.setups}):
            rows = np.vstack([rows for (_, into), rows in machine.setups.items() if into == mode])
            inside = rows[:, 0] < len(machine.boundaries) - 1
            if inside.any():
                yield rows[inside, -1]
