"""A global solver for mixed-integer bilinear programs, on HiGHS."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api import InvalidProblem, Solution, solve

__all__ = ["InvalidProblem", "Solution", "solve"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from . import api

    return getattr(api, name)
