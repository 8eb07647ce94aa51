"""What the settings say about the case's files, which must be known before those are looked for."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from ...schemas.case import Finding
from ...schemas.short_form import SHORT_FORM
from ...schemas.tables import TABLES
from .names import did_you_mean, file_key, squeezed
from .own_names import Renaming, listed, ours, wrong_form
from .queries import Query, parse
from .queries.column_types import TYPES
from .raw import BadCell, BadFile, Notes
from .settings import SECTIONS


@dataclass
class Exports:
    """`files` and `queries` go by our table, and `headers` and `types` by `file_key`. A bad query is None."""

    files: dict[str, str] = field(default_factory=dict)
    queries: dict[str, Query | None] = field(default_factory=dict)
    headers: dict[str, list[str]] = field(default_factory=dict)
    types: dict[str, dict[str, str]] = field(default_factory=dict)
    ignored: list[str] = field(default_factory=list)
    described: list[tuple[str, Renaming]] = field(default_factory=list)

    @property
    def queried(self) -> set[str]:
        return {file_key(name) for query in self.queries.values() if query for name in query.tables}

    def unused(self, read: Iterable[str], where: str) -> list[Finding]:
        """The entries of `headers` and `types` that no file answers to. `read` are the keys of the tables' files."""
        known = {"headers": {*read, *self.queried}, "types": self.queried}
        return [
            entry.error(where, f"no {'query' if section == 'types' else 'table'} reads such a file{hint}")
            for key, entry in self.described
            if key not in known[section := entry.path[0]] and None not in self.queries.values()
            for hint in [did_you_mean(key, known[section])]
        ]


def split_exports(entries: Iterable[Renaming], where: str, notes: Notes) -> tuple[Exports, list[Renaming]]:
    """And the entries that are about a table's columns."""
    exports = Exports()
    others = []
    for entry in entries:
        section, *path = entry.path
        if section == "files" and len(path) == 1:
            exports.files[path[0]] = str(entry.theirs)
        if section not in ("queries", "headers", "types") and [section, *map(squeezed, path)] != ["ignore", "files"]:
            others.append(entry)
            continue
        try:
            _add(entry, exports)
        except BadCell as error:
            notes.errors.append(entry.error(where, str(error)))
        except BadFile as error:
            notes.errors.append(Finding(where, entry.row, ".".join(entry.path), None, str(error)))
    return exports, others


def _add(entry: Renaming, exports: Exports) -> None:
    section, *path = entry.path
    example = SECTIONS[section]
    if len(path) < (2 if section == "types" else 1):
        raise wrong_form(section)
    if section == "ignore":
        exports.ignored += listed(entry.theirs)
    elif section == "queries":
        if len(path) > 1 or not isinstance(entry.theirs, str):
            raise wrong_form(section)
        table = ours(path[0], TABLES | SHORT_FORM, "a table", example)
        exports.queries[table] = None
        exports.queries[table] = parse(entry.theirs)
    elif section == "headers":
        key = file_key(".".join(path))
        is_plain = isinstance(entry.theirs, str) and "," not in entry.theirs
        exports.headers[key] = re.findall(r"\S+", entry.theirs) if is_plain else listed(entry.theirs)
        exports.described.append((key, entry))
    else:
        key = file_key(".".join(path[:-1]))
        if (word := squeezed(entry.theirs)) not in TYPES:
            raise BadCell(f"must be one of {', '.join(TYPES)}")
        exports.types.setdefault(key, {})[path[-1]] = word
        exports.described.append((key, entry))
