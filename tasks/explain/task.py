"""Explanations as Prefect tasks."""

from ..stage import stage
from . import explain, find_conflicts

explain_plan = stage("explain", explain)
explain_infeasibility = stage("conflicts", find_conflicts)
