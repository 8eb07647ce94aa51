"""Replays a plan against its inputs, with neither the model nor the mapping tables."""

from .replay import Violation
from .verdict import Audit, audit

__all__ = ["Audit", "Violation", "audit"]
