"""The steps of section 4.3.3.4. The state applies the stopping rule, eq. 4.25."""

import numpy as np

from ..highs import LIGHT_SETTINGS, SMALL_MILP, solve_milp
from ..problem import OBJECTIVE, Floats, Indices, Problem
from ..relax.lifted import Lifted, lift
from ..relax.propagation import Box
from ..relax.root import Root, not_too_thin
from ..state import SolveState
from .formulation import estimating_milp, range_under_cutoff, zero_shifts

_FIRST_ERROR = 0.2
_REFINEMENT = 4.0
# Step 7 must refine the worst product and may refine others. These shares of its error are refined too.
_NEARLY_WORST = 0.3
# Step 8 costs four more MILPs. It pays while they are easy, and again once the gap is small.
_FEW_NODES = 50
_SMALL_GAP = 0.005
_SMALLEST_ERROR = 1e-12


def solve_thesis(state: SolveState, error: str = "ratio") -> None:
    ratio = error == "ratio"
    lifted = lift(state.problem)
    constrained = (state.problem.terms.row != OBJECTIVE).any()
    factors = np.union1d(lifted.left, lifted.right)
    root = Root(lifted, state)
    root.bound_variables(factors)
    root.tighten(factors)  # eq. 4.31
    lower, upper = root.plain_box()
    shift = zero_shifts(lower)
    errors = np.full(len(lifted.left), _FIRST_ERROR)
    if not ratio:
        errors *= lifted.scale * (upper - lower)[lifted.left] * (upper - lower)[lifted.right]

    state.kind = "refine"
    options = LIGHT_SETTINGS if lifted.first <= SMALL_MILP else {}
    while True:
        milp = estimating_milp(lifted, not_too_thin((lower, upper), lifted.linear), shift, errors, ratio=ratio)
        gap = state.limits.gap / 2
        solved = solve_milp(milp, state, gap=gap, on_point=state.offer, on_bound=state.prove, options=options)
        if solved.outcome != "infeasible" or state.point is None:
            state.prove(solved.bound)
        if solved.point is None:
            return
        if not state.offer(solved.point) or constrained:
            # With products in rows, which the thesis leaves open, the MILP's point is only nearly feasible.
            root.local.improve(solved.point)
        state.end_round("refine")

        misses = _misses(lifted, solved.point, shift, ratio)
        worst = int(np.argmax(misses))
        if errors[worst] < _SMALLEST_ERROR:
            return
        errors[misses >= _NEARLY_WORST * misses[worst]] /= _REFINEMENT
        pays = solved.nodes <= _FEW_NODES or state.value - state.bound <= _SMALL_GAP * abs(state.value)
        if state.point is not None and pays:
            _tighten(milp, np.unique([lifted.left[worst], lifted.right[worst]]), (lower, upper), state.point, state)


def _tighten(milp: Problem, columns: Indices, box: Box, best: Floats, state: SolveState) -> None:
    """Step 8, in place."""
    lower, upper = box
    cutoff = state.value + 1e-7 * (1 + abs(state.value))
    for column in columns.tolist():
        low, high = range_under_cutoff(milp, column, cutoff, state)
        # The best point meets the cutoff, whatever HiGHS's tolerances make of it.
        lower[column] = min(low, best[column])
        upper[column] = max(high, best[column])


def _misses(lifted: Lifted, point: Floats, shift: Floats, ratio: bool) -> Floats:
    """Each estimator's error at the point, as in eq. 4.27 and 4.28."""
    errors = lifted.errors(point)
    if not ratio:
        return errors
    point = point[: len(shift)]
    estimates = lifted.products(point + shift) - lifted.products(point) + point[lifted.first :]
    return errors / np.maximum(np.abs(estimates), 1e-12)
