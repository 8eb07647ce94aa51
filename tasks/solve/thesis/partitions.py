"""The L-shaped partitions of a box, in each of which one plane estimates x·y within an error (4.3.1, 4.3.2)."""

from dataclasses import dataclass

import numpy as np

from ..problem import Floats

MOST_PARTITIONS = 2000
"""The last partition takes whatever is left by then: still valid, though not within the error."""

Range = tuple[float, float]


@dataclass(frozen=True)
class Rectangles:
    """Rectangles, each with corners (x0, y0) and (x1, y1). The planes at those corners estimate x·y in it."""

    x0: Floats
    y0: Floats
    x1: Floats
    y1: Floats


def partition_points(x: Range, y: Range, error: float, *, over: bool, ratio: bool) -> tuple[Floats, Floats]:
    """xD and yD, by eq. 4.10 to 4.13 and 4.18 to 4.21. A ratio needs a box above zero.

    The underestimator walks from the lower left corner to the upper right. The overestimator is its mirror
    image: from the lower right to the upper left, with the error negated.
    """
    x0, x_end = x[::-1] if over else x
    y0, y_end = y
    signed = -error if over else error
    points = [(x0, y0)]
    while len(points) < MOST_PARTITIONS:
        # A plane's error is greatest in the far corner.
        estimate = x0 * y_end + y0 * x_end - x0 * y0
        if abs((x_end - x0) * (y_end - y0)) <= error * (estimate if ratio else 1.0):
            break
        area = signed * (1 + signed) * x0 * y0 if ratio else signed
        if ratio:
            x0 = (1 + signed) * x0
            y0 = (1 + signed) * y0
        x0, y0 = x0 + area / (y_end - y0), y0 + area / (x_end - x0)
        points.append((x0, y0))
    xs, ys = np.array([*points, (x_end, y_end)]).T
    return np.clip(xs, *x), np.clip(ys, *y)


def regions(xs: Floats, ys: Floats) -> Rectangles:
    """Region 1 of every partition, which runs along x, and then region 2, which runs along y."""
    count = len(xs) - 1
    return Rectangles(
        x0=np.tile(xs[:-1], 2),
        y0=np.tile(ys[:-1], 2),
        x1=np.concatenate([np.full(count, xs[-1]), xs[1:]]),
        y1=np.concatenate([ys[1:], np.full(count, ys[-1])]),
    )
