"""The relaxation as a MILP: factors on a grid of breakpoints, and squares above their tangents."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..builder import ProblemBuilder
from ..problem import Floats, Indices, Problem
from ..relax.envelope import Envelope
from ..relax.lifted import Lifted
from ..relax.propagation import Box


@dataclass
class Grid:
    """Breakpoints by variable, shared by all its products, and tangent points by square."""

    breakpoints: dict[int, Floats] = field(default_factory=dict)
    tangents: dict[int, Floats] = field(default_factory=dict)


@dataclass(frozen=True)
class _Axis:
    """A variable as a mean of two neighbouring `points`. A binary in `passed` is 1 beyond an inner point."""

    points: Floats
    weights: Indices
    passed: Indices


class PiecewiseRelaxation:
    def __init__(self, lifted: Lifted, box: Box, grid: Grid) -> None:
        self._lifted = lifted
        self._box = box
        self._grid = grid
        lower = box[0].copy()
        upper = box[1].copy()
        least, _ = lifted.product_range(lower, upper)
        lower[lifted.first :] = np.where(np.abs(least) < 1e12, least, -np.inf)
        self._builder = ProblemBuilder(replace(lifted.linear, lower=lower, upper=upper))
        self._axes: dict[int, _Axis] = {}
        Envelope(lifted).add_to(self._builder, *box)
        for square, points in grid.tangents.items():
            self._add_tangents(square, points)
        split = [column for column in grid.breakpoints if len(self._points(column)) > 2]
        bounded = np.isfinite(box[1] - box[0])
        chosen = np.isin(lifted.left, split) | np.isin(lifted.right, split)
        for product in np.flatnonzero(chosen & bounded[lifted.left] & bounded[lifted.right]).tolist():
            (self._add_square if lifted.square[product] else self._add_product)(product)
        self.problem: Problem = self._builder.problem()

    def start(self, point: Floats) -> tuple[Indices, Floats]:
        """The integer columns, and their values at a point of the original problem."""
        point = np.append(point, np.zeros(self._lifted.first - len(point)))
        whole = np.flatnonzero(self._lifted.linear.integer)
        columns = [whole, *(axis.passed for axis in self._axes.values())]
        values = [point[whole], *(point[column] > axis.points[1:-1] for column, axis in self._axes.items())]
        return np.concatenate(columns), np.concatenate(values)

    def _points(self, column: int) -> Floats:
        low = self._box[0][column]
        high = self._box[1][column]
        inner = self._grid.breakpoints.get(column, np.zeros(0))
        margin = 1e-6 * (high - low)
        return np.concatenate([[low], inner[(inner > low + margin) & (inner < high - margin)], [high]])

    def _axis(self, column: int) -> _Axis:
        if column in self._axes:
            return self._axes[column]
        builder = self._builder
        points = self._points(column)
        pieces = len(points) - 1
        # The pieces fill from the left, so that each binary splits the whole range in two.
        filled = builder.columns(pieces, 0, 1)
        passed = builder.columns(pieces - 1, 0, 1, integer=True)
        total = builder.rows(1, points[0], points[0])
        builder.add(total, np.append(filled, column), np.append(-np.diff(points), 1.0))
        for larger, smaller in ((filled[:-1], passed), (passed, filled[1:])):
            builder.add(builder.rows(pieces - 1, 0.0), [larger, smaller], [[1.0], [-1.0]])
        weights = builder.columns(pieces + 1, 0, 1)
        first = np.arange(pieces + 1) == 0
        rows = builder.rows(pieces + 1, first, first)
        builder.add(rows, weights, 1.0)
        builder.add([rows[:-1], rows[1:]], filled, [[1.0], [-1.0]])
        self._axes[column] = _Axis(points, weights, passed)
        return self._axes[column]

    def _add_product(self, product: int) -> None:
        """Within one cell of the grid, the means of its four corners are the hull of the product."""
        builder = self._builder
        lifted = self._lifted
        x = self._axis(int(lifted.left[product]))
        y = self._axis(int(lifted.right[product]))
        corners = builder.columns(len(x.points) * len(y.points), 0.0).reshape(len(x.points), -1)
        for axis, lines in ((x, corners), (y, corners.T)):
            rows = builder.rows(len(axis.points), 0.0, 0.0)
            builder.add(rows[:, None], lines, 1.0)
            builder.add(rows, axis.weights, -1.0)
        total = builder.rows(1, 0.0, 0.0)
        builder.add(total, corners, lifted.scale[product] * np.outer(x.points, y.points))
        builder.add(total, lifted.first + product, -1.0)

    def _add_square(self, product: int) -> None:
        """A square lies below the chord of its piece, by at most a quarter of the piece's length squared."""
        builder = self._builder
        lifted = self._lifted
        axis = self._axis(int(lifted.left[product]))
        scale = lifted.scale[product]
        sag = scale * np.diff(axis.points) ** 2 / 4
        below, above = builder.rows(2, [-np.inf, -sag[0]], [0.0, np.inf])
        builder.add([[below], [above]], axis.weights, -scale * axis.points**2)
        builder.add([below, above], lifted.first + product, 1.0)
        builder.add(above, axis.passed, np.diff(sag))

    def _add_tangents(self, square: int, points: Floats) -> None:
        """One column for each tangent's stretch: the simplex handles those faster than one row each."""
        builder = self._builder
        lifted = self._lifted
        column = int(lifted.left[square])
        scale = lifted.scale[square]
        low = self._box[0][column]
        high = self._box[1][column]
        whole = lifted.linear.integer[column]
        points = np.clip(points, low, high)
        points = np.unique(np.floor(points) + 0.5 if whole else points)
        # Stretches run outwards from the tangent nearest to zero, which keeps the constants small.
        centre = int(np.argmin(np.abs(points)))
        edges = np.concatenate([[-np.inf], (points[:-1] + points[1:]) / 2, [np.inf]])
        origin = points[centre]
        side = np.arange(len(points)) - centre
        lower = np.where(side > 0, 0.0, edges[:-1] - np.minimum(edges[1:], origin))
        upper = np.where(side < 0, 0.0, edges[1:] - np.maximum(edges[:-1], origin))
        stretches = builder.columns(len(points), lower, upper)
        total, height = builder.rows(2, [origin, scale * (origin**2 + whole / 4)], [origin, np.inf])
        builder.add([total, height], [column, lifted.first + square], 1.0)
        builder.add([[total], [height]], stretches, [-np.ones(len(points)), -2 * scale * points])
