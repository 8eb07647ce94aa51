"""Files and folders, on disk or in a cloud's store.

What is wrong with the user's path is a `BadFile`. A fault that may pass stays an `OSError`, so that it is retried.
"""

import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from ...schemas.limits import MAX_FILE_BYTES
from ...schemas.problems import UsageError
from ..urls import is_url, refuse_login_in
from .delta_library import may_pass
from .names import is_aside
from .raw import BadFile
from .stores import Place, place_at


@dataclass(frozen=True)
class Entry:
    """`path` is a full path or a URL."""

    path: str
    is_folder: bool
    size: int = 0

    @property
    def name(self) -> str:
        return PurePosixPath(self.path).name

    @property
    def uri(self) -> str:
        return self.path

    def parent(self) -> "Entry":
        above = self.path.rpartition("/")[0] if is_url(self.path) else Path(self.path).parent.as_posix()
        return Entry(above, is_folder=True)

    def children(self) -> list["Entry"]:
        with _access():
            if is_url(self.path):
                found = [_in_store(*child) for child in _place(self.path).children().items()]
            else:
                found = [_on_disk(child) for child in Path(self.path).iterdir() if child.exists()]
        return sorted(found, key=lambda entry: _natural(entry.path))

    def parts(self) -> list["Entry"]:
        """The data files of a folder, without markers such as `_SUCCESS` and checksums."""
        found = []
        for child in self.children():
            if is_aside(child.name):
                continue
            if child.is_folder:
                found += child.parts()
            elif not child.name.lower().endswith((".crc", ".md", ".txt", ".json", ".ini", ".db")):
                found.append(child)
        return sorted(found, key=lambda entry: _natural(entry.path))

    def read(self) -> bytes:
        if self.size > MAX_FILE_BYTES:
            raise BadFile(f"is larger than {MAX_FILE_BYTES // 10**6} MB, the limit for a file")
        with _access():
            return _place(self.path).read().data if is_url(self.path) else Path(self.path).read_bytes()


def locate(source: str | os.PathLike[str]) -> Entry:
    text = os.fspath(source)
    refuse_login_in(text)
    with _access():
        if is_url(text):
            found = _found_in_store(text)
        else:
            path = Path(text).expanduser().resolve()
            found = _on_disk(path) if path.exists() else None
    if found is None:
        raise BadFile("does not exist")
    return found


def read_file(location: str) -> bytes:
    """For chainplan's own files, whose faults are not the user's."""
    return place_at(location).read().data if is_url(location) else Path(location).read_bytes()


def write_file(location: str, data: bytes) -> None:
    """No file is seen half-written."""
    if is_url(location):
        place_at(location).write(data)
        return
    # Named as the Delta library names its drafts, so that pruning finds one that a kill has left.
    draft = Path(f"{location}#{uuid.uuid4().int}")
    draft.parent.mkdir(exist_ok=True)
    try:
        draft.write_bytes(data)
        draft.replace(location)
    finally:
        draft.unlink(missing_ok=True)


def delete_file(location: str) -> None:
    if is_url(location):
        place_at(location).delete()
    else:
        Path(location).unlink(missing_ok=True)


def _place(path: str) -> Place:
    """The URL was checked when it was located. A file's name under it may hold anything."""
    scheme, _, rest = path.partition("://")
    bucket, _, key = rest.partition("/")
    return Place(f"{scheme}://{bucket}", key)


def _found_in_store(url: str) -> Entry | None:
    place = place_at(url)
    with suppress(FileNotFoundError):
        # The listing comes first, because Azure's hierarchical accounts keep an object for each folder.
        if place.children() or not place.key:
            return _in_store(place, None)
        if (size := place.size()) is not None:
            return _in_store(place, size)
    return None


def _in_store(place: Place, size: int | None) -> Entry:
    return Entry(place.url, size is None, size or 0)


def _on_disk(path: Path) -> Entry:
    return Entry(path.as_posix(), path.is_dir(), path.stat().st_size)


def _natural(path: str) -> list[str]:
    """`part-2` comes before `part-10`."""
    return [piece.zfill(20) if piece.isdigit() else piece for piece in re.split(r"(\d+)", path)]


@contextmanager
def _access() -> Iterator[None]:
    try:
        yield
    except UsageError as error:
        raise BadFile(f"is not a place that can be read: {error}") from None
    except (OSError, ValueError) as error:
        lasting = FileNotFoundError | PermissionError | NotADirectoryError | ValueError
        if isinstance(error, lasting) or ("status code: " in str(error) and not may_pass(error)):
            raise BadFile(f"cannot be read ({error})") from None
        raise
