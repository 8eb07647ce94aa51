"""A plan's tables must be whole before any rule can be checked."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from ...schemas.plan import PLAN_TABLES, Plan
from ...schemas.tables import TABLES
from .arrays import Floats, Ints, column, distinct, ints
from .checks import Violation
from .replay import Replay

_MAY_BE_EMPTY = {
    "shipments": ("mode", "serves", "departs_until", "arrives_until"),
    "purchases": ("capacity",),
    "order_dates": ("reference", "holder", "planned_at"),
}
_LISTED_ONCE = {
    "shipments": ("lane", "mode", "product", "serves", "dispatched_at"),
    "trips": ("lane", "mode", "departs_at"),
    "production": ("machine", "mode", "product", "start"),
    "dock_loads": ("node", "vehicle", "mode", "product", "start"),
    "order_dates": ("kind", "row", "reference"),
    "ledger": ("category", "entity"),
}
_HOLDERS = {
    "inventory": "stocks",
    "sales": "markets",
    "purchases": "supplies",
    "vehicles": "fleet",
    "resource_load": "resources",
}
"""The plan's tables that list each period of each key of an input table."""


def malformed(plan: Plan) -> Iterator[Violation]:
    for name in PLAN_TABLES:
        # A plan of an older release has no `order_dates`.
        faults = _faults(name, plan[name]) if name in plan else ["the table is missing"] * (name != "order_dates")
        yield from (Violation("plan.shape", name, None, fault) for fault in faults)


def _faults(name: str, frame: pl.DataFrame) -> Iterator[str]:
    schema = frame.schema
    for declared in PLAN_TABLES[name].columns:
        if schema.get(declared.name) != declared.dtype:
            yield f"it has no column `{declared.name}` of type {declared.dtype}"
            return
        cells = frame.get_column(declared.name)
        if cells.has_nulls() and declared.name not in _MAY_BE_EMPTY.get(name, ()):
            yield f"`{declared.name}` has an empty cell"
        if declared.kind == "number" and np.count_nonzero(~np.isfinite(cells.to_numpy())) > cells.null_count():
            yield f"`{declared.name}` has a value that is not a finite number"
    if name in _LISTED_ONCE and frame.height > 1 and frame.n_unique(_LISTED_ONCE[name]) < frame.height:
        yield f"two rows have the same {', '.join(_LISTED_ONCE[name])}"


class ByCell:
    """A table of the plan whose columns are read in the order of its holder's grid."""

    def __init__(self, frame: pl.DataFrame, rows: Ints) -> None:
        self._frame = frame
        self._rows = slice(None) if (rows == np.arange(len(rows))).all() else rows

    def __getitem__(self, name: str) -> Floats:
        return column(self._frame, name)[self._rows]

    def with_values(self, **columns: Floats) -> pl.DataFrame:
        """The table with other columns, which are given by cell."""
        rows = self._rows if isinstance(self._rows, slice) else np.argsort(self._rows)
        return self._frame.with_columns(pl.Series(name, values[rows], pl.Float64) for name, values in columns.items())


def by_cell(replay: Replay, table: str) -> ByCell:
    """It is of no use if this finds a violation."""
    holder = _HOLDERS[table]
    frame = replay.plan[table]
    grid = replay.grids[holder]
    if frame.is_empty() and not grid.size:
        return ByCell(frame, ints(()))
    names, name = distinct(frame, *TABLES[holder].key)
    listed = [each if len(each) > 1 else each[0] for each in names]
    numbers = grid.numbers(listed)
    for stranger in sorted(key for key, number in zip(listed, numbers, strict=True) if number < 0):
        replay.fail(f"{table}.rows", stranger, None, f"`{holder}` has no such row")
    key = numbers[name]
    cell = grid.starting(key, column(frame, "start"))
    right = (cell >= 0) & (cell == grid.ending(key, column(frame, "end")))
    counts = np.bincount(key[key >= 0], minlength=len(grid.keys))
    lengths = grid.last + 1 - grid.first
    rows = np.full(grid.size, -1)
    rows[cell[right]] = np.flatnonzero(right)
    for number in np.union1d(grid.key[rows < 0], np.flatnonzero(counts != lengths)):
        message = f"its {counts[number]} rows are not its {lengths[number]} periods"
        replay.fail(f"{table}.rows", grid.keys[number], None, message)
    return ByCell(frame, rows)


def tables_by_cell(replay: Replay) -> dict[str, ByCell]:
    return {table: by_cell(replay, table) for table in _HOLDERS}
