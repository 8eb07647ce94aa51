"""Starts a case where the last plan leaves off."""

from .forward import roll_forward
from .handover import LastPlan

__all__ = ["LastPlan", "roll_forward"]
