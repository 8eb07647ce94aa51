"""Finds the file that holds a table of a case, and replaces files only once the case that they give is valid."""

import ast
import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...schemas.declare import Table
from ...schemas.problems import UsageError
from ..ingest import RawCase
from ..ingest.cells import Style
from ..ingest.delimited import decode, read_grid
from ..ingest.names import is_aside, squeezed
from ..ingest.raw import BadFile, Notes
from ..ingest.sheet import Grid, Sheet, below_header
from ..ingest.sources import WORKBOOKS, Source, in_files, table_names
from ..ingest.storage import locate
from .edits import Cells, edited_parquet, edited_text
from .workbook_edits import edited_workbook

_IN_WORKBOOK = re.compile(r"""sheet ('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*") of (.*)""", re.DOTALL)


@dataclass(frozen=True)
class Change:
    """New quantities by row, and new rows by column."""

    quantities: dict[int, float]
    rows: list[dict[str, Any]]


class CaseFiles:
    """`drafts` holds the new content of each file that changes, by its name in `folder`."""

    def __init__(self, source: str, raw: RawCase) -> None:
        self.path = Path(source).expanduser().resolve()
        if self.path.name.lower() == "plan.toml":
            self.path = self.path.parent
        self.folder = self.path if self.path.is_dir() else self.path.parent
        self.settings = raw.settings
        self.origins = {table: origin for origins in raw.origins for table, origin in origins.items()}
        names = table_names({table: origin.table for table, origin in self.origins.items()})
        self.sources = {found.table: found for found in in_files(locate(self.path), names, Notes())}
        self.drafts: dict[str, bytes] = {}

    def edit(self, table: Table, change: Change) -> None:
        source = self.sources.get(table.name)
        name, title = _place(source) if source else self._new_place(table.name)
        try:
            self.drafts[name] = self._edited(table, change, name, title)
        except BadFile as error:
            raise UsageError(f"{source.place if source else name} {error}") from None

    def _new_place(self, table: str) -> tuple[str, str | None]:
        """A new table is kept as the case's others are."""
        places = [_place(source) for source in self.sources.values() if not source.is_toml]
        names = [name for name, _ in places]
        usual = max(names, key=names.count)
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
        data = self.drafts.get(name) or (path.read_bytes() if path.exists() else None)
        own = self.origins[table.name].columns if table.name in self.origins else {}
        wanted = {column.name: own.get(column.name, column.name) for column in table.columns if column.required}
        source = self.sources.get(table.name)
        content = source.open() if source else None
        text = decode(content, self.settings.encoding, table.name, Notes()) if isinstance(content, bytes) else None
        grid = content if text is None else read_grid(text, wanted.values())
        sheet = below_header(grid, wanted.values()) if isinstance(grid, Grid) else grid
        assert not isinstance(sheet, bytes)

        cells: Cells = {}
        is_parquet = name.lower().endswith((".parquet", ".parq", ".pq"))
        if sheet is None:
            sheet = Sheet([(header, []) for header in wanted.values()], [], None if is_parquet else 1)
            cells = {} if is_parquet else {1: dict(enumerate(wanted.values()))}
        headers = [header for header, _ in sheet.columns]
        at = {column: _position(header, headers) for column, header in wanted.items()}
        cells |= {row: {at["quantity"]: quantity} for row, quantity in change.quantities.items()}
        first = max(sheet.rows, default=sheet.header_row or 0) + 1
        cells |= {row: {at[column]: new[column] for column in at} for row, new in enumerate(change.rows, first)}
        if is_parquet:
            return edited_parquet(data, headers, cells)
        if title is not None and data is not None:
            return edited_workbook(data, title, cells)
        quantities = sheet.columns[at["quantity"]][1]
        mark = Style.of(self.settings).inferred_from([(table.column("quantity"), quantities)]).mark
        return edited_text(data or b"\n", text or "\n", self.settings.encoding, headers, cells, mark)

    @contextmanager
    def preview(self) -> Iterator[Path]:
        """A copy of the case as it would be."""
        names = {_place(source)[0] for source in self.sources.values()}
        names |= {child.name for child in self.folder.glob("plan.*") if not is_aside(child.name)}
        with tempfile.TemporaryDirectory() as temporary:
            copy = Path(temporary, self.folder.name)
            copy.mkdir(exist_ok=True)
            for name in names - self.drafts.keys():
                original = self.folder / name
                if original.exists():
                    (shutil.copytree if original.is_dir() else shutil.copyfile)(original, copy / name)
            for name, data in self.drafts.items():
                (copy / name).write_bytes(data)
            yield copy if self.path.is_dir() else copy / self.path.name

    def save(self) -> None:
        """All files or none."""
        paths = {(self.folder / name).resolve(): data for name, data in self.drafts.items()}
        before = {path: path.read_bytes() if path.exists() else None for path in paths}
        for path in paths:
            if path.exists() and not os.access(path, os.W_OK):
                raise UsageError(f"{path} is read-only")
        done: dict[Path, bytes | None] = {}
        try:
            for path, data in paths.items():
                _replace({path: data})
                done[path] = before[path]
        except BaseException:
            _replace(done)
            raise


def _place(source: Source) -> tuple[str, str | None]:
    """The file's name, and the sheet's."""
    match = _IN_WORKBOOK.fullmatch(source.place)
    if match and match[2].lower().strip().endswith(WORKBOOKS):
        return match[2], ast.literal_eval(match[1])
    return source.place, None


def _position(header: str, headers: list[str]) -> int:
    if header in headers:
        return headers.index(header)
    for position, other in enumerate(headers):
        if squeezed(other) == squeezed(header) and not is_aside(other):
            return position
    raise BadFile(f"has no column {header}")


def _replace(contents: Mapping[Path, bytes | None]) -> None:
    """No file is seen half-written. None removes it."""
    for path, data in contents.items():
        if data is None:
            path.unlink()
            continue
        with tempfile.TemporaryDirectory(prefix=".accept-", dir=path.parent) as drafts:
            draft = Path(drafts, path.name)
            draft.write_bytes(data)
            if path.exists():
                shutil.copymode(path, draft)
            draft.replace(path)
