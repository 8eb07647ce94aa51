"""Loads a problem into HiGHS and runs it, as an LP or a MILP, within the limits of a solve."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import highspy
import numpy as np

from . import tuning
from .checked import SMALLEST_ENTRY, CheckedHighs, Highs, without_tiny_entries
from .problem import Floats, Indices, Problem
from .state import Finished, SolveState

Outcome = Literal["optimal", "infeasible", "unbounded", "unknown"]

_CALLBACK = highspy.cb.HighsCallbackType
_STATUS = highspy.HighsModelStatus
_OUTCOMES: dict[Any, Outcome] = {
    _STATUS.kOptimal: "optimal",
    _STATUS.kInfeasible: "infeasible",
    _STATUS.kObjectiveBound: "infeasible",  # no point lies below the caller's `objective_bound`
    _STATUS.kUnbounded: "unbounded",
    _STATUS.kUnboundedOrInfeasible: "unbounded",
}
LIGHT_SETTINGS = {
    "mip_allow_restart": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 2,
    "mip_pool_soft_limit": 10,
}
"""On an easy MILP, restarts, sub-MILPs and cuts in the tree cost more than they save."""
STRICT_SETTINGS = {"mip_feasibility_tolerance": 1e-9, "presolve": "off"}
"""For a second attempt, when HiGHS's answer leant on its tolerances and did not survive rounding."""
_BY_ROWS = 2
_MINIMISE = 1
_this_thread = threading.local()


def run(highs: Highs) -> highspy.HighsStatus:
    """Use this in place of `highs.run()`.

    HiGHS keeps a pool of workers for each calling thread, and refuses to run with another `threads` than the pool
    has. So the pool is dropped before and after: neither our caller's solves nor ours can break the other's.
    """
    if getattr(_this_thread, "solving", False):  # in a callback, whose pool is ours and in use
        return highs.run()
    _this_thread.solving = True
    Highs.resetGlobalScheduler(True)
    try:
        return highs.run()
    finally:
        Highs.resetGlobalScheduler(True)
        _this_thread.solving = False


def _status_after_run(highs: Highs) -> highspy.HighsModelStatus:
    """After a failed run, the model's status may still be that of the run before."""
    if run(highs) == highspy.HighsStatus.kError:
        return _STATUS.kSolveError
    return highs.getModelStatus()


def set_options(highs: Highs, options: dict[str, Any]) -> None:
    for name, value in options.items():
        highs.setOptionValue(name, value)


def load(problem: Problem, state: SolveState | None, *, integers: bool = False) -> Highs:
    """The linear part of the problem. A large LP is interrupted once `state` is finished."""
    problem = without_tiny_entries(problem)
    matrix: Any = problem.matrix
    highs = CheckedHighs()
    set_options(highs, {"output_flag": False, "threads": 1, "small_matrix_value": SMALLEST_ENTRY})
    sizes = len(problem.cost), len(problem.row_lower), matrix.nnz
    bounds = problem.lower, problem.upper, problem.row_lower, problem.row_upper
    entries = matrix.indptr, matrix.indices, matrix.data
    whole = (problem.integer & integers).astype(np.int32)
    highs.passModel(*sizes, _BY_ROWS, _MINIMISE, problem.offset, problem.cost, *bounds, *entries, whole)
    if state is not None and not integers and matrix.nnz > tuning.INTERRUPTIBLE_ENTRIES:
        _watch(highs, lambda _: state.finished, _CALLBACK.kCallbackSimplexInterrupt, _CALLBACK.kCallbackIpmInterrupt)
    return highs


def _watch(
    highs: Highs, should_stop: Callable[[Any], bool], *moments: Any, on_point: Any = None, better: Any = None
) -> None:
    def called(moment: int, _message: str, progress: Any, reply: Any, _data: None) -> None:
        if moment == int(_CALLBACK.kCallbackMipImprovingSolution):
            on_point(np.array(progress.mip_solution))
        elif moment == int(_CALLBACK.kCallbackMipUserSolution):
            if (point := better()) is not None:
                reply.setSolution(point)
        else:
            reply.user_interrupt = should_stop(progress)

    highs.setCallback(called, None)  # pyright: ignore[reportArgumentType]
    for moment in moments:
        highs.startCallback(moment)


