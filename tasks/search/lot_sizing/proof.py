"""The bound: rounds of echelon cuts, and then branch and bound where the problem is small enough."""

import itertools
import math
from contextlib import suppress
from functools import partial

from ...solve.highs import solve_milp
from ...solve.problem import Floats
from ...solve.rounds import run_round
from ...solve.state import Finished, SolveState
from ..bound.lagrangian import EchelonBound
from ..construct.rounding import Rounding
from ..matrix.network import Network
from . import tuning


def prove_by_cuts(network: Network, state: SolveState, draft: Floats) -> EchelonBound | None:
    """Returns the relaxation if a tree can grow from it. A problem with prices is left to the general search."""
    if len(state.problem.terms):
        return None
    # The cuts heed the clock, and their last bound is worth waiting for. The tree may be left behind.
    bound = state.limits.runner("echelon cuts", partial(_cut, network, state, draft))
    return bound if len(state.problem.cost) <= tuning.COLUMNS_FOR_A_TREE else None


def prove_by_tree(bound: EchelonBound, state: SolveState) -> None:
    with suppress(Finished):
        run_round(state, "tree", _branch, bound, state)


def _cut(network: Network, state: SolveState, draft: Floats) -> EchelonBound:
    bound = EchelonBound(network, state.problem, draft)
    best = -math.inf
    last_estimate = -math.inf
    idle_rounds = 0
    for number in itertools.count(1):
        bound.advance(tuning.STEPS_IN_A_ROUND, lambda: state.finished)
        value = bound.bound(state.value)
        state.prove(value)
        if state.finished:
            break
        gap = abs(state.value - state.bound if math.isfinite(state.value - state.bound) else value)
        # The priced bound jumps about until the LP's value has settled, and then comes near it.
        estimate = state.problem.value(bound.point)
        progress = max(value - best, abs(estimate - last_estimate))
        idle_rounds = 0 if progress > tuning.LEAST_GAIN_OF_A_ROUND * gap else idle_rounds + 1
        best = max(best, value)
        last_estimate = estimate
        settled = estimate - best < tuning.LOSS_OF_A_SETTLED_BOUND * gap
        stalled = idle_rounds >= (tuning.IDLE_ROUNDS_OF_CUTS if settled else tuning.IDLE_ROUNDS_IF_UNSETTLED)
        stalled |= number == tuning.MOST_ROUNDS_OF_CUTS
        if number == tuning.ROUNDS_BEFORE_ROUNDING or (stalled and number < tuning.ROUNDS_BEFORE_ROUNDING):
            with suppress(Finished):
                _round(network, state, bound.point)
        if stalled:
            break
        bound.renew_cuts()
    return bound


def _round(network: Network, state: SolveState, relaxed: Floats) -> None:
    """Gives up where the first attempt does no better than MRP."""
    if network.foreign.any() or len(relaxed) > tuning.COLUMNS_FOR_A_TREE:
        return
    to_beat = state.value
    rounding = Rounding(network, state.problem, state)
    for threshold in tuning.THRESHOLDS:
        if (point := rounding.plan(relaxed, threshold)) is not None:
            state.offer(point)
        if point is None or state.problem.value(point) > to_beat:
            return


def _branch(bound: EchelonBound, state: SolveState) -> None:
    """Takes over each better plan that the other threads find."""
    passed = math.inf

    def better() -> Floats | None:
        nonlocal passed
        if state.point is None or state.value >= passed:
            return None
        passed = state.value
        return bound.echelons.lifted(state.point)

    milp = solve_milp(
        bound.with_priced_cuts(),
        state,
        gap=state.limits.gap / 2,
        on_point=state.offer,
        on_bound=state.prove,
        better=better,
    )
    if milp.outcome != "infeasible" or state.point is None:
        state.prove(milp.bound)
