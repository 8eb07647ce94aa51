"""The decorators that compile a function, and the folder that keeps the result."""

import hashlib
import inspect
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import config as numba_config
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """For a function that Python calls. It may call routines from its own folder, and lets other threads run."""
    config: Any = numba_config  # its settings are made when it is imported
    usual = config.CACHE_DIR
    config.CACHE_DIR = str(_cache_for(Path(inspect.getfile(function)).parent))
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    finally:
        config.CACHE_DIR = usual


def routine(function: Function) -> Function:
    """For a function that only compiled code calls. It is cached as a part of its callers."""
    return cast(Function, register_jitable(error_model="numpy", no_cfunc_wrapper=True)(function))


def compile_for(function: Any, arguments: tuple[Any, ...], on_compiling: Callable[[], None]) -> None:
    """Makes a kernel ready for such arguments. `on_compiling` is called only where the cache does not have it."""
    if hasattr(function, "compile"):  # NUMBA_DISABLE_JIT leaves a plain function
        with event.install_listener("numba:compile", _Notice(on_compiling)):
            function.compile(tuple(map(numba.typeof, arguments)))


class _Notice(event.Listener):
    def __init__(self, on_compiling: Callable[[], None]) -> None:
        self._on_compiling = on_compiling

    def on_start(self, event: Any) -> None:
        self._on_compiling()

    def on_end(self, event: Any) -> None:
        pass


@cache
def _cache_for(package: Path) -> Path:
    """Numba notices a change only in a kernel's own file, so each state of the package's files gets a folder."""
    sources = b"".join(
        file.read_bytes() for folder in (package, Path(__file__).parent) for file in sorted(folder.glob("*.py"))
    )
    return cache_folder() / hashlib.sha256(sources).hexdigest()[:16]


@cache
def cache_folder() -> Path:
    """The first that can be written. With none, each process compiles for itself."""
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for parent in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), home)):
        folder = Path(parent) / "chainplan" / "kernels"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return Path(_own_folder().name)


@cache
def _own_folder() -> tempfile.TemporaryDirectory[str]:
    """A shared name would let another user plant code in the cache."""
    return tempfile.TemporaryDirectory(prefix="chainplan-kernels-")
