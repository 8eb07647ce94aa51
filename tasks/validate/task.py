"""Validation as a Prefect task."""

from ..stage import stage
from . import check

validate = stage("validate", check.validate)
