"""Quicker imports of large libraries. The shortcuts would show in a user's own program, so they are off by default."""

import gc
import sys
from collections.abc import Generator, Sequence
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import Any

from .collector import collector_paused

_shortcuts = False


def allow_shortcuts() -> None:
    """For a process that runs nothing but chainplan."""
    global _shortcuts
    _shortcuts = True


@contextmanager
def importing(*, without: Sequence[str] = (), deferring: Sequence[str] = ()) -> Generator[None]:
    """To what the block imports, the modules `without` seem not installed, and those `deferring` load on first use.

    Later imports of these modules find them as usual.
    """
    stand_ins: dict[str, Any] = dict.fromkeys(without) | {name: _Deferred(name) for name in deferring}
    stand_ins = {name: module for name, module in stand_ins.items() if _shortcuts and name not in sys.modules}
    loaded = len(sys.modules)
    with collector_paused():
        sys.modules.update(stand_ins)
        try:
            yield
        finally:
            for name, module in stand_ins.items():
                if sys.modules.get(name) is module:
                    sys.modules.pop(name, None)
            if _shortcuts and len(sys.modules) > loaded:
                gc.freeze()  # modules stay to the end, so no collection need walk through them


class _Deferred(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(import_module(self.__name__), name)
