"""Why a plan is as it is, or why there is none."""

from .conflicts import find_conflicts
from .explanation import explain, explain_orders

__all__ = ["explain", "explain_orders", "find_conflicts"]
