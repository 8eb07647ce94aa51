"""Runs every check on a case."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import polars as pl

from ...schemas.case import Case, Finding, InvalidCase
from ...schemas.declare import SCALE, Table
from ...schemas.settings import SETTINGS, Settings
from ...schemas.tables import TABLES
from ..ingest import RawCase
from ..ingest.findings import Rule, shortened
from ..ingest.raw import SETTINGS_FILE
from .consistency import DATED_ROWS, WITHIN_ROWS
from .curves import CURVE_ERRORS, CURVE_WARNINGS
from .expectations import check_expectations
from .phantoms import PHANTOM_ERRORS
from .quantities import QUANTITY_ERRORS
from .references import LINKS, REFERENCES, check_scales_given
from .size import check_periods, check_plan_size
from .unused import UNUSED
from .warnings import LIKELY_MISTAKES

# These rules relate a row to other rows, so they pass over rows whose own ids or times are wrong.
ERRORS: tuple[Rule, ...] = (*LINKS, *DATED_ROWS, *CURVE_ERRORS, *PHANTOM_ERRORS, *QUANTITY_ERRORS)
# These see only a case that has no error.
WARNINGS: tuple[Rule, ...] = (*UNUSED, *CURVE_WARNINGS, *LIKELY_MISTAKES)

# No check builds on these settings, so a wrong one holds none up.
_INDEPENDENT = SETTINGS.keys() - {"start", "end", "default_scale"}

# An empty cell of these columns takes the setting of the same name.
_FROM_SETTINGS = (
    "timezone",
    "use_on_arrival",
    "consume_backward",
    "consume_forward",
    "reschedule_window",
    "order_period",
)

ERRORS_PER_COLUMN = 200
WARNINGS_PER_COLUMN = 5


def validate(raw: RawCase, *, expectations: bool = True) -> tuple[Case, list[Finding]]:
    """The completed case and its warnings. Raises `InvalidCase` with all errors.

    `expectations=False` skips the Great Expectations suites (empty required cells, ranges, repeated keys), for
    tables that have passed them before.
    """
    tables = complete(raw.tables, raw.settings)
    case = Case(raw.settings, {name: frame for name, frame in tables.items() if name not in raw.unreadable})
    errors = list(raw.errors)
    if expectations:
        errors += check_expectations(case, raw.tables)
    errors += _run((*REFERENCES, *WITHIN_ROWS), case, raw)
    errors += _run(ERRORS, case, raw, flawed=_flawed_rows(errors))
    if not any(error.table == raw.settings_from and error.column not in _INDEPENDENT for error in raw.errors):
        errors += _run([check_scales_given, check_periods], case, raw)
    errors = errors or _run([check_plan_size], case, raw)
    warnings = shortened(raw.warnings, WARNINGS_PER_COLUMN)
    if errors:
        errors = _in_order(_one_per_cell(errors))
        errors = _in_order(shortened(errors, ERRORS_PER_COLUMN))
        raise InvalidCase(raw.with_row_names(errors), raw.with_row_names(warnings))
    for rule in WARNINGS:
        warnings += _in_order(shortened(_run([rule], case, raw), WARNINGS_PER_COLUMN))
    return case, raw.with_row_names(warnings)


def _run(rules: Iterable[Rule], case: Case, raw: RawCase, flawed: set[tuple[str, int]] | None = None) -> list[Finding]:
    found: list[Finding] = []
    for rule in rules:
        try:
            found.extend(rule(case))
        except KeyError as error:
            if error.args[0] not in raw.unreadable:  # that table has its error, and the rule must wait for it
                raise
    return [
        replace(finding, table=raw.settings_from) if finding.table == SETTINGS_FILE else finding
        for finding in found
        if (finding.table, finding.row) not in (flawed or ())
    ]


def _flawed_rows(errors: Sequence[Finding]) -> set[tuple[str, int]]:
    naming = {
        (table.name, column.name)
        for table in TABLES.values()
        for column in table.columns
        if column.references or column.steady or column.name in (*table.key, "valid_from", "valid_to")
    }
    return {
        (error.table, error.row)
        for error in errors
        if error.table and error.row and (error.table, error.column) in naming
    }


def _one_per_cell(errors: Iterable[Finding]) -> list[Finding]:
    """A cell that could not be read is empty to the later checks, which would then report it again."""
    first: dict[object, Finding] = {}
    for error in errors:
        cell = (error.table, error.row, error.column)
        first.setdefault(cell if error.row and error.column else error, error)
    return list(first.values())


def _in_order(findings: Iterable[Finding]) -> list[Finding]:
    order = {name: position for position, name in enumerate(TABLES)}
    return sorted(findings, key=lambda found: (order.get(found.table or "", -1), found.row is None, found.row or 0))


def complete(given: Mapping[str, pl.DataFrame], settings: Settings) -> dict[str, pl.DataFrame]:
    """Every declared table and column, as `Case` describes them."""
    return {name: _filled(table, given.get(name), settings) for name, table in TABLES.items()}


def _filled(table: Table, frame: pl.DataFrame | None, settings: Settings) -> pl.DataFrame:
    if frame is None:
        return table.empty()
    frame = table.completed(frame)
    defaults = {column.name: column.default for column in table.columns}
    if SCALE in table.columns:
        defaults["scale"] = settings.default_scale
    defaults |= {name: getattr(settings, name) for name in _FROM_SETTINGS if name in defaults}
    frame = frame.with_columns(
        pl.col(name).fill_null(pl.lit(value)) for name, value in defaults.items() if value is not None
    )
    if table.name == "lanes":
        frame = frame.with_columns(pl.col("return_time").fill_null(pl.col("lead_time")))
    return frame.sort(*defaults, "row")
