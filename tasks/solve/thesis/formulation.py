"""The estimating MILP of eq. 4.22 and 4.23, and its use to tighten bounds (eq. 4.24)."""

from dataclasses import replace

import numpy as np

from .. import tuning
from ..builder import ProblemBuilder
from ..highs import LIGHT_SETTINGS, solve_milp
from ..problem import Floats, Problem
from ..relax.lifted import Lifted
from ..relax.propagation import Box
from ..state import SolveState
from .partitions import Rectangles, partition_points, regions


def zero_shifts(lower: Floats) -> Floats:
    """What to add to each variable so that a lower bound of zero or less becomes 1 (eq. 4.5)."""
    return np.where(np.isfinite(lower) & (lower < 1e-6), 1 - lower, 0.0)


def estimating_milp(lifted: Lifted, box: Box, shift: Floats, errors: Floats, *, ratio: bool) -> Problem:
    """Each product gets the estimators that its sign and its rows call for, within its own error."""
    builder = ProblemBuilder(replace(lifted.linear, lower=box[0], upper=box[1]))
    for product, (left, right) in enumerate(zip(lifted.left, lifted.right, strict=True)):
        x, y = ((float(box[0][at] + shift[at]), float(box[1][at] + shift[at])) for at in (left, right))
        error = errors[product] if ratio else errors[product] / lifted.scale[product]
        for over, needed in ((False, lifted.under), (True, lifted.over)):
            if needed[product]:
                points = partition_points(x, y, error, over=over, ratio=ratio)
                _add_estimator(builder, lifted, product, shift, regions(*points), over)
    return builder.problem()


def _add_estimator(
    builder: ProblemBuilder, lifted: Lifted, product: int, shift: Floats, areas: Rectangles, over: bool
) -> None:
    left = lifted.left[product]
    right = lifted.right[product]
    scale = lifted.scale[product]
    count = len(areas.x0)
    chosen = builder.columns(count, 0, 1, integer=True)
    builder.add(builder.rows(1, 1.0, 1.0), chosen, 1.0)
    x_parts = builder.columns(count, 0.0)
    y_parts = builder.columns(count, 0.0)
    for column, parts, ends in ((left, x_parts, (areas.x0, areas.x1)), (right, y_parts, (areas.y0, areas.y1))):
        total = builder.rows(1, shift[column], shift[column])
        builder.add(total, np.append(parts, column), np.append(np.ones(count), -1.0))
        for rows, end in (
            (builder.rows(count, lower=0.0), np.minimum(*ends)),
            (builder.rows(count, upper=0.0), np.maximum(*ends)),
        ):
            builder.add(rows, [parts, chosen], [np.ones(count), -end])

    # t, the estimate of the shifted product, is the product's column plus the linear terms of the shift.
    floor = -scale * shift[left] * shift[right]
    for x, y in ((areas.x0, areas.y0), (areas.x1, areas.y1)):
        row = builder.rows(1, upper=floor) if over else builder.rows(1, lower=floor)
        builder.add(row, [lifted.first + product, left, right], [1.0, scale * shift[right], scale * shift[left]])
        builder.add(row, [x_parts, y_parts, chosen], [-scale * y, -scale * x, scale * x * y])


def range_under_cutoff(milp: Problem, column: int, cutoff: float, state: SolveState) -> tuple[float, float]:
    """The least and the greatest value of a variable among the MILP's points no worse than `cutoff`."""
    builder = ProblemBuilder(milp)
    builder.add(builder.rows(1, upper=cutoff - milp.offset), np.arange(len(milp.cost)), milp.cost)
    limited = builder.problem()
    ends = []
    for direction, known in ((1.0, milp.lower[column]), (-1.0, -milp.upper[column])):
        cost = direction * (np.arange(len(milp.cost)) == column)
        options = {**LIGHT_SETTINGS, "mip_max_nodes": tuning.NODES_FOR_A_BOUND}
        bound = solve_milp(replace(limited, cost=cost, offset=0.0), state, gap=1e-6, options=options).bound
        bound = bound - 1e-6 * (1 + abs(bound)) if np.isfinite(bound) else known
        ends.append(direction * max(known, np.ceil(bound) if milp.integer[column] else bound))
    return ends[0], ends[1]
