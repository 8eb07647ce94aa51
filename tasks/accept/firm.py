"""Makes the orders that are marked in a workbook firm in their case."""

from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

from ...schemas.case import Finding, InvalidCase
from ...schemas.problems import UsageError
from ...schemas.short_form import SHORT_FORM
from ...schemas.tables import TABLES
from ..ingest import RawCase
from ..ingest.names import is_aside
from ..ingest.read import read_as_written
from ..ingest.short_form import expanded
from ..publish.checkout import checked_out
from ..urls import is_url
from ..validate import validate
from .case_files import CaseFiles, case_path, is_query
from .firm_rows import changes_for
from .flat_file import check_name, flat_file
from .marks import Mark, Marked, read_marks
from .provenance import check_plan, doubts
from .saving import locked, stamps


@dataclass(frozen=True)
class Accepted:
    """The marked orders, the firm rows that they came to, and the files that changed."""

    orders: int
    added: int
    changed: int
    unchanged: int
    files: list[Path | str]
    warnings: list[Finding] = field(default_factory=list)


def accept(
    workbook: str,
    case: str,
    as_of: date | None = None,
    *,
    dry_run: bool = False,
    to: str | None = None,
    lake: str | None = None,
) -> Accepted:
    """Raises `InvalidCase` or `UsageError`, and then writes nothing. A second call changes nothing.

    `to` is a file that gets the accepted orders too. The `lake` tells whether the workbook is of the latest run.
    """
    if is_url(case):
        with checked_out(case) as copy:
            done = accept(workbook, str(copy), as_of, dry_run=dry_run, to=to, lake=lake)
            folder = case_path(str(copy))[1]
            url = case.rstrip("/") if copy.is_dir() else case.rpartition("/")[0]
        files = (Path(file) for file in done.files)
        return replace(done, files=[f"{url}/{file.name}" if file.parent == folder else file for file in files])
    flat = None if to is None else Path(to).expanduser().absolute()
    marked = read_marks(workbook)
    folder = case_path(case)[1]
    with locked(folder) if folder.is_dir() else nullcontext():
        before = stamps(folder) if folder.is_dir() else {}
        raw, short_form = read_as_written(case, {}, as_of)
        if raw.errors:
            raise InvalidCase(raw.with_row_names(raw.errors))
        check_plan(marked, raw.settings)
        files = CaseFiles(case, raw)
        if flat:
            _check_flat_file(flat, workbook, files)
        changes = changes_for(marked, raw, short_form)
        warnings = _leave_out_queries(changes.tables, raw, flat)
        for table, change in changes.tables.items():
            files.edit((SHORT_FORM | TABLES)[table], change)
        if changes.tables:
            files.check_unchanged(before)
            with files.preview() as preview:
                _check(preview, as_of, marked, set(changes.tables))
        if flat and marked.marks:
            files.add(flat, flat_file(marked.marks, flat, raw.settings.timezone))
        if files.drafts and not dry_run:
            files.check_unchanged(before)
            files.save()
    warnings += doubts(marked, raw.settings, lake)
    return Accepted(
        len(marked.marks),
        sum(len(change.rows) for change in changes.tables.values()),
        sum(len(change.edits) for change in changes.tables.values()),
        changes.unchanged,
        [files.folder / name for name in files.drafts],
        [Finding(None, None, None, None, reason) for reason in warnings],
    )


def _check_flat_file(flat: Path, workbook: str, files: CaseFiles) -> None:
    check_name(flat)
    if flat.resolve() in (Path(workbook).expanduser().resolve(), files.path):
        raise UsageError(f"{flat} would be overwritten; give the accepted orders a file of their own")
    if flat.resolve().parent == files.path and not is_aside(flat.name):
        raise UsageError(f"{flat} would be read as part of the case; put it elsewhere, or start its name with _")


def _leave_out_queries(tables: dict[str, Any], raw: RawCase, flat: Path | None) -> list[str]:
    """A query has no file to write to. With a flat file, the orders reach it by way of the ERP."""
    warnings = []
    for table in [table for table in tables if is_query(raw, table)]:
        if flat is None:
            raise UsageError(
                f"{table} comes from a query, which cannot take orders. Keep them in a file {table}.csv in place of "
                f"queries.{table}, or write them with --to FILE.csv for the ERP to import"
            )
        del tables[table]
        warnings.append(f"{table} comes from a query, so the orders are only in {flat} until the ERP has them")
    return warnings


def _check(preview: Path, as_of: date | None, marked: Marked, tables: set[str]) -> None:
    """The case must be valid with its new rows, and they must read back as they were meant."""
    raw, short_form = read_as_written(preview, {}, as_of)
    changes = None if raw.errors else changes_for(marked, raw, short_form)
    try:
        validate(expanded(raw) if short_form else raw, expectations=False)
    except InvalidCase as invalid:
        raise InvalidCase([_at_its_mark(error, changes.marks if changes else {}) for error in invalid.errors]) from None
    if changes and (misread := sorted(tables.intersection(changes.tables))):
        raise UsageError(f"{' and '.join(misread)} cannot hold these orders exactly; keep that table as a CSV file")


def _at_its_mark(error: Finding, marks: dict[tuple[Any, Any], Mark]) -> Finding:
    """The row of the case was never written, so the user is sent to the row of the workbook."""
    mark = marks.get((error.table, error.row))
    if mark is None:
        return error
    column = "Release" if error.column in ("release_at", "start", "departs_at") else (error.column or "").capitalize()
    reason = f"as a row of {error.table}: {error.reason}"
    return replace(error, table=mark.sheet, row=mark.row, column=column or None, reason=reason)
