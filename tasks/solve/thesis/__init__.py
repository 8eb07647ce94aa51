"""The algorithm of chapter 4 of the thesis."""

from .algorithm import solve_thesis

__all__ = ["solve_thesis"]
