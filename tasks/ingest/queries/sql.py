"""Parses and runs a query, in a DuckDB that sees nothing but the tables that it is handed."""

import json
import re
import threading
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

import pyarrow as pa

from ....schemas.limits import MAX_COLUMNS, MAX_FILE_BYTES
from ....schemas.settings import Settings
from ..names import squeezed
from ..raw import BadFile
from ..sheet import check_rows

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

MAX_SECONDS = 120
MAX_MEMORY = "2GB"
_ROWS_AT_ONCE = 2048
_CONFINED = {
    "enable_external_access": False,
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "allow_community_extensions": False,
    "allow_persistent_secrets": False,
    "python_enable_replacements": False,
    "temp_directory": "",
    "threads": 1,  # the order of rows and the last digits of sums are then the same each time
}
_OF_SIZES = ("sum", "avg", "min", "max", "least", "greatest", "+", "-", "*", "/")
_ONE_SELECT = "must be one SELECT statement; a query only reads"


class Mismatch(BadFile):
    """The query does not fit the names or the types of its files."""


@dataclass(frozen=True)
class Query:
    """`tables` and `columns` are the names in its text.

    `compared` are the squeezed names that it sets equal, and `measured` those that it calculates with or ranks by size.
    `sought` are a column's squeezed name and a text that it is compared with.
    """

    text: str
    tables: tuple[str, ...]
    columns: tuple[str, ...]
    compared: tuple[tuple[str, str], ...]
    measured: frozenset[str]
    sought: tuple[tuple[str, str], ...]
    takes_start: bool
    takes_all_columns: bool

    def run(self, tables: Mapping[str, pa.Table], settings: Settings) -> list[tuple[str, list[Any]]]:
        """The result's columns. Raises `BadFile`."""
        import duckdb

        start = settings.start.astimezone(ZoneInfo(settings.timezone)).replace(tzinfo=None)
        with _connect(settings.timezone) as connection:
            for name, table in tables.items():
                connection.register(name, table)
            alarm = threading.Timer(MAX_SECONDS, connection.interrupt)
            alarm.start()
            try:
                return _fetched(connection.execute(self.text, {"start": start} if self.takes_start else None))
            except (duckdb.Error, OverflowError) as error:
                raise _explained(error, timed_out=not alarm.is_alive() or alarm.finished.is_set()) from None
            finally:
                alarm.cancel()


def parse(text: str) -> Query:
    """Raises `BadFile`."""
    import duckdb

    text = unicodedata.normalize("NFC", text)
    try:
        with _connect("UTC") as connection:
            ((tree,),) = connection.execute("select json_serialize_sql(?)", [text]).fetchall()
        parsed = json.loads(tree)
        nodes = list(_nodes(parsed))
    except (duckdb.Error, RecursionError) as error:
        raise BadFile(f"is not valid SQL: {error}") from None
    if parsed["error"] and parsed["error_type"] == "parser":
        line = text.count("\n", 0, int(parsed.get("position", 0))) + 1
        raise BadFile(f"is not valid SQL: {parsed['error_message']}, in its line {line}")
    if parsed["error"] or len(parsed["statements"]) != 1:
        raise BadFile(_ONE_SELECT)
    parameters = {node["identifier"].lower() for node in nodes if node.get("class") == "PARAMETER"}
    if unknown := parameters - {"start"}:
        raise BadFile(f"has the parameter ${min(unknown)}, and there is only $start")
    tables = [node["table_name"] for node in nodes if node.get("type") == "BASE_TABLE"]
    shared = [name for node in nodes for name in node.get("using_columns", ())]
    columns = [*filter(None, map(_column, nodes)), *shared]
    compared = [(name, name) for name in shared] + [pair for node in nodes for pair in _compared(node)]
    return Query(
        text,
        tuple(name for name in _distinct(tables) if name.lower() not in _own_tables(nodes)),
        _distinct(columns),
        tuple((squeezed(left), squeezed(right)) for left, right in compared),
        frozenset(squeezed(name) for node in nodes for name in _measured(node)),
        tuple(pair for node in nodes for pair in _sought(node)),
        bool(parameters),
        any(
            node.get("class") in ("STAR", "POSITIONAL_REFERENCE") or node.get("ref_type") == "NATURAL" for node in nodes
        ),
    )


def _connect(timezone: str) -> "DuckDBPyConnection":
    import duckdb

    connection = duckdb.connect(config={**_CONFINED, "memory_limit": MAX_MEMORY})
    connection.execute("set TimeZone = ?", [timezone])
    connection.execute("set enable_progress_bar = false")
    connection.execute("set lock_configuration = true")
    return connection


