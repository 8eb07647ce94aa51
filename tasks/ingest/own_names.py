"""The user's own names for tables, columns and keywords, and the units of their bare durations."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ...schemas.case import Finding
from ...schemas.declare import Column, Table
from .durations import to_lead_time
from .names import did_you_mean, spellings, squeezed
from .numbers import readings
from .raw import BadCell, Notes
from .settings import Given
from .sheet import Sheet, is_empty, trimmed

# Each section, with what an entry of it looks like.
_SECTIONS = {
    "files": 'files.items = "Item master"',
    "columns": 'columns.items.product = "Material"',
    "values": 'values.items.source.buy = "F"',
    "units": 'units.items.lead_time = "d"',
}


@dataclass(frozen=True)
class Renaming:
    """One of our names, as a path such as `columns.items.product`, with what the user has for it."""

    path: tuple[str, ...]
    theirs: Any
    row: int | None

    def error(self, table: str, reason: str) -> Finding:
        return Finding(table, self.row, ".".join(self.path), str(self.theirs), reason)


@dataclass
class OwnNames:
    """Of one table. `columns` and `units` go by our column, and `values` by our column and then their word."""

    file: Renaming | None = None
    columns: dict[str, str] = field(default_factory=dict)
    values: dict[str, dict[str, str]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)


def split_off(settings: Iterable[Given]) -> tuple[list[Given], list[Renaming]]:
    """The settings proper, and the entries. A sheet has no sections, so there a key is a whole dotted path."""
    proper = []
    entries: list[Renaming] = []
    for setting in settings:
        section, *rest = setting.key.split(".")
        if squeezed(section) in _SECTIONS:
            entries += _flattened((squeezed(section), *rest), setting.cell, setting.row)
        else:
            proper.append(setting)
    return proper, entries


def _flattened(path: tuple[str, ...], cell: Any, row: int | None) -> Iterator[Renaming]:
    if isinstance(cell, Mapping):
        for key, inner in cell.items():
            yield from _flattened((*path, str(key)), inner, row)
    elif isinstance(cell, list | tuple) and path[0] == "values":
        yield from (Renaming(path, word, row) for word in cell)
    elif cell is not None:
        yield Renaming(path, cell, row)


def file_names(entries: Iterable[Renaming]) -> dict[str, str]:
    """Their name of a file or sheet for each of ours, as both were written."""
    return {entry.path[1]: str(entry.theirs) for entry in entries if entry.path[0] == "files" and len(entry.path) == 2}


def by_table(
    entries: Iterable[Renaming], declared: Mapping[str, Table], where: str, notes: Notes
) -> dict[str, OwnNames]:
    found: dict[str, OwnNames] = {}
    for entry in entries:
        try:
            _add(entry, declared, found)
        except BadCell as error:
            notes.errors.append(entry.error(where, str(error)))
    return found


def _add(entry: Renaming, declared: Mapping[str, Table], found: dict[str, OwnNames]) -> None:
    section, *path = entry.path
    example = _SECTIONS[section]
    if len(path) != example.count(".") or isinstance(entry.theirs, list | tuple) or is_empty(entry.theirs):
        raise BadCell(f"must have this form: {example}. In plan.toml, other settings go above every [section]")
    table = declared[_ours(path[0], declared, "a table of this case", example)]
    own = found.setdefault(table.name, OwnNames())
    theirs = trimmed(str(entry.theirs))
    if section == "files":
        own.file = entry
        return
    names = [column.name for column in table.columns]
    column = table.column(_ours(path[1], names, f"a column of {table.name}", example))
    if section == "columns":
        own.columns[column.name] = theirs
    elif section == "units":
        own.units[column.name] = _unit(column, theirs)
    else:
        choices = ("yes", "no") if column.kind == "flag" else column.choices
        word = _ours(path[2], choices, f"a keyword of {column.name}", example)
        if own.values.setdefault(column.name, {}).setdefault(_word(entry.theirs), word) != word:
            raise BadCell("stands for two keywords")


def _ours(name: str, known: Iterable[str], what: str, example: str) -> str:
    known = list(known)
    if (ours := spellings(known).get(squeezed(name))) is None:
        hint = did_you_mean(name, known, f"; chainplan's name goes on the left, as in {example}")
        raise BadCell(f"{name!r} is not {what}{hint}")
    return ours


def _unit(column: Column, unit: str) -> str:
    if column.kind not in ("duration", "lead_time"):
        raise BadCell(f"is for durations, and {column.name} is none")
    try:
        to_lead_time(f"1 {unit}", None)
    except BadCell:
        raise BadCell("must be a unit of time, such as h, d, wd or w") from None
    return unit


def _word(cell: Any) -> str:
    return trimmed(str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)).casefold()


def in_our_names(table: Table, sheet: Sheet, own: OwnNames, notes: Notes) -> tuple[Sheet, list[str]] | None:
    """The sheet, and the headers that had to give way to a column of the user's choice. None if one is missing."""
    headers = [header for header, _ in sheet.columns]
    columns = []
    used = set()
    missing = False
    for ours, theirs in own.columns.items():
        # Exactly first: punctuation may be all that parts two headers, as in `Item` and `Item #`.
        matches = [at for at, header in enumerate(headers) if header == theirs]
        matches = matches or [at for at, header in enumerate(headers) if squeezed(header) == squeezed(theirs)]
        if not matches and sheet.rows:
            reason = f"is not there, though the settings give it for {ours}{did_you_mean(theirs, headers)}"
            notes.errors.append(Finding(table.name, sheet.header_row, ours, None, reason))
            missing = True
        columns += ((ours, sheet.columns[at][1]) for at in matches)
        used.update(matches)
    if missing:
        return None
    taken = spellings(own.columns)
    rest = [column for at, column in enumerate(sheet.columns) if at not in used]
    columns = [column for column in rest if squeezed(column[0]) not in taken] + columns
    names = spellings(column.name for column in table.columns)
    columns = [(header, _translated(cells, names.get(squeezed(header), ""), own)) for header, cells in columns]
    return replace(sheet, columns=columns), [header for header, _ in rest if squeezed(header) in taken]


def _translated(cells: list[Any], column: str, own: OwnNames) -> list[Any]:
    if words := own.values.get(column):
        return [cell if is_empty(cell) else words.get(_word(cell), cell) for cell in cells]
    if unit := own.units.get(column):
        bare = {cell for cell in set(cells) if not is_empty(cell) and readings(trimmed(str(cell)))}
        return [f"{cell} {unit}" if cell in bare else cell for cell in cells]
    return cells
