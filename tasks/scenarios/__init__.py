"""What-if changes to a case, and the comparison of their plans."""

from .apply import apply_changes
from .changes import BASE, Change, read_changes, read_scenarios
from .compare import compare

__all__ = ["BASE", "Change", "apply_changes", "compare", "read_changes", "read_scenarios"]
