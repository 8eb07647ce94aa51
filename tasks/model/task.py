"""Formulation as a Prefect task."""

from ..stage import stage
from . import formulate

build_model = stage("formulate", formulate)
