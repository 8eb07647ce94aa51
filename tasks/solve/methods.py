"""Runs a method by name, and reports its progress as iterations.

The method works in a thread of its own, because HiGHS can go many seconds without looking at the clock. The
caller still gets progress during a long MILP, and its answer within a second of a limit.
"""

import math
import queue
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from functools import partial

from .adaptive import solve_adaptive
from .linear import solve_linear
from .problem import Floats, InvalidProblem, Problem
from .progress import Iteration, Limits
from .screening import screened
from .state import EndlessRay, Finished, SolveState
from .thesis import solve_thesis

METHODS = ("adaptive", "thesis")
ERRORS = ("ratio", "number")

_ROUNDS_ALWAYS_REPORTED = 4
_GRACE_SECONDS = 0.7


def iterate(
    problem: Problem,
    limits: Limits,
    method: str = "adaptive",
    start: Floats | None = None,
    *,
    error: str = "ratio",
) -> Generator[Iteration, None, None]:
    """Yields at least once; the last iteration is the answer. A `start` that is not feasible is ignored."""
    for name, value, choices in (("method", method, METHODS), ("error", error, ERRORS)):
        if value not in choices:
            raise InvalidProblem(f"must be {' or '.join(choices)}", column=name, value=str(value))
    run = _Run(screened(problem), limits)
    if start is not None:
        run.state.offer(start)
    yield from run.watch(solve_adaptive if method == "adaptive" else partial(solve_thesis, error=error))


class _Run:
    def __init__(self, problem: Problem, limits: Limits) -> None:
        self.state = SolveState(problem, limits, self._report_round)
        self.messages: queue.SimpleQueue[Iteration | BaseException | None] = queue.SimpleQueue()
        self.rounds = 0

    def watch(self, method: Callable[[SolveState], None]) -> Iterator[Iteration]:
        limits = self.state.limits
        give_up_at = math.inf
        shown = (None, None)
        shown_at = limits.elapsed
        began = shown_at
        threading.Thread(target=self._work, args=(method,), name="chainplan-solve").start()
        try:
            while limits.elapsed < give_up_at or not self.messages.empty():
                try:
                    message = self.messages.get(timeout=0.1)
                except queue.Empty:
                    if not limits.remaining:
                        give_up_at = min(give_up_at, limits.elapsed + _GRACE_SECONDS)
                    pause = min(5.0, max(0.5, (shown_at - began) / 4))
                    if limits.elapsed < shown_at + pause or self.state.finished:
                        continue
                    message = self.state.iteration()
                if message is None:
                    break
                if isinstance(message, BaseException):
                    raise message
                if (message.objective, message.bound) != shown:
                    shown = (message.objective, message.bound)
                    shown_at = limits.elapsed
                    yield message
        finally:
            self.state.cancelled = True
        yield self.state.iteration()

    def _report_round(self) -> None:
        self.rounds += 1
        if self.rounds <= _ROUNDS_ALWAYS_REPORTED:
            self.messages.put(self.state.iteration())

    def _work(self, method: Callable[[SolveState], None]) -> None:
        try:
            with suppress(Finished):
                try:
                    self._solve(method)
                except EndlessRay:
                    self.state.seek_any_point()
                    self._solve(method)
            self.messages.put(None)
        except BaseException as failure:
            self.messages.put(failure)

    def _solve(self, method: Callable[[SolveState], None]) -> None:
        problem = self.state.problem
        if problem.has_empty_range():
            self.state.prove(math.inf)
        self.state.check()
        (method if len(problem.terms) else solve_linear)(self.state)
