"""Plans for problems too large to hand to one solver call. It chooses its methods from the problem."""

from .control import polished, search

__all__ = ["polished", "search"]
