"""The one adapter to HiGHS. No other module imports `highspy`."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from . import tuning
from .problem import Flags, Floats, Indices, Problem
from .progress import Limits
from .state import Finished, SolveState

Outcome = Literal["optimal", "infeasible", "unbounded", "unknown"]
Ending = Literal["optimal", "infeasible", "cut off", "unbounded", "out of time", "out of work", "failed"]
"""`cut off`: no point lies below the option `objective_bound`. `unbounded` may also mean infeasible."""
Options = dict[str, Any]
Basis = highspy.HighsBasis

SMALLEST_ENTRY = 1e-12
"""HiGHS drops matrix entries up to this size, and takes no lower setting."""
_NO_SUB_MILPS = {f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")}
LIGHT_SETTINGS = {
    **_NO_SUB_MILPS,
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 2,
    "mip_pool_soft_limit": 10,
}
"""On an easy MILP, restarts, sub-MILPs and cuts in the tree cost more than they save."""
STRICT_SETTINGS = {"mip_feasibility_tolerance": 1e-9, "presolve": "off"}
"""For a second attempt, when HiGHS's answer leant on its tolerances and did not survive rounding."""

_CALLBACK = highspy.cb.HighsCallbackType
_STATUS = highspy.HighsModelStatus
_ENDINGS: dict[Any, Ending] = {
    _STATUS.kOptimal: "optimal",
    _STATUS.kInfeasible: "infeasible",
    _STATUS.kObjectiveBound: "cut off",
    _STATUS.kUnbounded: "unbounded",
    _STATUS.kUnboundedOrInfeasible: "unbounded",
    _STATUS.kTimeLimit: "out of time",
    _STATUS.kInterrupt: "out of time",
    _STATUS.kSolutionLimit: "out of work",
    _STATUS.kIterationLimit: "out of work",
}
_OUTCOMES: dict[Ending, Outcome] = {
    "optimal": "optimal",
    "infeasible": "infeasible",
    "cut off": "infeasible",
    "unbounded": "unbounded",
}
_IN_BASIS = highspy.HighsBasisStatus
_PLACES = np.array([_IN_BASIS.kLower, _IN_BASIS.kUpper, _IN_BASIS.kBasic], object)
_this_thread = threading.local()


class _SilentHighs(highspy.Highs):
    def enableCallbacks(self) -> None:
        """The constructor calls this, which prints a banner on standard output unless HiGHS is silent by then."""
        self.silent()
        super().enableCallbacks()


