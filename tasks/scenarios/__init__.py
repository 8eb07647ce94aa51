"""What-if changes to a case."""

from .apply import apply_changes
from .changes import BASE, Change, read_changes, read_scenarios

__all__ = ["BASE", "Change", "apply_changes", "read_changes", "read_scenarios"]
