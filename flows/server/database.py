"""Creates Prefect's SQLite database for a first run on this machine, and spares later runs its migration."""

import os
import sqlite3
import tempfile
import warnings
from contextlib import closing
from pathlib import Path


def skip_needless_migration() -> None:
    """Prefect has a setting for this, but by now its settings are read, and a second copy of them is slow."""
    from prefect.server.database import provide_database_interface

    async def nothing() -> None:
        pass

    if is_up_to_date():
        provide_database_interface().create_db = nothing


def is_up_to_date() -> bool:
    """Whether the database is at the last migration, which no other names. Alembic would import them all to tell."""
    import sqlalchemy
    from prefect.server.database import provide_database_interface

    try:
        database = provide_database_interface()
        url = sqlalchemy.make_url(database.database_config.connection_url)
        if url.get_backend_name() != "sqlite":
            return False
        with closing(sqlite3.connect(f"{Path(url.database or '').as_uri()}?mode=rw", uri=True)) as connection:
            [(revision,)] = connection.execute("SELECT version_num FROM alembic_version").fetchall()
        scripts = (script.read_text("utf-8") for script in database.orm.versions_dir.glob("*.py"))
        [only] = (script for script in scripts if f'"{revision}"' in script or f"'{revision}'" in script)
    except (sqlite3.Error, OSError, ValueError):
        return False
    return f'\nrevision = "{revision}"' in only


def create_if_missing() -> None:
    """Runs Prefect's own migrations, but aside and with the plain driver.

    The server would send each of their thousands of statements through another thread, which takes several seconds
    longer, and being killed on the way would leave half a database.
    """
    import sqlalchemy
    from prefect.server.database import provide_database_interface

    database = provide_database_interface()
    url = sqlalchemy.make_url(database.database_config.connection_url)
    path = Path(url.database or "")
    # A write-ahead log that outlived its database would be replayed into the new one.
    if url.get_backend_name() != "sqlite" or not path.is_absolute() or path.exists() or Path(f"{path}-wal").exists():
        return
    from alembic.runtime.environment import EnvironmentContext
    from alembic.script import ScriptDirectory
    from prefect.server.database.alembic_commands import alembic_config
    from sqlalchemy.exc import SAWarning

    config = alembic_config()
    scripts = ScriptDirectory.from_config(config)
    scripts.version_locations = [str(database.orm.versions_dir)]
    with tempfile.TemporaryDirectory(prefix="chainplan-", dir=path.parent) as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", SAWarning)
        draft = Path(folder, path.name)
        engine = sqlalchemy.create_engine(
            url.set(drivername="sqlite", database=str(draft)), poolclass=sqlalchemy.NullPool
        )
        with (
            engine.connect() as connection,
            EnvironmentContext(config, scripts, fn=lambda at, _: scripts._upgrade_revs("head", at)) as migration,
        ):
            connection.exec_driver_sql("PRAGMA synchronous = OFF")
            connection.commit()
            migration.configure(connection, target_metadata=database.Base.metadata, transaction_per_migration=True)
            migration.run_migrations()
            connection.commit()
        with draft.open("r+b") as file:
            os.fsync(file)
        path.hardlink_to(draft)  # unlike a rename, never over a database that has appeared meanwhile
