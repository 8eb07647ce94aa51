"""Creates Prefect's SQLite database for a first run on this machine, and spares later runs its migration."""

import os
import shutil
import sqlite3
from contextlib import AbstractContextManager, closing, suppress
from pathlib import Path
from typing import Any

import prefect
import sqlalchemy
from filelock import FileLock
from prefect.server.database import provide_database_interface
from prefect.server.database.dependencies import temporary_database_interface
from prefect.settings import PREFECT_SERVER_DATABASE_CONNECTION_URL, get_current_settings, temporary_settings
from sqlalchemy.exc import ArgumentError


def migration_lock() -> AbstractContextManager[Any]:
    """Two servers that create Prefect's database at once both fail."""
    return FileLock(get_current_settings().home / "chainplan-migration.lock")


async def create_if_missing() -> None:
    """Prefect creates it aside, because being killed on the way would leave half a database."""
    path = _file()
    # A write-ahead log that outlived its database would be replayed into the new one.
    if path is None or path.exists() or Path(f"{path}-wal").exists():
        return
    folder = path.with_name(f"chainplan-draft-of-{path.name}")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    draft = folder / path.name
    try:
        await _migrate(_url().set(database=str(draft)))
        with closing(sqlite3.connect(draft)) as connection:
            connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        with draft.open("r+b") as file:
            os.fsync(file)
        path.hardlink_to(draft)  # unlike a rename, never over a database that has appeared meanwhile
    finally:
        shutil.rmtree(folder, ignore_errors=True)
    note_up_to_date()


async def _migrate(url: sqlalchemy.URL) -> None:
    with temporary_settings({PREFECT_SERVER_DATABASE_CONNECTION_URL: str(url)}), temporary_database_interface():
        database = provide_database_interface()
        await database.create_db()
        await (await database.engine()).dispose()


def is_up_to_date() -> bool:
    """Whether this release of Prefect has left the database as it is. Alembic would import every migration to tell."""
    with suppress(OSError, ValueError):
        return _note().read_text() == _revision()
    return False


def note_up_to_date() -> None:
    """Call it when Prefect has migrated the database."""
    with suppress(OSError):
        if revision := _revision():
            _note().write_text(revision)


def _revision() -> str | None:
    if path := _file():
        with suppress(sqlite3.Error), closing(sqlite3.connect(f"{path.as_uri()}?mode=rw", uri=True)) as connection:
            revisions = connection.execute("SELECT version_num FROM alembic_version").fetchall()
            return f"Prefect {prefect.__version__}: {revisions}"
    return None


def _note() -> Path:
    return get_current_settings().home / "chainplan-migrated"


def _url() -> sqlalchemy.URL:
    secret = get_current_settings().server.database.connection_url
    return sqlalchemy.make_url(secret.get_secret_value() if secret else "sqlite://")


def _file() -> Path | None:
    """None for a database that is no SQLite file."""
    with suppress(ArgumentError):
        url = _url()
        path = Path(url.database or "")
        if url.get_backend_name() == "sqlite" and path.is_absolute():
            return path
    return None
