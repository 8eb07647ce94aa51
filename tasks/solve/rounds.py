"""Runs workers in rounds, and reports on them while they run.

A worker calls `run_round` for each piece of its work. A round takes what the round before it returned, and it may be
run again after a failure. `Limits.runner` can make it a Prefect task.
"""

import math
import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from contextvars import copy_context
from functools import partial
from typing import Any, TypeVar

from . import tuning
from .progress import Iteration, Rounds, WorkClock
from .state import EndlessRay, Finished, SolveState

T = TypeVar("T")
Worker = Iterator[None]
"""Does its work as it is iterated, and yields wherever another worker may take a turn."""

_ROUND_THREAD = "chainplan-round"


def run_round(state: SolveState, kind: str, step: Callable[..., T], *arguments: Any) -> T:
    """Returns `step(*arguments)`. Raises `Finished` once the gap is closed or a limit has come."""
    state.check()
    outcome = _result(state.limits.runner(kind, partial(_attempt, state, kind, partial(step, *arguments))))
    state.on_round()
    return outcome


def within_limits(state: SolveState, work: Callable[[], T]) -> T:
    """For preparations that never look at the clock. Raises `Finished` if a limit comes first."""
    state.check()
    return _result(_attempt(state, state.kind, work))


def _result(outcome: T | Finished | EndlessRay) -> T:
    if isinstance(outcome, Finished | EndlessRay):
        raise outcome
    return outcome


def _attempt(state: SolveState, kind: str, work: Callable[[], T]) -> T | Finished | EndlessRay:
    """HiGHS can go a minute without looking at the clock. So the work has a thread, which is left behind at a limit."""

    def labelled() -> T | Finished | EndlessRay:
        state.kind = kind
        try:
            return work()
        except (Finished, EndlessRay) as end:  # results, which the runner must not take for failures
            return end

    executor = ThreadPoolExecutor(1, _ROUND_THREAD)
    future = executor.submit(copy_context().run, labelled)
    executor.shutdown(wait=False)
    limits = state.limits
    give_up_at = math.inf
    while not wait([future], tuning.POLL_SECONDS).done:
        # On a budget of work a round ends by itself, at the same place on every run.
        if limits.stop.is_set() or (limits.work is None and not limits.remaining):
            give_up_at = min(give_up_at, time.monotonic() + tuning.GRACE_SECONDS)
        if state.cancelled or time.monotonic() > give_up_at:
            return Finished()
    return future.result()


def rounds_left_running() -> bool:
    """Whether HiGHS is still inside a round that was given up. Python waits for those before it exits."""
    return any(thread.name.startswith(_ROUND_THREAD) for thread in threading.enumerate())


def as_worker(work: Callable[..., object], *arguments: Any) -> Worker:
    work(*arguments)
    yield


def run_workers(state: SolveState, workers: Sequence[Worker], longest_pause: float) -> Rounds:
    """Runs the workers of one state, and yields its gains. Closing the generator cancels them.

    If one fails, the others go on, so the fault costs no plan. It is raised when all have ended.
    """
    if state.limits.work is None:
        return _side_by_side(state, workers, longest_pause)
    return _in_turns(state, workers, state.limits.work)


def _in_turns(state: SolveState, workers: Sequence[Worker], clock: WorkClock) -> Rounds:
    """Each has the whole budget, as if it had a core. The one that has done the least work goes next."""
    done = dict.fromkeys(workers, clock.now)
    latest = clock.now
    shown = (math.inf, -math.inf)
    failure = None
    while done:
        worker = min(done, key=done.__getitem__)
        clock.now = done.pop(worker)
        try:
            next(worker)
            done[worker] = clock.now
        except (StopIteration, Finished):
            pass
        except EndlessRay:
            raise
        except Exception as error:
            failure = error
        if shown != (state.value, state.bound) and (failure or not state.finished):
            shown = (state.value, state.bound)
            yield state.iteration()
        latest = max(latest, clock.now)
    clock.now = latest
    if failure:
        raise failure


def _side_by_side(state: SolveState, workers: Sequence[Worker], longest_pause: float) -> Rounds:
    reports = queue.SimpleQueue[Iteration | None]()
    early = iter(range(tuning.ROUNDS_ALWAYS_REPORTED))

    def report_round() -> None:
        if not state.finished and next(early, None) is not None:
            reports.put(state.iteration())

    state.on_round = report_round
    with ThreadPoolExecutor(len(workers), "chainplan-worker") as executor:
        # The copied context tells Prefect which flow the tasks belong to.
        futures = [executor.submit(copy_context().run, _until_finished, worker) for worker in workers]
        for future in futures:
            future.add_done_callback(lambda _: reports.put(None))
        try:
            yield from _gains(state, futures, reports, longest_pause)
        except BaseException:
            state.cancelled = True
            raise
    for future in futures:
        if future.exception() is not None and not isinstance(future.exception(), EndlessRay):
            yield state.iteration()
        future.result()


def _until_finished(worker: Worker) -> None:
    with suppress(Finished):
        for _ in worker:
            pass


def _gains(
    state: SolveState,
    futures: Sequence[Future[None]],
    reports: queue.SimpleQueue[Iteration | None],
    longest_pause: float,
) -> Rounds:
    limits = state.limits
    began = shown_at = limits.elapsed
    shown = (None, None)
    while not all(future.done() for future in futures) or not reports.empty():
        found = None
        with suppress(queue.Empty):
            found = reports.get(timeout=tuning.POLL_SECONDS)
        endless = any(future.done() and isinstance(future.exception(), EndlessRay) for future in futures)
        if len(futures) > 1 and (state.finished or endless):
            state.cancelled = True
        pause = min(longest_pause, max(tuning.SHORTEST_PAUSE, tuning.PAUSE_SHARE * (shown_at - began)))
        if found is None and limits.elapsed > shown_at + pause and not state.finished:
            found = state.iteration()
        if found is not None and (found.objective, found.bound) != shown:
            shown = (found.objective, found.bound)
            shown_at = limits.elapsed
            yield found
