"""Remembers which tables have passed their expectations, so that an unchanged one is not checked again."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

import polars as pl

# A fingerprint's first letters name its file, which keeps the folder to 4,096 small files.
_LETTERS = 3


def fingerprint(checks: str, frame: pl.DataFrame) -> str:
    return hashlib.sha256(f"{checks}\n{frame.schema}\n{frame.write_csv()}".encode()).hexdigest()


def has_passed(fingerprint: str) -> bool:
    with suppress(OSError, RuntimeError):
        return _file(fingerprint).read_bytes() == fingerprint.encode()
    return False


def note_passed(fingerprint: str) -> None:
    """Without a home folder that can be written, every table is checked every time."""
    with suppress(OSError, RuntimeError):
        file = _file(fingerprint)
        file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        file.write_bytes(fingerprint.encode())


def _file(fingerprint: str) -> Path:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return cache / "chainplan" / "passed" / fingerprint[:_LETTERS]
