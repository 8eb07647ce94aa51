"""The user's own names for tables, columns and keywords, and what else the settings say about a table's columns."""

from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ...schemas.case import Finding
from ...schemas.declare import Column, Table
from .cells import Style, parse_cell
from .durations import to_lead_time
from .names import did_you_mean, matches, spellings, squeezed
from .numbers import readings
from .raw import BadCell, Notes
from .settings import SECTIONS, Given
from .sheet import Columns, Sheet, is_empty, trimmed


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
    """Of one table. `columns`, `units` and `defaults` go by our column, and `values` by that and then their word."""

    file: Renaming | None = None
    columns: dict[str, str] = field(default_factory=dict)
    values: dict[str, dict[str, str]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    defaults: dict[str, Any] = field(default_factory=dict)
    ignored: list[str] = field(default_factory=list)
    headers: list[str] | None = None
    is_query: bool = False

    def means(self, column: Column) -> bool:
        """Whether the user has said that this is our column, so that it cannot be another of the same name."""
        said = (self.columns, self.values, self.units, self.defaults)
        return self.is_query or any(column.name in section for section in said)


def split_off(settings: Iterable[Given]) -> tuple[list[Given], list[Renaming]]:
    """The settings proper, and the entries. A sheet has no sections, so there a key is a whole dotted path."""
    proper = []
    entries: list[Renaming] = []
    for setting in settings:
        section, *rest = setting.key.split(".")
        if squeezed(section) in SECTIONS:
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


def listed(cell: Any) -> list[str]:
    """A sheet has no lists, so there commas part the names."""
    return [trimmed(str(name)) for name in (cell if isinstance(cell, list | tuple) else str(cell).split(","))]


def wrong_form(section: str) -> BadCell:
    return BadCell(f"must have this form: {SECTIONS[section]}. In plan.toml, other settings go above every [section]")


def by_table(
    entries: Iterable[Renaming], declared: Mapping[str, Table], style: Style, where: str, notes: Notes
) -> dict[str, OwnNames]:
    found: dict[str, OwnNames] = {}
    for entry in entries:
        try:
            _add(entry, declared, style, found)
        except BadCell as error:
            notes.errors.append(entry.error(where, str(error)))
    return found


def _add(entry: Renaming, declared: Mapping[str, Table], style: Style, found: dict[str, OwnNames]) -> None:
    section, *path = entry.path
    example = SECTIONS[section]
    is_list = isinstance(entry.theirs, list | tuple) and section != "ignore"
    if len(path) != example.count(".") or is_list or is_empty(entry.theirs):
        raise wrong_form(section)
    table = declared[ours(path[0], declared, "a table of this case", example)]
    own = found.setdefault(table.name, OwnNames())
    theirs = trimmed(str(entry.theirs))
    if section == "files":
        own.file = entry
        return
    if section == "ignore":
        own.ignored += listed(entry.theirs)
        return
    names = [column.name for column in table.columns]
    column = table.column(ours(path[1], names, f"a column of {table.name}", example))
    if section == "columns":
        own.columns[column.name] = theirs
    elif section == "defaults":
        own.defaults[column.name] = parse_cell(entry.theirs, column, style)
    elif section == "units":
        own.units[column.name] = _unit(column, theirs)
    else:
        choices = ("yes", "no") if column.kind == "flag" else column.choices
        word = ours(path[2], choices, f"a keyword of {column.name}", example)
        if own.values.setdefault(column.name, {}).setdefault(_word(entry.theirs), word) != word:
            raise BadCell("stands for two keywords")


def ours(name: str, known: Iterable[str], what: str, example: str) -> str:
    known = list(known)
    if (found := spellings(known).get(squeezed(name))) is None:
        hint = did_you_mean(name, known, f"; chainplan's name goes on the left, as in {example}")
        raise BadCell(f"{name!r} is not {what}{hint}")
    return found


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


def in_our_names(table: Table, sheet: Sheet, own: OwnNames, notes: Notes) -> tuple[Sheet, Columns] | None:
    """The sheet, and the columns that are ignored or gave way to one of the user's choice. None if one is missing."""
    headers = [header for header, _ in sheet.columns]
    columns = []
    used = set()
    missing = False
    for name, theirs in own.columns.items():
        # Exactly first: punctuation may be all that parts two headers, as in `Item` and `Item #`.
        places = [at for at, header in enumerate(headers) if header == theirs]
        places = places or [at for at, header in enumerate(headers) if squeezed(header) == squeezed(theirs)]
        if not places and sheet.rows:
            reason = f"is not there, though the settings give it for {name}{did_you_mean(theirs, headers)}"
            notes.errors.append(Finding(table.name, sheet.header_row, name, None, reason))
            missing = True
        columns += ((name, sheet.columns[at][1]) for at in places)
        used.update(places)
    if missing:
        return None
    names = spellings(column.name for column in table.columns)
    rest = [column for at, column in enumerate(sheet.columns) if at not in used]
    out = {header for header, _ in rest if squeezed(header) in spellings(own.columns) or _ignored(header, names, own)}
    columns = [column for column in rest if column[0] not in out] + columns
    columns = [(header, _translated(cells, names.get(squeezed(header), ""), own)) for header, cells in columns]
    return replace(sheet, columns=columns), [column for column in rest if column[0] in out]


def _ignored(header: str, names: Container[str], own: OwnNames) -> bool:
    """A pattern never stands for one of our columns, and `*` not for what may be a date of wide demand."""
    if squeezed(header) in names:
        return squeezed(header) in spellings(pattern for pattern in own.ignored if "*" not in pattern)
    return bool(header) and matches(header, (pattern for pattern in own.ignored if pattern != "*"))


def _translated(cells: list[Any], column: str, own: OwnNames) -> list[Any]:
    if words := own.values.get(column):
        return [cell if is_empty(cell) else words.get(_word(cell), cell) for cell in cells]
    if unit := own.units.get(column):
        bare = {cell for cell in set(cells) if not is_empty(cell) and readings(trimmed(str(cell)))}
        return [f"{cell} {unit}" if cell in bare else cell for cell in cells]
    return cells
