"""Reads a whole case."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import PurePosixPath
from typing import Any

import polars as pl

from ...schemas.case import Finding, InvalidCase
from ...schemas.declare import Table
from ...schemas.settings import SETTINGS, Settings
from ...schemas.short_form import ITEMS, SHORT_FORM
from ...schemas.tables import TABLES
from .cells import Style
from .delimited import decode, read_grid
from .exports import Exports, split_exports
from .names import file_key, squeezed
from .one_table import read_table
from .own_names import OwnNames, by_table, split_off
from .queries import QueryFiles
from .raw import SETTINGS_FILE, BadFile, Notes, RawCase
from .settings import Given, from_grid, from_toml, read_settings
from .sheet import Grid, Sheet
from .short_form import expanded
from .sources import PLAN, QUERIED, Names, Source, in_files, in_memory, table_names
from .storage import locate


def read_case(
    source: str | os.PathLike[str] | Mapping[str, Any],
    *,
    settings: Mapping[str, Any] | None = None,
    as_of: date | None = None,
) -> RawCase:
    """Reads a folder, a workbook, an `s3://` address or a mapping of tables.

    `settings` override those of the files, and `as_of` is the day that `today` stands for. Errors are carried in the
    result, so that `validate` can give them all at once. `InvalidCase` is raised only if there is nothing to read.
    """
    raw, short_form = read_as_written(source, settings or {}, as_of)
    return expanded(raw) if short_form else raw


def read_as_written(
    source: str | os.PathLike[str] | Mapping[str, Any],
    overrides: Mapping[str, Any],
    as_of: date | None = None,
    results: dict[str, Sheet] | None = None,
) -> tuple[RawCase, bool]:
    """The case, and whether its tables are those of the short form. `results` gets what each query gives."""
    notes = Notes()
    name, sources = _find(source, table_names({}), notes)
    plan = sources.get(PLAN)
    settings_from = "settings"
    if plan is not None:
        settings_from = SETTINGS_FILE if plan.is_toml else PLAN
    about_settings = Notes()
    written = _written_settings(plan, settings_from, about_settings)
    if plan is None and not overrides and not isinstance(source, Mapping):
        reason = "is missing; it holds the settings, such as start and end. In a workbook they go in a sheet `plan`"
        settings_from = SETTINGS_FILE
        about_settings.errors.append(Finding(settings_from, None, None, None, reason))
        written = None
    proper, entries = split_off(written or [])
    overriding, more_entries = split_off(Given(key, cell) for key, cell in overrides.items() if cell is not None)
    exports, entries = split_exports(entries + more_entries, settings_from, about_settings)
    if exports != Exports():  # only now is it known what to look for
        notes = Notes()
        name, sources = _find(source, table_names(exports.files, exports.queried, exports.ignored), notes)
    sources.pop(PLAN, None)
    queried = {table.removeprefix(QUERIED): sources.pop(table) for table in list(sources) if table.startswith(QUERIED)}
    if None in exports.queries.values():  # its files are not known, and would each be called an unknown table
        notes.errors.clear()
    notes.errors[:0] = about_settings.errors
    notes.warnings += about_settings.warnings

    shared = {table: replace(file, table=table) for table, file in _named_as_tables(queried, exports)}
    given = {*sources, *exports.queries}
    short_form = ITEMS in given or (ITEMS in {*notes.misnamed, *exports.files, *shared} and "products" not in given)
    declared = SHORT_FORM if short_form else TABLES
    # Where the settings could not be read at all, it does not help to say that each of them is missing.
    chosen, horizon = read_settings(
        proper, overriding, name, as_of, settings_from, Notes() if written is None else notes, short_form
    )
    own_names = by_table(entries, declared, Style.of(chosen), settings_from, notes)
    sources |= {table: file for table, file in shared.items() if table in declared}
    notes.errors += exports.unused([*map(file_key, [*sources, *exports.files.values()])], settings_from)
    for table in sources:
        own = own_names.setdefault(table, OwnNames())
        own.headers = exports.headers.get(file_key(str(own.file.theirs) if own.file else table))
    known = [name for query in exports.queries.values() if query for name in query.columns]
    files = QueryFiles(
        queried, exports.headers, exports.types, known, chosen, notes, {} if results is None else results
    )
    sources = _one_each([*sources.values(), *_queries(exports, files, own_names, notes)], notes)
    for table, own in own_names.items():
        if own.file and table not in sources:
            notes.errors.append(own.file.error(settings_from, "the case has no such file or sheet"))
            notes.misnamed.add(table)
    if not sources and not notes.errors:
        notes.errors.append(Finding(None, None, None, None, "the case has no tables"))
    tables, unreadable = _read_tables(_of_one_form(sources, declared, notes), declared, own_names, chosen, notes)
    unreadable |= {table for table in notes.misnamed if table and table not in sources}
    raw = RawCase(
        chosen,
        tables,
        tuple(notes.errors),
        tuple(notes.warnings),
        frozenset(unreadable),
        settings_from,
        notes.row_names,
        (notes.origins,) if notes.origins else (),
        horizon,
    )
    return raw, short_form


def every_source(source: str | os.PathLike[str]) -> dict[str, Source]:
    """The files of a valid case, by table. Those that only a query reads have a name that is no table's."""
    plan = _find(source, table_names({}), Notes())[1].get(PLAN)
    _, entries = split_off(_written_settings(plan, PLAN, Notes()) or [])
    exports, _ = split_exports(entries, PLAN, Notes())
    found = _find(source, table_names(exports.files, exports.queried, exports.ignored), Notes())[1]
    queried = {table.removeprefix(QUERIED): file for table, file in found.items() if table.startswith(QUERIED)}
    return found | dict(_named_as_tables(queried, exports))


