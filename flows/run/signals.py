"""What Ctrl-C and SIGTERM do. Only the main thread can handle them; in any other, nothing changes."""

import os
import signal
import socket
import threading
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import copy_context
from functools import partial
from typing import Any, NoReturn

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
# Wrappers such as `timeout` and `uv run` pass on a signal that the process has already had.
_ECHO_SECONDS = 1.0
_SECONDS_TO_UNWIND = 2.0
_SECONDS_FOR_LAST_STEPS = 2.5


class Stop(threading.Event):
    """A request to stop that remembers the signal behind it. SIGTERM outranks Ctrl-C."""

    signal: int | None = None
    revocation: BaseException | None = None
    """What Prefect raised in the run to end it."""


class _Search:
    """The signals that one thread has seen while a search can be stopped."""

    def __init__(self, stop: threading.Event) -> None:
        self._stop = stop
        self._first_at: float | None = None
        self._seen: set[int] = set()

    def takes(self, number: int) -> bool:
        """Whether the signal only stops the search. So does Prefect's SIGTERM that follows a Ctrl-C to `serve`."""
        stop = self._stop
        outranks = isinstance(stop, Stop) and number == signal.SIGTERM and number not in self._seen
        if self._first_at is None or outranks:
            self._first_at = time.monotonic()
        self._seen.add(number)
        if isinstance(stop, Stop) and stop.signal != signal.SIGTERM:
            stop.signal = number
        stop.set()
        return time.monotonic() - self._first_at <= _ECHO_SECONDS


_searches: list[_Search] = []
_last_steps: list[Callable[[], object]] = []


@contextmanager
def stopping_on_signals(stop: threading.Event) -> Generator[None]:
    """The first signal sets `stop`. A second one interrupts."""
    search = _Search(stop)

    def handle(number: int, frame: Any) -> None:
        if not search.takes(number):
            _interrupt(number, frame)

    # The watchdog sees the same signals, sooner, and keeps its own count.
    with _handled(_SIGNALS, handle), _listed(_searches, _Search(stop)):
        yield


def unwinding_on_sigterm() -> AbstractContextManager[None]:
    """By default SIGTERM ends Python without running any `finally`."""
    has_no_handler = signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    return _handled([signal.SIGTERM] if has_no_handler else [], _interrupt)


@contextmanager
def watchdog() -> Generator[None]:
    """Ends the process within seconds of a signal that interrupts. For one that runs nothing but chainplan.

    Python runs a handler only when the main thread is back from a call into Polars, HiGHS or a kernel, which can take
    minutes. But it writes the signal's number to a socket at once, where another thread can read it.
    """
    if not _in_main_thread():
        yield
        return
    unwound = threading.Event()
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    threading.Thread(target=_watch, args=(reader, unwound), name="chainplan-watchdog", daemon=True).start()
    with writer:
        previous = signal.set_wakeup_fd(writer.fileno())
        try:
            yield
        finally:
            unwound.set()
            signal.set_wakeup_fd(previous)


def if_cut_short(step: Callable[[], object]) -> AbstractContextManager[None]:
    """What the watchdog does in the block's place, if it ends the process meanwhile. Inner blocks come first."""
    return _listed(_last_steps, partial(copy_context().run, step))


def _watch(reader: socket.socket, unwound: threading.Event) -> None:
    with reader:
        while received := reader.recv(1):
            number = received[0]
            if number not in _SIGNALS or any(search.takes(number) for search in list(_searches)):
                continue
            if not unwound.wait(_SECONDS_TO_UNWIND):
                _cut_short(128 + number)


def _cut_short(code: int) -> NoReturn:
    """The lake takes no harm: a run is listed only when all its tables are written."""
    threading.Timer(_SECONDS_FOR_LAST_STEPS, os._exit, [code]).start()
    for step in _last_steps[::-1]:
        with suppress(Exception):
            step()
    os._exit(code)


def _interrupt(number: int, _frame: Any) -> NoReturn:
    raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)


@contextmanager
def _listed(entries: list[Any], entry: object) -> Generator[None]:
    entries.append(entry)
    try:
        yield
    finally:
        entries.remove(entry)


@contextmanager
def _handled(numbers: Sequence[int], handler: Callable[[int, Any], None]) -> Generator[None]:
    previous = {number: signal.signal(number, handler) for number in numbers if _in_main_thread()}
    try:
        yield
    finally:
        for number, usual in previous.items():
            signal.signal(number, signal.SIG_DFL if usual is None else usual)


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
