"""Starts a case where the last plan leaves off."""

from .forward import read_last_plan, roll_forward
from .handover import LastPlan

__all__ = ["LastPlan", "read_last_plan", "roll_forward"]
