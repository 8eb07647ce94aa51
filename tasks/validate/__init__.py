"""Checks a case against the declarations and across tables."""

from .check import validate

__all__ = ["validate"]
