"""Checks the short form, and expands it into the full tables."""

from .expand import expanded
from .resolve import resolved

__all__ = ["expanded", "resolved"]
