"""The planning model: its families of constraints, as arrays for the solver and as a Pyomo model."""

from .formulation import Model, formulate

__all__ = ["Model", "formulate"]
