"""Applies changes to a case as it was read, so that defaults follow them and every check sees them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from ...schemas.case import Case, InvalidCase
from ...schemas.settings import Settings
from ...schemas.tables import TABLES
from ..ingest import RawCase, as_inputs, read_case
from ..ingest.cells import Style, parse_cell
from ..ingest.raw import BadCell
from .changes import SETTINGS, Change, unknown


def apply_changes(raw: RawCase, changes: Sequence[Change]) -> RawCase:
    """In their order. Raises `InvalidCase` for each change that cannot mean what was intended."""
    if raw.errors:
        raise InvalidCase(raw.errors, raw.warnings)
    tables = dict(raw.tables)
    settings = as_inputs(Case(raw.settings, {}))[1]
    errors = []
    for change in changes:
        try:
            if change.table == SETTINGS:
                settings = settings | dict(change.values)
            else:
                tables[change.table] = _Editor(change, tables.get(change.table), raw.settings).changed()
        except InvalidCase as invalid:
            errors += invalid.errors
    if errors:
        raise InvalidCase(errors)
    changed = read_case(tables, settings=settings)
    return replace(changed, warnings=tuple(dict.fromkeys((*raw.warnings, *changed.warnings))))


class _Editor:
    def __init__(self, change: Change, frame: pl.DataFrame | None, settings: Settings) -> None:
        self.change = change
        self.table = TABLES[change.table]
        self.settings = settings
        named = self.table.empty().select("row", *dict.fromkeys((*change.where, *change.values)))
        self.frame = named if frame is None else pl.concat([frame, named], how="diagonal")

    def changed(self) -> pl.DataFrame:
        change = self.change
        frame = self.frame
        if change.action == "insert":
            number = pl.Series("row", [max([0, *frame["row"]]) + 1], pl.Int64)
            cells = [self._typed(name, value) for name, value in change.values.items()]
            return pl.concat([frame, pl.DataFrame([number, *cells])], how="diagonal")
        chosen = self._chosen()
        if change.action == "remove":
            return frame.filter(~chosen)
        return frame.with_columns(
            pl.when(chosen).then(self._new_cells(name, value, chosen)).otherwise(pl.col(name)).alias(name)
            for name, value in change.values.items()
        )

    def _refuse(self, reason: str, column: str | None = None, value: Any = None) -> InvalidCase:
        return InvalidCase([self.change.mistake(reason, column, value)])

    def _typed(self, name: str, value: Any) -> pl.Series:
        """Reads a value as if it stood in the table."""
        column = self.table.column(name)
        if isinstance(value, list | Mapping):
            raise self._refuse("must be a single value", name, value)
        try:
            cell = parse_cell(value, column, Style.of(self.settings))
        except BadCell as error:
            raise self._refuse(str(error), name, value) from None
        if column.kind == "wall_time" and cell is not None and cell.tzinfo:
            raise self._refuse("must be a local time, without an offset", name, value)
        return pl.Series(name, [cell], column.dtype)

    def _meaning(self, name: str) -> pl.Series:
        """The column, with an empty cell standing for its default."""
        column = self.table.column(name)
        cells = self.frame[name]
        default = self.settings.default_scale if name == "scale" else column.default
        return cells if default is None else cells.fill_null(default)

    def _chosen(self) -> pl.Series:
        chosen = pl.repeat(True, self.frame.height, eager=True)
        if self.frame.is_empty():
            raise self._refuse("the change matches no row: the case has none in this table")
        for name, wanted in self.change.where.items():
            chosen &= self._matches(name, wanted)
        if not chosen.any():
            raise self._refuse(f"no row matches all of {', '.join(self.change.where)} at once")
        return chosen

    def _matches(self, name: str, wanted: Any) -> pl.Series:
        cells = self._meaning(name)
        if isinstance(wanted, Mapping):
            inside = cells.is_not_null()
            for side, value in wanted.items():
                limit = self._typed(name, value)
                inside &= (cells >= limit if side == "from" else cells < limit).fill_null(False)
            if not inside.any():
                raise self._refuse(
                    "no row matches", name, ", ".join(f"{side} {value}" for side, value in wanted.items())
                )
            return inside
        values = wanted if isinstance(wanted, list) else [wanted]
        found = pl.repeat(False, len(cells), eager=True)
        for value in values:
            typed = self._typed(name, value)
            equal = self.frame[name].is_null() if typed[0] is None else cells.eq_missing(typed)
            if not equal.any():
                seen = cells.drop_nulls().unique().sort().to_list() if cells.dtype == pl.String else []
                raise self._refuse(f"no row matches: {unknown(str(value), name, seen)}", name, value)
            found |= equal
        return found

    def _new_cells(self, name: str, value: Any, chosen: pl.Series) -> pl.Expr:
        dtype = self.table.column(name).dtype
        if self.change.action == "set":
            return pl.lit(self._typed(name, value)).first()
        before = self._meaning(name).cast(pl.Float64)
        usable = (before.is_finite() & (before != 0 if self.change.action == "multiply" else True)).fill_null(False)
        if not (chosen & usable).any():
            raise self._refuse(
                "the change has no effect, since each matching cell is empty, 0 or no limit; use `set`", name
            )
        after = before * value if self.change.action == "multiply" else before + value
        if dtype == pl.Int64:
            if ((after - after.round()).abs().filter(chosen & usable) > 1e-9).any():
                raise self._refuse("the result must be a whole number", name, value)
            after = after.round()
        return pl.when(usable).then(after.cast(dtype, strict=False)).otherwise(pl.col(name))
