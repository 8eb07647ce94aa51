"""Replaces a case's files so that no other writer's change is lost."""

import os
import shutil
import sys
import tempfile
from collections.abc import Generator, Mapping
from contextlib import contextmanager
from pathlib import Path

from ...schemas.problems import UsageError

Stamps = dict[str, tuple[int, int, int]]


@contextmanager
def locked(folder: Path) -> Generator[None]:
    """Waits for any other `accept` into this folder. The system frees the lock if its holder dies."""
    if sys.platform == "win32":
        from filelock import FileLock

        with FileLock(folder / ".accept.lock"):
            yield
        return
    import fcntl

    # A lock file would stay among the user's, and belong to whoever came first.
    handle = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        os.close(handle)


def stamps(folder: Path) -> Stamps:
    """What changes when a file of the folder is written or replaced."""
    found = ((child.name, child.stat()) for child in folder.iterdir() if child.exists())
    return {name: (facts.st_mtime_ns, facts.st_size, facts.st_ino) for name, facts in found}


def changed_meanwhile(name: str) -> UsageError:
    return UsageError(f"{name} has changed since it was read, so nothing was written; accept the orders again")


def replace_all(drafts: Mapping[Path, bytes], originals: Mapping[Path, bytes | None]) -> None:
    """All files or none. `originals` is what each held when it was read."""
    for path in drafts:
        if path.exists() and not os.access(path, os.W_OK):
            raise UsageError(f"{path} is read-only")
    done = []
    try:
        for path, data in drafts.items():
            if (path.read_bytes() if path.exists() else None) != originals[path]:
                raise changed_meanwhile(path.name)
            replace_file(path, data)
            done.append(path)
    except BaseException:
        for path in done:
            replace_file(path, originals[path])
        raise


def replace_file(path: Path, data: bytes | None) -> None:
    """It keeps its owner, group and permissions. None removes it."""
    path = path.resolve()
    if data is None:
        path.unlink()
        return
    with tempfile.TemporaryDirectory(prefix=".accept-", dir=path.parent) as drafts:
        draft = Path(drafts, path.name)
        draft.write_bytes(data)
        if not path.exists() or _took_over(draft, path):
            draft.replace(path)
            return
    # Only writing into the file itself keeps it another user's, and under all of its names.
    with path.open("r+b") as file:
        file.write(data)
        file.truncate()


def _took_over(draft: Path, path: Path) -> bool:
    """Whether the draft can stand in for the file."""
    old = path.stat()
    new = draft.stat()
    try:
        if sys.platform != "win32" and (new.st_uid, new.st_gid) != (old.st_uid, old.st_gid):
            os.chown(draft, old.st_uid, old.st_gid)
        shutil.copystat(path, draft)  # which includes access lists
        os.utime(draft)
    except PermissionError:
        return False
    return old.st_nlink == 1
