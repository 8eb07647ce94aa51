"""The planning model in Pyomo, one file for each family of constraints."""

from .formulation import Model, formulate

__all__ = ["Model", "formulate"]
