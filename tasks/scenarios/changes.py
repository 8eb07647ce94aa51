"""Reads a file of changes. Each `[[name]]` block is one change of the scenario with that name."""

import math
import os
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...schemas.case import Finding, InvalidCase
from ...schemas.short_form import SHORT_TABLES
from ...schemas.tables import TABLES
from ..ingest.names import did_you_mean
from ..ingest.raw import BadCell
from .shifts import TIMES, Shift

BASE = "base"
"""The scenario without changes."""

SETTINGS = "settings"
_TABLES = SHORT_TABLES | TABLES
_ACTIONS = ("set", "multiply", "add", "insert", "remove")
_ORDERED = ("number", "integer", "timestamp", "wall_time", "date")

Source = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Change:
    """`values` are by column. `place` says where the change was written."""

    place: str
    table: str
    where: Mapping[str, Any]
    action: str
    values: Mapping[str, Any]

    def mistake(self, reason: str, column: str | None = None, value: Any = None) -> Finding:
        return Finding(self.table, None, column, None if value is None else str(value), f"{reason} ({self.place})")


def read_scenarios(source: Source) -> dict[str, list[Change]]:
    """`source` is a TOML file, or what it would hold. Raises `InvalidCase` with all mistakes."""
    written = source if isinstance(source, Mapping) else _load(Path(source))
    scenarios = {}
    errors = []
    for name, blocks in written.items():
        blocks = [blocks] if isinstance(blocks, Mapping) else blocks
        if not isinstance(blocks, list) or not blocks or not all(isinstance(block, Mapping) for block in blocks):
            errors.append(_mistake(f"{name!r} is no scenario: begin each change with a line like [[my-scenario]]"))
        elif name == BASE or not name.strip():
            errors.append(_mistake(f"a scenario needs a name other than {BASE!r}, which is the case without changes"))
        else:
            scenarios[name] = []
            for number, block in enumerate(blocks, 1):
                for read in _read(f"scenario {name!r}, change {number}", block):
                    (errors if isinstance(read, Finding) else scenarios[name]).append(read)
    if not written:
        errors.append(_mistake("the file of changes has no scenario"))
    if errors:
        raise InvalidCase(errors)
    return scenarios


def read_changes(source: Source) -> list[Change]:
    """The changes of a file with one scenario."""
    scenarios = read_scenarios(source)
    if len(scenarios) > 1:
        raise InvalidCase([_mistake(f"one run takes one scenario, and the file has {', '.join(map(repr, scenarios))}")])
    return next(iter(scenarios.values()))


def _load(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InvalidCase([_mistake(f"cannot read {path}: {error.strerror}")]) from None
    except ValueError as error:
        raise InvalidCase([_mistake(f"{path} is not valid TOML: {error}")]) from None


def _mistake(reason: str) -> Finding:
    return Finding(None, None, None, None, reason)


def unknown(name: Any, what: str, known: Iterable[str]) -> str:
    return f"there is no {what} {name!r}{did_you_mean(name, known)}"


def _read(place: str, block: Mapping[str, Any]) -> Iterator[Change | Finding]:
    table = block.get("table")
    where = block.get("where", {})
    actions = [key for key in block if key in _ACTIONS]
    keys = ("table", "where", *_ACTIONS)
    reasons = [unknown(key, "key", keys) for key in block if key not in keys]
    if not isinstance(table, str) or table not in (*_TABLES, SETTINGS):
        reasons.append("`table` is missing" if table is None else unknown(table, "table", (*_TABLES, SETTINGS)))
    if len(actions) != 1:
        reasons.append(f"a change needs exactly one of {', '.join(_ACTIONS)}")
    elif actions == ["remove"]:
        reasons += [] if block["remove"] is True else ["write `remove = true`"]
    elif not isinstance(block[actions[0]], Mapping) or not block[actions[0]]:
        reasons.append(f"write `{actions[0]} = {{ column = value }}`")
    if not isinstance(where, Mapping):
        reasons.append("write `where = { column = value }`")
    if reasons:
        yield from (_mistake(f"{reason} ({place})") for reason in reasons)
        return
    change = Change(place, block["table"], where, actions[0], {} if actions == ["remove"] else block[actions[0]])
    yield from list(_mistakes(change)) or [change]


def _mistakes(change: Change) -> Iterator[Finding]:
    if change.table == SETTINGS:
        if change.action != "set" or change.where:
            yield change.mistake("settings take only `set`")
        for key in change.values.keys() & {"name", "timezone"}:
            yield change.mistake("a change cannot alter this setting", key)
        return
    if change.action == "insert" and change.where:
        yield change.mistake("`insert` takes no `where`")
    forms = (form[change.table] for form in (SHORT_TABLES, TABLES) if change.table in form)
    columns = {column.name: column for table in forms for column in table.columns}
    for name in (*change.where, *change.values):
        if name not in columns:
            yield change.mistake(unknown(name, "column", columns))
    for name, value in change.values.items():
        if isinstance(value, list | Mapping):
            yield change.mistake("must be a single value", name, value)
        elif change.action in ("multiply", "add") and name in columns:
            if change.action == "add" and columns[name].kind in TIMES:
                try:
                    Shift.read(value)
                except BadCell as error:
                    yield change.mistake(str(error), name, value)
            elif columns[name].kind not in ("number", "integer"):
                kinds = "numbers, durations or times" if change.action == "add" else "numbers"
                yield change.mistake(f"`{change.action}` needs a column of {kinds}; use `set`", name)
            elif isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
                yield change.mistake("must be a number", name, value)
    for name, wanted in change.where.items():
        if isinstance(wanted, Mapping) and not (wanted and wanted.keys() <= {"from", "before"}):
            yield change.mistake("a range is written { from = ..., before = ... }", name)
        elif isinstance(wanted, Mapping) and name in columns and columns[name].kind not in _ORDERED:
            yield change.mistake("a range needs a column of times or numbers", name)
        elif wanted == []:
            yield change.mistake("the list is empty", name)
