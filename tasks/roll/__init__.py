"""Starts a case where the last plan leaves off."""

from .export_sizes import check_export
from .forward import roll_forward
from .last_plan import LastPlan, read_last_plan

__all__ = ["LastPlan", "check_export", "read_last_plan", "roll_forward"]
