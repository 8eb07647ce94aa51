"""Finds the settings and the tables of a case in a folder, a workbook or a mapping."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ...schemas.case import Finding
from ...schemas.short_form import SHORT_TABLES
from ...schemas.tables import TABLES
from . import columnar
from .names import closest, did_you_mean, file_key, is_aside, matches, spellings, squeezed
from .raw import BadFile, Notes
from .sheet import Grid, Sheet
from .storage import Entry
from .workbook import Workbook

PLAN = "plan"
_KNOWN = TABLES | SHORT_TABLES
WORKBOOKS = ("xlsx", "xlsm")
_TEXT = ("csv", "tsv", "tab", "txt")
_PARQUET = ("parquet", "parq", "pq")
_OTHER_DATA = ("xls", "xlsb", "ods", "numbers", "json", "jsonl", "xml", "arrow", "feather", "orc", "avro", "gz", "zip")
_PROSE = ("readme", "help", "notes", "license", "licence", "about", "instructions", "contents", "cover", "changelog")
_NAMES = spellings([PLAN, *_KNOWN]) | {"settings": PLAN, "plantoml": PLAN}
_SET_ASIDE = "; start its name with _, or list it in ignore.files, to keep it beside the case"
QUERIED = "query:"
"""With its `file_key`, the `table` of a file that a query reads."""


@dataclass(frozen=True)
class Names:
    """The table that each name of a file or sheet stands for, by its squeezed spelling."""

    tables: Mapping[str, str]
    ignored: Sequence[str] = ()

    def get(self, name: str) -> str | None:
        return self.tables.get(squeezed(name))

    def ignores(self, name: str, stem: str) -> bool:
        """A pattern never stands for a file that would be read."""
        if self.get(stem) == PLAN:
            return False
        patterns = [pattern for pattern in self.ignored if self.get(stem) is None or "*" not in pattern]
        return matches(name, patterns) or matches(stem, patterns)


@dataclass(frozen=True)
class Source:
    """A table, or the settings under the name `plan`. A text file is opened as bytes: a setting may decode it.

    A query gives None if one of its files has an error.
    """

    table: str
    place: str
    open: Callable[[], Sheet | Grid | bytes | None]

    @property
    def is_toml(self) -> bool:
        return self.place.lower().endswith(".toml")


def table_names(own: Mapping[str, str], queried: Iterable[str] = (), ignored: Sequence[str] = ()) -> Names:
    """`own` has the user's name of a file or sheet for some of our tables. `queried` are keys of files."""
    theirs = {file_key(name): _NAMES.get(squeezed(table)) for table, name in own.items()}
    tables = _NAMES | {name: table for name, table in theirs.items() if table in _KNOWN}
    return Names(tables | {key: QUERIED + key for key in queried if tables.get(key) != PLAN}, ignored)


def in_memory(tables: Mapping[str, Any], names: Names, notes: Notes) -> Iterator[Source]:
    for name, given in tables.items():
        if names.ignores(name, name):
            continue
        if (table := names.get(name)) not in (None, PLAN):
            yield Source(str(table), str(name), lambda given=given: columnar.read_memory(given))
        else:
            notes.errors.append(Finding(str(name), None, None, None, f"unknown table{did_you_mean(name, _KNOWN)}"))
            notes.misnamed.add(closest(name, _KNOWN))


def in_files(entry: Entry, names: Names, notes: Notes) -> list[Source]:
    if entry.is_folder:
        return [source for child in entry.children() for source in _in_entry(child, names, notes)]
    if entry.name.lower() == "plan.toml":
        return in_files(entry.parent(), names, notes)
    if _suffix(entry) not in WORKBOOKS:
        raise BadFile("is not a case: give a folder with plan.toml and a file for each table, or an .xlsx workbook")
    sources = list(_in_workbook(entry, names, notes))
    if all(source.table != PLAN for source in sources):
        beside = (child for child in entry.parent().children() if child.name.lower() == "plan.toml")
        sources += (Source(PLAN, child.name, child.read) for child in beside)
    return sources


def _suffix(entry: Entry) -> str:
    return entry.name.rpartition(".")[2].strip().lower() if "." in entry.name else ""


