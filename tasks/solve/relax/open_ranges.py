"""Ranges with an end at infinity: how wide they count, where they are split, and which part is searched."""

import numpy as np

from .. import tuning
from ..problem import Flags, Floats
from .lifted import Lifted
from .propagation import HUGE, Box


def is_open(box: Box) -> Flags:
    return (box[0] <= -HUGE) | (box[1] >= HUGE)


def _distance(box: Box) -> Floats:
    """From zero to the nearest value of each range."""
    return np.abs(np.clip(0.0, *box))


def out_of_reach(box: Box) -> Flags:
    """Open ranges that begin so far out that another split would give planes too steep for HiGHS."""
    return is_open(box) & (_distance(box) >= tuning.FARTHEST_SPLIT)


def relative_widths(box: Box) -> Floats:
    """About 1 for a wide range. A half-line counts for less as it recedes, so that its partners get their turn."""
    lower, upper = np.clip(box, -HUGE, HUGE)
    finite = (upper - lower) / (1 + np.maximum(np.abs(lower), np.abs(upper)))
    return np.where(is_open(box), ~out_of_reach(box) / np.sqrt(1 + _distance(box)), finite)


def split_point(low: float, high: float) -> float:
    """Zero first, since a product has no plane until its factors have an end. Then ever farther out."""
    if low <= -1 and high >= 1:
        return 0.0
    if high >= HUGE:
        return max(1.0, tuning.OPEN_RANGE_GROWTH * low)
    return min(-1.0, tuning.OPEN_RANGE_GROWTH * high)


def near_part(lifted: Lifted, box: Box) -> Box:
    """The box with made-up ends for the products and their factors. No bound that is found in it is valid."""
    in_product = np.isin(np.arange(len(box[0])), [lifted.left, lifted.right])
    reach = tuning.NEAR_PART * (1 + _distance(box))
    lower = np.where(in_product & (box[0] <= -HUGE), -reach, box[0])
    upper = np.where(in_product & (box[1] >= HUGE), reach, box[1])
    # Products get more room than their factors give them, so that one that no plane holds shows an error.
    room = 2 * np.abs(lifted.product_range(lower, upper)).max(axis=0) + 1
    lower[lifted.first :] = np.clip(-room, box[0][lifted.first :], box[1][lifted.first :])
    upper[lifted.first :] = np.clip(room, box[0][lifted.first :], box[1][lifted.first :])
    return lower, upper
