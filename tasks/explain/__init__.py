"""Why a plan is as it is, or why there is none."""

from .conflicts import find_conflicts
from .explanation import explain

__all__ = ["explain", "find_conflicts"]