def _named_as_tables(queried: Mapping[str, Source], exports: Exports) -> Iterator[tuple[str, Source]]:
    """A file that a query reads is still the table that it is named after, unless that has a query or another file."""
    names = table_names(exports.files)
    own_keys = {squeezed(table): file_key(file) for table, file in exports.files.items()}
    for key, file in queried.items():
        table = names.get(key)
        if table and table not in exports.queries and own_keys.get(squeezed(table), key) == key:
            yield table, file


def _queries(exports: Exports, files: QueryFiles, own_names: dict[str, OwnNames], notes: Notes) -> Iterator[Source]:
    for table, query in exports.queries.items():
        own_names.setdefault(table, OwnNames()).is_query = True
        if query is None:
            notes.misnamed.add(table)
        else:
            yield Source(table, "its query", partial(files.result, query, (TABLES | SHORT_FORM)[table]))


def _of_one_form(sources: Mapping[str, Source], declared: Mapping[str, Table], notes: Notes) -> Iterator[Source]:
    for table, source in sources.items():
        if table in declared or table not in TABLES | SHORT_FORM:
            yield source
        elif table in TABLES:
            reason = (
                "cannot stand beside items, which makes this a case in the short form; "
                "`chainplan expand` writes its full tables, and this one can be added to those"
            )
            notes.errors.append(Finding(table, None, None, None, reason))
        else:
            reason = "belongs to the short form, which needs a table items with a row for each item"
            notes.errors.append(Finding(table, None, None, None, reason))


def _find(
    source: str | os.PathLike[str] | Mapping[str, Any], names: Names, notes: Notes
) -> tuple[str, dict[str, Source]]:
    """The plan's default name, and where its tables are."""
    if isinstance(source, Mapping):
        return PLAN, _one_each(list(in_memory(source, names, notes)), notes)
    try:
        entry = locate(source)
        sources = in_files(entry, names, notes)
        if not sources and not notes.errors:
            raise BadFile(
                "holds no case: it has neither settings nor tables. `chainplan init` writes one to start from"
            )
    except BadFile as error:
        raise InvalidCase([Finding(None, None, None, None, f"{os.fspath(source)} {error}")]) from None
    if entry.name.lower() == SETTINGS_FILE:
        entry = entry.parent()
    return (entry.name if entry.is_folder else PurePosixPath(entry.name).stem) or PLAN, _one_each(sources, notes)


def _one_each(sources: Iterable[Source], notes: Notes) -> dict[str, Source]:
    first: dict[str, Source] = {}
    for source in sources:
        if (other := first.setdefault(source.table, source)) is not source:
            reason = f"is given twice, in {other.place} and in {source.place}; keep one"
            notes.errors.append(Finding(source.table.removeprefix(QUERIED), None, None, None, reason))
    return first


def _written_settings(source: Source | None, table: str, notes: Notes) -> list[Given] | None:
    if source is None:
        return []
    try:
        content = source.open()
        if isinstance(content, Grid):
            return from_grid(content)
        assert isinstance(content, bytes)
        stated = re.search(rb"(?m)^encoding\W+([\w-]+)", content)
        text = decode(content, stated[1].decode() if stated else None, table, notes)
        return from_toml(text) if source.is_toml else from_grid(read_grid(text, SETTINGS))
    except BadFile as error:
        notes.errors.append(Finding(table, error.row, None, None, str(error)))
        return None


def _read_tables(
    sources: Iterable[Source],
    declared: Mapping[str, Table],
    own_names: Mapping[str, OwnNames],
    settings: Settings,
    notes: Notes,
) -> tuple[dict[str, pl.DataFrame], set[str]]:
    """The tables, and the names of those that are unreadable."""
    tables = {}
    unreadable = set()
    for source in sources:
        try:
            content = source.open()
            table = declared[source.table]
            own = own_names.get(table.name, OwnNames())
            frame = None if content is None else read_table(table, content, own, settings, notes)
        except BadFile as error:
            notes.errors.append(Finding(source.table, error.row, None, None, f"{source.place} {error}"))
            unreadable.add(source.table)
            continue
        if frame is None:
            unreadable.add(table.name)
        # The template has a sheet for every table, so a blank one does not say that there is nothing.
        elif frame.height or not (isinstance(content, Grid) and content.in_workbook):
            tables[table.name] = frame
    return tables, unreadable
