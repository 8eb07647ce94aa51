"""Runs jobs in processes of their own, which share the best plan and bound.

Processes, because HiGHS can go a minute without looking at the clock, and only a process can be ended at once.
"""

import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import IO, Any

from ..solve.problem import Floats, Problem
from ..solve.progress import Iteration, Limits
from ..solve.state import FEASIBILITY, EndlessRay, Finished, SolveState

Job = Callable[[SolveState], None]

_PAUSE_SECONDS = 0.5


def run_jobs(problem: Problem, state: SolveState, jobs: Sequence[Job]) -> Generator[Iteration, None, None]:
    """Until the gap is closed, a limit comes, or all jobs have ended. Raises `EndlessRay` as a method does."""
    limits = state.limits
    inbox = queue.SimpleQueue[tuple[_Worker, Any]]()
    workers: list[_Worker] = []
    try:
        for job in jobs:
            workers.append(_Worker(inbox))
            workers[-1].send((replace(problem, names=(), row_names=()), limits.remaining, limits.gap, state.point, job))
        working = len(workers)
        shown = (state.value, state.bound)
        shown_at = -math.inf
        failure = None
        while working and not state.finished:
            with suppress(queue.Empty):
                sender, message = inbox.get(timeout=0.1)
                if message is None:
                    working -= 1
                elif isinstance(message, EndlessRay):
                    raise message
                elif isinstance(message, str):
                    failure = message
                else:
                    state.kind = message[0]
                    _apply(state, *message[1:])
                    for other in workers:
                        if other is not sender:
                            other.send(message)
            if (state.value, state.bound) != shown and limits.elapsed > shown_at + _PAUSE_SECONDS:
                yield state.iteration()
                shown = (state.value, state.bound)
                shown_at = limits.elapsed
        # The other jobs went on, so the fault costs no plan.
        if failure is not None:
            yield state.iteration()
            raise RuntimeError(f"a search process failed:\n{failure}")
    finally:
        for worker in workers:
            worker.end()


def _apply(state: SolveState, point: Floats | None, bound: float) -> None:
    """Without passing it on again."""
    if point is not None:
        SolveState.offer(state, point)
    SolveState.prove(state, bound)


class _Worker:
    def __init__(self, inbox: "queue.SimpleQueue[tuple[_Worker, Any]]") -> None:
        one_thread = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | one_thread,
            # Ctrl-C is for the parent, which then keeps the best plan.
            start_new_session=True,
        )
        self._outbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=self._write, daemon=True).start()
        threading.Thread(target=self._read, args=(inbox,), daemon=True).start()

    def send(self, message: Any) -> None:
        self._outbox.put(message)

    def end(self) -> None:
        self._process.kill()
        self._process.wait()
        self._outbox.put(None)

    def _write(self) -> None:
        assert self._process.stdin is not None
        with suppress(OSError), self._process.stdin as pipe:
            while (message := self._outbox.get()) is not None:
                _put(message, pipe)

    def _read(self, inbox: "queue.SimpleQueue[tuple[_Worker, Any]]") -> None:
        assert self._process.stdout is not None
        with suppress(EOFError, pickle.UnpicklingError), self._process.stdout as pipe:
            while True:
                inbox.put((self, pickle.load(pipe)))
        inbox.put((self, None))


class _Shared(SolveState):
    """A worker's state, which tells the parent of each gain."""

    def __init__(self, problem: Problem, limits: Limits, pipe: IO[bytes]) -> None:
        super().__init__(problem, limits)
        self._pipe = pipe

    def offer(self, point: Floats, tolerance: float = FEASIBILITY) -> bool:
        before = self.value
        feasible = super().offer(point, tolerance)
        if self.value < before:
            _put((self.kind, self.point, self.bound), self._pipe)
        return feasible

    def prove(self, bound: float) -> None:
        before = self.bound
        super().prove(bound)
        if self.bound > before:
            _put(("bound", None, self.bound), self._pipe)


def _put(message: Any, pipe: IO[bytes]) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def serve() -> None:
    """A worker's life. It ends with its parent, however that ends, because its input then closes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    pipe = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    def listen(state: SolveState) -> None:
        with suppress(EOFError, pickle.UnpicklingError):
            while True:
                _apply(state, *pickle.load(sys.stdin.buffer)[1:])
        os._exit(0)

    try:
        problem, seconds, gap, start, job = pickle.load(sys.stdin.buffer)
        state = _Shared(problem, Limits(seconds, gap), pipe)
        if start is not None:
            SolveState.offer(state, start)
        threading.Thread(target=listen, args=(state,), daemon=True).start()
        job(state)
    except (Finished, EOFError, BrokenPipeError, pickle.UnpicklingError):
        pass
    except EndlessRay as ray:
        _put(ray, pipe)
    except Exception:
        _put(traceback.format_exc(), pipe)
    os._exit(0)
