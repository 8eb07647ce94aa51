"""Edits a case in a cloud's store by way of a local copy."""

import tempfile
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

from ...schemas.problems import UsageError
from ..ingest.names import is_aside
from ..ingest.raw import SETTINGS_FILE, BadFile
from ..ingest.storage import Entry, locate
from ..ingest.stores import Changed, Content, Place, Version, place_at
from .lease import Lease

_LOCK = ".chainplan.lock"


@contextmanager
def checked_out(url: str, on_waiting: Callable[[], None] = lambda: None) -> Generator[Path]:
    """The path of a copy. If the block ends without a fault, the files that it changed or added go back, all or none.

    Others who check the case out wait. A file that another program has replaced meanwhile is not overwritten.
    """
    try:
        case = locate(url)
    except BadFile as error:
        raise UsageError(f"the case {error}") from None
    whole = case.is_folder or case.name.lower() == SETTINGS_FILE
    folder = case if case.is_folder else case.parent()
    with Lease(f"{folder.path}/{_LOCK}").held(on_waiting), tempfile.TemporaryDirectory() as temporary:
        copy = Path(temporary, folder.name)
        copy.mkdir()
        children = [child for child in folder.children() if not is_aside(child.name) or child.name == case.name]
        wanted = [
            child for child in children if whole or child.name == case.name or child.name.lower() == SETTINGS_FILE
        ]
        before: dict[Path, Content] = {}
        for entry in _files(wanted):
            path = copy / PurePosixPath(entry.path).relative_to(folder.path)
            before[path] = place_at(entry.path).read()
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(before[path].data)
        yield copy if case.is_folder else copy / case.name
        edits = [
            (place_at(f"{folder.path}/{path.name}"), path.read_bytes(), before.get(path))
            for path in sorted(copy.iterdir())
            if path.is_file() and (path in before or not is_aside(path.name))
        ]
        _write_back([(place, data, old) for place, data, old in edits if old is None or old.data != data])


def _files(entries: list[Entry]) -> Iterator[Entry]:
    for entry in entries:
        yield from _files(entry.children()) if entry.is_folder else [entry]


def _write_back(edits: list[tuple[Place, bytes, Content | None]]) -> None:
    done: list[tuple[Place, Version, Content | None]] = []
    try:
        for place, data, old in edits:
            done.append((place, _replace(place, data, old), old))
    except BaseException:
        for place, version, old in done:
            with suppress(Changed):
                place.write(old.data, version) if old else place.delete()
        raise


def _replace(place: Place, data: bytes, old: Content | None) -> Version:
    try:
        return place.write(data, old.version if old else "nothing")
    except Changed:
        with suppress(FileNotFoundError):
            # The write may have been our own, repeated after its answer was lost.
            if (found := place.read()).data == data:
                return found.version
        raise UsageError(f"{place.url} was changed meanwhile, so nothing was written; try again") from None
