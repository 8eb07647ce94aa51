"""Branch and bound on the warm LP, splitting the ranges of integers and of the factors of products."""

import copy
import heapq
import itertools
import math
from dataclasses import dataclass

import numpy as np

from .. import tuning
from ..problem import Floats
from ..relax.open_ranges import is_open, near_part, out_of_reach, relative_widths, split_point
from ..relax.propagation import Box
from ..relax.relaxation import Relaxed
from ..relax.root import Root

_NARROWEST = 1e-8


@dataclass(frozen=True)
class _Node:
    """`origin` is the column that was split, the side taken, and the error that the split removed."""

    bound: float
    box: Box
    depth: int
    origin: tuple[int, int, float] | None = None


class Tree:
    def __init__(self, root: Root) -> None:
        self.root = root
        self.lifted = root.lifted
        self.state = root.state
        self.integers = np.flatnonzero(self.lifted.linear.integer)
        self.width = np.maximum(root.box[1] - root.box[0], _NARROWEST)
        self.nodes = 0
        self.bound = -math.inf
        self._is_factor = np.isin(np.arange(len(self.width)), self.lifted.factors)
        self._began_open = np.isin(np.arange(len(self.width)), root.open)
        self._hopeless_nodes = 0
        self._order = itertools.count()
        self._open: list[tuple[float, int, _Node]] = []
        self._next = [_Node(self.state.bound, root.box, 0)]
        self._lowest_closed = math.inf
        self._gains, self._trials = np.zeros((2, 2, len(self.width)))
        self._to_the_bottom = False
        self._deep_nodes = 0
        self._search_at = 1
        self._search_pause = tuning.LEAST_SEARCH_PAUSE

    @property
    def exhausted(self) -> bool:
        return not (self._open or self._next)

    def grown(self, seconds: float) -> "Tree":
        """The tree after so much more CPU time. This one is left as it is, so a round that fails loses no node."""
        until = self.state.limits.busy + seconds
        tree = copy.copy(self)
        for name in ("_open", "_next", "_gains", "_trials"):
            setattr(tree, name, getattr(self, name).copy())
        while not tree.exhausted and self.state.limits.busy < until:
            tree.visit_next()
        return tree

    def visit_next(self) -> None:
        if not self._next:
            self._next.append(heapq.heappop(self._open)[2])
            self._to_the_bottom = self._deep_nodes < tuning.DIVING_SHARE * self.nodes
        self._deep_nodes += self._to_the_bottom
        self._queue(self._visit(self._next.pop()))
        waiting = [node.bound for node in self._next] + [entry[0] for entry in self._open[:1]]
        self.bound = min([self._lowest_closed, *waiting])
        self.state.prove(self.bound)

    def _queue(self, children: list[_Node]) -> None:
        """Lowest bound first, but stay with a child while its bound is nearly as low: its LP is warm."""
        if 2 * len(self.width) * len(self._open) > tuning.TREE_MEMORY:
            self._next += reversed(children)
            return
        if children:
            lowest = self._open[0][0] if self._open else children[0].bound
            far_worse = children[0].bound - lowest > tuning.PLUNGING_SHARE * (self.state.target - lowest)
            if self._to_the_bottom or not far_worse:
                self._next.append(children.pop(0))
        for child in children:
            heapq.heappush(self._open, (child.bound, -next(self._order), child))

    def _visit(self, node: _Node) -> list[_Node]:
        """Returns the node's children, the more promising first."""
        state = self.state
        relaxation = self.root.relaxation
        if node.bound >= state.target:
            return self._close(node.bound)
        self.nodes += 1
        lower = np.maximum(node.box[0], self.root.box[0])
        upper = np.minimum(node.box[1], self.root.box[1])
        box = self.root.propagator.narrowed(lower, upper, state.value, passes=2)
        if box is None:
            return []
        relaxation.restrict(*box)
        tolerance = 0.1 * state.allowance(node.bound) if math.isfinite(node.bound) else 0.0
        relaxed = relaxation.solve(tuning.NODE_TANGENT_PASSES, tolerance)
        self._learn(node, relaxed.bound)
        bound = max(node.bound, relaxed.bound)
        if bound >= state.target:
            return self._close(bound)
        if len(self.root.open) and (relaxed.outcome == "unbounded" or bound == -math.inf):
            return self._split_unbounded(node, box)
        if relaxed.outcome != "optimal":
            return self._split_blindly(node, box)

        point = relaxed.point
        fractional = self.integers[np.abs(point[self.integers] - np.round(point[self.integers])) > 1e-6]
        if not len(fractional):
            state.offer(point)
        if self.nodes >= self._search_at and (not len(fractional) or self.nodes >= 2 * self._search_at):
            self._search_near(point)
        if bound >= state.target:
            return self._close(bound)
        box = self._within_reduced_costs(relaxed, box)
        # A wide integer in a product is split like any factor: its fraction is the least of its errors.
        narrow = fractional[~self._is_factor[fractional] | ((box[1] - box[0])[fractional] <= 3)]
        choice = None if len(narrow) else self._factor_choice(relaxed, box)
        if choice is None and len(fractional):
            choice = self._integer_choice(point, fractional)
        relaxation.drop_idle_tangents(relaxed)
        if choice is not None:
            return self._split(_Node(bound, box, node.depth), point, *choice)
        if relaxation.cut_off(point, 0.0) and node.depth < tuning.DEEPEST_CUT:
            return [_Node(bound, box, node.depth + 1)]
        self.root.local.improve(point)
        return self._close(bound) if bound >= state.target else self._split_blindly(node, box, bound)

    def _split_unbounded(self, node: _Node, box: Box) -> list[_Node]:
        """The LP has no optimum to go by, so that of the box's near part stands in for it."""
        root = self.root
        self._hopeless_nodes += self._lowest_closed == -math.inf
        if self._hopeless_nodes > tuning.HOPELESS_NODES:
            return self._close(node.bound)
        near = near_part(self.lifted, box)
        relaxed = root.relaxation.solve_within(near, tuning.NODE_TANGENT_PASSES)
        choice = None
        if relaxed.outcome == "optimal":
            self.state.offer(relaxed.point)
            choice = self._factor_choice(relaxed, box)
            root.relaxation.drop_idle_tangents(relaxed)
            if self.nodes >= self._search_at:
                root.rays.check(relaxed.point)
                self._search_near(relaxed.point, near)
                if self.state.point is not None:
                    root.rays.check(self.state.point)
        if out_of_reach(box)[root.open].any():
            return self._close(node.bound)
        if choice is None:
            return self._split_blindly(node, box)
        return self._split(_Node(node.bound, box, node.depth), relaxed.point, choice[0])

    def _close(self, bound: float) -> list[_Node]:
        self._lowest_closed = min(self._lowest_closed, bound)
        return []

    def _search_near(self, point: Floats, within: Box | None = None) -> None:
        before = self.state.target
        self.root.local.improve(point, within=within)
        longer = min(tuning.LONGEST_SEARCH_PAUSE, tuning.SEARCH_PAUSE_GROWTH * self._search_pause)
        self._search_pause = tuning.LEAST_SEARCH_PAUSE if self.state.value < before else longer
        self._search_at = self.nodes + self._search_pause

    def _within_reduced_costs(self, relaxed: Relaxed, box: Box) -> Box:
        if self.state.point is None:
            return box
        costs = relaxed.reduced_costs
        whole = self.lifted.linear.integer
        reach = (self.state.value - relaxed.bound) / np.maximum(np.abs(costs), 1e-6) + 1e-6
        reach = np.where(np.abs(costs) > 1e-6, np.where(whole, np.floor(reach), reach), np.inf)
        at = np.where(whole, np.round(relaxed.point), relaxed.point)
        lower = np.where(costs < 0, np.maximum(box[0], at - reach), box[0])
        return lower, np.where(costs > 0, np.minimum(box[1], at + reach), box[1])

    def _learn(self, node: _Node, bound: float) -> None:
        if node.origin and math.isfinite(node.bound) and math.isfinite(bound := min(bound, self.state.value)):
            column, side, error = node.origin
            self._gains[side, column] += max(bound - node.bound, 0.0) / error
            self._trials[side, column] += 1

    def _expected_gains(self, columns: np.ndarray) -> Floats:
        """Per unit of error, down and up: the mean so far, drawn towards the mean of the other candidates."""
        gains = self._gains[:, columns]
        trials = self._trials[:, columns]
        usual = (gains.sum() + 1e-9) / (trials.sum() + 1e-9)
        return (gains + 0.5 * usual) / (trials + 0.5) + 1e-3 * usual

    def _integer_choice(self, point: Floats, fractional: np.ndarray) -> tuple[int, float, float]:
        part = point[fractional] % 1
        down, up = self._expected_gains(fractional)
        best = int(np.argmax(down * part * up * (1 - part)))
        return int(fractional[best]), part[best], 1 - part[best]

    def _factor_choice(self, relaxed: Relaxed, box: Box) -> tuple[int, float, float] | None:
        lifted = self.lifted
        point = relaxed.point
        errors = lifted.nonconvex_errors(point)
        convex_error = lifted.errors(point).sum() - errors.sum()
        if errors.max(initial=0.0) < 1e-8 or convex_error > 10 * errors.sum():
            return None
        prices = self.root.relaxation.product_prices(relaxed)
        weights = errors * (prices + 0.05 * prices.mean() + 1e-9)
        size = len(point)
        factors = lifted.factors
        error = (np.bincount(lifted.left, weights, size) + np.bincount(lifted.right, weights, size))[factors]
        width = (box[1] - box[0])[factors]
        down, up = self._expected_gains(factors)
        shares, wholes = self._widths(box)
        score = error * np.sqrt(down * up * shares[factors] / wholes[factors])
        score[width <= _NARROWEST * (1 + np.abs(point[factors]))] = 0.0
        best = int(np.argmax(score))
        return (int(factors[best]), error[best], error[best]) if score[best] > 0 else None

    def _widths(self, box: Box) -> tuple[Floats, Floats]:
        """Each range's width, and what it is measured against. A range that began open has no first width."""
        width = box[1] - box[0]
        if not len(self.root.open):
            return width, self.width
        return np.where(self._began_open, relative_widths(box), width), np.where(self._began_open, 1.0, self.width)

    def _split(self, node: _Node, point: Floats, column: int, *errors: float) -> list[_Node]:
        lower, upper = node.box
        low = lower[column]
        high = upper[column]
        value = point[column]
        if self._began_open[column] and (is_open(node.box) & ~out_of_reach(node.box))[column]:
            below = above = split_point(low, high)
            if self.lifted.linear.integer[column]:
                below = math.floor(below)
                above = below + 1
            rather_up = abs(high) < abs(low)  # the finite part first: it gives the points that cut off the rest
        elif self.lifted.linear.integer[column]:
            below = min(max(math.floor(value + 1e-9), low), high - 1)
            above = below + 1
            rather_up = value - below > 0.4
        else:
            below = above = 0.75 * min(max(value, low), high) + 0.125 * (low + high)
            rather_up = value > above
        capped = upper.copy()
        raised = lower.copy()
        capped[column] = below
        raised[column] = above
        children = [
            _Node(node.bound, box, node.depth + 1, (column, side, errors[side]) if errors else None)
            for side, box in enumerate(((lower, capped), (raised, upper)))
        ]
        return children[::-1] if rather_up else children

    def _split_blindly(self, node: _Node, box: Box, bound: float = -math.inf) -> list[_Node]:
        """When the LP gives no lead, split an open range or the widest. A box that allows neither keeps its bound."""
        bound = max(bound, node.bound)
        endless = self.root.open[is_open(box)[self.root.open]]
        if len(endless):
            if out_of_reach(box)[endless].any():
                return self._close(bound)
            column = int(endless[np.argmax(relative_widths(box)[endless])])
            return self._split(_Node(bound, box, node.depth), box[0], column)
        columns = np.union1d(self.lifted.factors, self.integers)
        width = (box[1] - box[0])[columns]
        width[~np.isfinite(width) | (width <= 1e-6 * (1 + np.abs(box[0][columns])))] = 0.0
        if not width.any():
            return self._close(bound)
        column = int(columns[np.argmax(width)])
        middle = box[0].copy()
        middle[column] += width.max() / 2
        return self._split(_Node(bound, box, node.depth), middle, column)
