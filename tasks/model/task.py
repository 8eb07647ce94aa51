"""Formulation as a Prefect task."""

from collections.abc import Callable
from typing import Any

from ...schemas.case import Case
from ..stage import stage
from ..timescales import Timeline
from . import Model, formulate


def _formulate(case: Case, timeline: Timeline, extend: Callable[[Any], object] | None) -> Model:
    """Pyomo's objects are made only if someone wants to see them."""
    if extend is None:
        return formulate(case, timeline)
    from .extend import read_extension

    return formulate(case, timeline, read_extension(case, timeline, extend))


build_model = stage("formulate", _formulate)
