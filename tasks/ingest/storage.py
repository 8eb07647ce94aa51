"""Files and folders, on disk or in S3.

What is wrong with the user's path is a `BadFile`. A fault that may pass stays an `OSError`, so that it is retried.
"""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from pyarrow import fs

from ...schemas.limits import MAX_FILE_BYTES
from .names import is_aside
from .raw import BadFile
from .s3 import configured_store


@dataclass(frozen=True)
class Entry:
    system: fs.FileSystem
    path: str
    is_folder: bool
    size: int = 0

    @property
    def name(self) -> str:
        return PurePosixPath(self.path).name

    @property
    def uri(self) -> str:
        return f"s3://{self.path}" if self.system.type_name == "s3" else self.path

    def parent(self) -> "Entry":
        return Entry(self.system, str(PurePosixPath(self.path).parent), is_folder=True)

    def children(self, recursive: bool = False) -> list["Entry"]:
        with _access():
            found = self.system.get_file_info(fs.FileSelector(self.path, recursive=recursive))
        return sorted((_entry(self.system, info) for info in found), key=lambda entry: _natural(entry.path))

    def parts(self) -> list["Entry"]:
        """The data files of a folder, without markers such as `_SUCCESS` and checksums."""
        return [
            entry
            for entry in self.children(recursive=True)
            if not entry.is_folder
            and not entry.name.lower().endswith((".crc", ".md", ".txt", ".json", ".ini", ".db"))
            and not any(map(is_aside, entry.path.removeprefix(self.path).split("/")))
        ]

    def read(self) -> bytes:
        if self.size > MAX_FILE_BYTES:
            raise BadFile(f"is larger than {MAX_FILE_BYTES // 10**6} MB, the limit for a file")
        with _access(), self.system.open_input_stream(self.path, compression=None) as stream:
            return stream.read()


def locate(source: str | os.PathLike[str]) -> Entry:
    text = os.fspath(source)
    if text.startswith("s3://"):
        with _access():
            system = configured_store().file_system()
        path = text[5:].strip("/")
    elif re.match(r"\w\w+://", text):
        raise BadFile("is not a place that can be read: give a folder, a workbook or an s3:// address")
    else:
        system = fs.LocalFileSystem()
        path = Path(text).expanduser().resolve().as_posix()
    with _access():
        info = system.get_file_info(path)
    if info.type == fs.FileType.NotFound:
        raise BadFile("does not exist")
    return _entry(system, info)


def _entry(system: fs.FileSystem, info: fs.FileInfo) -> Entry:
    return Entry(system, info.path, info.type == fs.FileType.Directory, info.size or 0)


def _natural(path: str) -> list[str]:
    """`part-2` comes before `part-10`."""
    return [piece.zfill(20) if piece.isdigit() else piece for piece in re.split(r"(\d+)", path)]


@contextmanager
def _access() -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        lasting = FileNotFoundError | PermissionError | NotADirectoryError | ValueError
        if isinstance(error, lasting) or re.search("ACCESS_DENIED|INVALID_ACCESS_KEY|SIGNATURE", str(error)):
            raise BadFile(f"cannot be read ({error})") from None
        raise