def _nodes(tree: Any) -> Iterator[dict[str, Any]]:
    if isinstance(tree, dict):
        yield tree
    if isinstance(tree, dict | list):
        for branch in tree.values() if isinstance(tree, dict) else tree:
            yield from _nodes(branch)


def _distinct(names: list[str]) -> tuple[str, ...]:
    """Letter case does not count in SQL."""
    return tuple({name.lower(): name for name in names}.values())


def _own_tables(nodes: list[dict[str, Any]]) -> set[str]:
    """Those of `with`, but for one that takes the name of the file that it reads."""
    return {
        entry["key"].lower()
        for node in nodes
        for entry in node.get("cte_map", {}).get("map", ())
        if not _reads_namesake(entry["key"], list(_nodes(entry["value"])))
    }


def _reads_namesake(name: str, nodes: list[dict[str, Any]]) -> bool:
    recursive = any(node.get("type") == "RECURSIVE_CTE_NODE" for node in nodes)
    return not recursive and any(node.get("table_name", "").lower() == name.lower() for node in nodes)


def _column(node: Mapping[str, Any]) -> str | None:
    return node["column_names"][-1] if node.get("class") == "COLUMN_REF" else None


def _compared(node: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """`a = b`, `a in (select b ...)`, and `a as b`."""
    sides = [None, None]
    if node.get("type") in ("COMPARE_EQUAL", "COMPARE_NOTEQUAL"):
        sides = [_column(node["left"]), _column(node["right"])]
    elif node.get("class") == "SUBQUERY" and node.get("child"):
        sides = [_column(node["child"]), _column(node["subquery"]["node"].get("select_list", [{}])[0])]
    elif node.get("alias"):
        sides = [_column(node), node["alias"]]
    if sides[0] and sides[1]:
        yield sides[0], sides[1]


def _sought(node: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """`a = 'x'` and `a in ('x', 'y')`, and their opposites."""
    if node.get("type") in ("COMPARE_EQUAL", "COMPARE_NOTEQUAL", "COMPARE_IN", "COMPARE_NOT_IN"):
        sides = node.get("children") or [node["left"], node["right"]]
        texts = [side["literal"].get("text", "") for side in sides if side.get("literal", {}).get("kind") == "STRING"]
        yield from ((squeezed(name), text) for name in filter(None, map(_column, sides)) for text in texts)


def _measured(node: Mapping[str, Any]) -> Iterator[str]:
    operands = []
    if node.get("function_name") in _OF_SIZES:
        operands = [
            argument.get("expression", argument) for argument in node.get("arguments") or node.get("children", ())
        ]
    elif re.match("COMPARE_(LESS|GREATER|BETWEEN)", str(node.get("type"))):
        operands = [node[side] for side in ("left", "right", "input") if side in node]
    yield from filter(None, map(_column, operands))


def _fetched(result: "DuckDBPyConnection") -> list[tuple[str, list[Any]]]:
    names = [name for name, *_ in result.description]
    if len(names) > MAX_COLUMNS:
        raise BadFile(f"gives more than {MAX_COLUMNS} columns, the limit for a table")
    columns: list[list[Any]] = [[] for _ in names]
    size = 0
    while rows := result.fetchmany(_ROWS_AT_ONCE):
        for column, cells in zip(columns, zip(*rows, strict=True), strict=True):
            # Sums and unit factors leave noise in the last digits, which would show in orders.
            column += (float(f"{cell:.15g}") if isinstance(cell, float) else cell for cell in cells)
            size += sum(map(_size, cells))
        check_rows(len(columns[0]))
        if size > MAX_FILE_BYTES:
            raise BadFile(f"gives more than {MAX_FILE_BYTES // 10**6} MB, the limit for a file")
    return list(zip(names, columns, strict=True))


def _size(cell: Any) -> int:
    """About what it would take in a text file."""
    return 8 if cell is None or isinstance(cell, int | float | datetime) else len(str(cell))


def _explained(error: Exception, timed_out: bool) -> BadFile:
    import duckdb

    if timed_out or isinstance(error, duckdb.InterruptException):
        return BadFile(f"takes more than {MAX_SECONDS} s, the limit for a query; look for a join that lacks its `on`")
    if isinstance(error, duckdb.OutOfMemoryException):
        return BadFile(f"needs more than {MAX_MEMORY} of memory, the limit for a query")
    if isinstance(error, duckdb.PermissionException):
        return BadFile("reaches outside the case; a query sees only the case's own files, by their names")
    message, _, place = str(error).partition("\n\nLINE ")
    message = " ".join(
        re.sub(r"^[\w ]+ Error: |Candidate (functions|bindings):.*", "", message, flags=re.DOTALL).split()
    )
    line = f" in its line {place.partition(':')[0]}" if place else ""
    return Mismatch(f"fails{line}: {message[:500].rstrip('.')}")
