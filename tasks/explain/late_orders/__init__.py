"""What holds up each late order most. Each suspect is removed in turn, and the engine plans again."""

from .causes import Causes, find_causes

__all__ = ["Causes", "find_causes"]