def _stem(entry: Entry) -> str:
    """Windows hides suffixes, which breeds `stocks.csv.csv`, and Spark writes `stocks.snappy.parquet`."""
    inner = (*_TEXT, *_PARQUET, *WORKBOOKS, "snappy", "zstd", "gz")
    first, *rest = entry.name.split(".")[:-1] or [entry.name]
    return ".".join([first, *(piece for piece in rest if piece.lower() not in inner)])


def _is_left_out(name: str, stem: str, names: Names) -> bool:
    return is_aside(name) or (squeezed(stem) in _PROSE and not names.get(stem)) or names.ignores(name, stem)


def _in_entry(entry: Entry, names: Names, notes: Notes) -> list[Source]:
    stem = _stem(entry)
    suffix = _suffix(entry)
    table = names.get(stem)
    is_table = table not in (None, PLAN)
    if _is_left_out(entry.name, stem, names):
        return []
    if entry.is_folder:
        return _in_subfolder(entry, table, notes)
    if suffix in WORKBOOKS:
        try:
            return list(_in_workbook(entry, names, notes))
        except BadFile as error:
            return [Source(table or entry.name, entry.name, _failing(error))]
    if table == PLAN and (suffix == "toml" or suffix in _TEXT):
        return [Source(PLAN, entry.name.removesuffix(".txt"), entry.read)]
    if is_table and suffix in (*_TEXT, *_PARQUET):
        return [Source(str(table), entry.name, entry.read if suffix in _TEXT else lambda: columnar.read_parquet(entry))]
    if is_table and (suffix in _OTHER_DATA or not suffix):
        error = BadFile("is in a format that is not read; save it as .csv, .xlsx or .parquet")
        return [Source(str(table), entry.name, _failing(error))]
    if (suffix in (*_TEXT, *_PARQUET) and suffix != "txt") or (suffix == "txt" and closest(stem, _KNOWN, 0.8)):
        _unknown(entry.name, stem, "file", notes)
    elif is_table or suffix in ("xls", "xlsb", "ods", "numbers"):
        notes.warnings.append(Finding(entry.name, None, None, None, f"this kind of file is not read{_SET_ASIDE}"))
    return []


def _in_subfolder(entry: Entry, table: str | None, notes: Notes) -> list[Source]:
    if table not in (None, PLAN):
        is_delta = any(child.name == "_delta_log" for child in entry.children())
        read = columnar.read_delta if is_delta else columnar.read_parquet
        return [Source(str(table), entry.name, lambda: read(entry))]
    try:
        children = entry.children()
    except BadFile:
        return []
    # A lake holds tables and a report holds pages. Neither is a table itself.
    if any(child.name == "_delta_log" or _suffix(child) in _PARQUET or "=" in child.name for child in children):
        if _suffix(entry) in _PARQUET or closest(_stem(entry), _KNOWN, 0.75):
            _unknown(entry.name, _stem(entry), "folder", notes)
        else:
            notes.warnings.append(Finding(entry.name, None, None, None, f"is not a table of a case{_SET_ASIDE}"))
    return []


def _in_workbook(entry: Entry, names: Names, notes: Notes) -> Iterator[Source]:
    book = Workbook(entry.read())
    titles = [title for title in book.titles if not _is_left_out(title, title, names)]
    tables = {title: names.get(title) for title in titles}
    named_after = names.get(_stem(entry))
    for title, table in tables.items():
        place = f"sheet {title!r} of {entry.name}"
        try:
            grid = book.grid(title)
        except BadFile as error:
            yield Source(table or title, place, _failing(error))
            continue
        if table is None and named_after not in (None, PLAN) and not any(tables.values()):
            table = named_after
        if table and grid.records:
            yield Source(table, place, lambda grid=grid: grid)
        elif grid.records:
            _unknown(title, title if any(tables.values()) else _stem(entry), f"sheet of {entry.name}", notes)


def _unknown(name: str, meant: str, what: str, notes: Notes) -> None:
    hint = did_you_mean(meant, _KNOWN, f"{_SET_ASIDE}, or say under [files] in the settings which table it is")
    reason = f"unknown table: this {what} is not named after one{hint}"
    notes.errors.append(Finding(name, None, None, None, reason))
    notes.misnamed.add(closest(meant, _KNOWN))


def _failing(error: BadFile) -> Callable[[], bytes]:
    def fail() -> bytes:
        raise error

    return fail
