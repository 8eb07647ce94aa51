"""Finds the file that holds a table of a case, and replaces files only once the case that they give is valid."""

import ast
import re
import shutil
import tempfile
from collections.abc import Generator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...schemas.declare import Table
from ...schemas.problems import UsageError
from ..ingest import RawCase
from ..ingest.cells import Style
from ..ingest.delimited import decode, read_grid
from ..ingest.names import is_aside, squeezed
from ..ingest.raw import BadFile, Notes
from ..ingest.read import every_source
from ..ingest.sheet import Grid, Sheet, below_header
from ..ingest.sources import WORKBOOKS, Source
from .edits import Cells, edited_text
from .parquet_edits import edited_parquet
from .saving import Stamps, changed_meanwhile, replace_all, stamps
from .workbook_edits import edited_workbook

_QUERY = "queries."
_IN_WORKBOOK = re.compile(r"""sheet ('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*") of (.*)""", re.DOTALL)


@dataclass(frozen=True)
class Change:
    """New values by column: for the rows that have a number already, and for those to add."""

    edits: dict[int, dict[str, Any]] = field(default_factory=dict)
    rows: list[dict[str, Any]] = field(default_factory=list)


def case_path(source: str) -> tuple[Path, Path]:
    """The case's folder or workbook, and the folder that holds its files."""
    path = Path(source).expanduser().resolve()
    if path.name.lower() == "plan.toml":
        path = path.parent
    return path, path if path.is_dir() else path.parent


def is_query(raw: RawCase, table: str) -> bool:
    return any(origins[table].table.startswith(_QUERY) for origins in raw.origins if table in origins)


class CaseFiles:
    """`drafts` holds the new content of each file that changes, by its name in `folder`."""

    def __init__(self, source: str, raw: RawCase) -> None:
        self.path, self.folder = case_path(source)
        self.settings = raw.settings
        self.origins = {table: origin for origins in raw.origins for table, origin in origins.items()}
        self.sources = every_source(self.path)
        self.drafts: dict[str, bytes] = {}
        self.originals: dict[str, bytes | None] = {}

    def edit(self, table: Table, change: Change) -> None:
        source = self.sources.get(table.name)
        name, title = _place(source) if source else self._new_place(table.name)
        try:
            self.drafts[name] = self._edited(table, change, name, title)
        except BadFile as error:
            raise UsageError(f"{source.place if source else name} {error}") from None

    def add(self, path: Path, data: bytes) -> None:
        """A file outside the case, which is saved together with its own."""
        self.drafts[str(path)] = data
        self.originals[str(path)] = path.read_bytes() if path.exists() else None

    def _new_place(self, table: str) -> tuple[str, str | None]:
        """A new table is kept as the case's others are."""
        places = [_place(source) for source in self.sources.values() if not source.is_toml]
        names = [name for name, _ in places]
        usual = max(names, key=names.count, default=self.path.name)
        if names.count(usual) > 1 or self.path.is_file():
            return usual, table
        as_parquet = sum(name.lower().endswith(".parquet") for name in names) > len(names) / 2
        return f"{table}.{'parquet' if as_parquet else 'csv'}", None

    def _edited(self, table: Table, change: Change, name: str, title: str | None) -> bytes:
        path = self.folder / name
        if path.is_dir():
            raise BadFile("is a folder of parts or a Delta table; only a single file can take accepted orders")
        if (self.folder / f"~${name}").exists() or (self.folder / f".~lock.{name}#").exists():
            raise BadFile("is open in a spreadsheet; close it first")
        data = self.drafts.get(name) or self.originals.setdefault(name, path.read_bytes() if path.exists() else None)
        own = self.origins[table.name].columns if table.name in self.origins else {}
        given = {column for values in (*change.edits.values(), *change.rows) for column in values}
        columns = (column.name for column in table.columns if column.required or column.name in given)
        wanted = {column: own.get(column, column) for column in columns}
        source = self.sources.get(table.name)
        content = source.open() if source else None
        text = decode(content, self.settings.encoding, table.name, Notes()) if isinstance(content, bytes) else None
        grid = content if text is None else read_grid(text, wanted.values())
        sheet = below_header(grid, wanted.values()) if isinstance(grid, Grid) else grid
        assert not isinstance(sheet, bytes)

        is_parquet = name.lower().endswith((".parquet", ".parq", ".pq"))
        sheet = sheet or Sheet([], [], None if is_parquet else 1)
        headers = [header for header, _ in sheet.columns]
        missing = [column for column, header in wanted.items() if _position(header, headers) is None]
        if headers and (needed := [wanted[column] for column in missing if table.column(column).required]):
            raise BadFile(f"has no column {needed[0]}")
        cells: Cells = {}
        if missing and sheet.header_row is not None:
            cells = {row: {} for row in sheet.rows}
            cells[sheet.header_row] = dict(enumerate((wanted[column] for column in missing), len(headers)))
        headers += [wanted[column] for column in missing]
        at = {column: _position(header, headers) or 0 for column, header in wanted.items()}
        first = max(sheet.rows, default=sheet.header_row or 0) + 1
        for row, values in (*change.edits.items(), *enumerate(change.rows, first)):
            cells[row] = {at[column]: value for column, value in values.items()}
        if is_parquet:
            return edited_parquet(data, headers, cells)
        if title is not None and data is not None:
            return edited_workbook(data, title, sheet.header_row or 1, cells)
        quantities = sheet.columns[at["quantity"]][1] if sheet.columns else []
        mark = Style.of(self.settings).inferred_from([(table.column("quantity"), quantities)]).mark
        return edited_text(data or b"\n", text or "\n", self.settings.encoding, headers, cells, mark)

    def _names(self) -> set[str]:
        """Of the files and folders that the case may be read from."""
        names = {_place(source)[0] for source in self.sources.values()}
        names |= {child.name for child in self.folder.glob("plan.*") if not is_aside(child.name)}
        return names

    @contextmanager
    def preview(self) -> Generator[Path]:
        """A copy of the case as it would be."""
        with tempfile.TemporaryDirectory() as temporary:
            copy = Path(temporary, self.folder.name)
            copy.mkdir(exist_ok=True)
            for name in self._names() - self.drafts.keys():
                original = self.folder / name
                if original.exists():
                    (shutil.copytree if original.is_dir() else shutil.copyfile)(original, copy / name)
            for name, data in self.drafts.items():
                (copy / name).write_bytes(data)
            yield copy if self.path.is_dir() else copy / self.path.name

    def check_unchanged(self, before: Stamps) -> None:
        """`before` are those of the folder before the case was read."""
        now = stamps(self.folder)
        for name in sorted(self._names() | self.drafts.keys()):
            if now.get(name) != before.get(name):
                raise changed_meanwhile(name)

    def save(self) -> None:
        def by_path(contents: Mapping[str, Any]) -> dict[Path, Any]:
            return {self.folder / name: data for name, data in contents.items()}

        replace_all(by_path(self.drafts), by_path(self.originals))


def _place(source: Source) -> tuple[str, str | None]:
    """The file's name, and the sheet's."""
    match = _IN_WORKBOOK.fullmatch(source.place)
    if match and match[2].lower().strip().endswith(WORKBOOKS):
        return match[2], ast.literal_eval(match[1])
    return source.place, None


def _position(header: str, headers: list[str]) -> int | None:
    if header in headers:
        return headers.index(header)
    alike = (at for at, other in enumerate(headers) if squeezed(other) == squeezed(header) and not is_aside(other))
    return next(alike, None)
