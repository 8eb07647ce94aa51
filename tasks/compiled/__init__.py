"""Plain loops that Numba compiles once, and keeps in a cache."""

from .caching import compile_for, kernel, routine
from .references import by_reference

__all__ = ["by_reference", "compile_for", "kernel", "routine"]
