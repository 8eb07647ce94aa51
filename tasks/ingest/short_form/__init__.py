"""Checks the short form, and expands it into the full tables."""

from .expand import expanded

__all__ = ["expanded"]
