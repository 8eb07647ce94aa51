"""Orders that are marked in an exported workbook become firm rows of the case."""

from .firm import Accepted, accept

__all__ = ["Accepted", "accept"]
