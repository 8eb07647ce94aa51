"""The best point and the best bound of one solve. Every method reports here, and nothing gets in unchecked."""

import math
import threading
from collections.abc import Callable

import numpy as np

from .problem import OBJECTIVE, Floats, Problem
from .progress import Iteration, Limits, Status, relative_gap

FEASIBILITY = 1e-6
# An objective and a bound this close are the same number to HiGHS.
_SAME_ABSOLUTE = 1e-6
_SAME_RELATIVE = 1e-8


class Finished(Exception):
    """Unwinds a method once the gap is closed or a limit has come."""


class EndlessRay(Exception):
    """The objective falls without end from any feasible point, if there is one."""


class SolveState:
    """Values are those of `problem`: minimised, and scaled up if all costs are small."""

    def __init__(self, problem: Problem, limits: Limits) -> None:
        costs = np.concatenate([problem.cost, problem.terms.coefficient[problem.terms.row == OBJECTIVE]])
        largest = float(np.abs(costs).max(initial=0.0))
        self._scale = 2.0 ** min(60, -math.floor(math.log2(largest))) if 0 < largest < 1 else 1.0
        self.problem = problem.with_objective_times(self._scale)
        self.limits = limits
        self.point: Floats | None = None
        self.value = math.inf
        self.bound = -math.inf
        self.cancelled = False
        self.on_round: Callable[[], None] = lambda: None
        self.on_gain: Callable[[], None] = lambda: None
        self._values: list[tuple[float, float]] = []
        self._kind_of_last_gain = "relax"
        self._this_thread = threading.local()
        self._has_ray = False
        self._whole: SolveState | None = None
        self._polish_until: float | None = None
        self._lock = threading.Lock()
        self._magnitudes = abs(problem.matrix)

    @property
    def kind(self) -> str:
        """What the calling thread is working on. An iteration bears the kind that made the last gain."""
        return getattr(self._this_thread, "kind", self._kind_of_last_gain)

    @kind.setter
    def kind(self, kind: str) -> None:
        self._this_thread.kind = kind

    def offer(self, point: Floats, tolerance: float = FEASIBILITY) -> bool:
        """Keeps the point if it is the best so far. Returns whether it is feasible. Extra columns are cut."""
        problem = self.problem
        point = point[: len(problem.cost)]
        point = np.clip(np.where(problem.integer, np.round(point), point), problem.lower, problem.upper) + 0.0
        activity = problem.activity(point)
        breach = np.maximum(problem.row_lower - activity, activity - problem.row_upper)
        # The second part is the rounding error of a row with very large entries.
        if not (breach <= tolerance + 1e-13 * (self._magnitudes @ np.abs(point))).all():
            return False
        value = problem.value(point)
        with self._lock:
            if gains := value < self.value:
                self.point = point
                self.value = value
                self._values.append((self.limits.elapsed, value))
                self._kind_of_last_gain = self.kind
                if self.bound == math.inf:  # another method wrongly found the problem infeasible
                    self.bound = -math.inf
        if gains:
            self.on_gain()
        return math.isfinite(value)

    def value_at(self, seconds: float) -> float:
        """The best value that was known at that time."""
        with self._lock:
            return next((value for at, value in reversed(self._values) if at <= seconds), math.inf)

    def prove(self, bound: float) -> None:
        """No point better than the best so far lies below `bound`. Infinity means that there is none."""
        with self._lock:
            bound = float(min(bound, self.value))
            if gains := bound > self.bound:
                self.bound = bound
                self._kind_of_last_gain = self.kind
        if gains:
            self.on_gain()

    def prove_infeasible(self) -> None:
        """For a relaxation without a cutoff. Beside a known point that verdict is false, and proves nothing."""
        with self._lock:
            if self.point is None:
                self.bound = math.inf
                self._kind_of_last_gain = self.kind
        self.on_gain()

    def adopt(self, other: "SolveState") -> None:
        """Takes over what another solve of this state's problem has found."""
        self.kind = other.kind
        if other.point is not None:
            self.offer(other.point)
        self.prove(other.bound)

    def part(self, problem: Problem, share: float) -> "SolveState":
        """For a part of this problem, with that share of the time left. It ends at once if this solve does."""
        part = SolveState(problem, self.limits.share(share))
        part._whole = self
        return part

    def seek_any_point(self) -> None:
        """After an `EndlessRay`, all that is left to decide is whether the problem is feasible."""
        with self._lock:
            self._has_ray = True
            self.problem = self.problem.with_objective_times(0.0)
            self.value = math.inf if self.point is None else 0.0
            self.bound = 0.0

    @property
    def gap(self) -> float:
        gap = relative_gap(self.value, self.bound)
        return math.inf if gap is None else gap

    def allowance(self, value: float) -> float:
        """How far below `value` a bound may lie and close the gap."""
        gap = min(self.limits.gap, 1.0) if self._polish_until is None else 0.0
        return 0.999 * max(gap * abs(value), _same_within(value))

    @property
    def target(self) -> float:
        """The bound that would close the gap."""
        return math.inf if self.point is None else self.value - self.allowance(self.value)

    @property
    def finished(self) -> bool:
        if self.cancelled or not self.limits.remaining or not threading.main_thread().is_alive():
            return True
        if self._whole is not None and self._whole.finished:
            return True
        return self.bound >= self.target if self._polish_until is None else self.limits.elapsed > self._polish_until

    def begin_polish(self, seconds: float) -> None:
        """Allows a little more work on the best point, to full precision, although the gap is closed."""
        self._polish_until = self.limits.elapsed + seconds

    def check(self) -> None:
        if self.finished:
            raise Finished

    def iteration(self) -> Iteration:
        with self._lock:
            point = self.point
            value = self.value
            bound = min(self.bound, self.value)
        status: Status
        if point is None:
            status = "infeasible" if bound == math.inf else "no_plan"
        elif self._has_ray:
            status = "unbounded"
            point = None
        else:
            gap = relative_gap(value, bound)
            if gap is not None and gap > self.limits.gap and value - bound <= _same_within(value):
                bound = value
                gap = 0.0
            status = "optimal" if gap is not None and gap <= self.limits.gap else "feasible"
        objective, proven = (
            self.problem.sign * number / self._scale + 0.0 if math.isfinite(number) and not self._has_ray else None
            for number in (value, bound)
        )
        return Iteration(self._kind_of_last_gain, status, objective, proven, self.limits.elapsed, point)


def _same_within(value: float) -> float:
    return _SAME_ABSOLUTE + _SAME_RELATIVE * abs(value)
