"""The public Python API. Its classes load on first use, so commands that need no Prefect start fast."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

# Not on first use: a later import of the module `plan` would take this name from the function.
from .api import build_model, plan
from .promising import promise
from .safety_stock import place_safety_stock
from .simulation import simulate

if TYPE_CHECKING:
    from ..schemas.case import InvalidCase
    from ..tasks.promise import Promise
    from ..tasks.publish import Lake, LakeError
    from .run.result import PlanResult

__all__ = [
    "InvalidCase",
    "Lake",
    "LakeError",
    "PlanResult",
    "Promise",
    "build_model",
    "place_safety_stock",
    "plan",
    "promise",
    "simulate",
]

_HOMES = {
    "InvalidCase": "..schemas.case",
    "Lake": "..tasks.publish",
    "LakeError": "..tasks.publish",
    "PlanResult": ".run.result",
    "Promise": "..tasks.promise",
}

# Prefect reports usage unless these are set before it is imported.
os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
