"""The steps of section 4.3.3.4. The solve's state applies the stopping rule, eq. 4.25."""

from dataclasses import dataclass, replace

import numpy as np

from .. import tuning
from ..adaptive import solve_adaptive
from ..highs import LIGHT_SETTINGS, solve_milp
from ..problem import OBJECTIVE, Floats, Indices, Problem
from ..relax.lifted import Lifted, lift
from ..relax.propagation import Box
from ..relax.root import Root, not_too_thin
from ..rounds import run_round
from ..state import SolveState
from .formulation import estimating_milp, range_under_cutoff, zero_shifts


@dataclass(frozen=True)
class Partitioning:
    """What one iteration hands to the next: the box to partition, and the error that each product may have."""

    root: Root
    box: Box
    shift: Floats
    errors: Floats
    ratio: bool


def solve_thesis(state: SolveState, error: str = "ratio") -> None:
    partitioning = run_round(state, "tighten", first_partitioning, state, error == "ratio")
    if partitioning is None:
        solve_adaptive(state)
    while partitioning is not None:
        partitioning = run_round(state, "refine", refine, state, partitioning)


def first_partitioning(state: SolveState, ratio: bool) -> Partitioning | None:
    """None if a factor has no finite range, since only a finite box can be partitioned."""
    lifted = lift(state.problem)
    factors = np.union1d(lifted.left, lifted.right)
    root = Root(lifted, state)
    root.bound_variables(factors)
    if len(root.open):
        return None
    root.tighten(factors)  # eq. 4.31
    lower, upper = root.plain_box()
    errors = np.full(len(lifted.left), tuning.FIRST_ERROR)
    if not ratio:
        errors *= lifted.scale * (upper - lower)[lifted.left] * (upper - lower)[lifted.right]
    return Partitioning(root, (lower, upper), zero_shifts(lower), errors, ratio)


def refine(state: SolveState, current: Partitioning) -> Partitioning | None:
    """Generates and solves one MILP. Returns the finer partitioning for the next, or None if there is none."""
    lifted = current.root.lifted
    box = not_too_thin(current.box, lifted.linear)
    milp = estimating_milp(lifted, box, current.shift, current.errors, ratio=current.ratio)
    options = LIGHT_SETTINGS if lifted.first <= tuning.SMALL_MILP else {}
    solved = solve_milp(
        milp, state, gap=state.limits.gap / 2, on_point=state.offer, on_bound=state.prove, options=options
    )
    if solved.outcome != "infeasible" or state.point is None:
        state.prove(solved.bound)
    if solved.point is None:
        return None
    if not state.offer(solved.point) or (state.problem.terms.row != OBJECTIVE).any():
        # With products in rows, which the thesis leaves open, the MILP's point is only nearly feasible.
        current.root.local.improve(solved.point)
    state.check()

    misses = _misses(lifted, solved.point, current.shift, current.ratio)
    worst = int(np.argmax(misses))
    if current.errors[worst] < tuning.SMALLEST_ERROR:
        return None
    errors = current.errors.copy()
    errors[misses >= tuning.NEARLY_WORST * misses[worst]] /= tuning.ERROR_DIVISOR
    pays = solved.nodes <= tuning.FEW_NODES or state.value - state.bound <= tuning.SMALL_GAP * abs(state.value)
    if state.point is None or not pays:
        return replace(current, errors=errors)
    factors = np.unique([lifted.left[worst], lifted.right[worst]])
    return replace(current, errors=errors, box=_tightened(milp, factors, current.box, state.point, state))


def _tightened(milp: Problem, columns: Indices, box: Box, best: Floats, state: SolveState) -> Box:
    """Step 8."""
    lower, upper = np.array(box)
    cutoff = state.value + 1e-7 * (1 + abs(state.value))
    for column in columns.tolist():
        low, high = range_under_cutoff(milp, column, cutoff, state)
        # The best point meets the cutoff, whatever HiGHS's tolerances make of it.
        lower[column] = min(low, best[column])
        upper[column] = max(high, best[column])
    return lower, upper


def _misses(lifted: Lifted, point: Floats, shift: Floats, ratio: bool) -> Floats:
    """Each estimator's error at the point, as in eq. 4.27 and 4.28."""
    errors = lifted.errors(point)
    if not ratio:
        return errors
    point = point[: len(shift)]
    estimates = lifted.products(point + shift) - lifted.products(point) + point[lifted.first :]
    return errors / np.maximum(np.abs(estimates), 1e-12)
