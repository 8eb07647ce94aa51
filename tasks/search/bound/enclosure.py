"""Bands of straight pieces that contain the curves, so that a bound on them holds for the curves too."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...model.declare import Curve
from ...solve.builder import ProblemBuilder
from ...solve.problem import Floats, Indices, Problem

_FIRST_PIECES = 12
_SAMPLES = 16
_NARROWEST = 1e-6  # of the argument's range


def first_grid(curve: Curve) -> Floats:
    """Powers and logarithms bend most at low prices, so a positive range is cut into equal ratios."""
    low, high = curve.corners[[0, -1]]
    if low == high:
        return np.array([low, high])
    spaced = np.geomspace if low > 0 and len(curve.corners) == 2 else np.linspace
    return _with_breakpoints(curve.corners, spaced(low, high, _FIRST_PIECES + 1), (high - low) * _NARROWEST)


def refined(grid: Floats, at: float) -> Floats:
    """Cuts the neighbourhood of `at` into pieces a quarter as wide as the widest that touches it."""
    step = _width_at(grid, at) / 4
    if step <= (grid[-1] - grid[0]) * _NARROWEST:
        return grid
    return _with_breakpoints(grid, np.linspace(at - 4 * step, at + 4 * step, 9), step / 2)


def _width_at(grid: Floats, at: float) -> float:
    margin = (grid[-1] - grid[0]) * _NARROWEST / 10
    return float(np.diff(grid)[[piece_at(grid, at - margin), piece_at(grid, at + margin)]].max())


def _with_breakpoints(grid: Floats, added: Floats, margin: float) -> Floats:
    apart = np.abs(added[:, None] - grid).min(axis=1) > margin
    return np.union1d(grid, added[apart & (added > grid[0]) & (added < grid[-1])])


def piece_at(grid: Floats, at: float) -> int:
    return int(np.clip(np.searchsorted(grid, at) - 1, 0, len(grid) - 2))


def bands(curve: Curve, grid: Floats) -> tuple[Floats, Floats]:
    """For each value and piece, how far the curve can lie below its chord (negative), and how far above.

    The distance is concave and 0 at both ends, so among n + 1 even samples one reaches 1 − 2/n of its peak.
    """
    shares = np.linspace(0.0, 1.0, _SAMPLES + 1)
    arguments = grid[:-1, None] + np.diff(grid)[:, None] * shares
    values = curve.at(arguments.ravel()).reshape(-1, *arguments.shape)
    chords = values[..., :1] + (values[..., -1:] - values[..., :1]) * shares
    distances = (values - chords) / (1 - 2 / _SAMPLES)
    return distances.min(axis=2), distances.max(axis=2)


@dataclass(frozen=True)
class Enclosure:
    """A relaxation: one piece of each curve is `chosen`, and the values lie in its band, `along` it."""

    problem: Problem
    curves: Sequence[Curve]
    grids: Sequence[Floats]
    chosen: Sequence[Indices]
    along: Sequence[Indices]

    def extended(self, point: Floats) -> Floats:
        """A point on the curves, with the enclosure's columns."""
        extended = np.zeros(len(self.problem.cost))
        extended[: len(point)] = point
        for curve, grid, chosen, along in zip(self.curves, self.grids, self.chosen, self.along, strict=True):
            at = point[curve.argument]
            piece = piece_at(grid, at)
            width = grid[piece + 1] - grid[piece]
            extended[chosen[piece]] = 1.0
            extended[along[piece]] = (at - grid[piece]) / width if width else 0.0
        return extended


def enclose(problem: Problem, curves: Sequence[Curve], grids: Sequence[Floats]) -> Enclosure:
    builder = ProblemBuilder(problem)
    all_chosen = []
    all_along = []
    for curve, grid in zip(curves, grids, strict=True):
        pieces = len(grid) - 1
        chosen = builder.columns(pieces, 0.0, 1.0, integer=True)
        along = builder.columns(pieces, 0.0, 1.0)
        builder.add(builder.rows(1, 1.0, 1.0), chosen, 1.0)
        builder.add(builder.rows(pieces, upper=0.0), [along, chosen], [[1.0], [-1.0]])
        sides = [(curve.argument, grid, np.zeros(pieces), 0.0, 0.0)]
        for column, values, below, above in zip(curve.values, curve.at(grid), *bands(curve, grid), strict=True):
            sides += [(column, values, below, 0.0, np.inf), (column, values, above, -np.inf, 0.0)]
        for column, values, shift, lower, upper in sides:
            row = builder.rows(1, lower, upper)
            builder.add(row, column, 1.0)
            builder.add(row, [chosen, along], [-values[:-1] - shift, -np.diff(values)])
        all_chosen.append(chosen)
        all_along.append(along)
    return Enclosure(
        replace(builder.problem(), terms=problem.terms, maximise=problem.maximise), curves, grids, all_chosen, all_along
    )
