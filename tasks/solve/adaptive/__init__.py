"""The default method: reformulate, tighten, then branch on a warm LP or refine a MILP."""

from .strategy import solve_adaptive

__all__ = ["solve_adaptive"]
