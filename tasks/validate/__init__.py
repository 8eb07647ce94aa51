"""Checks a case against the declarations and across tables."""

from .check import validate
from .size import matrix_size, require_matrix_fits

__all__ = ["matrix_size", "require_matrix_fits", "validate"]
