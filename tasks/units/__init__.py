"""Restates a case in units that suit the solver's tolerances, and its plan in the user's."""

from .choice import choose_units
from .conversion import case_in_units, plan_in_units, plan_in_users_units

__all__ = ["case_in_units", "choose_units", "plan_in_units", "plan_in_users_units"]
