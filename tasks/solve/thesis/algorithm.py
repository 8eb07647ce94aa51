"""The steps of section 4.3.3.4. The record applies the stopping rule, eq. 4.25."""

import numpy as np

from ..highs import solve_milp
from ..problem import OBJECTIVE, Floats
from ..record import Record
from ..relax.lifted import Lifted, lift
from ..relax.root import Root
from .formulation import estimating_milp, range_under_cutoff, zero_shifts

_FIRST_ERROR = 0.03
_REFINEMENT = 4.0
_SMALLEST_ERROR = 1e-12


def solve_thesis(record: Record, error: str = "ratio") -> None:
    ratio, lifted = error == "ratio", lift(record.problem)
    constrained = (record.problem.terms.row != OBJECTIVE).any()
    factors = np.union1d(lifted.left, lifted.right)
    root = Root(lifted, record)
    root.bound_variables(factors)
    root.tighten(factors)  # eq. 4.31
    lower, upper = root.plain_box()
    shift = zero_shifts(lower)
    errors = np.full(len(lifted.left), _FIRST_ERROR)
    if not ratio:
        errors *= lifted.scale * (upper - lower)[lifted.left] * (upper - lower)[lifted.right]

    record.kind = "refine"
    while True:
        milp = estimating_milp(lifted, (lower, upper), shift, errors, ratio=ratio)
        gap = record.limits.gap / 2
        solved = solve_milp(milp, record, gap=gap, on_point=record.offer, on_bound=record.prove)
        if solved.outcome != "infeasible" or record.point is None:
            record.prove(solved.bound)
        if solved.point is None:
            return
        if not record.offer(solved.point) or constrained:
            # With products in rows, which the thesis leaves open, the MILP's point is only nearly feasible.
            root.local.improve(solved.point)
        record.end_round("refine")

        worst = _worst_product(lifted, solved.point, shift, ratio)
        if errors[worst] < _SMALLEST_ERROR:
            return
        errors[worst] /= _REFINEMENT
        if record.point is not None:
            cutoff = record.value + 1e-7 * (1 + abs(record.value))
            for column in {int(lifted.left[worst]), int(lifted.right[worst])}:
                low, high = range_under_cutoff(milp, column, cutoff, record)
                # The best point meets the cutoff, whatever HiGHS's tolerances make of it.
                lower[column], upper[column] = min(low, record.point[column]), max(high, record.point[column])


def _worst_product(lifted: Lifted, point: Floats, shift: Floats, ratio: bool) -> int:
    """Eq. 4.27 and 4.28."""
    errors = lifted.errors(point)
    if ratio:
        point = point[: len(shift)]
        estimates = lifted.products(point + shift) - lifted.products(point) + point[lifted.first :]
        errors = errors / np.maximum(np.abs(estimates), 1e-12)
    return int(np.argmax(errors))
