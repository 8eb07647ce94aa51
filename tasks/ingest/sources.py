"""Finds the settings and the tables of a case in a folder, a workbook or a mapping."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from ...schemas.case import Finding
from ...schemas.short_form import SHORT_TABLES
from ...schemas.tables import TABLES
from . import columnar
from .names import closest, did_you_mean, is_aside, spellings, squeezed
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
_SET_ASIDE = "; start its name with _ to keep it beside the case"
_OWN_SUFFIX = re.compile(rf"\.(?:{'|'.join((*_TEXT, *_PARQUET, *WORKBOOKS))})$", re.IGNORECASE)

Names = Mapping[str, str]
"""The table that each name of a file or sheet stands for, by its squeezed spelling."""


@dataclass(frozen=True)
class Source:
    """A table, or the settings under the name `plan`. A text file is opened as bytes: a setting may decode it."""

    table: str
    place: str
    open: Callable[[], Sheet | Grid | bytes]

    @property
    def is_toml(self) -> bool:
        return self.place.lower().endswith(".toml")


def table_names(own: Mapping[str, str]) -> Names:
    """`own` has the user's name of a file or sheet for some of our tables."""
    theirs = {squeezed(_OWN_SUFFIX.sub("", name)): _NAMES.get(squeezed(table)) for table, name in own.items()}
    return _NAMES | {name: table for name, table in theirs.items() if table in _KNOWN}


def in_memory(tables: Mapping[str, Any], names: Names, notes: Notes) -> Iterator[Source]:
    for name, given in tables.items():
        if (table := names.get(squeezed(name))) in _KNOWN:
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


def _in_entry(entry: Entry, names: Names, notes: Notes) -> list[Source]:
    stem = _stem(entry)
    suffix = _suffix(entry)
    table = names.get(squeezed(stem))
    if is_aside(entry.name) or squeezed(stem) in _PROSE:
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
    if table in _KNOWN and suffix in (*_TEXT, *_PARQUET):
        return [Source(str(table), entry.name, entry.read if suffix in _TEXT else lambda: columnar.read_parquet(entry))]
    if table in _KNOWN and (suffix in _OTHER_DATA or not suffix):
        error = BadFile("is in a format that is not read; save it as .csv, .xlsx or .parquet")
        return [Source(str(table), entry.name, _failing(error))]
    if (suffix in (*_TEXT, *_PARQUET) and suffix != "txt") or (suffix == "txt" and closest(stem, _KNOWN, 0.8)):
        _unknown(entry.name, stem, "file", notes)
    elif table in _KNOWN or suffix in ("xls", "xlsb", "ods", "numbers"):
        notes.warnings.append(Finding(entry.name, None, None, None, f"this kind of file is not read{_SET_ASIDE}"))
    return []


def _in_subfolder(entry: Entry, table: str | None, notes: Notes) -> list[Source]:
    if table in _KNOWN:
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
    titles = [title for title in book.titles if not is_aside(title) and squeezed(title) not in _PROSE]
    tables = {title: names.get(squeezed(title)) for title in titles}
    named_after = names.get(squeezed(_stem(entry)))
    for title, table in tables.items():
        place = f"sheet {title!r} of {entry.name}"
        try:
            grid = book.grid(title)
        except BadFile as error:
            yield Source(table or title, place, _failing(error))
            continue
        if table is None and named_after in _KNOWN and not any(tables.values()):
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
