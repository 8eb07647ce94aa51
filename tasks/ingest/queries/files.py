"""Reads the files that a query names, and runs it over them."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pyarrow as pa

from ....schemas.case import Finding
from ....schemas.declare import Column, Kind, Table
from ....schemas.settings import Settings
from ..cells import Style
from ..columnar import from_columns
from ..columns import headerless_cells
from ..layout import as_sheet
from ..names import did_you_mean, file_key, spellings, squeezed
from ..raw import BadFile, Notes
from ..sheet import Sheet, is_empty, without_rows
from ..sources import Source
from ..totals import TOTALS_LEFT_OUT, totals
from .column_types import TYPES, Guess, as_column, guess, typed
from .sql import Mismatch, Query

_NEAR_MISSES = 20
_WORDS: dict[Kind | None, str] = {
    None: "empty",
    "text": "text",
    "integer": "number",
    "number": "number",
    "flag": "true or false",
    "wall_time": "date",
}


@dataclass
class _File:
    """`stated` and `guesses` go by header."""

    name: str
    sheet: Sheet
    stated: dict[str, Kind]
    guesses: dict[str, Guess] = field(default_factory=dict)

    def guess(self, header: str, cells: Sequence[Any]) -> Guess:
        if header not in self.guesses:
            self.guesses[header] = Guess(self.stated[header]) if header in self.stated else guess(cells)
        return self.guesses[header]


@dataclass(frozen=True)
class _Used:
    """A column of a file, under the `name` that the query has for it."""

    table: str
    file: _File
    header: str
    name: str
    cells: Sequence[Any]
    guess: Guess
    is_named: bool


@dataclass
class QueryFiles:
    """`sources`, `headers` and `types` go by `file_key`. `known` are the columns that any of the queries names."""

    sources: Mapping[str, Source]
    headers: Mapping[str, Sequence[str]]
    types: Mapping[str, Mapping[str, str]]
    known: Sequence[str]
    settings: Settings
    notes: Notes
    results: dict[str, Sheet]
    _files: dict[str, _File | None] = field(default_factory=dict)

    def result(self, query: Query, table: Table) -> Sheet | None:
        """None if one of its files has an error, which has been noted. Raises `BadFile` for the query itself."""
        opened = {name: self._file(name) for name in query.tables}
        files = {name: file for name, file in opened.items() if file}
        if len(files) < len(opened):
            return None
        used = _with_ids_alike([each for name, file in files.items() for each in _used(name, file, query)], query)
        styles = {name: self._style(file, query) for name, file in files.items()}
        arrays = [self._array(column, styles[column.table], query) for column in used]
        if any(array is None for array in arrays):
            return None
        noted = set(self.notes.warnings)
        self.notes.warnings += (found for found in _near_misses(used, arrays, query) if found not in noted)
        tables = {name: {"#": pa.nulls(len(file.sheet.rows))} for name, file in files.items()}
        for column, array in zip(used, arrays, strict=True):
            tables[column.table].pop("#", None)  # a table needs a column, also for `count(*)`
            tables[column.table][column.name] = array
        try:
            columns = query.run({name: pa.table(columns) for name, columns in tables.items()}, self.settings)
        except Mismatch as error:
            raise BadFile("; ".join([str(error), *_hints(str(error), files, used)])) from None
        localised = any(file.sheet.localised for file in files.values())  # of numbers that are still text
        self.results[table.name] = replace(from_columns(columns), in_parts=True, localised=localised)
        _check_ids(columns, table)
        return self.results[table.name]

    def _file(self, name: str) -> _File | None:
        key = file_key(name)
        if key not in self.sources:
            raise BadFile(f"reads {name!r}, and the case has no such file or sheet")
        if key not in self._files:
            place = self.sources[key].place
            try:
                self._files[key] = self._read(key, place)
            except BadFile as error:
                self.notes.errors.append(Finding(place, error.row, None, None, str(error)))
                self._files[key] = None
        return self._files[key]

    def _read(self, key: str, place: str) -> _File:
        content = self.sources[key].open()
        assert content is not None  # only a query gives that
        sheet = as_sheet(content, self.known, self.headers.get(key), self.settings.encoding, place, self.notes)
        self.notes.errors += headerless_cells(place, sheet)
        sheet = replace(sheet, columns=[(header, cells) for header, cells in sheet.columns if header])
        if found := _totals(sheet):
            rows = sheet.rows
            self.notes.warnings += (Finding(place, rows[at], None, text, TOTALS_LEFT_OUT) for at, text in found.items())
            sheet = without_rows(sheet, found)
        headers = spellings(header for header, _ in sheet.columns)
        stated: dict[str, Kind] = {}
        for column, word in self.types.get(key, {}).items():
            if squeezed(column) not in headers:
                hint = did_you_mean(column, headers.values())
                raise BadFile(f"has no column {column!r}, though the settings give its type{hint}")
            stated[headers[squeezed(column)]] = TYPES[word]
        return _File(place, sheet, stated)

    def _array(self, column: _Used, style: Style, query: Query) -> "pa.Array | None":
        file = column.file
        kind, nearly, stray = column.guess.kind, column.guess.nearly, column.guess.stray
        array, faults = typed(column.cells, kind, style)
        if faults and not column.is_named:  # it only passes through, and is read with the query's table
            array, faults = typed(column.cells, "text", style)
        if nearly and column.is_named and (squeezed(column.name) in query.measured or not column.guess.may_be_ids):
            # As text, such a column would sort and compare by its letters.
            advice = f'if the column is text, say so: types.{_quoted(column.table)}.{_quoted(column.header)} = "text"'
            faults = {stray: f"is no {_WORDS[nearly]}, as the others in its column are; {advice}"} | faults
        if not faults or not column.is_named:
            return array
        cells = zip(file.sheet.rows, column.cells, strict=True)
        found = (
            Finding(file.name, row, column.header, str(cell), faults[cell]) for row, cell in cells if cell in faults
        )
        noted = set(self.notes.errors)
        self.notes.errors += (finding for finding in found if finding not in noted)
        return None

    def _style(self, file: _File, query: Query) -> Style:
        """As in a table, a column that nothing reads has no say in how the others are read."""
        known = spellings(self.known)
        read = (each for each in file.sheet.columns if query.takes_all_columns or squeezed(each[0]) in known)
        guesses = ((header, file.guess(header, cells), cells) for header, cells in read)
        style = replace(Style.of(self.settings), localised=file.sheet.localised, epoch=file.sheet.epoch)
        return style.inferred_from([(as_column(name, each.kind), cells) for name, each, cells in guesses if each.kind])


def _used(table: str, file: _File, query: Query) -> Iterator[_Used]:
    """As in any name, spaces and punctuation do not count, unless they are all that parts two headers."""
    headers = Counter(header.lower() for header, _ in file.sheet.columns)
    alike = Counter(map(squeezed, headers))
    for header, cells in file.sheet.columns:
        exact = [name for name in query.columns if name.lower() == header.lower()]
        loose = [name for name in query.columns if squeezed(name) == squeezed(header) and alike[squeezed(name)] == 1]
        names = exact or loose
        if not names and not query.takes_all_columns:
            continue
        if headers[header.lower()] > 1:
            if names:
                raise BadFile(f"reads {header!r}, and {file.name} has that column twice")
            continue
        yield _Used(table, file, header, (*names, header)[0], cells, file.guess(header, cells), bool(names))


def _with_ids_alike(used: Sequence[_Used], query: Query) -> list[_Used]:
    """One file's ids may all be digits where another's are not. They are then compared as text, so 007 is not 7."""
    text = {squeezed(column.name) for column in used if column.guess.kind == "text"}
    compared = {name for pair in query.compared for name in pair}
    for _ in query.compared:
        text |= {name for pair in query.compared if text.intersection(pair) for name in pair}
    return [
        replace(column, guess=Guess("text"))
        if column.guess.kind == "integer"
        and column.header not in column.file.stated
        and squeezed(column.name) in text & compared
        else column
        for column in used
    ]


def _near_misses(used: Sequence[_Used], arrays: Sequence[Any], query: Query) -> Iterator[Finding]:
    """A filter or a join would pass over `Open` for `open` without a word."""
    texts = [(column, array) for column, array in zip(used, arrays, strict=True) if column.guess.kind == "text"]
    for column, array in texts:
        name = squeezed(column.name)
        partners = {other for pair in query.compared for one, other in (pair, pair[::-1]) if one == name}
        groups = [{text for sought, text in query.sought if sought == name}]
        groups += (
            set(cells.drop_null().unique().to_pylist())
            for other, cells in texts
            if other is not column and squeezed(other.name) in partners
        )
        for wanted in filter(None, groups):
            own = array.drop_null().unique().to_pylist()
            absent = [value for value in own if value not in wanted]
            alike = spellings(sorted(wanted)) if absent else {}
            for value in [value for value in absent if squeezed(value) and squeezed(value) in alike][:_NEAR_MISSES]:
                row = column.file.sheet.rows[array.index(value).as_py()]
                reason = f"does not match {alike[squeezed(value)]!r} in a query, though it is nearly the same"
                yield Finding(column.file.name, row, column.header, value, reason)


def _totals(sheet: Sheet) -> dict[int, str | None]:
    """A column that is nearly always filled stands for a required one."""
    given = {}
    for at, (_, cells) in enumerate(sheet.columns):
        kind = "number" if guess(cells[:-1][:100] + cells[-1:]).kind in ("integer", "number", None) else "id"
        required = sum(map(is_empty, cells)) <= max(1, len(cells) // 5)
        given[Column(str(at), kind, "", required=required)] = cells
    return totals(given, (), wide=True)


def _check_ids(columns: Sequence[tuple[str, list[Any]]], table: Table) -> None:
    """Read as numbers, the ids 1.10 and 1.1 would be one."""
    ids = spellings(column.name for column in table.columns if column.kind == "id" or column.name == "reference")
    for name, cells in columns:
        if squeezed(name) in ids and (number := next((cell for cell in cells if isinstance(cell, float)), None)):
            advice = 'say that its file has text there, as in types.FILE.COLUMN = "text"'
            raise BadFile(f"gives the number {number} for {name}, which may have lost its spelling; {advice}")


def _hints(message: str, files: Mapping[str, _File], used: Sequence[_Used]) -> Iterator[str]:
    if "not found" in message or "does not have a column" in message or "does not exist on" in message:
        for file in files.values():
            yield f"{file.name} has {', '.join(header for header, _ in file.sheet.columns[:40])}"
    elif any(word in message for word in ("VARCHAR", "BIGINT", "DOUBLE", "NULL", "convert")):
        seen = dict.fromkeys(f"{column.header} ({_WORDS[column.guess.kind]})" for column in used if column.is_named)
        yield f"it reads {', '.join(seen)}"
        yield 'to change a type, write types.FILE.COLUMN = "text", "number" or "date"'


def _quoted(name: str) -> str:
    return name if name.isidentifier() else f'"{name}"'
