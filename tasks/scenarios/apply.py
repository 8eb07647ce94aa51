"""Applies changes to a case as it was read, so that defaults follow them and every check sees them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any
from zoneinfo import ZoneInfo

import polars as pl

from ...schemas.case import Case, InvalidCase
from ...schemas.declare import Table
from ...schemas.settings import Settings
from ...schemas.short_form import ITEMS, SHORT_FORM
from ...schemas.tables import TABLES
from ..ingest import RawCase, as_inputs, read_case
from ..ingest.cells import Style, parse_cell
from ..ingest.names import squeezed
from ..ingest.raw import BadCell, Notes
from ..ingest.settings import Given, read_settings
from ..ingest.short_form import expanded
from ..ingest.stored import short_form_inputs
from .amendments import with_amendments
from .changes import SETTINGS, Change, unknown
from .shifts import TIMES, Shift

_FROM_THE_ITEM = ("supplier", "lead_time", "unit_cost", "order_cost", "min_order", "max_order", "order_multiple")
_OF_THE_FULL_TABLES = squeezed("default_scale")


def apply_changes(raw: RawCase, changes: Sequence[Change]) -> RawCase:
    """In their order, but those to a short form come before it is expanded and the others after.

    Raises `InvalidCase` for each change that cannot mean what was intended.
    """
    _refuse_errors(raw)
    news = {"keep_orders": False} if changes else {}
    settings = {key: value for change in changes if change.table == SETTINGS for key, value in change.values.items()}
    changes = [change for change in changes if change.table != SETTINGS]
    if short := raw.unexpanded:
        early = [change for change in changes if _fits_short_form(change)]
        changes = [change for change in changes if not _fits_short_form(change)]
        own = {key: settings.pop(key) for key in list(settings) if squeezed(key) != _OF_THE_FULL_TABLES}
        if early or own:
            after = expanded(_with_settings(replace(short, tables=_edited(short, early, SHORT_FORM)), own))
            _refuse_errors(after)
            raw = with_amendments(after, expanded(short), raw)
    tables = _edited(raw, changes, TABLES)
    changed = read_case(tables, settings=as_inputs(Case(raw.settings, {}))[1] | news | settings)
    return replace(
        raw,
        settings=changed.settings,
        tables=changed.tables,
        errors=changed.errors,
        warnings=tuple(dict.fromkeys((*raw.warnings, *changed.warnings))),
        unreadable=changed.unreadable,
        settings_from=changed.settings_from,
    )


def _with_settings(short: RawCase, changed: Mapping[str, Any]) -> RawCase:
    """An end that follows the demand goes on doing so."""
    notes = Notes()
    written = short_form_inputs(short)[1]
    given, overriding = ([Given(key, cell) for key, cell in each.items()] for each in (written, changed))
    chosen, horizon = read_settings(given, overriding, short.settings.name, None, SETTINGS, notes, short_form=True)
    if "start" not in map(squeezed, changed):
        horizon = replace(horizon, moves=short.horizon.moves)
    warnings = (*short.warnings, *notes.warnings)
    return replace(short, settings=chosen, horizon=horizon, errors=tuple(notes.errors), warnings=warnings)


def _refuse_errors(raw: RawCase) -> None:
    if raw.errors:
        raise InvalidCase(raw.with_row_names(raw.errors), raw.with_row_names(raw.warnings))


def _fits_short_form(change: Change) -> bool:
    """`demand` and `receipts` are tables of both forms, each with columns of its own."""
    table = SHORT_FORM.get(change.table)
    return table is not None and {*change.where, *change.values} <= {column.name for column in table.columns}


def _edited(raw: RawCase, changes: Sequence[Change], declared: Mapping[str, Table]) -> dict[str, pl.DataFrame]:
    tables = dict(raw.tables)
    errors = []
    for change in changes:
        if change.table not in declared:
            errors.append(change.mistake("this is a table of the short form, and the case has the full tables"))
            continue
        known = [column.name for column in declared[change.table].columns]
        if absent := [name for name in (*change.where, *change.values) if name not in known]:
            errors.append(change.mistake("this column is only in the short form's table of that name", absent[0]))
            continue
        try:
            editor = _Editor(change, declared[change.table], tables, raw.settings)
            tables[change.table] = editor.changed()
        except InvalidCase as invalid:
            errors += invalid.errors
    if errors:
        raise InvalidCase(errors)
    return tables


class _Editor:
    def __init__(self, change: Change, table: Table, tables: Mapping[str, pl.DataFrame], settings: Settings) -> None:
        frame = tables.get(table.name)
        self.items = SHORT_FORM[ITEMS].completed(tables.get(ITEMS))
        self.change = change
        self.table = table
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
        from_settings = {"scale": self.settings.default_scale, "use_on_arrival": self.settings.use_on_arrival}
        default = from_settings.get(name, column.default)
        if self.table.name == "sources" and name in _FROM_THE_ITEM:
            return cells.fill_null(self._of_the_item(name))
        if self.table.name == ITEMS and column.kind == "duration" and default is None:
            default = getattr(self.settings, name, None)
        return cells if default is None else cells.fill_null(default)

    def _of_the_item(self, name: str) -> pl.Series:
        """What an empty cell of `sources` stands for. Null where the item has another value at each site."""
        value = pl.col(name).fill_null(pl.lit(SHORT_FORM[ITEMS].column(name).default, self.items[name].dtype))
        at_sites = self.items.select("product", "site", at_site=value).unique(["product", "site"])
        agreed = self.items.group_by("product").agg(agreed=pl.when(value.n_unique() == 1).then(value.first()))
        rows = self.table.completed(self.frame)
        rows = rows.join(at_sites, on=["product", "site"], how="left", maintain_order="left")
        rows = rows.join(agreed, on="product", how="left", maintain_order="left")
        # The item's numbers are in its own unit, and the row's are in the row's.
        comparable = pl.col("unit").is_null() | (name in ("supplier", "lead_time", "order_cost"))
        return rows.select(pl.when(comparable).then(pl.coalesce("at_site", "agreed"))).to_series()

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
        if self.table.column(name).kind in TIMES:
            return self._shifted(name, value, chosen)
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

    def _shifted(self, name: str, value: Any, chosen: pl.Series) -> pl.Expr:
        column = self.table.column(name)
        before = self._meaning(name)
        cells = before.filter(chosen).drop_nulls().unique(maintain_order=True)
        if cells.is_empty():
            raise self._refuse("the change has no effect, since each matching cell is empty; use `set`", name)
        try:
            shift = Shift.read(value)
            after = [shift.applied(cell, column.kind, ZoneInfo(self.settings.timezone)) for cell in cells]
        except BadCell as error:
            raise self._refuse(str(error), name, value) from None
        return pl.lit(before.replace(cells, pl.Series(after, dtype=column.dtype)))
