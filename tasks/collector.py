"""Control of Python's garbage collector."""

import atexit
import gc
import sys
from collections.abc import Generator
from contextlib import contextmanager

_may_freeze = False


@contextmanager
def collector_paused() -> Generator[None]:
    """For code that makes millions of objects and little garbage, where each collection would walk them all in vain."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def allow_freezing() -> None:
    """For a process that runs nothing but chainplan. In a user's program, frozen garbage would be a leak."""
    global _may_freeze
    _may_freeze = True
    atexit.register(gc.freeze)  # or Python spends its last seconds collecting what the system frees anyway


@contextmanager
def importing() -> Generator[None]:
    """For imports of large libraries. Modules stay to the end, so no collection need walk through them."""
    loaded = len(sys.modules)
    with collector_paused():
        yield
        if _may_freeze and len(sys.modules) > loaded:
            gc.freeze()
