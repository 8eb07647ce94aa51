"""What Ctrl-C and SIGTERM do. Only the main thread can handle them; in any other, nothing changes."""

import signal
import threading
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any, NoReturn

# Wrappers such as `timeout` and `uv run` pass on a signal that the process has already had.
_ECHO_SECONDS = 1.0


class Stop(threading.Event):
    """A request to stop that remembers the signal behind it. SIGTERM outranks Ctrl-C."""

    signal: int | None = None


def stopping_on_signals(stop: threading.Event) -> AbstractContextManager[None]:
    """Either signal sets `stop`. A further Ctrl-C interrupts."""
    times: list[float] = []

    def handle(number: int, _frame: Any) -> None:
        times.append(time.monotonic())
        if number == signal.SIGINT and times[-1] - times[0] > _ECHO_SECONDS:
            raise KeyboardInterrupt
        if isinstance(stop, Stop) and stop.signal != signal.SIGTERM:
            stop.signal = number
        stop.set()

    return _handled((signal.SIGINT, signal.SIGTERM), handle)


def unwinding_on_sigterm() -> AbstractContextManager[None]:
    """By default SIGTERM ends Python without running any `finally`."""

    def leave(number: int, _frame: Any) -> NoReturn:
        raise SystemExit(128 + number)

    has_no_handler = signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    return _handled([signal.SIGTERM] if has_no_handler else [], leave)


@contextmanager
def _handled(numbers: Sequence[int], handler: Callable[[int, Any], None]) -> Generator[None]:
    in_main = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, handler) for number in numbers if in_main}
    try:
        yield
    finally:
        for number, usual in previous.items():
            signal.signal(number, signal.SIG_DFL if usual is None else usual)
