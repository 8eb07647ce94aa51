"""A plan's tables must be whole before any rule can be checked."""

from collections.abc import Iterator

import polars as pl

from ...schemas.plan import PLAN_TABLES, Plan
from .replay import Violation

_MAY_BE_EMPTY = {
    "shipments": ("mode", "serves", "departs_until", "arrives_until"),
    "purchases": ("capacity",),
}
_LISTED_ONCE = {
    "shipments": ("lane", "mode", "product", "serves", "dispatched_at"),
    "trips": ("lane", "mode", "departs_at"),
    "production": ("machine", "mode", "product", "start"),
    "dock_loads": ("node", "vehicle", "mode", "product", "start"),
    "ledger": ("category", "entity"),
}


def malformed(plan: Plan) -> Iterator[Violation]:
    for name in PLAN_TABLES:
        faults = _faults(name, plan[name]) if name in plan else ["the table is missing"]
        yield from (Violation("plan.shape", name, None, fault) for fault in faults)


def _faults(name: str, frame: pl.DataFrame) -> Iterator[str]:
    for column in PLAN_TABLES[name].columns:
        if frame.schema.get(column.name) != column.dtype:
            yield f"it has no column `{column.name}` of type {column.dtype}"
            return
        cells = frame[column.name]
        if cells.has_nulls() and column.name not in _MAY_BE_EMPTY.get(name, ()):
            yield f"`{column.name}` has an empty cell"
        if column.kind == "number" and not cells.is_finite().all():
            yield f"`{column.name}` has a value that is not a finite number"
    if name in _LISTED_ONCE and frame.n_unique(_LISTED_ONCE[name]) < frame.height:
        yield f"two rows have the same {', '.join(_LISTED_ONCE[name])}"