class Highs:
    """The linear part of a problem, which stays loaded from one solve to the next.

    Raises `Finished` when HiGHS refuses the problem or a change to it, as it does with numbers beyond its range.
    Solving on would answer another problem, and what is known so far stands.
    """

    def __init__(
        self, problem: Problem, state: SolveState | None = None, *, integers: bool = False, interruptible: bool = True
    ) -> None:
        """A large LP is interrupted once `state` is finished. The work of each run counts towards its limits."""
        problem = _without_tiny_entries(problem)
        matrix = problem.matrix
        self._highs: Any = _SilentHighs()  # highspy's stubs lack some methods
        self.ending: Ending = "failed"
        self._limits = state.limits if state else Limits()
        self._entries = matrix.nnz
        self._deadline = math.inf
        self._is_milp = integers
        self.set(threads=1, small_matrix_value=SMALLEST_ENTRY, random_seed=self._limits.seed % 2**31)
        sizes = len(problem.cost), len(problem.row_lower), matrix.nnz
        form = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)
        bounds = problem.lower, problem.upper, problem.row_lower, problem.row_upper
        entries = matrix.indptr, matrix.indices, matrix.data
        whole = (problem.integer & integers).astype(np.int32)
        _check(self._highs.passModel(*sizes, *form, problem.offset, problem.cost, *bounds, *entries, whole))
        self._limits.spend(tuning.WORK_OF_LOADING * matrix.nnz)
        if integers and state is not None:
            self.watch(lambda _value, _bound: state.finished)
        elif state is not None and interruptible and matrix.nnz > tuning.INTERRUPTIBLE_ENTRIES:
            self._listen(
                lambda _: state.finished, [_CALLBACK.kCallbackSimplexInterrupt, _CALLBACK.kCallbackIpmInterrupt]
            )

    def set(self, **options: Any) -> None:
        for name, value in options.items():
            if self._highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
                raise ValueError(f"HiGHS refuses {value!r} for its option {name}")

    def use_interior_point(self, solver: str = "ipm") -> None:
        """Only the time limit ends it. Its callback comes thousands of times a second, and waits for Python's lock."""
        self.set(solver=solver)
        self._highs.stopCallback(_CALLBACK.kCallbackIpmInterrupt)

    def set_bounds(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        _check(self._highs.changeColsBounds(*_listed(columns, lower, upper)))

    def set_row_bounds(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        _check(self._highs.changeRowsBounds(*_listed(rows, lower, upper)))

    def set_costs(self, columns: ArrayLike, costs: ArrayLike) -> None:
        _check(self._highs.changeColsCost(*_listed(columns, costs)))

    def set_entries(self, rows: Indices, columns: Indices, values: Floats) -> None:
        for entry in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            _check(self._highs.changeCoeff(*entry))

    def add_rows(self, lower: Floats, upper: Floats, starts: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        """`starts` has the place of each row's first entry."""
        entries = np.asarray(starts, np.int32), np.asarray(columns, np.int32), values
        _check(self._highs.addRows(len(lower), lower, upper, len(entries[1]), *entries))

    def delete_rows(self, rows: ArrayLike) -> None:
        _check(self._highs.deleteRows(*_listed(rows)))

    def start_from(self, values: Floats, columns: Indices | None = None) -> None:
        """`columns` must cover every integer: HiGHS would complete them in a MILP, and report that one's bounds."""
        if columns is not None:
            self._highs.setSolution(*_listed(columns, values))
            return
        solution = highspy.HighsSolution()
        solution.col_value = values
        self._highs.setSolution(solution)

    @property
    def basis(self) -> Basis:
        return self._highs.getBasis()

    @basis.setter
    def basis(self, basis: Basis) -> None:
        self._highs.setBasis(basis)

    def guess_basis(self, basic: Flags, at_upper: Flags, basic_rows: Flags, rows_at_upper: Flags) -> None:
        """HiGHS mends it where it has too many or too few members."""
        basis = Basis()
        basis.col_status = list(_PLACES[np.where(basic, 2, at_upper)])
        basis.row_status = list(_PLACES[np.where(basic_rows, 2, rows_at_upper)])
        basis.alien = True
        self.basis = basis

    def watch(
        self,
        should_stop: Callable[[float, float], bool],
        on_point: Callable[[Floats], object] | None = None,
        better: Callable[[], Floats | None] | None = None,
    ) -> None:
        """In a MILP, `should_stop` gets the best value and the bound. `better` is asked for points found elsewhere."""
        moments = [_CALLBACK.kCallbackMipInterrupt]
        moments += [_CALLBACK.kCallbackMipImprovingSolution] * (on_point is not None)
        moments += [_CALLBACK.kCallbackMipUserSolution] * (better is not None)

        def ends(now: Any) -> bool:
            # HiGHS asks after each pass of cuts and each node, and does not tell how many iterations those took.
            self._limits.spend(self._work_of_a_step(at_root=not now.mip_node_count))
            return should_stop(now.mip_primal_bound, now.mip_dual_bound) or self._limits.elapsed > self._deadline

        self._listen(ends, moments, on_point, better)

    def _work_of_a_step(self, *, at_root: bool) -> float:
        return (tuning.WORK_OF_A_ROOT_STEP if at_root else tuning.WORK_OF_A_NODE) * self._entries

    def _listen(
        self, should_stop: Callable[[Any], bool], moments: list[Any], on_point: Any = None, better: Any = None
    ) -> None:
        def called(moment: int, _message: str, progress: Any, reply: Any, _data: None) -> None:
            if moment == int(_CALLBACK.kCallbackMipImprovingSolution):
                on_point(np.array(progress.mip_solution))
            elif moment == int(_CALLBACK.kCallbackMipUserSolution):
                if (point := better()) is not None:
                    reply.setSolution(point)
            else:
                reply.user_interrupt = should_stop(progress)

        self._highs.setCallback(called, None)
        for moment in moments:
            self._highs.startCallback(moment)

    def run(self, seconds: float) -> Ending:
        """One solve, from the last basis. On a budget of work, an LP is always solved to its end."""
        began = self._limits.elapsed
        if self._limits.work is None:
            # The clock of an LP runs on from one solve to the next.
            self.set(time_limit=self._highs.getRunTime() + seconds)
        else:
            self._deadline = began + seconds
        # After a failed run, the model's status may still be that of the run before.
        failed = _run_alone(self._highs) == highspy.HighsStatus.kError
        self.ending = "failed" if failed else _ENDINGS.get(self._highs.getModelStatus(), "failed")
        if self._limits.work is not None:
            self._limits.spend(max(self._work_of_the_run() - (self._limits.elapsed - began), 0.0))
        return self.ending

    def _work_of_the_run(self) -> float:
        info = self._highs.getInfo()
        pivots = max(info.simplex_iteration_count, 0) + max(info.crossover_iteration_count, 0)
        each = tuning.WORK_OF_A_PIVOT * (tuning.MILP_PIVOT_FACTOR if self._is_milp else 1.0) * math.sqrt(self._entries)
        interior = tuning.WORK_OF_AN_INTERIOR_STEP * max(info.ipm_iteration_count, 0) * self._entries
        return tuning.WORK_OF_A_RUN + tuning.WORK_OF_LOADING * self._entries + pivots * each + interior

    def solve(self, state: SolveState) -> Outcome:
        """For an LP. Starts from the last basis, and afresh if that fails."""
        for _ in range(2):
            state.check()
            if outcome := _OUTCOMES.get(self.run(state.limits.remaining)):
                return outcome
            self._highs.clearSolver()
        state.check()
        return "unknown"

    @property
    def status(self) -> str:
        """Of the last run, in HiGHS's own words."""
        return self._highs.modelStatusToString(self._highs.getModelStatus())

    @property
    def value(self) -> float:
        return self._highs.getObjectiveValue()

    @property
    def has_point(self) -> bool:
        return self._highs.getInfo().primal_solution_status == int(highspy.kSolutionStatusFeasible)

    @property
    def point(self) -> Floats:
        return np.array(self._highs.getSolution().col_value)

    @property
    def duals(self) -> Floats:
        return np.array(self._highs.getSolution().row_dual)

    @property
    def reduced_costs(self) -> Floats:
        return np.array(self._highs.getSolution().col_dual)

    @property
    def dual_ray(self) -> Floats | None:
        """Weights of the rows that contradict each other, in an LP that was infeasible."""
        _, found, ray = self._highs.getDualRay()
        return np.asarray(ray) if found else None

    @property
    def nodes(self) -> int:
        return self._highs.getInfo().mip_node_count

    @property
    def tree_bound(self) -> float:
        return self._highs.getInfo().mip_dual_bound if self.nodes >= 0 else -math.inf

    @property
    def height(self) -> int:
        return self._highs.getNumRow()

    @property
    def row_bounds(self) -> tuple[Floats, Floats]:
        model = self._highs.getLp()
        return np.array(model.row_lower_), np.array(model.row_upper_)


def _check(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise Finished


def _listed(numbers: ArrayLike, *values: ArrayLike) -> tuple[Any, ...]:
    """As HiGHS takes a set of columns or rows: their count, their numbers, and arrays with a value for each."""
    numbers = np.array(numbers, np.int32, ndmin=1)
    return len(numbers), numbers, *(np.full(len(numbers), each, float) for each in values)


def _run_alone(highs: highspy.Highs) -> highspy.HighsStatus:
    """HiGHS keeps a pool of workers for each calling thread, and refuses to run with another `threads` than it has.

    So the pool is dropped before and after: neither our caller's solves nor ours can break the other's.
    """
    if getattr(_this_thread, "solving", False):  # in a callback, whose pool is ours and in use
        return highs.run()
    _this_thread.solving = True
    highspy.Highs.resetGlobalScheduler(True)
    try:
        return highs.run()
    finally:
        highspy.Highs.resetGlobalScheduler(True)
        _this_thread.solving = False


def _without_tiny_entries(problem: Problem) -> Problem:
    """Each row gives way by what its dropped entries could add, so that bounds stay valid.

    An unbounded variable is taken to be of ordinary size: `scaling.py` and `tasks/units` see to that.
    """
    tiny = np.abs(problem.matrix.data) <= SMALLEST_ENTRY
    if not tiny.any():
        return problem
    entries = problem.matrix.tocoo()
    ends = np.abs([problem.lower, problem.upper])
    reach = np.where(np.isfinite(ends), ends, 0.0).max(axis=0)
    give = np.zeros(len(problem.row_lower))
    np.add.at(give, entries.row[tiny], np.abs(entries.data[tiny]) * reach[entries.col[tiny]])
    give[give < 1e-9] = 0.0  # an equation stays one
    matrix = csr_array((entries.data[~tiny], (entries.row[~tiny], entries.col[~tiny])), shape=entries.shape)
    return replace(problem, matrix=matrix, row_lower=problem.row_lower - give, row_upper=problem.row_upper + give)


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
    options: Options | None = None,
) -> Milp:
    """Only points below `cutoff` are sought. `start` is columns, among them every integer, and their values."""
    state.check()
    highs = Highs(problem, state, integers=bool(problem.integer.any()))
    if not problem.integer.any():
        return _solve_as_lp(highs, state, on_point)
    failures: list[BaseException] = []

    def found(point: Floats) -> None:
        try:
            on_point(point)
        except BaseException as failure:
            failures.append(failure)

    def should_stop(value: float, bound: float) -> bool:
        bound = min(bound, cutoff)
        if bound < value:
            on_bound(bound)
        return bool(failures or state.finished or enough(value, bound))

    highs.watch(should_stop, found, better)
    if state.limits.work is not None:  # HiGHS reports nothing while it is in one, so their work cannot be counted
        highs.set(**_NO_SUB_MILPS)
    highs.set(**{"mip_rel_gap": gap, "mip_abs_gap": 5e-7, "objective_bound": cutoff, **(options or {})})
    if start is not None:
        highs.start_from(start[1], start[0])
    ending = highs.run(state.limits.remaining)
    for failure in failures:
        if not isinstance(failure, Finished):
            raise failure

    outcome = _OUTCOMES.get(ending, "unknown")
    point = highs.point if highs.has_point and outcome != "unbounded" else None
    bound = math.inf if outcome == "infeasible" else -math.inf
    if ending in ("optimal", "out of time", "out of work"):
        bound = highs.tree_bound
    return Milp(outcome, min(bound, cutoff), point, highs.nodes)


def _solve_as_lp(highs: Highs, state: SolveState, on_point: Callable[[Floats], object]) -> Milp:
    outcome = highs.solve(state)
    if outcome != "optimal":
        return Milp(outcome, math.inf if outcome == "infeasible" else -math.inf, None, 0)
    point = highs.point
    on_point(point)
    return Milp(outcome, highs.value, point, 0)