def solve_lp(highs: Highs, state: SolveState) -> Outcome:
    """Starts from the last basis, and afresh if that fails."""
    for _ in range(2):
        state.check()
        # The clock of an LP runs on from one solve to the next.
        highs.setOptionValue("time_limit", highs.getRunTime() + state.limits.remaining)
        if outcome := _OUTCOMES.get(_status_after_run(highs)):
            return outcome
        highs.clearSolver()
    state.check()
    return "unknown"


def use_interior_point(highs: Highs, solver: str = "ipm") -> None:
    """Only the time limit ends it. Its callback comes thousands of times a second, and would wait for Python's lock."""
    highs.setOptionValue("solver", solver)
    highs.stopCallback(_CALLBACK.kCallbackIpmInterrupt)


def point_of(highs: Highs) -> Floats:
    return np.array(highs.getSolution().col_value)


@dataclass(frozen=True)
class Milp:
    """`bound` holds whatever the outcome. `unbounded` may also mean infeasible."""

    outcome: Outcome
    bound: float
    point: Floats | None
    nodes: int


def solve_milp(
    problem: Problem,
    state: SolveState,
    *,
    gap: float,
    cutoff: float = math.inf,
    start: tuple[Indices, Floats] | None = None,
    on_point: Callable[[Floats], object] = lambda _: None,
    on_bound: Callable[[float], object] = lambda _: None,
    enough: Callable[[float, float], bool] = lambda value, bound: False,
    better: Callable[[], Floats | None] | None = None,
    options: dict[str, Any] | None = None,
) -> Milp:
    """Only points below `cutoff` are sought. `better` is asked now and then for a point found elsewhere.

    `start` is columns and their values. It must cover every integer: HiGHS would complete it in a MILP of its
    own, and report that one's bounds.
    """
    state.check()
    highs = load(problem, state, integers=True)
    if not problem.integer.any():
        return _solve_as_lp(highs, state, on_point)
    failures: list[BaseException] = []

    def found(point: Floats) -> None:
        try:
            on_point(point)
        except BaseException as failure:
            failures.append(failure)

    def should_stop(progress: Any) -> bool:
        bound = min(progress.mip_dual_bound, cutoff)
        if bound < progress.mip_primal_bound:
            on_bound(bound)
        return bool(failures or state.finished or enough(progress.mip_primal_bound, bound))

    moments = [_CALLBACK.kCallbackMipInterrupt, _CALLBACK.kCallbackMipImprovingSolution]
    moments += [_CALLBACK.kCallbackMipUserSolution] * (better is not None)
    _watch(highs, should_stop, *moments, on_point=found, better=better)
    settings = {"mip_rel_gap": gap, "mip_abs_gap": 5e-7, "objective_bound": cutoff, **(options or {})}
    set_options(highs, {**settings, "time_limit": state.limits.remaining})
    if start is not None:
        highs.setSolution(len(start[0]), start[0].astype(np.int32), start[1])
    status = _status_after_run(highs)
    for failure in failures:
        if not isinstance(failure, Finished):
            raise failure

    info = highs.getInfo()
    outcome = _OUTCOMES.get(status, "unknown")
    point = point_of(highs) if info.primal_solution_status == 2 and outcome != "unbounded" else None
    bound = math.inf if outcome == "infeasible" else -math.inf
    if status in (_STATUS.kOptimal, _STATUS.kTimeLimit, _STATUS.kInterrupt, _STATUS.kSolutionLimit):
        bound = info.mip_dual_bound if info.mip_node_count >= 0 else -math.inf
    return Milp(outcome, min(bound, cutoff), point, info.mip_node_count)


def _solve_as_lp(highs: Highs, state: SolveState, on_point: Callable[[Floats], object]) -> Milp:
    outcome = solve_lp(highs, state)
    if outcome != "optimal":
        return Milp(outcome, math.inf if outcome == "infeasible" else -math.inf, None, 0)
    point = point_of(highs)
    on_point(point)
    return Milp(outcome, highs.getObjectiveValue(), point, 0)
